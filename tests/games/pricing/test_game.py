import pickle

import attrs
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import gamekit as gk
from tests.games.pricing.markets import KINDS, best_gain, gradient, market, payoffs, sales

seeds, kinds = st.integers(0, 10_000), st.sampled_from(KINDS)
LOGIT = gk.Logit([5, 4, 3], 1)


def prices_of(game, **options):
    return gk.solve(game, check="local", **options).equilibrium["price"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [0, 1, 4])
def test_solutions_have_no_better_price_on_a_grid(kind, seed):
    game = market(kind, seed, 3, limits=seed == 4)
    found = gk.solve(game).equilibrium
    assert best_gain(game, found["price"], 40, points=3000) < 1e-9
    assert list(found.payoffs.values()) == pytest.approx(payoffs(game, found["price"]))
    if seed != 4 and kind != "budget":
        assert np.abs(gradient(game, found["price"])).max() < 1e-9


@given(kinds, seeds)
@pytest.mark.filterwarnings("ignore::gamekit.errors.GamekitWarning")
def test_from_prices_then_a_local_solve_returns_the_prices(kind, seed):
    model = market(kind, seed)
    prices = np.random.default_rng(seed).uniform(2, 3.5, 4)
    options = {name: getattr(model, name) for name in ("unit_tax", "sales_tax", "profit_weights")}
    game = gk.PricingGame.from_prices(model.demand, prices, model.owners, **options)
    assert np.abs(gradient(game, prices)).max() < 1e-8
    assume(gk.check(game, {"price": prices}, "local"))
    assert prices_of(game) == pytest.approx(prices, rel=1e-9)


@pytest.mark.parametrize("kind", ["mixed", "by_product"])
def test_costs_of_firms_with_more_products_than_types(kind):
    model = attrs.evolve(market(kind, 0, 150), owners=np.arange(150) % 2)
    game = gk.PricingGame.from_prices(
        model.demand,
        prices_of(model),
        model.owners,
        unit_tax=model.unit_tax,
        sales_tax=model.sales_tax,
    )
    assert game.costs == pytest.approx(model.costs, rel=1e-7)


@given(kinds, seeds, st.sampled_from([1e-6, 1e-2, 1e7]))
def test_the_currency_unit_changes_nothing_else(kind, seed, unit):
    plain, scaled = (
        gk.solve(market(kind, seed, unit=each, limits=seed % 2), check="local").equilibrium
        for each in (1.0, unit)
    )
    assert scaled["price"] / unit == pytest.approx(plain["price"], rel=1e-8)
    assert scaled.outcomes["quantity"] == pytest.approx(plain.outcomes["quantity"], rel=1e-7)
    assert scaled.check.verdict == plain.check.verdict


@given(seeds, st.permutations(range(5)))
def test_the_order_of_products_changes_nothing_else(seed, order):
    game = market("mixed_nested", seed, 5, extras=False)
    demand = attrs.evolve(
        game.demand, quality=game.demand.quality[:, order], nests=np.array(game.demand.nests)[order]
    )
    shuffled = gk.PricingGame(demand, game.costs[order], np.array(game.owners)[order])
    before, after = (gk.solve(each, check="local").equilibrium for each in (game, shuffled))
    assert after["price"] == pytest.approx(before["price"][order], rel=1e-8)
    assert after.payoffs == pytest.approx(before.payoffs)
    assert after.outcomes["welfare"] == pytest.approx(before.outcomes["welfare"])


def test_players_are_named_by_their_owners_and_prices_stay_in_product_order():
    found = gk.solve(gk.PricingGame(LOGIT, [1, 2, 3], ["b", 7, "b"])).equilibrium
    assert list(found.payoffs) == ["b", 7]
    assert found["b", "price"].tolist() == found["price"][[0, 2]].tolist()
    assert found.outcomes["markup"][0] == pytest.approx(found.outcomes["markup"][2])


