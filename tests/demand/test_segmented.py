"""Segment prices and third-party discounts, on closed forms and on draws."""

import pickle

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gamekit as gk

URBAN, RURAL = gk.Logit([5, 4], 0.1), gk.Logit([3, 5], 0.2)
BOTH = {"urban": URBAN, "rural": RURAL}


def prices_of(demand, costs=0, **options):
    return gk.solve(gk.PricingGame(demand, costs, **options)).equilibrium["price"]


@pytest.mark.parametrize("unit", [1e-3, 1, 1e5])
def test_separate_prices_for_every_product_make_separate_markets(unit):
    segments = {
        name: gk.Logit(each.quality, each.price_sensitivity / unit) for name, each in BOTH.items()
    }
    demand = gk.SegmentedDemand(segments, separate_prices=[0, 1])
    assert demand.products.tolist() == [0, 0, 1, 1]
    found = gk.solve(gk.PricingGame(demand, 0, demand.products)).equilibrium
    apart = np.array([prices_of(URBAN), prices_of(RURAL)])
    assert found.outcomes["segment_price"] == pytest.approx(unit * apart, rel=1e-6)


def test_a_discount_is_a_lower_sensitivity_that_someone_else_pays_for():
    demand = gk.SegmentedDemand(BOTH, discounts={"rural": [0, 0.25]}, weights={"urban": 3})
    found = gk.solve(gk.PricingGame(demand, [1, 2])).equilibrium
    same = gk.MixedLogit([[5, 4], [3, 5]], [[0.1, 0.1], [0.2, 0.15]], [3, 1])
    prices = found["price"]
    assert prices == pytest.approx(prices_of(same, [1, 2]), rel=1e-6)
    paid = prices * [1, 0.75]
    subsidy = 0.25 * prices[1] * RURAL.quantities(paid)[1]
    surplus = 3 * URBAN.consumer_surplus(prices) + RURAL.consumer_surplus(paid)
    assert found.outcomes["subsidy"] == pytest.approx(subsidy)
    assert found.outcomes["welfare"] == pytest.approx(
        surplus + sum(found.payoffs.values()) - subsidy
    )


def test_linear_segments_and_a_missing_surplus():
    class Plain(gk.Demand):
        size = 1

        def quantities(self, prices):
            return 10 - prices

    demand = gk.SegmentedDemand({"a": Plain(), "b": gk.Linear([12], [[-2]])}, 0, {"a": 0.5})
    found = gk.solve(gk.PricingGame(demand, 0, [0, 0], (0, 30))).equilibrium
    assert found["price"] == pytest.approx([10, 3])
    with pytest.raises(gk.UnknownNameError, match="segment 'a'"):
        found.outcomes["consumer_surplus"]


def test_the_jacobian_matches_differences():
    demand, prices = (
        gk.SegmentedDemand(BOTH, [1], {"urban": [0.3, 0.1]}, {"rural": 2}),
        np.array([20.0, 15, 9]),
    )
    changes = [
        demand.quantities(prices + step) - demand.quantities(prices - step)
        for step in 1e-5 * np.eye(3)
    ]
    assert demand.jacobian(prices) == pytest.approx(np.transpose(changes) / 2e-5, abs=1e-9)


@given(st.integers(0, 10**6), st.booleans())
def test_simulated_segments_converge_to_the_closed_form(seed, budgets):
    rng = np.random.default_rng(seed)
    segments = (
        {name: gk.BudgetLogit([each.quality], 3, 35) for name, each in BOTH.items()}
        if budgets
        else BOTH
    )
    closed = gk.SegmentedDemand(
        segments, [rng.integers(2)], {"rural": rng.uniform(0, 0.5, 2)}, {"urban": 2}
    )
    simulated, prices = closed.simulate(5000, seed), rng.uniform(10, 30, 3)
    assert simulated.quantities(prices) == pytest.approx(closed.quantities(prices), abs=0.01)
    assert simulated.consumer_surplus(prices) == pytest.approx(
        closed.consumer_surplus(prices), rel=0.01
    )
    for name, value in closed.outcomes(prices).items():
        assert simulated.outcomes(prices)[name] == pytest.approx(value, rel=0.02, abs=0.02)


def test_simulated_segment_prices_approach_the_exact_ones():
    closed = gk.SegmentedDemand(BOTH, [1], {"rural": 0.2})
    found = gk.solve(gk.PricingGame(closed.simulate(20_000, 0), 1, closed.products)).equilibrium
    assert found.check.verdict == "proven"
    assert found["price"] == pytest.approx(prices_of(closed, 1, owners=closed.products), rel=0.03)


def test_segments_may_differ_in_draws_and_survive_pickle_and_evolve():
    demand = gk.SegmentedDemand({"urban": URBAN.simulate(7, 0), "rural": RURAL.simulate(30, 1)})
    expected = sum(each.quantities([20, 15]) for each in demand.segments.values())
    assert pickle.loads(pickle.dumps(demand)).quantities([20, 15]) == pytest.approx(expected)
    assert attrs.evolve(demand, separate_prices=[0]).quantities([20, 20, 15])[2] == pytest.approx(
        expected[1]
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"segments": [URBAN]}, "map names to demands"),
        ({"segments": {"a": URBAN, "b": gk.Logit([1], 1)}}, "same products"),
        ({"segments": {"a": URBAN, "b": RURAL.simulate(3, 0)}}, "all or none"),
        ({"separate_prices": [2]}, "numbered 0 to 1"),
        ({"separate_prices": [False, True]}, "whole number"),
        ({"discounts": {"urbna": 0.1}}, "Did you mean 'urban'"),
        ({"discounts": {"urban": 25}}, "a fraction"),
        ({"discounts": {"urban": [0, 0, 0]}}, "each of 2 products"),
        ({"discounts": 0.1}, "map segment names"),
        ({"weights": {"urban": -1}}, "positive"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(gk.InputError, match=message):
        gk.SegmentedDemand(**{"segments": BOTH} | arguments)


def stubborn(sensitivity):
    """A market in which a few consumers never leave, however high the prices."""
    with pytest.warns(gk.GamekitWarning):
        segment = gk.MixedLogit([[1, 1], [-20, -20]], [1, sensitivity], [1, 0.001])
    return gk.SegmentedDemand({"all": segment})


def test_a_reply_at_a_distant_limit_is_not_lost_to_overflow():
    game = gk.PricingGame(stubborn(-0.01), 1, price_bounds=(0, [1e6, 5]))
    found = gk.check(game, {"price": [7e4, 2.278]})
    assert found.deviation.decisions["price"] == pytest.approx([1e6])


@pytest.mark.parametrize("sensitivity", [0, -0.01])
def test_unbounded_profit_in_a_segment_passes_only_the_local_check(sensitivity):
    game = gk.PricingGame(stubborn(sensitivity), 1)
    with pytest.raises(gk.UnboundedPayoffError, match="segment 'all'.*type 1"):
        gk.solve(game)
    local = gk.solve(game, check="local").equilibrium
    plain = gk.solve(gk.PricingGame(gk.Logit([1, 1], 1), 1)).equilibrium
    assert local["price"] == pytest.approx(plain["price"], rel=1e-6)
    with pytest.raises(gk.UnboundedPayoffError):
        gk.check(game, local)
