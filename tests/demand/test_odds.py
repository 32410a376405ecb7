"""Large markets, whose odds come from a series about a grid of prices."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp, softmax

import gamekit as gk

TYPES, PRODUCTS = 320, 320


def parameters(rng, unit=1.0):
    sensitivity = rng.lognormal(0, rng.choice([0.1, 1]), TYPES) / unit
    return rng.normal(0, 3, (TYPES, PRODUCTS)), sensitivity


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(-8, 8))
def test_choices_match_softmax_as_prices_move(seed, exponent):
    rng, unit = np.random.default_rng(seed), 10.0**exponent
    quality, sensitivity = parameters(rng, unit)
    demand = gk.MixedLogit(quality, sensitivity)
    assert demand._series is not None
    prices = rng.uniform(0, 3, PRODUCTS) * unit
    for move in (0, 1e-9, 1e-3, 0.02, 1):
        prices = np.abs(prices + rng.normal(0, move, PRODUCTS) * unit)
        utilities = np.c_[np.zeros(TYPES), quality - sensitivity[:, None] * prices]
        expected = softmax(utilities, axis=1)[:, 1:]
        np.testing.assert_allclose(demand.probabilities(prices), expected, rtol=2e-13)
        surplus = logsumexp(utilities, axis=1).mean()
        assert demand.inclusive_value(prices) == pytest.approx(surplus, rel=1e-13)


def test_earlier_prices_leave_no_trace():
    rng = np.random.default_rng(0)
    quality, sensitivity = parameters(rng)
    used, prices = gk.MixedLogit(quality, sensitivity), rng.uniform(1, 3, PRODUCTS)
    for count in (PRODUCTS, 1, 0, 40):
        prices = prices + 1e-7 + 0.3 * (np.arange(PRODUCTS) < count)
        fresh = gk.MixedLogit(quality, sensitivity)
        assert np.array_equal(used.probabilities(prices), fresh.probabilities(prices))


@pytest.mark.parametrize("price", [-5, 0, 1e6, 1e250])
def test_an_extreme_price(price):
    quality, sensitivity = parameters(np.random.default_rng(1))
    prices = np.r_[price, np.ones(PRODUCTS - 1)]
    utilities = np.c_[np.zeros(TYPES), quality - sensitivity[:, None] * prices]
    found = gk.MixedLogit(quality, sensitivity).probabilities(prices)
    np.testing.assert_allclose(found, softmax(utilities, axis=1)[:, 1:], rtol=2e-13)
