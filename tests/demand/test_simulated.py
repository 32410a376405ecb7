"""SimulatedChoice, and the draws of the logit family."""

import pickle
import tracemalloc

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gamekit as gk


def test_choices_weights_and_surplus_by_hand():
    quality = [[[5, 1], [1, 4]], [[0, 0], [3, 9]]]
    demand = gk.SimulatedChoice(quality, [[[1]], [[2]]], [[0, 1], [0, 0]], weights=[10, 4])
    assert demand.probabilities([1, 2]).tolist() == [[0.5, 0.5], [0, 0.5]]
    assert demand.quantities([1, 2]).tolist() == [5, 7]
    assert demand.inclusive_value([1, 2]) == 10 * (4 + 1) / 2 + 4 * 5 / 2
    assert demand.consumer_surplus([1, 2]) == 10 * (4 + 1) / 2 + 4 * 2.5 / 2


def test_ties_go_to_a_product_and_then_to_the_first():
    assert gk.SimulatedChoice([[[1, 2, 2]]], 1, 0).quantities([3, 2, 2]).tolist() == [0, 1, 0]


def test_a_product_not_offered_is_not_taken_even_by_one_who_must_buy():
    demand = gk.SimulatedChoice([[[-np.inf, 1], [-np.inf, -np.inf]]], 1, -np.inf)
    assert demand.quantities([0, 50]).tolist() == [0, 0.5]


def closed_form(kind, rng):
    quality, weights = rng.uniform(0, 3, (2, 4)), rng.uniform(0.5, 2, 2)
    if kind == "logit":
        return gk.Logit(quality[0], rng.uniform(0.5, 2, 4))
    if kind == "mixed":
        return gk.MixedLogit(quality, rng.uniform(0.5, 2, 2), weights)
    if kind == "budget":
        return gk.BudgetLogit(quality, [1.5, 3], [1.5, 6], weights)
    correlation = rng.choice([0, 0.3, 0.7, 0.98], (2, 2))
    nests = ["b", "a", "b", "a"]
    return gk.NestedLogit(
        quality, rng.uniform(0.5, 2, (2, 4)), weights, nests=nests, correlation=correlation
    )


@pytest.mark.parametrize("kind", ["logit", "mixed", "nested", "budget"])
@given(seed=st.integers(0, 10**6))
def test_shares_and_surplus_converge_to_the_closed_forms(kind, seed):
    rng = np.random.default_rng(seed)
    closed, prices = closed_form(kind, rng), rng.uniform(0.5, 2, 4)
    for draws in (200, 20_000):
        simulated, error = closed.simulate(draws, seed), 1 / np.sqrt(draws)
        assert simulated.probabilities(prices) == pytest.approx(
            closed.probabilities(prices), abs=1.5 * error
        )
    assert simulated.quantities(prices) == pytest.approx(closed.quantities(prices), abs=3 * error)
    assert simulated.inclusive_value(prices) == pytest.approx(
        closed.inclusive_value(prices), rel=0.01
    )
    assert simulated.consumer_surplus(prices) == pytest.approx(
        closed.consumer_surplus(prices), rel=0.01
    )


def test_logit_errors_are_independent_gumbels():
    drawn = gk.Logit([0, 0, 0], 1).simulate(50_000, 0)
    errors = np.column_stack([drawn.quality[0], drawn.outside[0]])
    assert np.cov(errors.T) == pytest.approx(np.eye(4) * np.pi**2 / 6, abs=0.04)
    for level in (-1, 0, 2):
        below = np.exp(-np.exp(-level - np.euler_gamma))
        assert (errors < level).mean(axis=0) == pytest.approx(below, abs=0.006)


def test_nested_errors_are_gumbel_with_the_known_correlation():
    drawn = gk.NestedLogit([0, 0, 0], 1, nests=[0, 0, 1], correlation=0.6).simulate(50_000, 0)
    errors = drawn.quality[0]
    assert errors.mean(axis=0) == pytest.approx(0, abs=0.01)
    assert errors.var(axis=0) == pytest.approx(np.pi**2 / 6, rel=0.01)
    assert np.corrcoef(errors.T)[0, 1:] == pytest.approx([1 - 0.4**2, 0], abs=0.01)


