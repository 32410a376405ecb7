import attrs
import numpy as np
import pytest

import gamekit as gk
from gamekit.calculus.smooth import differentiate
from gamekit.engine.request import CheckRequest
from gamekit.games.pricing.hessian import Hessian
from gamekit.games.pricing.residual import Residual
from gamekit.model import Layout, Profile
from tests.games.pricing.markets import (
    KINDS,
    best_gain,
    firm_numbers,
    gradient,
    loyal,
    market,
    payoffs,
    sales,
)


def somewhere(seed, size=4):
    return np.random.default_rng(seed).uniform(1.5, 3.5, size)


def differences(function, prices):
    steps = 1e-5 * np.eye(len(prices))
    return np.array([(function(prices + h) - function(prices - h)) / 2e-5 for h in steps]).T


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [0, 1])
class TestDerivativesByHand:
    @staticmethod
    def raw_gradient(game, prices):
        own = 1 if game.profit_weights is None else np.diag(game.profit_weights)[firm_numbers(game)]
        return gradient(game, prices) * np.abs(sales(game.demand, prices)) / own

    def test_steps(self, kind, seed):
        game, prices = market(kind, seed), somewhere(seed)
        steps, units = game._market.steps(prices)
        expected = self.raw_gradient(game, prices) / np.abs(sales(game.demand, prices))
        assert steps / units / (1 + game.sales_tax) == pytest.approx(expected, rel=1e-9)

    def test_traced_steps_and_their_derivative(self, kind, seed):
        game, prices = market(kind, seed), somewhere(seed)
        layout = Layout(game)
        order = layout.positions["price"].argsort()
        traced = differentiate(
            lambda each: game.scaled_gradient(Profile(layout, each[order]))["price"],
            [prices, 2 * prices],
            "scaled_gradient",
        )
        assert traced.untraceable is None
        if game.markup_derivative:
            expected = traced.dense_jacobian(prices)
            assert game.markup_derivative(prices) == pytest.approx(expected, rel=1e-8, abs=1e-11)

    def test_hessians(self, kind, seed):
        game, prices = market(kind, seed), somewhere(seed)
        matrix, scale = game._market.curvature(prices, np.arange(4))
        firms = firm_numbers(game)
        expected = differences(lambda each: self.raw_gradient(game, each), prices)
        expected *= firms[:, None] == firms
        assert matrix * np.exp(scale[:, None] + scale) == pytest.approx(expected, 1e-6, 1e-9)


@pytest.mark.parametrize("kind", KINDS[:-1])
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_firms_residual_problem_is_the_game(kind, seed):
    game, prices = market(kind, seed, 5, variety=1 + seed), somewhere(seed, 5)
    for firm in game.players:
        own, problem = firm.products, Residual(game._market, firm.number, prices)
        scale = 1 if game.profit_weights is None else game.profit_weights[firm.number, firm.number]
        moved = prices.copy()
        moved[own] *= np.linspace(0.7, 1.1, own.size)
        values, steps, _ = problem.payoffs_and_steps(moved[None, own])
        assert scale * values[0] == pytest.approx(payoffs(game, moved)[firm.number])
        assert steps[0] == pytest.approx(game._market.steps(moved)[0][own])
        singly = np.where(np.eye(5, dtype=bool), moved, prices)[own]
        alone = problem.one_at_a_time(prices[own], moved[None, own])[0]
        assert scale * alone == pytest.approx(payoffs(game, singly)[:, firm.number])


@pytest.mark.parametrize("kind", ["mixed", "mixed_nested", "budget"])
def test_diagonal_dominance_implies_a_negative_definite_hessian(kind):
    verdicts = []
    for seed in range(30):
        game = attrs.evolve(market(kind, seed, extras=False, variety=2), owners=[0, 0, 0, 1])
        prices, own = somewhere(seed) * (0.5 + seed % 3), np.arange(3)
        verdicts.append(game._market.surely_curved(prices, own))
        if verdicts[-1]:
            assert np.linalg.eigvalsh(game._market.curvature(prices, own)[0]).max() < 0
    assert any(verdicts) and not all(verdicts)


@pytest.mark.parametrize("kind", ["mixed", "by_product", "mixed_nested", "budget"])
def test_the_test_by_types_agrees_with_the_whole_hessian(kind):
    verdicts = []
    for seed in range(40):
        game = market(kind, seed, 14, extras=False, types=2, variety=2)
        game = attrs.evolve(game, owners=[0] * 13 + [1])
        prices = gk.solve(game, check="local").equilibrium["price"] * (0.9 + seed % 8 / 10)
        hessian = Hessian(game._market, game._market.clip(prices), np.arange(13))
        negative = np.linalg.eigvalsh(hessian.dense()[0]).max() < 0
        verdicts.append(hessian.is_negative_by_types())
        assert verdicts[-1] <= negative if "nested" in kind else verdicts[-1] == negative
    assert any(verdicts) and not all(verdicts)


