"""A scaled, globalised semismooth Newton method for box-constrained complementarity problems.

Fischer and Burmeister's function turns each complementary pair into one equation. A projected
line search on the squared residual globalises it, with Levenberg-Marquardt steps where Newton's
are singular or useless. Rows and columns are rescaled as the iterate moves, so units do not matter.
"""

import time
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gamekit.model import Array

_ACCEPTABLE = 1e-7  # a residual this small counts when rounding stops further progress


@attrs.frozen(eq=False)
class Problem:
    """Row ``i`` of `residual` is complementary to unknown ``i``; any further rows must be zero.

    Attributes:
        residual: F(z).
        jacobian: Its derivative, dense or sparse.
        scale: The size of each unknown at z, or NaN for a multiplier, whose size is inferred.
        paired: False if no row is paired with an unknown, so that limits only confine it.
    """

    residual: Callable[[Array], Array]
    jacobian: Callable[[Array], Any]
    low: Array
    high: Array
    scale: Callable[[Array], Array]
    paired: bool = True


def solve(problem: Problem, z: Array, tol: float, iterations: int, deadline: float) -> Array | None:
    """A solution reached from `z`, or None."""
    with np.errstate(all="ignore"):
        values = problem.residual(z)
        if not np.isfinite(values).all():
            z = _inside(problem, z, 1e-6)
            values = problem.residual(z)
        best, idle = np.inf, 0
        for _ in range(iterations):
            if not np.isfinite(values).all() or time.monotonic() >= deadline:
                return None
            model = _Linearised(problem, z, values)
            error = np.abs(model.equations(z, values)[0]).max(initial=0.0)
            best, idle = (error, 0) if error < 0.9 * best else (best, idle + 1)
            moved = (
                None if error <= tol or idle > (1 if error <= _ACCEPTABLE else 25) else model.step()
            )
            if moved is None:
                return _snap(problem, z, model.columns) if error <= max(tol, _ACCEPTABLE) else None
            z, values = moved
    return None


def _inside(problem: Problem, z: Array, share: float) -> Array:
    margin = np.minimum(share * np.nan_to_num(problem.scale(z)), (problem.high - problem.low) / 4)
    return np.asarray(np.clip(z, problem.low + margin, problem.high - margin))


def _snap(problem: Problem, z: Array, scale: Array) -> Array:
    """Put what has converged to a limit exactly on it."""
    z = np.where(z - problem.low <= 1e-10 * scale, problem.low, z)
    return np.where(problem.high - z <= 1e-10 * scale, problem.high, z)


def _fischer(a: Array, b: Array) -> tuple[Array, Array, Array]:
    """a + b − √(a² + b²), zero just when both are ≥ 0 and one is 0, with its two derivatives."""
    free = np.isinf(a)
    a = np.where(free, 1.0, a)
    root = np.hypot(a, b)
    value = np.where(a + b > 0, 2 * a * b / (a + b + root), a + b - root)
    by_a, by_b = (1 - np.where(root > 0, each / root, 0.5**0.5) for each in (a, b))
    return np.where(free, b, value), np.where(free, 0.0, by_a), np.where(free, 1.0, by_b)


class _Linearised:
    """The scaled problem at one iterate."""

    def __init__(self, problem: Problem, z: Array, values: Array) -> None:
        self.problem, self.z, self.values = problem, z, values
        matrix = problem.jacobian(z)
        if not np.isfinite(matrix.data if sparse.issparse(matrix) else matrix).all():
            matrix = problem.jacobian(_inside(problem, z, 1e-9))
        np.nan_to_num(matrix.data if sparse.issparse(matrix) else matrix, False, 0.0, 0.0, 0.0)
        sizes, columns = abs(matrix), problem.scale(z)
        inferred = np.isnan(columns)
        columns = np.where(inferred, np.abs(z), columns)
        rows = sizes @ columns + np.abs(values)
        self.rows = np.where(rows > 0, rows, 1.0)
        pull = (1 / self.rows) @ sizes  # a multiplier's size is that which would move its rows
        self.columns = np.where(inferred, np.where(pull > 0, 1 / pull, 1.0), columns)
        self.matrix = matrix * self.columns / self.rows[:, None]

    def equations(self, z: Array, values: Array) -> tuple[Array, Array, Array]:
        """The residual to be zeroed, with its derivatives in the unknowns and in the rows."""
        scaled, count = values / self.rows, z.size
        if not self.problem.paired:
            return scaled, np.zeros(min(count, scaled.size)), np.ones(scaled.size)
        upper, by_room, by_row = _fischer((self.problem.high - z) / self.columns, -scaled[:count])
        both, by_height, by_upper = _fischer((z - self.problem.low) / self.columns, -upper)
        direct, through = by_height + by_upper * by_room, by_upper * by_row
        return np.r_[both, scaled[count:]], direct, np.r_[through, np.ones(scaled.size - count)]

    def step(self) -> tuple[Array, Array] | None:
        """The next iterate and its residual, or None if no step makes progress."""
        equations, direct, through = self.equations(self.z, self.values)
        diagonal = sparse.diags_array(direct, shape=self.matrix.shape)
        dense = not sparse.issparse(self.matrix)
        matrix = self.matrix * through[:, None] + (diagonal.toarray() if dense else diagonal)
        merit = float(equations @ equations)
        if matrix.shape[0] == matrix.shape[1]:
            moved = self._search(_linear_solve(matrix, -equations), merit, 12)
            if moved is not None:
                return moved
        normal, slope = matrix.T @ matrix, matrix.T @ equations
        identity = np.eye(self.z.size) if dense else sparse.eye_array(self.z.size)
        for damping in (max(1e-3 * merit, 1e-14), 1e-2, 1.0):
            moved = self._search(_linear_solve(normal + damping * identity, -slope), merit, 8)
            if moved is not None:
                return moved
        return None

    def _search(
        self, step: Array | None, merit: float, halvings: int
    ) -> tuple[Array, Array] | None:
        if step is None or not np.abs(step).max() < 1e12:
            return None
        low, high = self.problem.low, self.problem.high
        short = (low + 0.01 * (self.z - low), high - 0.01 * (high - self.z))
        short = (np.where(np.isinf(low), low, short[0]), np.where(np.isinf(high), high, short[1]))
        for length in 0.4 ** np.arange(halvings):
            target = self.z + length * step * self.columns
            # A payoff may be undefined on a limit, so also try stopping short of it.
            crosses = ((target <= low) | (target >= high)).any()
            for limits in [(low, high), short][: 1 + crosses]:
                z = np.clip(target, *limits)
                values = self.problem.residual(z)
                equations = self.equations(z, values)[0]
                if (
                    np.isfinite(values).all()
                    and equations @ equations < (1 - 1e-4 * length) * merit
                ):
                    return z, values
        return None


def _linear_solve(matrix: Any, right: Array) -> Array | None:
    try:
        if sparse.issparse(matrix):
            return np.asarray(splu(sparse.csc_array(matrix)).solve(right))
        return np.asarray(np.linalg.solve(matrix, right), dtype=float)
    except (RuntimeError, np.linalg.LinAlgError):
        return None
