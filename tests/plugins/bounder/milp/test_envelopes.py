"""Envelopes hold their functions everywhere between their nodes, and narrow with the pieces."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import erf

from gamekit_bounder.milp import curves

EXPONENTS = [2, 3, 4, 7, -1, -2, -3, Fraction(1, 2), Fraction(7, 3), Fraction(-10, 11)]
FUNCTIONS = {
    "abs": np.abs,
    "exp": np.exp,
    "log": np.log,
    "tanh": np.tanh,
    "atan": np.arctan,
    "erf": lambda x: erf(x.astype(float)),
    "sin": np.sin,
    "cos": np.cos,
    "softplus": lambda x: np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x))),
} | {each: lambda x, each=each: x ** float(each) for each in EXPONENTS}


def curve_named(name):
    return curves.CURVES[name] if isinstance(name, str) else curves.power_curve(name)


def envelopes(curve, low, high, pieces, seed):
    """Points within each piece, in extended precision, and the lines below and above there."""
    shares = curves.fractions(pieces, np.random.default_rng(seed))
    nodes = curves.spread(curve, low, high, shares)
    assert (nodes[0], nodes[-1]) == (low, high)
    ends = np.array([nodes[:-1], nodes[1:]])
    along = np.linspace(0, 1, 101, dtype=np.longdouble)[:, None]
    x, lower, upper = (a * (1 - along) + b * along for a, b in (ends, *curves.bands(curve, ends)))
    return nodes, x, lower, upper


def test_every_curve_is_tested():
    assert set(curves.CURVES) <= set(FUNCTIONS)


@pytest.mark.parametrize("name", FUNCTIONS, ids=str)
@settings(max_examples=60)
@given(
    start=st.floats(-3, 3),
    size=st.integers(-4, 6),
    width=st.floats(-7, 0.8),
    pieces=st.integers(1, 12),
    seed=st.integers(0, 99),
)
def test_envelopes_enclose_their_function(name, start, size, width, pieces, seed):
    curve, scale = curve_named(name), 10.0 ** (min(size, 1) if name == "exp" else size)
    low, high = start * scale, (start + 10**width) * scale
    with np.errstate(all="ignore"):
        if not curve.smooth(np.array([low, high])):
            low, high = abs(low) + 1e-9 * scale, abs(low) + 10**width * scale
        low, high = (low, high) if abs(low) > 1e-30 or not low else (1e-30, high)
        nodes, x, lower, upper = envelopes(curve, low, high, pieces, seed)
        side = curves.curvature(curve, low, high)
        lines = curves.tangents(curve, nodes, side) if side else []
    exact = FUNCTIONS[name](x)
    rounding = 1e-15 * np.abs(exact)  # of this test's own arithmetic
    assert (lower <= exact + rounding).all()
    assert (exact - rounding <= upper).all()
    for point, value, slope in lines:
        assert (side * (exact - value - slope * (x - point)) >= -rounding).all()


@pytest.mark.parametrize("name", [each for each in FUNCTIONS if each != "abs"], ids=str)
def test_four_times_the_pieces_make_envelopes_far_thinner(name):
    with np.errstate(all="ignore"):
        few, many = (envelopes(curve_named(name), 0.5, 4.0, each, 0) for each in (4, 16))
    assert (many[3] - many[2]).max() < (few[3] - few[2]).max() / 5


@pytest.mark.parametrize("name", ["log", -1, -2, Fraction(1, 2)], ids=str)
def test_no_envelope_spans_a_pole_or_an_edge(name):
    assert not curve_named(name).smooth(np.array([-1.0, 1.0]))
