import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gamekit as gk
from gamekit.games.markov import AboveCostOnPlateau, MonotoneValues, NearLowestStart, PositivePrize
from tests.games.markov.cases import (
    BOX,
    KNOWN,
    Ladder,
    TwoPeaks,
    holds,
    learning,
    roots_of_learning,
    solve_ladder,
    stop_after,
    value_iteration,
)

pytestmark = pytest.mark.filterwarnings("ignore:The bounds rest on the edge")

SEVERAL = learning(0.12178)


def mean_widths(bounds):
    return [np.mean(high - low) for low, high in bounds.box.values()]


@pytest.fixture(scope="module")
def everything():
    return gk.bound(SEVERAL, "price", box=BOX)


@pytest.mark.parametrize("rate", [0.0, 0.0275])
def test_little_forgetting_leaves_one_equilibrium(rate):
    bounds = gk.bound(learning(rate), "value", box=BOX)
    assert (bounds.status, bounds.unique, bounds.domain) == ("closed", True, "assumed")
    assert max(mean_widths(bounds)) < 1e-3
    assert holds(bounds, KNOWN[rate][0])


def test_the_bounds_close_on_the_three_equilibria(everything):
    assert (everything.status, everything.unique) == ("closed", False)
    prices = np.array([each["price"] for each in KNOWN[0.12178]])
    assert everything.lower == pytest.approx(prices.min(axis=0), abs=1e-4)
    assert everything.upper == pytest.approx(prices.max(axis=0), abs=1e-4)
    assert mean_widths(everything) == pytest.approx([1.50, 5.27], abs=0.005)
    assert all(holds(everything, each) for each in KNOWN[0.12178])
    assert len(everything.attained) == 3


def test_the_static_case():
    bounds = gk.bound(learning(0.0, discount=0), lambda x: x["price"].mean(), box=BOX)
    assert [bounds.lower, bounds.upper] == pytest.approx([9.7233, 9.7233], abs=5e-5)


@pytest.mark.parametrize("limit", [0, 0.02, 0.3])
def test_short_time_limits_keep_every_equilibrium(limit, everything):
    bounds = gk.bound(SEVERAL, "concentration", box=BOX, time_limit=limit)
    assert all(holds(bounds, each) for each in KNOWN[0.12178])
    for each in everything.attained:
        assert 0.49 < bounds.lower <= each.outcomes["concentration"] <= bounds.upper < 1.01


@pytest.mark.parametrize("calls", [0, 4, 12])
def test_ctrl_c_keeps_every_equilibrium(calls):
    bounds = gk.bound(SEVERAL, "value", box=BOX, progress=stop_after(calls))
    assert bounds.status == "open"
    assert all(holds(bounds, each) for each in KNOWN[0.12178])
    assert calls < 12 or np.mean(bounds.upper - bounds.lower) < 50


def test_a_run_goes_on_from_earlier_bounds():
    first = gk.bound(learning(0.0275), "price", box=BOX, progress=stop_after(2))
    second = gk.bound(learning(0.0275), "price", resume=first)
    assert (first.status, second.status, second.domain) == ("open", "closed", "assumed")
    assert holds(second, KNOWN[0.0275][0])


@pytest.mark.parametrize(
    "outcome", ["concentration", "start_value", lambda x: np.exp(x["price"][1] - x["value"][0])]
)
def test_single_outcomes_close_on_what_is_attained(outcome, everything):
    bounds = gk.bound(SEVERAL, outcome, resume=everything)
    values = [outcome(e) if callable(outcome) else e.outcomes[outcome] for e in everything.attained]
    assert bounds.status == "closed"
    assert bounds.lower == pytest.approx(np.min(values, axis=0), rel=1e-4)
    assert bounds.upper == pytest.approx(np.max(values, axis=0), rel=1e-4)


def test_the_long_run_distribution():
    game = learning(0.2, 3, 2)
    shares = gk.solve(game).equilibrium.outcomes["long_run_distribution"]
    bounds = gk.bound(game, "long_run_distribution", box=BOX)
    assert np.array([bounds.lower, bounds.upper]) == pytest.approx(np.array([shares] * 2), abs=1e-6)


class SmallGap(gk.EquilibriumCondition):
    def inequalities(self, game, x):
        return 100 - (x["value"][7, 0] - x["value"][7, 7]) ** 2


@pytest.mark.parametrize(
    ("restriction", "kept"),
    [
        (AboveCostOnPlateau(), [1, 2]),
        (SmallGap(), [1, 2]),
        (MonotoneValues(), []),
        (PositivePrize(), []),
    ],
)
def test_restrictions_tighten(restriction, kept, everything):
    bounds = gk.bound(SEVERAL, "price", restrictions=[restriction], resume=everything)
    assert bounds.status == ("closed" if kept else "none_exists")
    assert [n for n, each in enumerate(KNOWN[0.12178]) if holds(bounds, each)] == kept


def test_the_lowest_start_selects_the_trench(everything):
    near = NearLowestStart(everything, margin=0.1)
    bounds = gk.bound(SEVERAL, "price", box=BOX, restrictions=[near])
    assert bounds.unique
    assert holds(bounds, KNOWN[0.12178][0])


def test_a_restriction_that_holds_with_equality_excludes_nothing():
    bounds = gk.bound(learning(0.0, 4, 2), "price", box=BOX, restrictions=[PositivePrize()])
    assert bounds.unique