def test_one_draw_each_for_many_customers_is_as_good_as_many_draws():
    closed = gk.MixedLogit(np.tile([1.0, 0.0], (40_000, 1)), 1)
    assert closed.simulate(1, 0).quantities([0, 0]) == pytest.approx(
        closed.quantities([0, 0]), abs=0.01
    )


def test_the_seed_decides_the_draws():
    first, again, other = (gk.Logit([5, 4], 0.1).simulate(10, seed) for seed in (3, 3, 4))
    assert np.array_equal(first.quality, again.quality)
    assert not np.isin(first.quality, other.quality).any()


def test_the_draws_are_copied_and_survive_pickle_and_evolve():
    quality = np.full((1, 2, 1), 3.0)
    demand = gk.SimulatedChoice(quality, 1)
    quality[:] = -9
    assert pickle.loads(pickle.dumps(demand)).quantities([2]) == demand.quantities([2]) == 1
    assert attrs.evolve(demand, price_sensitivity=2).quantities([2]) == 0
    assert not demand.quality.flags.writeable


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"quality": np.ones((5, 2))}, r"\[customer, draw, product\]"),
        ({"quality": np.ones((3, 0, 2))}, "at least one"),
        ({"quality": np.full((3, 5, 2), np.nan)}, r"quality\[0, 0, 0\] must be a number"),
        ({"quality": np.full((3, 5, 2), np.inf)}, "finite"),
        ({"price_sensitivity": np.ones(3)}, r"does not broadcast.*\(3, 1, 1\)"),
        ({"price_sensitivity": np.nan}, "price_sensitivity must be a number"),
        ({"price_sensitivity": -1}, "No price_sensitivity is positive"),
        ({"price_sensitivity": gk.Interval(1, 2)}, "Interval"),
        ({"outside": np.zeros((3, 4))}, "outside has the shape"),
        ({"outside": np.nan}, "outside must be a number"),
        ({"weights": [1, 2]}, "weights"),
        ({"weights": [1, -2, 1]}, r"weights\[1\]"),
        ({"budgets": 0}, "budgets must be positive"),
    ],
)
def test_bad_draws(changes, message):
    arguments = {"quality": np.ones((3, 5, 2)), "price_sensitivity": 1, "outside": np.zeros((3, 5))}
    with pytest.raises(gk.InputError, match=message):
        gk.SimulatedChoice(**arguments | changes)


def test_some_sensitivities_of_the_wrong_sign_are_a_warning():
    with pytest.warns(gk.GamekitWarning, match="not positive"):
        gk.SimulatedChoice(np.ones((1, 2, 1)), [[1], [-1]])


@pytest.mark.parametrize(("draws", "seed"), [(0, 0), (2.5, 0), ("9", 0), (5, -1), (5, None)])
def test_bad_counts(draws, seed):
    with pytest.raises(gk.InputError, match="whole number"):
        gk.Logit([1], 1).simulate(draws, seed)


def test_too_large_a_simulation_is_refused_before_it_is_allocated():
    demand, endless = gk.Logit([5, 4], 0.1), np.broadcast_to(1.0, (10**6, 10**6, 2))
    crowded = gk.SegmentedDemand(dict.fromkeys(range(1000), demand), [0, 1])
    drawn = demand.simulate(10**5, 0)
    tracemalloc.start()
    try:
        with pytest.raises(gk.InputError, match="GB of memory.*at most"):
            demand.simulate(10**12, 0)
        with pytest.raises(gk.InputError, match="GB of memory"):
            gk.SimulatedChoice(endless, 1)
        with pytest.raises(gk.InputError, match="does not broadcast"):
            gk.SimulatedChoice(np.ones((1, 1, 2)), endless)
        # Each segment would fit, but not all of them with a price for each.
        with pytest.raises(gk.InputError, match="GB of memory"):
            crowded.simulate(10**5, 0)
        with pytest.raises(gk.InputError, match="GB of memory"):
            gk.SegmentedDemand(dict.fromkeys(range(1000), drawn), [0, 1])
        assert tracemalloc.get_traced_memory()[1] < 1e7
    finally:
        tracemalloc.stop()
