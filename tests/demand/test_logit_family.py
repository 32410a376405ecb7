import pickle

import attrs
import numpy as np
import pandas as pd
import pytest

import gamekit as gk
from gamekit.calculus.smooth import differentiate
from tests.games.pricing.markets import KINDS, demand_of, sales, shares

FAMILY = [kind for kind in KINDS if kind != "linear"]


def case(kind, products=5):
    rng = np.random.default_rng(3)
    return demand_of(kind, rng, products), rng.uniform(1, 3.5, products)


def slopes(function, prices):
    steps = 1e-6 * np.eye(len(prices))
    return np.array([(function(prices + h) - function(prices - h)) / 2e-6 for h in steps]).T


@pytest.mark.parametrize("kind", FAMILY)
@pytest.mark.parametrize("products", [1, 5])
def test_matches_the_textbook_formulas(kind, products):
    demand, prices = case(kind, products)
    probabilities, values = shares(demand, prices)
    assert demand.probabilities(prices) == pytest.approx(probabilities, rel=1e-12)
    assert demand.quantities(list(prices)) == pytest.approx(sales(demand, prices), rel=1e-12)
    weights = getattr(demand, "weights", np.ones(1))
    assert demand.inclusive_value(prices) == pytest.approx(weights @ values, rel=1e-12)
    expected = slopes(lambda each: sales(demand, each), prices)
    assert demand.jacobian(prices) == pytest.approx(expected, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("kind", FAMILY)
def test_traced_formulas_agree_with_the_numeric_ones(kind):
    demand, prices = case(kind)
    for method in (demand.consumer_surplus, demand.inclusive_value, demand.quantities):
        traced = differentiate(method, [prices, 2 * prices], "demand")
        assert traced.untraceable is None
    assert traced.dense_jacobian(prices) == pytest.approx(demand.jacobian(prices), rel=1e-9)


@pytest.mark.parametrize("kind", ["logit", "mixed", "nested", "mixed_nested"])
def test_surplus_falls_by_the_quantity(kind):
    demand, prices = case(kind)
    assert slopes(demand.consumer_surplus, prices) == pytest.approx(-sales(demand, prices), 1e-5)


def test_surplus_where_money_has_no_single_value():
    by_product = gk.Logit([1, 2], [1, 3])
    assert by_product.consumer_surplus([1, 1]) == by_product.inclusive_value([1, 1]) / 2
    rich = gk.BudgetLogit([[1, 2]], [2e8], [1e8])
    assert rich.consumer_surplus([1, 1]) == pytest.approx(
        gk.Logit([1, 2], 2).consumer_surplus([1, 1]), rel=1e-6
    )


def test_extreme_utilities_neither_overflow_nor_vanish():
    assert gk.Logit([5000, 5000], 1).quantities([0, 0]) == pytest.approx([0.5, 0.5])
    assert gk.Logit([0], 1).inclusive_value([50]) == pytest.approx(np.exp(-50), rel=1e-12, abs=0)
    nested = gk.NestedLogit([900, 900, -900], 1, nests=[0, 0, 1], correlation=0.999)
    assert nested.quantities([0, 0, 0]) == pytest.approx([0.5, 0.5, 0])
    assert np.isfinite(nested.jacobian([0, 0, 0])).all()


def test_no_one_spends_a_whole_budget():
    demand = gk.BudgetLogit([[3, 3], [3, 3]], [0.5, 2], [5, 10])
    assert demand.probabilities([5, 10]).tolist() == [[0, 0], [pytest.approx(0.833925), 0]]
    assert not demand.jacobian([10, 20]).any()


def test_weights_are_used_as_given():
    plain = gk.Logit([1, 2], 1).quantities([1, 1])
    assert gk.MixedLogit([[1, 2], [1, 2]], 1).quantities([1, 1]) == pytest.approx(plain)
    assert gk.MixedLogit([[1, 2], [1, 2]], 1, [3, 4]).quantities([1, 1]) == pytest.approx(7 * plain)


def test_correlations_follow_the_sorted_nests_or_a_mapping():
    def quantities(nests, correlation):
        demand = gk.NestedLogit([1, 2, 3, 4], 1, nests=nests, correlation=correlation)
        return demand.quantities([1, 1, 1, 1]).tolist()

    expected = quantities([1, 1, 0, 0], [0.2, 0.7])
    assert quantities(["van", "van", "car", "car"], [0.2, 0.7]) == expected
    assert quantities(["van", "van", "car", "car"], {"van": 0.7, "car": 0.2}) == expected
    assert quantities(["van", "van", "car", "car"], pd.Series({"van": 0.7, "car": 0.2})) == expected
    assert quantities(["van", "van", "car", "car"], pd.Series([0.2, 0.7])) == expected


def test_many_nests():
    rng = np.random.default_rng(0)
    nests = rng.permutation(np.arange(150) % 60)
    demand = gk.NestedLogit(rng.normal(size=150), 1, nests=nests, correlation=rng.random(60) / 2)
    assert demand.quantities(np.ones(150)) == pytest.approx(sales(demand, np.ones(150)))


@pytest.mark.parametrize("kind", KINDS)
def test_survives_evolve_and_pickle_and_shares_no_arrays(kind):
    demand, prices = case(kind)
    expected = demand.quantities(prices).copy()
    demand.quantities(prices)[:] = 0
    for copy in (demand, attrs.evolve(demand), pickle.loads(pickle.dumps(demand))):
        assert (copy.quantities(prices) == expected).all()
    prices *= 1.1
    assert demand.quantities(prices) == pytest.approx(sales(demand, prices))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: gk.Logit([1, np.nan], 1), r"quality\[1\] must be a number"),
        (lambda: gk.Logit([], 1), "non-empty"),
        (lambda: gk.Logit([[1, 2]], 1), r"indexed \[product\]"),
        (lambda: gk.Logit([1, 2], -2), "No price_sensitivity is positive"),
        (lambda: gk.Logit([1, 2], [1, 2, 3]), "price_sensitivity must be one number or"),
        (lambda: gk.Logit([1, 2], 1).quantities([1]), "prices must be one per product"),
        (lambda: gk.Logit([1], 1).quantities(np.array([np.nan])), r"prices\[0\]"),
        (lambda: gk.Logit([1], gk.Interval(1, 2)).quantities([1]), "gamekit.bound"),
        (lambda: gk.MixedLogit([1, 2], 1), r"indexed \[type, product\]"),
        (lambda: gk.MixedLogit([[1], [2]], [1, 1], [1]), "weights must be one per consumer type"),
        (lambda: gk.MixedLogit([[1], [2]], [1, 1], [1, -1]), r"weights\[1\]"),
        (lambda: gk.MixedLogit([[1], [2]], [1, 1], [0, 0]), "all zero"),
        (lambda: gk.NestedLogit([1, 2], 1, nests=[0], correlation=0), "1 labels for 2"),
        (lambda: gk.NestedLogit([1, 2], 1, nests=[0, None], correlation=0), r"nests\[1\]"),
        (lambda: gk.NestedLogit([1, 2], 1, nests=[0, 0], correlation=1), r"in \[0, 1\)"),
        (lambda: gk.NestedLogit([1, 2], 1, nests=[0, 0], correlation=[0, 0]), "one per nest"),
        (lambda: gk.NestedLogit([1], 1, nests=["a"], correlation={"b": 0}), "nest 'a'"),
        (lambda: gk.Logit([1], 1e200), "too extreme"),
        (lambda: gk.MixedLogit([[1], [2]], [1, 1e-308]), "too extreme"),
        (lambda: gk.BudgetLogit([[1]], [2], [0]), r"budgets\[0\] must be positive"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(gk.InputError, match=message):
        build()


def test_some_sensitivities_of_the_wrong_sign_are_a_warning():
    with pytest.warns(gk.GamekitWarning, match="1 of 2"):
        demand = gk.MixedLogit([[1], [1]], [1, -0.1])
    with pytest.raises(gk.ModelError, match="type 1 does not fall with price"):
        demand.consumer_surplus([1])
