import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gamekit as gk
from tests.games.inventory.seasons import first_example, random_game


@settings(max_examples=60)
@given(
    st.integers(0, 10**6),
    st.integers(2, 6),
    st.integers(1, 12),
    st.sampled_from([0.99, 0.9999, 1 - 1e-7]),
    st.sampled_from([0.0, 0.01, 0.3, 3]),
)
def test_a_modulus_near_one_takes_few_steps(seed, firms, periods, modulus, scarcity):
    result = gk.solve(random_game(seed, firms, periods, modulus, scarcity), "contraction")
    assert result.complete
    assert result.equilibrium.check.verdict == "proven"
    assert result.equilibrium.details["iterations"] < 150


def test_closed_form_near_one():
    price = gk.solve(gk.InventoryGame([4, 4], 1, 0.999999, [2, 2])).equilibrium["price"]
    assert price == pytest.approx(np.full((2, 2), 3e6), rel=1e-8)


@pytest.mark.parametrize("options", [{"accelerate": False}, {"accelerate": False, "damping": 0.5}])
def test_plain_steps_reach_the_same_point(options):
    game = random_game(5, 4, 6, 0.95, scarcity=0.1)
    fast, plain = gk.solve(game).equilibrium, gk.solve(game, "contraction", **options).equilibrium
    assert plain["price"] == pytest.approx(fast["price"], rel=1e-9)
    assert plain.details["iterations"] > 10 * fast.details["iterations"]


def test_running_out_of_steps_proves_nothing():
    result = gk.solve(first_example(), "contraction", max_iterations=1)
    assert (result.status, result.complete) == ("not_found", False)


def test_no_time_proves_nothing():
    result = gk.solve(first_example(), time_limit=0)
    assert (result.status, result.complete) == ("stopped", False)


def test_a_modulus_above_one_is_tried_but_claims_no_uniqueness():
    result = gk.solve(gk.InventoryGame([4, 4], 1, 1.5, [100, 100]))
    found = result.equilibrium
    assert found["price"] == pytest.approx(np.full((2, 2), 8))
    assert (found.check.verdict, result.complete) == ("proven", False)
    assert found.details["modulus"] == 1.5
    assert "distance" not in found.details


def test_a_modulus_above_one_can_have_two_equilibria():
    result = gk.solve(gk.InventoryGame(4, 1, 1.5, [20, 20]), "contraction", find="all")
    assert sorted(each["price"][0, 0] for each in result.equilibria) == pytest.approx([8, 32])
    assert not result.complete


@pytest.mark.parametrize("cross", [1.0, 1.5, 3.0])
def test_prices_that_run_away_are_not_reported(cross):
    result = gk.solve(gk.InventoryGame([4, 4], 1, cross, [1, 1]), "contraction")
    assert (result.status, result.complete) == ("not_found", False)


def test_a_modulus_that_only_rounds_below_one_proves_nothing():
    result = gk.solve(gk.InventoryGame(4, 1, 0.1, [100] * 11))
    assert (result.status, result.complete) == ("solved", False)


def test_no_solver_reports_prices_at_which_rounding_hides_overselling():
    game = gk.InventoryGame(4, 2, 2, [3, 3])  # the firms sell 8 at any prices, and hold 6
    assert not gk.solve(game).equilibria
    assert gk.check(game, {"price": [[1e7], [1e7]]}).verdict == "refuted"