def test_taxes_and_welfare():
    taxed = gk.solve(gk.PricingGame(LOGIT, 1, unit_tax=0.5, sales_tax=0.2)).equilibrium
    prices, outcomes = taxed["price"], taxed.outcomes
    assert prices == pytest.approx(prices_of(gk.PricingGame(LOGIT, 1.5 * 1.2)))
    assert outcomes["markup"] == pytest.approx(prices / 1.2 - 1.5)
    taxes = (prices - prices / 1.2 + 0.5) @ sales(LOGIT, prices)
    assert outcomes["producer_surplus"] == pytest.approx(sum(taxed.payoffs.values()))
    parts = outcomes["consumer_surplus"] + outcomes["producer_surplus"] + taxes
    assert outcomes["welfare"] == pytest.approx(parts)


def test_a_stake_raises_the_price_of_the_firm_that_holds_it():
    demand = gk.Logit([4, 4], 1)
    prices = prices_of(gk.PricingGame(demand, 1, profit_weights=[[1, 0.8], [0, 1]]))
    assert prices[0] > prices[1] + 0.3
    joint = prices_of(gk.PricingGame(demand, 1, profit_weights=np.ones((2, 2))))
    assert joint == pytest.approx(prices_of(gk.PricingGame(demand, 1).merge(0, 1)))


def test_limits_bind_and_equal_limits_fix_a_price():
    game = gk.PricingGame(LOGIT, 1, price_bounds=([None, 0.5, 6], [2, 0.5, None]))
    assert gk.solve(game).equilibrium["price"].tolist() == [2, 0.5, 6]


def test_merge():
    weights = [[1, 0.1, 0.2], [0.3, 1, 0.4], [0.5, 0.6, 1]]
    game = gk.PricingGame(LOGIT, [1, 2, 3], ["A", "B", "C"], profit_weights=weights)
    merged = game.merge("C", "A", cost_savings=0.1)
    assert merged.owners == ("C", "B", "C")
    assert merged.costs == pytest.approx([0.9, 2, 2.7])
    assert merged.profit_weights.tolist() == [[1, 0.6], [0.4, 1]]
    assert game.owners == ("A", "B", "C")


def test_merge_keeps_one_interval_as_one_parameter():
    cost = gk.Interval(1, 2)
    costs = gk.PricingGame(LOGIT, [cost, cost, 3]).merge(0, 1, 0.5).costs
    assert costs[0] is costs[1]
    assert costs.tolist() == [gk.Interval(0.5, 1), gk.Interval(0.5, 1), 3]


def test_a_product_is_priced_out_at_the_largest_budget():
    demand = gk.BudgetLogit([[6, 1], [5, 1]], [2, 3], [10, 8])
    game = gk.PricingGame(demand, [1, 9], ["A", "A"])
    for start in (0, 7, 1000):
        found = gk.solve(game, start={"price": start}).equilibrium
        assert found["price"][1] == 10
        assert found.outcomes["quantity"][1] == 0
        assert best_gain(game, found["price"], 10) < 1e-9
    assert gk.check(game, {"price": [found["price"][0], 50]})
    capped = attrs.evolve(game, price_bounds=(0, 20))
    assert "infeasible" in gk.check(capped, {"price": [found["price"][0], 50]}).note
    # With no sales the raw gradient is zero, but a cheap product should be sold.
    cheap = gk.PricingGame(demand, [1, 1])
    assert gk.check(cheap, {"price": [10, 10]}, "local").deviation.gain > 0


def test_a_surplus_that_is_not_defined_says_why():
    game = gk.PricingGame(gk.Linear([10, 8], [[-2, 1], [0.5, -1]]), 1)
    found = gk.solve(game).equilibrium
    assert found["price"] == pytest.approx(np.linalg.solve([[4, -1], [-0.5, 2]], [12, 9]))
    with pytest.raises(gk.GamekitError, match="symmetric"):
        found.outcomes["welfare"]


def test_evolve_and_pickle_after_a_solve():
    game = gk.PricingGame.from_prices(LOGIT, [5, 4, 3], [0, 0, 1])
    assert prices_of(pickle.loads(pickle.dumps(game))) == pytest.approx(prices_of(game))
    assert (prices_of(attrs.evolve(game, unit_tax=1)) > prices_of(game)).all()