def test_a_local_maximum_with_a_better_distant_price():
    point = {"price": [3.301946, 3.301946]}
    assert gk.check(loyal(3.0), point, "local").verdict == "local"
    check = gk.check(loyal(3.0), point)
    assert check.verdict == "refuted"
    assert check.deviation.gain == pytest.approx(0.0943, abs=5e-5)


@pytest.mark.parametrize(
    ("sensitivity", "prices"),
    [(3.0, [2.206323] * 2), (3.0, [2.299190, 2.615773]), (3.653, [1.669116] * 2)],
)
def test_other_stationary_points_are_refuted(sensitivity, prices):
    check = gk.check(loyal(sensitivity), {"price": prices})
    assert check.verdict == "refuted"
    assert check.deviation.gain > 0


def test_a_minimum_fails_the_second_order_test():
    check = gk.check(loyal(3.0), {"price": [2.206323] * 2}, "local")
    assert "second-order" in check.note
    assert check.deviation.gain > 0


@pytest.mark.parametrize("price", [12, 20, 1e3, 1e9])
def test_prices_at_which_the_raw_gradient_vanishes_are_refuted(price):
    check = gk.check(loyal(2.524), {"price": [price, price]}, "local")
    assert "first-order" in check.note
    assert check.deviation.gain > 0.01


def test_a_thin_markup_on_a_large_cost_is_still_tested():
    game = gk.PricingGame(gk.Logit([1e6 + 2, 1e6 + 2], 1), 1e6)
    prices = gk.solve(game).equilibrium["price"]
    assert prices - 1e6 == pytest.approx(
        gk.solve(gk.PricingGame(gk.Logit([2, 2], 1), 0)).equilibrium["price"]
    )
    assert not gk.check(game, {"price": prices + 0.1}, "local")


def test_a_deviation_that_needs_both_prices_to_move():
    # Raising one price alone only sends the keen type to the other product.
    demand = gk.MixedLogit([[6, 6], [8, 8]], [3, 0.2], [1, 0.1])
    game = gk.PricingGame(demand, 0, ["A", "A"])
    local = gk.solve(game, check="local", start={"price": 1}).equilibrium
    assert local["price"].max() < 3
    assert gk.check(game, local).deviation.decisions["price"].min() > 20


@pytest.mark.parametrize("kind", ["mixed", "by_product", "mixed_nested", "budget"])
def test_the_search_does_as_well_as_a_grid(kind):
    for seed in range(10):
        game = market(kind, seed, 2, variety=3, types=5, limits=seed % 3 == 0)
        game = attrs.evolve(game, owners=[0, 0], profit_weights=None)
        layout = Layout(game)
        x = Profile(layout, layout.clip(somewhere(seed, 2)))
        reply = game.searched_reply(game.players[0], x, CheckRequest()) or x
        assert best_gain(game, reply["price"], 200, points=4000) < 1e-9


@pytest.mark.parametrize("kind", ["logit", "nested", "linear"])
def test_one_peak_is_proved(kind):
    assert gk.solve(market(kind, 0), check="prove").equilibrium.check.verdict == "proven"


@pytest.mark.parametrize("sensitivity", [0.0, -0.01])
def test_a_type_that_ignores_price_leaves_only_local_equilibria(sensitivity):
    with pytest.warns(gk.GamekitWarning):
        demand = gk.MixedLogit([[3, 3], [-8, -8]], [1, sensitivity], [1, 0.01])
    game = gk.PricingGame(demand, 1)
    local = gk.solve(game, check="local").equilibrium
    assert np.abs(gradient(game, local["price"])).max() < 1e-9
    assert "unbounded" in gk.check(game, local).note
    result = gk.solve(game)
    assert result.status == "none_exists"
    assert "type 1" in repr(result)
    capped = attrs.evolve(game, price_bounds=(0, 50))
    assert gk.solve(capped).equilibrium["price"] == pytest.approx(local["price"])


def test_linear_demand_that_is_not_concave_has_its_best_prices_at_a_corner():
    demand = gk.Linear([1, 1], [[-1, 2], [2, -1]])
    game = gk.PricingGame(demand, 0, [0, 0], price_bounds=(-1, 5))
    assert "second-order" in gk.check(game, {"price": [-0.5, -0.5]}, "local").note
    assert gk.solve(game).equilibrium["price"].tolist() == [5, 5]


