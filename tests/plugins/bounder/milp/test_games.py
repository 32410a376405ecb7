"""`method="milp"` on published examples, and against brute force on seeded random games."""

import itertools

import numpy as np
import pytest

import gamekit as gk
from examples.heteroskedastic_logit import market
from gamekit_bounder.relaxing import Relaxing
from tests.plugins.bounder.toys import (
    AtLeast,
    assert_encloses,
    cournot,
    logit_duopoly,
    loyal_customers,
    potential_game,
    rough_game,
    toy,
)


def bound(game, outcome, **options):
    return gk.bound(game, outcome, **{"method": "milp", "time_limit": None} | options)


@pytest.fixture
def unaided(monkeypatch):
    """Bounds are widened to hold any equilibrium found, which could hide a fault: find none."""
    monkeypatch.setattr(Relaxing, "offer", lambda *_: None)


def assert_closed(bounds, lower, upper, digits=1e-5):
    """The true values lie inside, to their last digit, and the ends are within `tol` of them."""
    assert (bounds.status, bounds.solver) == ("closed", "bounder")
    assert_encloses(bounds, [lower, upper], digits * 1e9)
    np.testing.assert_allclose([bounds.lower, bounds.upper], [lower, upper], 1e-4, digits)


@pytest.mark.parametrize(
    ("shoppers", "lower", "upper"),
    [(2.524, 5.125009, 5.125009), (3.0, 5.381654, 5.381654), (3.653, 2.151387, 5.620831)],
)
def test_loyal_customers(shoppers, lower, upper):
    bounds = bound(loyal_customers(shoppers), "inclusive_value")
    assert_closed(bounds, lower, upper, 1e-6)
    assert (bounds.unique, bounds.domain) == (lower == upper, "derived")


def test_the_papers_conditions_keep_the_local_maximum_that_is_not_nash():
    local = [gk.FirstOrder(), gk.SecondOrder()]
    bounds = bound(loyal_customers(3.0), "inclusive_value", conditions=local)
    assert_closed(bounds, 2.220377, 5.381654, 1e-6)


def test_heteroskedastic_logit():
    assert_closed(bound(market(0.12), lambda x: x["price"][0]), 2.08239, 3.00783)


def test_restrictions_isolate_the_intermediate_equilibrium():
    between = [AtLeast(lambda x: x["price"] - 2.5), AtLeast(lambda x: 2.9 - x["price"])]
    assert_closed(bound(market(0.12), "price", restrictions=between), [2.76688] * 2, [2.76688] * 2)


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize(
    ("tax", "lower", "upper"), [(0, 7.7586, 7.7586), (20, 3.4783, 4.7727), (30, 3.0435, 3.0435)]
)
def test_entry(tax, lower, upper):
    game = gk.EntryGame(120, 10, [20, 20], [1, 1.5], [100, 80], [1.5, 1], carbon_tax=tax)
    assert_closed(bound(game, "emissions"), lower, upper, 1e-4)


def test_an_interval_of_price_sensitivities():
    game = gk.PricingGame(gk.Logit([5, 4], gk.Interval(0.09, 0.11)), [0, 0])
    assert_closed(bound(game, lambda x: x["price"][0]), 20.9232, 25.5728, 1e-4)


def test_a_merger_is_compared():
    game = gk.PricingGame(gk.Logit([2, 1], 1), [0.5, 0.5])
    before, after = (gk.solve(each).equilibrium["price"] for each in (game, game.merge(0, 1)))
    change = gk.compare(game, game.merge(0, 1), "price", method="milp", time_limit=None)
    assert_encloses(change, [after - before], 10)
    assert change.status == "closed"
    assert (change.sign == 1).all()


def test_epsilon_equilibria_against_a_grid():
    """A firm that is d from its best reply r gains d², and may forgo 1% of r² − d²."""
    q = np.stack(np.meshgrid(*[np.linspace(15, 45, 1201)] * 2)).reshape(2, -1)
    replies = (np.array([[90], [84]]) - q[::-1]) / 2
    near = q[0, ((q - replies) ** 2 * 1.01 <= 0.01 * replies**2).all(axis=0)]
    game = toy(2, gk.Continuous(0, 100), cournot)
    bounds = bound(game, lambda x: x["x"][0], epsilon=0.01, tol=1e-3)
    assert_encloses(bounds, near, 1)
    assert (bounds.lower, bounds.upper) == pytest.approx((near.min(), near.max()), abs=0.1)


