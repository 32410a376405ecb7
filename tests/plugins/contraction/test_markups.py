import numpy as np
import pytest

import gamekit as gk
from tests.games.pricing.markets import KINDS, best_gain, gradient, loyal, market


@pytest.mark.parametrize("factor", [0, 100])  # with no costs, zero is also the start at cost
@pytest.mark.parametrize("accelerate", [True, False])
class TestReferenceValues:
    def test_logit(self, factor, accelerate):
        expected = np.array([23.0155, 16.5679])
        game = gk.PricingGame(gk.Logit([5, 4], 0.1), [0, 0])
        result = gk.solve(game, start={"price": factor * expected}, accelerate=accelerate)
        assert result.solver == "contraction"
        assert result.equilibrium["price"] == pytest.approx(expected, abs=5e-5)
        assert result.equilibrium.outcomes["quantity"] == pytest.approx([0.5655, 0.3964], abs=5e-5)

    @pytest.mark.parametrize(
        ("sensitivity", "price", "value"), [(2.524, 1.707473, 5.125009), (3.0, 1.510317, 5.381654)]
    )
    def test_loyal_customers(self, factor, accelerate, sensitivity, price, value):
        start = {"price": factor * price}
        found = gk.solve(loyal(sensitivity), start=start, accelerate=accelerate).equilibrium
        assert found["price"] == pytest.approx([price, price], abs=5e-7)
        assert found.outcomes["inclusive_value"] == pytest.approx(value, abs=5e-7)


def test_it_goes_on_from_a_deviation():
    result = gk.solve(loyal(3.0), start={"price": 3.3}, starts=2)
    assert result.rejected[0]["price"] == pytest.approx([3.301946] * 2, abs=5e-7)
    assert result.equilibrium["price"] == pytest.approx([1.510317] * 2, abs=5e-7)


def test_it_finds_both_equilibria():
    result = gk.solve(loyal(3.653), "contraction", find=2)
    prices = sorted(each["price"][0] for each in result.equilibria)
    assert prices == pytest.approx([1.318220, 3.345744], abs=5e-7)
    assert not result.complete


@pytest.mark.parametrize("kind", KINDS)
def test_acceleration_damping_and_newton_reach_the_same_prices(kind):
    game = market(kind, 1, 6)
    fast = gk.solve(game).equilibrium
    plain = gk.solve(game, accelerate=False, damping=0.3).equilibrium
    assert fast["price"] == pytest.approx(plain["price"], rel=1e-9)
    assert fast.details["iterations"] < plain.details["iterations"]
    assert gk.solve(game, "newton").equilibrium["price"] == pytest.approx(fast["price"], rel=1e-7)


@pytest.mark.parametrize(
    "game",
    [
        gk.PricingGame(gk.Logit([20_000], 1), 0),
        gk.PricingGame(gk.Logit([-900, 3], 1), 1),
        gk.PricingGame(
            gk.NestedLogit([3, 2, 2], 1, nests=[0, 0, 1], correlation=0.999), 1, [0, 0, 1]
        ),
        gk.PricingGame(gk.BudgetLogit([[1, 2]], 0.2, 10), 1),
    ],
    ids=["dominant", "hopeless", "close substitutes", "oscillating"],
)
def test_hard_markets_converge_from_the_first_start(game):
    found = gk.solve(game, "contraction", starts=1, max_iterations=300).equilibrium
    assert found.check.verdict in ("searched", "proven")


def test_an_iteration_that_does_not_converge_says_so():
    result = gk.solve(loyal(3.0), "contraction", max_iterations=1, starts=2)
    assert result.status == "not_found"
    assert "did not converge" in repr(result)


def test_a_market_with_no_equilibrium_ends_with_its_rejected_points():
    game = market("mixed", 34, 3, unit=1e-3, variety=3.8, types=4)
    result = gk.solve(game, "contraction", starts=6)
    assert result.status == "not_found"
    assert best_gain(game, result.rejected[0]["price"], 0.2) > 0.01


def test_the_time_limit_stops_it():
    assert gk.solve(loyal(3.0), time_limit=0).status == "stopped"


def test_prices_that_rise_for_ever_are_not_an_equilibrium():
    # Each best reply is the rival's price plus a constant.
    game = gk.PricingGame(gk.Linear([10, 8], [[-1, 2], [2, -1]]), [1, 1])
    assert gk.solve(game, "contraction", max_iterations=300).status == "not_found"


def test_a_price_just_under_a_budget_where_the_step_is_very_steep():
    demand = gk.BudgetLogit([[4, 6], [-9, 1]], [1.7, 4], [5, 9], [1, 1])
    game = gk.PricingGame(demand, [0, 2.5], [0, 0])
    prices = gk.solve(game, "contraction", starts=1).equilibrium["price"]
    assert 4.99 < prices[1] < 5
    assert best_gain(game, prices, 9) < 1e-9


@pytest.mark.parametrize("seed", range(12))
def test_a_large_cost_saving_in_nests_of_close_substitutes(seed):
    rng = np.random.default_rng(seed)
    prices, shares = rng.uniform(5, 30, 30), 0.98 * rng.dirichlet(np.ones(30))
    nests, owners = rng.integers(3, size=30), np.r_[0, 1, rng.integers(4, size=28)]
    within = shares / np.bincount(nests, shares)[nests]
    quality = np.log(shares / 0.02) - 0.97 * np.log(within) + prices
    demand = gk.NestedLogit(quality, 1, nests=nests, correlation=0.97)
    game = gk.PricingGame.from_prices(demand, prices, owners).merge(0, 1, cost_savings=0.9)
    found = gk.solve(game, "contraction", starts=1, max_iterations=300).equilibrium
    assert found.check.verdict == "proven"
    assert np.abs(gradient(game, found["price"])[found.outcomes["quantity"] > 1e-9]).max() < 1e-7
