import math
import random

import numpy as np
import pytest
from scipy import special
from scipy.optimize import approx_fprime

import gamekit as gk
from gamekit.calculus.smooth import Differenced, differentiate
from tests.user_games import solo

A = np.arange(12.0).reshape(4, 3) / 7
POINT = np.array([0.5, 1.5, 2.25])


def accumulated(x):
    total, first, spread = np.zeros(3), x[0], np.zeros_like(x)
    total += x
    total *= 2
    first += 1
    spread[1:] = first * x[0]
    return total + spread


TRACEABLE = {
    "arithmetic": lambda x: (1 - x) * x / (2 + x) - x**1.5 + 2**x,
    "matrix": lambda x: (A @ x) @ A @ np.outer(x, x),
    "indexing": lambda x: x[::-1] * x[[0, 0, 2]] + x[np.array([True, False, True])].sum(),
    "axes": lambda x: (A * x**2).sum(axis=0) + (A * x).mean(axis=1, keepdims=True),
    "prod": lambda x: np.prod(x) + (A + x).prod(axis=1),
    "functions": lambda x: np.exp(x) + np.log(x) * np.sqrt(x) + np.log1p(x) + np.tanh(x),
    "dot": lambda x: np.dot(x, x) + np.dot([x[0], x[1]], [1, 2]) + x.dot(A.T),
    "joining": lambda x: np.concatenate([np.stack([x, x**2], axis=1).ravel(), [1], [x[0]]]),
    "kinks": lambda x: abs(x - 1) * np.maximum(x, 1) + np.minimum(x**2, 2) + np.clip(x, 1, 2),
    "where": lambda x: np.where((x > 1) & ~(x > 2), x**3, np.log(x)),
    "pieces": lambda x: np.select([x < 1, x < 2], [x**2, x**3], 4) + np.heaviside(x - 1, 0.5) * x,
    "masked": lambda x: np.divide(x, x.sum(), out=np.zeros_like(x), where=x > 1),
    "extremes": lambda x: x.max() * np.min(x**2),
    "array of scalars": lambda x: np.exp(np.array([x[0], x[1] * x[2]])) * x[2],
    "python sum": lambda x: sum(each**2 for each in x),
    "in place": accumulated,
    "einsum": lambda x: np.einsum("ij,j->i", A, x**2),
    "series": lambda x: np.append(np.cumsum(x**2), np.diff(x)),
    "moments": lambda x: x.std() + np.average(x**2, weights=[1, 2, 3]) + np.linalg.norm(x),
    "solve": lambda x: np.linalg.solve(np.diag(x) + 1, x),
    "special": lambda x: special.expit(x) + special.ndtr(x) + special.xlogy(x, x),
    "list": lambda x: [x[0] * x[1], x**2, 3],
}


@pytest.mark.parametrize("name", TRACEABLE)
def test_traced_values_and_derivatives_match_numpy(name):
    def flat(x):
        values = TRACEABLE[name](x.copy())
        return np.hstack(values) if isinstance(values, list) else np.ravel(values)

    traced = differentiate(TRACEABLE[name], [np.ones(3) * [3, 2, 0.7]], name)
    assert traced.untraceable is None
    np.testing.assert_allclose(traced(POINT), flat(POINT), rtol=1e-12)
    expected = np.atleast_2d(approx_fprime(POINT, flat))
    np.testing.assert_allclose(traced.jacobian(POINT).toarray(), expected, rtol=1e-5, atol=1e-5)
    weights = np.linspace(1, 2, len(expected))
    curvature = approx_fprime(POINT, lambda x: weights @ traced.dense_jacobian(x))
    np.testing.assert_allclose(traced.hessian(POINT, weights).toarray(), curvature, 1e-5, 1e-5)


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda x: x[0] ** 2 if x[0] > 0 else 0.0, "np.where"),
        (lambda x: math.pow(x[0], 2), "math module"),
        (lambda x: np.sort(x)[0] ** 2, "np.sort"),
        (lambda x: x[x < 1].sum() ** 2, "mask"),
        (lambda x: x[0] ** 2 if isinstance(x, np.ndarray) else x[0], "other values"),
    ],
)
def test_untraceable_code_is_differenced_and_says_why(function, reason):
    fallback = differentiate(function, [POINT], "f")
    assert reason in fallback.untraceable
    np.testing.assert_allclose(fallback.dense_jacobian(POINT), [[1, 0, 0]], atol=1e-8)
    np.testing.assert_allclose(fallback.hessian(POINT, np.ones(1)).diagonal(), [2, 0, 0], atol=1e-5)


def test_random_code_is_not_mistaken_for_an_expression():
    noise = random.Random(0)
    assert "random" in differentiate(lambda x: x + noise.random(), [POINT], "f").untraceable


def test_differences_stay_within_the_limits():
    def guarded(x):
        assert 0 <= x[0] <= 1
        return x**2

    function = Differenced(guarded, np.zeros(1), np.ones(1))
    assert function.dense_jacobian(np.zeros(1)) == pytest.approx(0, abs=1e-9)
    assert function.dense_jacobian(np.ones(1)) == pytest.approx(2)


def test_jacobians_are_sparse_and_large_full_ones_are_right():
    x = np.linspace(1, 2, 200)
    assert differentiate(lambda x: np.diff(x) ** 2, [x], "f").jacobian(x).nnz == 398
    full = differentiate(lambda x: x * x.sum(), [x], "f").jacobian(x).toarray()
    np.testing.assert_allclose(full, x[:, None] + x.sum() * np.eye(200))


def test_a_function_that_mends_nan_is_not_traced_as_doing_nothing():
    shares = differentiate(lambda x: np.nan_to_num(x / x.sum()), [POINT], "shares")
    with np.errstate(invalid="ignore"):
        np.testing.assert_array_equal(shares(np.zeros(3)), 0)


def test_a_sum_of_comparisons_is_not_traced_as_a_count():
    # The two readings differ only above 9.99, where no probe of the trace is likely to fall.
    either = solo(lambda y: -((y - 1) ** 2) + 50.0 * ((y > 9.99) + (y > 9.995)))
    with pytest.raises(gk.UntraceableError, match="sum of two comparisons"):
        gk.bound(either, "y")
    counted = solo(lambda y: -((y - 1) ** 2) + 10.0 * (1 * (y > 9.99) + (y > 9.995)))
    assert gk.bound(counted, "y").upper == pytest.approx(1, rel=1e-3)