@pytest.mark.usefixtures("either_way")
@pytest.mark.parametrize("decision", [gk.Discrete([0, 1]), gk.Continuous(0, 1)], ids=["2", "any"])
def test_a_chase_has_no_pure_equilibrium(decision):
    game = toy(2, decision, lambda x, i: (1 - 2 * i) * (x[0] - x[1]) ** 2)
    assert bound(game, "x").status == "none_exists"


@pytest.mark.parametrize("seed", range(6))
def test_discrete_games_against_enumeration(seed):
    rng = np.random.default_rng(seed)
    values, waves = np.sort(rng.uniform(-2, 2, 4)), rng.normal(0, 2, (3, 3))

    def pay(x, i):
        return np.sin(waves[i] @ x) + 0.3 * x[i] * x[i - 1]

    def stays(x, i):
        return all(pay(x, i) >= pay(np.where(np.arange(3) == i, v, x), i) for v in values)

    profiles = np.array(list(itertools.product(values, repeat=3)))
    found = [x for x in profiles if all(stays(x, i) for i in range(3))]
    bounds = bound(toy(3, gk.Discrete(values), pay), "x")
    if found:
        assert_closed(bounds, np.min(found, axis=0), np.max(found, axis=0), 1e-9)
    else:
        assert bounds.status == "none_exists"


def test_an_equilibrium_on_one_of_many_kinks():
    def pay(x, i):
        return -((x[i] - 0.3 * x[1 - i] - 0.2) ** 2) - 0.02 * abs(x[i] - np.arange(1, 9) / 9).sum()

    assert_closed(bound(toy(2, gk.Continuous(0, 1), pay), "x"), [1 / 3] * 2, [1 / 3] * 2, 1e-9)


def test_whole_quantities_against_enumeration():
    q = np.indices([101] * 3)
    profits = [(100 - q.sum(axis=0) - 10 - 6 * i) * q[i] for i in range(3)]
    found = np.argwhere(np.all([p == p.max(i, keepdims=True) for i, p in enumerate(profits)], 0))
    bounds = bound(toy(3, gk.Discrete(range(101)), cournot), "x")
    assert_closed(bounds, found.min(axis=0), found.max(axis=0))


@pytest.mark.usefixtures("either_way", "unaided")
@pytest.mark.parametrize("first", range(0, 60, 20))
def test_games_with_kinks_jumps_and_shared_caps(first):
    narrowed = 0
    for seed in range(first, first + 20):
        game, scale, equilibria = rough_game(seed)
        relax = ["none", "none", "partial", "full"][seed % 4]
        bounds = bound(game, "x", rounds=3, pieces=2 + seed % 5, relax=relax, seed=seed)
        assert_encloses(bounds, equilibria, scale)
        narrowed += (bounds.upper - bounds.lower < 0.5 * scale).all()
    assert narrowed >= 10


@pytest.mark.usefixtures("unaided")
@pytest.mark.parametrize("seed", range(8))
def test_mixed_logit_duopolies(seed):
    game, scale, equilibria = logit_duopoly(seed)
    assert_encloses(bound(game, "price", rounds=2), equilibria, 10 * scale)
    for each in equilibria:  # close by, where the envelopes are thin and any fault shows
        near = bound(game, "price", rounds=2, box={"price": (0.999 * each, 1.002 * each)})
        assert_encloses(near, [each], scale)
        assert (near.upper - near.lower < 1e-5 * scale).all()


@pytest.mark.usefixtures("unaided")
def test_the_maximum_of_a_common_payoff_is_inside():
    for seed in range(12):
        game, payoff, reached = potential_game(seed)
        assert bound(game, payoff, rounds=1, pieces=3).upper >= reached, seed


@pytest.mark.parametrize("time_limit", [0, 0.02, 0.1])
def test_very_short_time_limits(time_limit):
    for seed in range(200, 220):
        game, scale, equilibria = rough_game(seed)
        assert_encloses(bound(game, "x", time_limit=time_limit), equilibria, scale)
    for seed in range(20, 23):
        game, scale, equilibria = logit_duopoly(seed)
        assert_encloses(bound(game, "price", time_limit=time_limit), equilibria, 10 * scale)
