"""Answers do not depend on where a decision's range lies, or on a limit that never binds."""

import numpy as np
import pytest

import gamekit as gk
from tests.user_games import duel, solo

offsets = pytest.mark.parametrize("offset", [0, 1e3, 1e6, 1e9])


def coordination(offset):
    """The equilibria are at 2, 5 and 8 above the offset."""

    def payoff(own, other):
        own, other = own - offset, other - offset
        return 10 - (own - other + 0.02 * (other - 2) * (other - 5) * (other - 8)) ** 2

    return duel(payoff, lambda a, b: payoff(b, a), offset, offset + 10)


def shared_pipeline(offset):
    """Cournot with costs of 10 and 16, and a capacity of 40 in all."""

    def profit(own, other, cost):
        return (100 - (own - offset) - (other - offset) - cost) * (own - offset)

    game = duel(lambda a, b: profit(a, b, 10), lambda a, b: profit(b, a, 16), offset, offset + 100)

    class Shared(gk.Game):
        players = game.players

        def inequalities(self, x):
            return 40 - (x["y"] - offset).sum()

    return Shared()


@offsets
def test_a_complete_list_keeps_equilibria_that_are_close_only_relative_to_zero(offset):
    result = gk.solve(coordination(offset), find="all")
    assert result.complete
    found = sorted(each["y"][0] - offset for each in result.equilibria)
    assert found == pytest.approx([2, 5, 8], abs=1e-3)


@offsets
def test_such_equilibria_are_not_unique(offset):
    assert not gk.bound(coordination(offset), "y").unique


@offsets
def test_a_constraint_is_held_to_the_width_of_the_range(offset):
    game = shared_pipeline(offset)
    assert gk.solve(game).equilibrium["y"] - offset == pytest.approx([23, 17], abs=1e-3)
    assert gk.check(game, {"y": offset + np.array([20, 20])}).passed
    assert "infeasible" in gk.check(game, {"y": offset + np.array([20.3, 20])}).note


@pytest.mark.parametrize("limit", [1e6, 1e12, 1e20, 1e100])
@pytest.mark.parametrize("solver", ["newton", "contraction"])
def test_a_huge_limit_hides_no_peak_near_zero(limit, solver):
    game = solo(lambda price: price * np.exp(-price / 3), 0, limit)
    assert gk.check(game, {"y": limit / 2}).deviation.decisions["y"] == pytest.approx(3)
    assert gk.solve(game, solver).equilibrium["y"] == pytest.approx(3)


def test_equal_shadow_prices_are_claimed_only_of_an_equilibrium():
    class Lopsided(gk.EquilibriumCondition):
        def inequalities(self, game, x):
            return x["b", "y"] - 25

    game = shared_pipeline(0)
    assert "same shadow prices" in " ".join(gk.solve(game).notes)
    result = gk.solve(game, restrictions=[Lopsided()], time_limit=20)
    assert result.equilibrium["y"][1] >= 25
    assert "same shadow prices" not in " ".join(result.notes)


@pytest.mark.parametrize("width", [1e-7, 1e-5, 3e-3])
def test_narrow_price_limits_do_not_split_one_equilibrium(width):
    demand = gk.MixedLogit([[1002, 1001], [1102, 1103]], [1, 1.1])
    prices = gk.solve(gk.PricingGame(demand, 1000)).equilibrium["price"]
    game = gk.PricingGame(demand, 1000, price_bounds=(prices - 0.3 * width, prices + 0.7 * width))
    result = gk.solve(game, find="all", time_limit=20)
    assert result.complete
    assert result.equilibrium["price"] == pytest.approx(prices, rel=1e-8)
