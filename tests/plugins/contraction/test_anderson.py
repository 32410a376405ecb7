import numpy as np
import pytest

from gamekit_contraction.anderson import fixed_point


def iterate(function, start, low=-np.inf, high=np.inf, **options):
    def step(point):
        return function(point) - point, 1 + np.abs(point)

    start = np.array(start, dtype=float)
    limits = np.full(start.shape, low), np.full(start.shape, high)
    return fixed_point(step, start, *limits, tol=1e-12, **{"max_iterations": 500, **options})


def test_a_slow_linear_map_takes_few_steps():
    rates = np.array([0.999, 0.9, 0.5])
    found = iterate(lambda x: rates * x + (1 - rates), [0, 0, 0])
    assert found.point == pytest.approx([1, 1, 1], rel=1e-8)
    assert found.evaluations < 30
    assert not iterate(lambda x: rates * x + (1 - rates), [0, 0, 0], accelerate=False).converged


@pytest.mark.parametrize("derivative", [None, lambda x: np.diag(2 / np.cosh(2 * x) ** 2 - 1)])
def test_it_is_not_drawn_to_a_repelling_point(derivative):
    found = iterate(lambda x: np.tanh(2 * x), [1e-3], derivative=derivative)
    assert found.point == pytest.approx([0.957504], abs=1e-6)


def test_it_damps_an_oscillation():
    assert iterate(lambda x: 6 - 5 * x, [0], accelerate=False).point == pytest.approx([1])


def test_it_stops_at_a_limit():
    assert iterate(lambda x: x + 1, [0, 0], high=3.5).point.tolist() == [3.5, 3.5]


def test_an_undefined_map_does_not_converge():
    assert not iterate(lambda x: np.log(x - 5), [0]).converged
