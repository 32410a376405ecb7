import itertools

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import lambertw

import gamekit as gk
from gamekit.games.pricing.bounds.averages import largest_average
from gamekit.games.pricing.bounds.sums import lambert
from gamekit.model import Layout, offered
from tests.games.pricing.markets import gradient, loyal, market, payoffs, stationary_points

KINDS = ("logit", "mixed", "by_product", "nested", "mixed_nested")


def holds(box, prices, slack=1e-9):
    room = slack * np.abs(prices)
    return box is not None and (box[0] <= prices + room).all() and (prices - room <= box[1]).all()


def narrowed(game, passes=200):
    box = game.equilibrium_limits()["price"]
    for _ in range(passes):
        if (box[1] - box[0] <= 1e-7 * np.abs(box[1])).all():
            break
        box = game.narrow_box(*box)
    return box


def assert_stationary_points_survive(kind, seed):
    unit = 10.0 ** (seed % 11 - 4)
    game = market(kind, seed, 2 + seed % 3, unit=unit, limits=seed % 3 == 0, variety=1 + seed % 2)
    rng = np.random.default_rng(seed)
    points = stationary_points(game, unit, starts=5)
    limits = game.equilibrium_limits()["price"]
    for prices in points:
        assert holds(limits, prices)
        for width in (np.inf, 1.0, 0.05, 1e-6):
            reach = width * unit * rng.uniform(0.01, 1, (2, prices.size))
            box = prices - reach[0], prices + reach[1]
            for _ in range(3):
                box = game.narrow_box(*box)
                assert holds(box, prices)
    return len(points)


@pytest.mark.parametrize("kind", KINDS)
def test_points_found_by_brute_force_always_survive(kind):
    assert sum(assert_stationary_points_survive(kind, seed) for seed in range(40)) >= 30


def test_every_stationary_point_of_the_loyal_customers_survives():
    game = loyal(3.0)
    box = narrowed(game, 40)
    for prices in ([1.510317] * 2, [3.301946] * 2, [2.206323] * 2, [2.299190, 2.615773]):
        assert holds(box, np.array(prices), slack=1e-6)
    assert game.narrow_box(np.array([1.0, 1.0]), np.array([1.1, 1.1])) is None
    assert game.narrow_box(np.array([11.0, 11.0]), np.array([20.0, 20.0])) is None


@pytest.mark.parametrize("kind", KINDS)
def test_narrowing_closes_on_a_unique_equilibrium(kind):
    game = market(kind, 2, types=10, variety=0.5)
    low, high = narrowed(game)
    assert high == pytest.approx(low, rel=1e-6)
    assert holds((low, high), gk.solve(game).equilibrium["price"], slack=1e-11)


def nested_market(seed):
    """One type, with close substitutes: averaging the conditions over a box stalls on these."""
    rng = np.random.default_rng(seed)
    size, unit = rng.choice([1, 2, 3, 6, 20]), 10.0 ** rng.integers(-4, 7)
    nests = rng.integers(0, rng.integers(1, 5), size)
    correlation = rng.choice([0, 0.3, 0.6, 0.8, 0.9, 0.97], len(set(nests)))
    quality = rng.normal(rng.choice([-3, 1, 4]), rng.choice([0.2, 1, 3]), size)
    demand = gk.NestedLogit(quality, 1 / unit, nests=nests, correlation=correlation)
    costs, owners = unit * rng.uniform(-0.5, 2, size), rng.integers(0, rng.integers(1, 6), size)
    return gk.PricingGame(demand, costs, owners, sales_tax=rng.choice([0, 0.2])), unit


@pytest.mark.parametrize("seed", range(30))
def test_monotone_replies_close_nested_markets(seed):
    game, _ = nested_market(seed)
    prices = gk.solve(game).equilibrium["price"]
    assert np.abs(gradient(game, prices)).max() < 1e-8
    low, high = narrowed(game)
    assert holds((low, high), prices, slack=1e-11)
    assert high == pytest.approx(low, rel=1e-5)


@pytest.mark.parametrize("seed", [s for s in range(40) if len(nested_market(s)[0].players) > 1])
def test_the_replies_to_two_corners_enclose_the_replies_to_a_box(seed):
    game, unit = nested_market(seed)
    rng, firm = np.random.default_rng(seed), game.players[0]
    own, first = firm.products, game.equilibrium_limits()["price"]
    centre, reach = gk.solve(game).equilibrium["price"], unit * 10.0 ** -rng.integers(4)
    low, high = np.maximum(centre - reach, first[0]), np.minimum(centre + reach, first[1])
    low[own], high[own] = first[0][own], first[1][own]
    box = game.narrow_box(low, high)
    for share in (0, 1, *rng.random((3, low.size))):
        prices = low + share * (high - low)
        limits = prices.copy(), prices.copy()
        limits[0][own], limits[1][own] = -np.inf, np.inf
        reply = gk.solve(attrs.evolve(game, price_bounds=limits), check="local").equilibrium
        assert holds((box[0][own], box[1][own]), reply["price"][own], slack=1e-11)


def test_rounding_never_empties_the_box():
    game = gk.PricingGame(gk.Logit([1, 1], 1), 0, [0, 0])
    box = game.equilibrium_limits()["price"]
    for _ in range(60):
        box = game.narrow_box(*box)
    assert holds(box, np.full(2, 1 + lambertw(2).real), slack=1e-15)
    assert (box[1] - box[0]).max() < 1e-10


