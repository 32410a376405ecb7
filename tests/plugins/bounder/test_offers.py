import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gamekit as gk
from tests.games.auction.cases import (
    COSTS,
    auction,
    expected_cost,
    grid_points,
    meets,
    scip_end,
    small_auctions,
)
from tests.games.markov.cases import holds, stop_after

pytestmark = pytest.mark.filterwarnings("ignore:The bounds rest on the edge")

LEAST, MOST = 160.0, 696.01876


def bound(case, outcome="expected_cost", **options):
    case = dict(case)
    defaults = {"time_limit": None, "epsilon": case.pop("epsilon", 0)}
    return gk.bound(gk.AuctionGame(**case), outcome, **defaults | options)


@attrs.frozen
class AtLeastZero(gk.EquilibriumCondition):
    function: object

    def inequalities(self, game, x):
        return self.function(x)


class EvenShares(gk.EquilibriumCondition):
    def equalities(self, game, x):
        return x["quantity"][0] - x["quantity"][1]


def test_the_reference_auction():
    bounds = bound(auction(), tol=1e-6)
    assert (bounds.status, bounds.domain, bounds.unique) == ("closed", "derived", False)
    assert [bounds.lower, bounds.upper] == pytest.approx([160.0, 696.019], abs=1e-3)
    assert bounds.lower <= LEAST < MOST <= bounds.upper
    assert "only necessary" in str(bounds)
    costs = [expected_cost(auction(), each) for each in bounds.attained]
    assert costs == pytest.approx([LEAST, MOST], rel=1e-6)
    assert all(meets(auction(), each) for each in bounds.attained)


def test_ten_demands_close():
    case = auction(range(3, 13))
    bounds = bound(case, tol=1e-3)
    assert all(meets(case, each) for each in bounds.attained)
    costs = [expected_cost(case, each) for each in bounds.attained]
    assert [bounds.lower, bounds.upper] == pytest.approx(costs, rel=1e-3)
    assert bounds.lower <= 149.076924 < 620.074786 <= bounds.upper


@pytest.mark.parametrize(
    "case",
    [
        auction((5, 9, 13), steps=2),
        auction((12, 7), demand_slope=0.05),
        auction((4, 9), [[10, 30], [12, 35], [15, 25]]),
    ],
)
def test_scip_on_the_exact_conditions_agrees(case):
    bounds = bound(case)
    ends = [scip_end(case, sense)[0] for sense in ("minimize", "maximize")]
    assert [bounds.lower, bounds.upper] == pytest.approx(ends, rel=1e-4, abs=1e-3)


def test_demands_may_come_in_any_order_and_repeat():
    case = auction((10, 4, 12, 6, 8, 4), weights=[0.2, 0.1, 0.2, 0.2, 0.2, 0.1])
    bounds = bound(case)
    assert [bounds.lower, bounds.upper] == pytest.approx([LEAST, MOST], rel=1e-4)
    assert all(meets(case, each) for each in bounds.attained)


@pytest.mark.parametrize(("money", "units"), [(1e-3, 1e4), (1e6, 1e-3)])
def test_units_do_not_matter(money, units):
    demands, costs = units * np.arange(4, 13, 2), money * np.array(COSTS)
    bounds = bound(auction(demands, costs, 2 * units, price_cap=100 * money))
    ends = np.array([bounds.lower, bounds.upper]) / (money * units)
    assert ends == pytest.approx([LEAST, MOST], rel=1e-4)


@pytest.mark.parametrize("name", ["price", "quantity"])
def test_offers_reach_each_end_of_each_decision(name):
    case = auction((13, 5, 9))
    bounds = bound(case, name, tol=1e-3)
    assert all(meets(case, each) for each in bounds.attained)
    reached = np.array([each[name] for each in bounds.attained])
    assert bounds.status == "closed"
    assert bounds.lower == pytest.approx(reached.min(axis=0), rel=1e-3, abs=1e-3)
    assert bounds.upper == pytest.approx(reached.max(axis=0), rel=1e-3)