def assert_only_a_local_maximum(game, start, better):
    """A local solve from `start` stays in its basin, and the search finds the `better` prices."""
    prices = gk.solve(game, check="local", start={"price": start}).equilibrium["price"]
    moved = prices.copy()
    moved[0] = better
    gain = (payoffs(game, moved) - payoffs(game, prices))[0]
    assert gain > 0
    assert gk.check(game, {"price": prices}).deviation.gain >= gain


def test_selling_below_cost_to_draw_buyers_from_a_fixed_price_that_loses_more():
    demand = gk.MixedLogit([[4, 2], [2, -9]], [2, 0.3], [2, 1])
    game = gk.PricingGame(demand, [4, 12], [0, 0], price_bounds=([None, 0], [None, 0]))
    assert_only_a_local_maximum(game, [9, 0], -0.06)


def test_selling_below_cost_to_hurt_a_rival():
    demand = gk.MixedLogit([[4, 26], [2, -9]], [2, 0.3], [2, 1])
    limits, spite = ([None, 12], [None, 12]), [[1, -1], [0, 1]]
    game = gk.PricingGame(demand, [4, 0], price_bounds=limits, profit_weights=spite)
    assert_only_a_local_maximum(game, [9, 12], -0.06)


def test_a_peak_just_under_a_small_budget():
    demand = gk.BudgetLogit([[6], [0]], [0.6, 2], [2.7, 18], [0.6, 0.4])
    assert_only_a_local_maximum(gk.PricingGame(demand, 1.8), [8], 2.68)


@pytest.mark.filterwarnings("ignore:The bounds rest on the edge")
@pytest.mark.parametrize("sensitivity", [0.3, 0.8, 1.0])
def test_a_best_price_that_rests_on_a_budget(sensitivity):
    demand = gk.BudgetLogit([[4, 6], [-9, 1]], [sensitivity, 4], [5, 9], [1, 1])
    game = gk.PricingGame(demand, [0, 2.5], [0, 0])
    prices = gk.solve(game).equilibrium["price"]
    assert prices[1] == pytest.approx(5, rel=1e-12)
    assert best_gain(game, prices, 9, points=250_000) < 1e-9
    assert gk.check(game, {"price": [prices[0], 5]}, "local").verdict == "local"
    assert not gk.check(game, {"price": [prices[0], 5.01]}, "local")
    lower, upper = prices * 0.99, prices * 1.02
    bounds = gk.bound(game, "price", box={"price": (lower, upper)}, time_limit=0.5)
    assert (bounds.lower <= prices * (1 + 1e-9)).all() and (
        prices <= bounds.upper * (1 + 1e-9)
    ).all()


def test_a_negative_quantity_under_linear_demand_is_pointed_out():
    demand = gk.Linear([10, 8], [[-2, 0.5], [0.5, -2]])
    notes = [gk.solve(gk.PricingGame(demand, [1, cost])).equilibrium.check.note for cost in (1, 9)]
    assert not notes[0] and "quantity[1] is negative" in notes[1]


@pytest.mark.parametrize("seed", [15, 181, 207, 478])
def test_a_better_peak_with_all_products_dear_but_one(seed):
    rng = np.random.default_rng(seed)
    quality = rng.normal(0, 2, (3, 20)) + rng.uniform(0, 8, (3, 1))
    sensitivity = np.exp(rng.normal(0, 1, 3))
    game = gk.PricingGame(gk.MixedLogit(quality, sensitivity, sensitivity), 1, [0] * 20)
    nearest = gk.solve(game, check="local").equilibrium
    levels = np.geomspace(1.5, 60, 70)
    trials = np.where(np.eye(20, dtype=bool), levels[:, None, None], levels[:, None, None, None])
    best = payoffs(game, trials).max()
    assert nearest.payoffs[0] < best <= gk.solve(game).equilibrium.payoffs[0]


@pytest.mark.parametrize("seed", range(3))
def test_a_better_peak_with_several_products_cheap(seed):
    rng = np.random.default_rng(645)
    types, size = rng.choice([2, 3, 5, 8]), rng.choice([2, 4, 8, 20])
    sensitivity = np.exp(rng.normal(0, 1, types))
    quality = rng.normal(0, rng.choice([1, 2, 4]), (types, size)) + rng.uniform(0, 8, (types, 1))
    game = gk.PricingGame(gk.MixedLogit(quality, sensitivity, sensitivity), 1, [0] * size)
    start = {"price": np.where(np.arange(size) == 2, 1.7, 9.2)}
    nearest = gk.solve(game, check="local", start=start).equilibrium
    better = payoffs(game, np.array([7.4, 1.9, 1.9, 1.9, 7.4, 7.4, 7.4, 7.4]))[0]
    assert gk.check(game, nearest, seed=seed).deviation.gain >= better - nearest.payoffs[0] > 0
