import numpy as np
import pytest

import gamekit as gk
from tests.user_games import FIVE_FIRMS, FiveFirms, duel, matrix_game


@pytest.mark.parametrize("order", ["in_turn", "simultaneous"])
def test_five_firm_cournot(order):
    found = gk.solve(FiveFirms(), "contraction", order=order).equilibrium
    np.testing.assert_allclose(found["quantity"], FIVE_FIRMS, atol=1e-6)


def test_a_cycle_is_reported_and_damping_mends_it():
    game = gk.CournotGame(100, 1, [10] * 5)
    cycling = gk.solve(game, "contraction", order="simultaneous", damping=0)
    assert cycling.status == "not_found"
    assert "cycle, with period 2" in repr(cycling)
    for damping in (0.6, None):
        found = gk.solve(game, "contraction", order="simultaneous", damping=damping).equilibrium
        np.testing.assert_allclose(found["quantity"], 15)


def test_matching_pennies_cycles():
    pennies = np.array([[1, -1], [-1, 1]])
    result = gk.solve(matrix_game(pennies, -pennies), "contraction")
    assert (result.status, result.complete) == ("not_found", False)
    assert "cycle" in result.notes[0]


def test_slow_convergence_is_extrapolated():
    game = duel(lambda a, b: -((a - 0.999 * b) ** 2), lambda a, b: -((b - 0.999 * a - 0.01) ** 2))
    answer = np.array([0.999, 1]) * 0.01 / (1 - 0.999**2)
    found = gk.solve(game, "contraction", max_iterations=20).equilibrium
    np.testing.assert_allclose(found["y"], answer)
    assert not gk.solve(
        game, "contraction", max_iterations=20, starts=1, accelerate=False
    ).equilibria