def test_negative_costs_are_a_warning():
    with pytest.warns(gk.GamekitWarning, match="recovered costs are negative.*product 1"):
        gk.PricingGame.from_prices(LOGIT, [5, 0.5, 5])


class Isoelastic(gk.Demand):
    def quantities(self, prices):
        return prices**-3.0


class Doubled(gk.Logit):
    def quantities(self, prices):
        return super().quantities(2 * prices)


class Opaque(gk.Demand):
    def quantities(self, prices):
        return LOGIT.quantities([float(each) for each in prices])


def test_a_users_demand():
    assert gk.solve(gk.PricingGame(Isoelastic(), [2, 4])).equilibrium["price"] == pytest.approx(
        [3, 6]
    )
    assert gk.PricingGame.from_prices(Isoelastic(), [3, 6]).costs == pytest.approx([2, 4])
    expected = gk.PricingGame.from_prices(LOGIT, [5, 4, 3], [0, 0, 1]).costs
    assert gk.PricingGame.from_prices(Opaque(), [5, 4, 3], [0, 0, 1]).costs == pytest.approx(
        expected
    )


@pytest.mark.filterwarnings("error")
def test_a_price_at_which_a_users_demand_is_infinite_is_refuted_quietly():
    game = gk.PricingGame(Isoelastic(), [2, 4], profit_weights=[[1, 0], [0.2, 1]])
    assert "undefined" in gk.check(game, {"price": [3, 0]}).note


def test_overriding_quantities_withdraws_the_fast_paths():
    game = gk.PricingGame(Doubled([5, 4, 3], 1), 1)
    found = gk.solve(game).equilibrium
    assert found["price"] == pytest.approx(prices_of(gk.PricingGame(gk.Logit([5, 4, 3], 2), 1)))
    assert gk.PricingGame.from_prices(game.demand, found["price"]).costs == pytest.approx([1, 1, 1])
    with pytest.raises(gk.GamekitError, match="redefines quantities"):
        found.outcomes["consumer_surplus"]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: gk.PricingGame([5, 4], 1), "demand must be"),
        (lambda: gk.PricingGame(LOGIT, [1, 2]), "costs must be one number or one per product"),
        (lambda: gk.PricingGame(LOGIT, [1, np.nan, 1]), r"costs\[1\]"),
        (lambda: gk.PricingGame(Isoelastic(), 1), "Give costs for each product"),
        (lambda: gk.PricingGame(LOGIT, 1, ["A", "B"]), "2 labels for 3"),
        (lambda: gk.PricingGame(LOGIT, 1, [1, np.nan, 2]), r"owners\[1\]"),
        (lambda: gk.PricingGame(LOGIT, 1, price_bounds=5), "must be a pair"),
        (lambda: gk.PricingGame(LOGIT, 1, price_bounds=(2, [3, 1, 3])), "product 1 low is 2"),
        (lambda: gk.PricingGame(LOGIT, 1, sales_tax=-1), "above -1"),
        (lambda: gk.PricingGame(LOGIT, 1, profit_weights=np.eye(2)), "one per pair of firms"),
        (lambda: gk.PricingGame(LOGIT, 1, profit_weights=np.zeros((3, 3))), "diagonal"),
        (lambda: gk.PricingGame(LOGIT, 1).merge(0, "1"), "Unknown firm '1'"),
        (lambda: gk.PricingGame(LOGIT, 1).merge(0, 0), "two different firms"),
        (lambda: gk.PricingGame(LOGIT, 1).merge(0, 1, 5), "0.05 for 5%"),
        (lambda: gk.PricingGame.from_prices(LOGIT, [1, 2]), "prices must be one per product"),
        (lambda: gk.PricingGame.from_prices(gk.BudgetLogit([[1]], 2, 5), [6]), "largest budget"),
        (lambda: gk.solve(gk.PricingGame(LOGIT, gk.Interval(1, 2))), "Interval"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(gk.InputError, match=message):
        build()
