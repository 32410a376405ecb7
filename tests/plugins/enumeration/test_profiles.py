import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gamekit as gk
from tests.user_games import Agent, Table, matrix_game


@settings(max_examples=80)
@given(
    shape=st.lists(st.integers(1, 4), min_size=1, max_size=3),
    seed=st.integers(0, 10**6),
    epsilon=st.sampled_from([0, 0.3]),
)
def test_random_finite_games_agree_with_brute_force(shape, seed, epsilon):
    tables = np.random.default_rng(seed).integers(-3, 6, (len(shape), *shape))
    gains = [table.max(axis=i, keepdims=True) - table for i, table in enumerate(tables)]
    expected = np.argwhere((gains <= epsilon * np.abs(tables)).all(axis=0)).tolist()
    result = gk.solve(matrix_game(*tables), find="all", epsilon=epsilon)
    assert [each["move"].tolist() for each in result.equilibria] == expected
    assert result.complete
    assert result.status == ("solved" if expected else "none_exists")
    assert all(each.check.verdict == "proven" for each in result.equilibria)


def test_a_plain_solve_is_complete_only_for_a_unique_equilibrium():
    dilemma = np.array([[3, 0], [5, 1]])
    assert gk.solve(matrix_game(dilemma, dilemma.T)).complete
    several = gk.solve(matrix_game(np.eye(2), np.eye(2)))
    assert (len(several.equilibria), several.complete) == (1, False)


def test_moves_may_be_words():
    years = {("deny", "deny"): 1, ("deny", "tell"): 9, ("tell", "deny"): 0, ("tell", "tell"): 6}
    plea = {"plea": gk.Discrete(["deny", "tell"])}
    game = Table(
        Agent("a", plea, lambda x: -years[x["a", "plea"], x["b", "plea"]]),
        Agent("b", plea, lambda x: -years[x["b", "plea"], x["a", "plea"]]),
    )
    assert gk.solve(game).equilibrium["plea"].tolist() == ["tell", "tell"]


def sharing(total):
    class Sharing(Table):
        def inequalities(self, x):
            return total - x["take"].sum()

    take = {"take": gk.Discrete([0, 1, 2])}
    return Sharing(*(Agent(i, take, lambda x, i=i: x[i, "take"]) for i in (0, 1)))


def test_shared_constraints_limit_deviations():
    found = gk.solve(sharing(3), find="all").equilibria
    assert [each["take"].tolist() for each in found] == [[1, 2], [2, 1]]
    with pytest.raises(gk.InfeasibleError, match="inequalities"):
        gk.solve(sharing(-1))


def test_a_payoff_of_nan_is_named():
    with pytest.raises(gk.ModelError, match="player 0 is nan"):
        gk.solve(matrix_game([1, 2, np.nan]))


def test_a_time_limit_is_never_a_proof():
    switch = {"on": gk.Discrete([0, 1])}
    game = Table(*(Agent(i, switch, lambda x, i=i: x[i, "on"]) for i in range(23)))
    result = gk.solve(game, time_limit=0.05)
    assert (result.status, result.complete) == ("stopped", False)