OUTCOMES = [
    "expected_cost",
    "price",
    "quantity",
    lambda x: x["price"][-1] * x["quantity"][0, 0] - x["price"][0],
    lambda x: np.sqrt(1 + x["price"]).sum() - x["quantity"][-1].max(),
]
RESTRICTIONS = [
    lambda x: 5 - x["price"].sum() / len(x["price"]),
    lambda x: (x["price"] - 3) * x["quantity"][0],
    lambda x: 2 - x["price"][-1] + x["price"][0],
]


@settings(max_examples=40)
@given(
    small_auctions(),
    st.sampled_from(OUTCOMES),
    st.lists(st.sampled_from(RESTRICTIONS), max_size=1),
    st.sampled_from([12, 4]),
    st.sampled_from([0, 0, 0.125]),
)
def test_no_point_that_meets_the_conditions_is_excluded(case, outcome, rules, calls, epsilon):
    restrictions = [AtLeastZero(each) for each in rules]
    progress, case = stop_after(calls), case | {"epsilon": epsilon}
    bounds = bound(case, outcome, restrictions=restrictions, progress=progress)
    assert all(meets(case, each) for each in bounds.attained)
    for point in grid_points(case):
        if all(np.all(rule(point) >= 0) for rule in rules):
            known = point | {"expected_cost": expected_cost(case, point)}
            value = outcome(point) if callable(outcome) else known[outcome]
            assert np.all((bounds.lower - 1e-12 <= value) & (value <= bounds.upper + 1e-12))
            assert holds(bounds, point, 0)


@pytest.mark.parametrize("limit", [0, 0.02, 0.1])
def test_short_time_limits_leave_valid_bounds(limit):
    bounds = bound(auction(), time_limit=limit)
    assert -1e-9 < bounds.lower <= LEAST < MOST <= bounds.upper < 800 + 1e-9


@pytest.mark.parametrize("calls", [0, 5])
def test_ctrl_c_leaves_valid_bounds_to_go_on_from(calls):
    first = bound(auction(), progress=stop_after(calls))
    assert first.status == "open"
    assert "interrupted" in str(first)
    assert first.lower <= LEAST < MOST <= first.upper
    second = bound(auction(), resume=first)
    assert [second.lower, second.upper] == pytest.approx([LEAST, MOST], rel=1e-4)


def test_a_restriction_and_a_box_tighten():
    even = bound(auction(), restrictions=[EvenShares()])
    assert even.status == "closed"
    assert LEAST + 50 < even.lower < even.upper < MOST - 5
    assert all(np.allclose(*each["quantity"]) for each in even.attained)
    with pytest.warns(gk.GamekitWarning, match="edge of the box"):
        boxed = bound(auction(), box={"price": (0, 50)})
    assert boxed.domain == "assumed"
    assert boxed.upper == pytest.approx(bound(auction(price_cap=50)).upper, rel=1e-4)


def test_no_offers_may_be_left():
    dear = [AtLeastZero(lambda x: x["price"][0] - 90)]
    assert bound(auction(), restrictions=dear).status == "none_exists"
    assert gk.solve(gk.AuctionGame(**auction()), restrictions=dear).status == "none_exists"


def test_without_deviations_only_the_cap_is_left():
    bounds = bound(auction(), conditions=[])
    assert [bounds.lower, bounds.upper] == pytest.approx([0, 800], abs=0.1)


@pytest.mark.parametrize(("steps", "status"), [(1, "closed"), (2, "none_exists")])
def test_epsilon_admits_small_gains_within_the_steps(steps, status):
    # Undercutting gains 4.8% over one step, and 9.1% over two.
    case = auction((20, 21, 22), [[0], [0]], 20, price_cap=10, steps=steps)
    bounds = bound(case, box={"price": (10, 10)}, restrictions=[EvenShares()], epsilon=0.06)
    assert bounds.status == status