def test_workers_agree():
    bounds = gk.bound(learning(0.05, 6, 4), "price", box=BOX, n_jobs=2)
    assert bounds.unique
    assert holds(bounds, value_iteration(learning(0.05, 6, 4)))


def test_the_box():
    with pytest.raises(gk.InputError, match="box="):
        gk.bound(SEVERAL, "price")
    with pytest.raises(gk.InputError, match="No limits on investment"):
        gk.bound(Ladder(limit=np.inf), "value")
    with pytest.raises(gk.InputError, match="epsilon"):
        gk.bound(SEVERAL, "price", box=BOX, epsilon=0.01)
    with pytest.warns(gk.GamekitWarning, match="edge of the box"):
        gk.bound(SEVERAL, "price", box=BOX, time_limit=0)
    small = learning(0.1, 3, 2)
    assert gk.bound(small, "price", box={"value": (0, 5)}).status == "none_exists"
    assert holds(gk.bound(small, "value", box={"price": (0, 20)}), value_iteration(small))


@settings(max_examples=40)
@given(
    states=st.integers(1, 5),
    rate=st.sampled_from([0, 0.03, 0.1, 0.15, 0.3, 1]),
    discount=st.sampled_from([0, 0.8, 0.95, 0.99]),
    ratio=st.floats(0.4, 1),
    spread=st.sampled_from([0.2, 0.5, 2]),
    scale=st.sampled_from([1e-4, 1, 1e6]),
    calls=st.sampled_from([3, 6, 200]),
)
def test_no_root_of_a_random_learning_game_is_excluded(
    states, rate, discount, ratio, spread, scale, calls
):
    game = gk.LearningGame(
        states, max(states - 1, 1), 10 * scale, ratio, spread * scale, discount, rate
    )
    points = [*roots_of_learning(game, 4), gk.solve(game).equilibrium]
    top = 2 * max(each["value"].max() for each in points)
    bounds = gk.bound(game, "price", box={"value": (0, top)}, progress=stop_after(calls))
    assert all(holds(bounds, each, 1e-9 * top) for each in points)


@settings(max_examples=8)
@given(
    st.builds(
        Ladder,
        states=st.integers(1, 3),
        discount=st.sampled_from([0, 0.5, 0.7, 0.9]),
        shock=st.floats(0, 1),
        prize=st.floats(0.5, 20),
        spillover=st.floats(-0.2, 1),
        limit=st.sampled_from([0.2, 2]),
    )
)
def test_no_equilibrium_of_a_random_ladder_is_excluded(game):
    points = [each for start in (0.0, game.limit) if (each := solve_ladder(game, start))]
    bounds = gk.bound(game, "spending", progress=stop_after(12))
    assert points
    assert all(holds(bounds, each) for each in points)


def test_a_ladder_closes_with_no_box():
    bounds = gk.bound(Ladder(), "rung")
    assert (bounds.status, bounds.unique, bounds.domain) == ("closed", True, "derived")
    assert holds(bounds, solve_ladder(Ladder()))


def test_deviations_remove_what_first_order_conditions_keep():
    assert gk.bound(TwoPeaks(1), "action").lower == pytest.approx(np.ones((1, 1)), abs=1e-4)
    stationary = gk.bound(
        TwoPeaks(1), "action", conditions=[gk.FirstOrder()], progress=stop_after(60)
    )
    assert stationary.lower == pytest.approx(-np.ones((1, 1)), abs=1e-2)
    assert gk.bound(TwoPeaks(1), "action", box={"action": (-1.5, -0.5)}).status == "none_exists"


def test_a_best_reply_at_a_kink_is_kept():
    class Kinked(TwoPeaks):
        def profit(self, own, rival, action, rival_action):
            return 2 - np.abs(action - 0.3 * rival_action - 0.7 * own)

    bounds = gk.bound(Kinked(), "action")
    expected = np.array([[0, 0.21 / 0.91], [0.7 / 0.91, 1]])
    assert ((bounds.lower <= expected) & (expected <= bounds.upper)).all()
    assert (bounds.upper - bounds.lower).max() < 1e-3


def test_an_interval_parameter():
    game = Ladder(2, 0.5, shock=gk.Interval(0.3, 0.4))
    bounds = gk.bound(game, "start_value", progress=stop_after(20))
    points = [solve_ladder(attrs.evolve(game, shock=shock)) for shock in (0.3, 0.33, 0.4)]
    assert all(holds(bounds, each) for each in points)
    assert bounds.upper - bounds.lower < 0.2


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("forgetting", 0.0, 0.05),
        ("discount", 0.9, 0.92),
        ("differentiation", 0.9, 1.1),
        ("progress_ratio", 0.8, 0.85),
        ("first_cost", 9, 10),
    ],
)
def test_an_interval_in_a_learning_game(name, low, high):
    games = [attrs.evolve(learning(0.1, 3, 3), **{name: at}) for at in np.linspace(low, high, 5)]
    points = [value_iteration(each) for each in games]
    game = attrs.evolve(games[0], **{name: gk.Interval(low, high)})
    bounds = gk.bound(game, "start_value", box=BOX, tol=1e-3)
    values = [each["value"][0, 0] for each in points]
    assert all(holds(bounds, each) for each in points)
    assert bounds.status == "closed"
    assert [bounds.lower, bounds.upper] == pytest.approx([min(values), max(values)], rel=2e-3)