@given(st.sampled_from(KINDS), st.integers(0, 10_000), st.sampled_from([0, 1e-4, 0.3, 5, 30]))
def test_outcomes_and_payoffs_lie_in_their_ranges(kind, seed, width):
    game, rng = market(kind, seed, 3), np.random.default_rng(seed)
    low = rng.uniform(-1, 4, 3)
    high = low + width * rng.random(3)
    corners = np.array(list(itertools.product(*zip(low, high, strict=True))))
    points = np.concatenate([corners, low + (high - low) * rng.random((8, 3)) ** 3])
    layout = Layout(game)
    values = [game.outcomes(layout.profile({"price": each})) for each in points]
    for name in values[0]:
        lower, upper = game.outcome_range(name, low, high)
        assert all(np.all((lower <= each[name]) & (each[name] <= upper)) for each in values)
        if not width:
            assert upper == pytest.approx(lower, rel=1e-7, abs=1e-9)
    for firm, earned in zip(game.players, payoffs(game, points).T, strict=True):
        lower, upper = game.payoff_range(firm, low, high)
        assert lower <= earned.min() and earned.max() <= upper


def test_limits_cover_interval_parameters():
    def game(sensitivity, cost, tax):
        return gk.PricingGame(gk.Logit([5, 4], sensitivity), [cost, 2], sales_tax=tax)

    ranges = [(0.09, 0.11), (-3, 4), (0, 0.3)]
    limits = game(*(gk.Interval(*each) for each in ranges)).equilibrium_limits()["price"]
    assert np.isfinite(limits).all()
    for corner in itertools.product(*ranges):
        assert holds(limits, gk.solve(game(*corner)).equilibrium["price"])


def test_limits_under_budgets():
    for seed in range(8):
        game = market("budget", seed, limits=seed % 2)
        prices = gk.solve(game, check="local").equilibrium["price"]
        assert holds(game.equilibrium_limits()["price"], prices)


def test_the_reply_game_holds_the_best_reply():
    game = loyal(3.0)
    x = Layout(game).profile({"price": [3.301946] * 2})
    move = gk.check(game, x).deviation
    reply = game.reply_game(game.players[move.player], x)
    assert holds(narrowed(reply, 20), x.replace(move.player, move.decisions)["price"], 1e-6)


def test_what_is_not_proved_is_not_offered():
    with pytest.warns(gk.GamekitWarning):
        captive = gk.PricingGame(gk.MixedLogit([[1], [1]], [1, 0]), 0)
    spiteful = attrs.evolve(loyal(3), profit_weights=[[1, -0.5], [0, 1]])
    for game in (captive, spiteful, market("linear", 0)):
        assert offered(game, "equilibrium_limits") is None
    for game in (captive, market("budget", 0), market("linear", 0)):
        assert offered(game, "narrow_box") is None
    assert loyal(3).outcome_range("quantity", np.zeros(2), np.full(2, np.inf)) is None


def test_the_largest_average_is_that_of_the_best_corner():
    rng = np.random.default_rng(0)
    values, light, extra = rng.normal(size=(3, 5)), rng.random((2, 3, 5)), rng.random((2, 3, 5))
    corners = np.array(list(itertools.product([0, 1], repeat=5)))[:, None, None]
    weights = light + corners * extra
    expected = ((weights * values).sum(-1) / weights.sum(-1)).max(axis=0)
    assert largest_average(values, light, extra, 0.0) == pytest.approx(expected, rel=1e-12)


def test_lambert_is_just_above_the_function():
    logs = np.linspace(-30, 600, 2000)
    ratio = lambert(logs) / lambertw(np.exp(logs)).real
    assert ratio.min() >= 1 and ratio.max() < 1.001


def test_an_uncertain_correlation_is_bounded_by_its_two_ends():
    def game(correlation):
        demand = gk.NestedLogit([2, 1.5, 1], 1, nests=[0, 0, 1], correlation=correlation)
        return gk.PricingGame(demand, [0.5] * 3)

    bounds = gk.bound(game(gk.Interval(0.3, 0.6)), "consumer_surplus", time_limit=None)
    ends = [gk.solve(game(each)).equilibrium.outcomes["consumer_surplus"] for each in (0.3, 0.6)]
    assert bounds.status == "closed"
    assert bounds.lower <= min(ends) + 1e-9 < max(ends) - 1e-9 <= bounds.upper
    assert [bounds.lower, bounds.upper] == pytest.approx(sorted(ends), rel=1e-4)


def close_substitutes(quality, correlation):
    return gk.PricingGame(gk.NestedLogit(quality, 1, nests=[0, 0, 1], correlation=correlation), 1)


def test_a_nest_whose_formula_overflows_at_some_prices_is_bounded():
    game = close_substitutes([9, 12, 2], gk.Interval(0.98, 0.99))
    bounds = gk.bound(game, "consumer_surplus", time_limit=2)
    for correlation in (0.98, 0.985, 0.99):
        found = gk.solve(close_substitutes([9, 12, 2], correlation)).equilibrium
        assert bounds.lower <= found.outcomes["consumer_surplus"] <= bounds.upper


def test_a_nest_whose_formula_always_overflows_is_named():
    game = close_substitutes([4, 15, 3], gk.Interval(0.98, 0.99))
    with pytest.raises(gk.UntraceableError, match="overflows"):
        gk.bound(game, "consumer_surplus", time_limit=2)
