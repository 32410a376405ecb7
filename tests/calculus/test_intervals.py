"""Interval ranges, backward propagation and slopes, against exact and sampled values."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from gamekit.calculus import intervals as iv
from gamekit.calculus.array import lift, variables
from gamekit.calculus.derivatives import Exact
from gamekit.calculus.graph import Graph, OutOfTime
from gamekit.calculus.program import Program
from gamekit.calculus.reading import Reader
from gamekit.calculus.slopes import Domains, derivatives

SMOOTH = {
    "polynomial": lambda a, b: 0.1 * a**3 - a * b + b**2 / 3 - 7,
    "logit": lambda a, b: np.exp(a) / (1 + np.exp(a) + np.exp(b)),
    "waves": lambda a, b: np.sin(3 * a) * np.cos(b) + np.cosh(a / 9) - np.sinh(b / 9),
    "sigmoids": lambda a, b: np.tanh(a) - np.arctan(a * b) + special.erf(b),
    "logs": lambda a, b: np.log1p(a**2) * np.expm1(b / 9) + (1 + a**2) ** (b / 9),
}
ROUGH = {
    "poles": lambda a, b: a / b + 1 / a**2 - b**-3 + np.tan(a),
    "edges": lambda a, b: np.sqrt(a) - np.log(b) + a**1.5 * b**-0.3,
    "kinks": lambda a, b: np.maximum(a, b) * abs(a - 1) - np.minimum(a, 2 * b),
    "jumps": lambda a, b: np.where(a > b, a, 3 - b) + np.sign(b) + np.floor(a) - np.ceil(b),
    "opposed jumps": lambda a, b: (a > b) * 1.0 + (a <= b) * 2.0 + (a > 1) * 1.0 - (a == 1) * 1.0,
    "nested choices": lambda a, b: 3 * np.where(a < 1, np.where(b < a, b, -a), 1 / b) - a,
    "logic": lambda a, b: ((a >= 0) & (b < 1)) * 2.0 + ((a == b) | ~(a != 0)) * 1.0,
    "guarded": lambda a, b: np.where(a > 0, np.log(a), b) + (np.sqrt(b) < 1) * 1.0,
}
ALL = SMOOTH | ROUGH


def read(function):
    graph, symbols = Graph(), variables(2)
    nodes = [graph.variable(), graph.variable()]
    (node,) = Reader(graph, symbols, nodes).read(lift(function(*symbols)), "it")
    return graph, node


def sample(seed, count=400):
    """Boxes of all widths, some ending at 0 or at infinity, and a point in each."""
    rng = np.random.default_rng(seed)
    points = rng.normal(0, 3, (count, 2)) * (rng.random((count, 2)) > 0.1)
    reach = 10.0 ** rng.uniform(-12, 1, (2, count, 2)) * rng.choice(
        [0, 1, 1, 1, np.inf], (2, count, 2)
    )
    return np.array([points - reach[0], points + reach[1]]), points


def values_of(function, points):
    with np.errstate(all="ignore"):
        return function(*points.T)


@pytest.mark.parametrize("name", ALL)
@given(seed=st.integers(0, 10**6))
def test_ranges_hold_every_value_and_narrowing_keeps_its_point(name, seed):
    graph, node = read(ALL[name])
    program, (boxes, points) = Program(graph, [node]), sample(seed)
    values = values_of(ALL[name], points)
    defined = np.isfinite(values)
    boxes, points, values = boxes[:, defined], points[defined], values[defined, None]
    blur = 1e-12 * (1 + np.abs(values))  # NumPy's own rounding
    low, high = program.ranges(boxes)
    assert ((low <= values + blur) & (values - blur <= high)).all()
    required = np.array([values - blur, values + blur])
    narrowed, alive = program.backward(program.forward(boxes), required, boxes)
    assert alive.all()
    assert ((narrowed[0] <= points) & (points <= narrowed[1])).all()


@pytest.mark.parametrize("name", ALL)
def test_slopes_hold_every_secant_even_across_kinks_and_jumps(name):
    graph, node = read(ALL[name])
    rng = np.random.default_rng(0)
    first = rng.normal(0, 2, (4000, 2))
    second = first + [1, 0] * 10.0 ** rng.uniform(-3, 0.5, (4000, 1))
    secants = (values_of(ALL[name], second) - values_of(ALL[name], first)) / (second - first)[:, 0]
    low, high = Program(graph, derivatives(graph, [node], 0)).ranges(np.array([first, second]))[
        ..., 0
    ]
    applies = np.isfinite(secants) & np.isfinite(low) & np.isfinite(high)
    blur = 1e-7 * (1 + np.abs(secants))
    assert applies.sum() > 300
    assert ((low <= secants + blur) & (secants - blur <= high))[applies].all()


@pytest.mark.parametrize("name", SMOOTH)
def test_slopes_agree_with_casadi_and_ranges_of_points_are_tight(name):
    graph, node = read(SMOOTH[name])
    program = Program(graph, [derivatives(graph, [node], each)[0] for each in (0, 1)])
    symbols, points = variables(2), sample(1, 20)[1]
    peer = Exact(symbols, lift(SMOOTH[name](*symbols)))
    expected = np.vstack([peer.dense_jacobian(each) for each in points])
    np.testing.assert_allclose(program.values(points), expected, rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(
        program.ranges(np.array([points] * 2)), [expected] * 2, rtol=1e-9, atol=1e-10
    )


@given(a=st.floats(-1e30, 1e30), b=st.floats(-1e30, 1e30))
def test_rounding_is_outward_of_exact_arithmetic(a, b):
    graph, node = read(lambda a, b: (0.1 * a + b / 3 - 0.7) * (a - b) + a**3)
    x, y = Fraction(a), Fraction(b)
    exact = (Fraction(0.1) * x + y / 3 - Fraction(0.7)) * (x - y) + x**3
    low, high = Program(graph, [node]).ranges(np.array([[[a, b]]] * 2)).ravel().tolist()
    assert low <= exact <= high


def test_underflow_and_overflow_lose_nothing():
    graph, node = read(lambda a, b: np.exp(-a) * np.exp(-b) * np.exp(a + b))
    low, high = Program(graph, [node]).ranges(np.full((2, 1, 2), 900.0)).ravel()
    assert low <= 1 <= high


def test_narrowing_solves_for_a_variable_and_proves_emptiness():
    graph, node = read(lambda a, b: np.exp(a) + b**2)
    program, boxes = Program(graph, [node]), np.array([[[-9.0, 1], [2, 1]], [[9, 1], [9, 1]]])
    narrowed, alive = program.backward(program.forward(boxes), np.full((2, 2, 1), 3.0), boxes)
    assert alive.tolist() == [True, False]
    np.testing.assert_allclose(narrowed[:, 0, 0], np.log(2), rtol=1e-13)


def test_sums_of_the_other_terms_survive_an_infinite_one():
    terms = np.array([[1.0, -np.inf, 2], [1, np.inf, 3]])
    assert iv.others(terms, axis=1)[:, 1].tolist() == [3, 4]


def test_a_branch_that_is_not_taken_need_not_be_defined():
    graph, node = read(lambda a, b: np.where(a > 0, np.sqrt(b), 0))
    defined = Program(graph, [Domains(graph, finite=False)([node])])
    assert defined.values(np.array([[1.0, 1], [1, -1], [-1, -1]])).ravel().tolist() == [1, 0, 1]


def test_a_continuous_choice_has_a_narrow_range_at_its_join():
    graph, node = read(lambda a, b: np.where(a < b, 5 * a, 4 * a + b))
    boxes = np.array([[[1.999, 1.999]], [[2.001, 2.001]]])
    np.testing.assert_allclose(Program(graph, [node]).ranges(boxes).ravel(), [9.995, 10.005])


def test_like_terms_cancel_exactly():
    graph, node = read(lambda a, b: (a + b / 3) * 3 - 3 * a - b)
    assert node == graph.zero


def test_building_stops_at_the_deadline():
    graph = Graph(deadline=0.0)
    with pytest.raises(OutOfTime):
        for number in range(1000):
            graph.constant(number)
