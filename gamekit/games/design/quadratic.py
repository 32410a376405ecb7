"""Small strictly convex quadratic programs, solved exactly as least-distance problems."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import linalg, optimize

from gamekit.model import Array

_RANK = 1e-9  # rows of length one that are this close to dependent are dependent


def unit_rows(rows: Array, values: Array) -> tuple[Array, Array, Array]:
    """Constraints rescaled to rows of length one, and the length that each had."""
    lengths = np.linalg.norm(rows, axis=1)
    lengths[lengths == 0] = np.inf
    return rows / lengths[:, None], values / lengths, lengths


def null_space(rows: Array) -> Array:
    """An orthonormal basis, as columns, of the directions that no row sees."""
    return np.asarray(linalg.null_space(rows, rcond=_RANK)) if rows.size else np.eye(rows.shape[1])


def least_squares(matrix: Array, target: Array) -> Array:
    """The shortest vector that brings ``matrix @ vector`` nearest to `target`."""
    return np.asarray(np.linalg.lstsq(matrix, target, rcond=_RANK)[0], dtype=float)


def nonnegative_fit(matrix: Array, target: Array) -> Array:
    """The vector of entries zero or more that brings ``matrix @ vector`` nearest to `target`."""
    if not matrix.size:
        return np.zeros(matrix.shape[1])
    try:
        return np.asarray(optimize.nnls(matrix, target, maxiter=30 * max(matrix.shape))[0])
    except RuntimeError:
        return np.asarray(optimize.lsq_linear(matrix, target, (0, np.inf), method="bvls").x)


def ascend(
    gradient: Array, metric: Array, rows: Array, values: Array, equalities: int
) -> tuple[Array, Any] | None:
    """Maximise ``gradient @ d − d @ metric @ d / 2``, where `metric` is positive definite.

    The first `equalities` entries of ``values + rows @ d`` must be zero, and the rest zero or more.
    Returns d and a mask of the constraints that bind, or None if they contradict each other. The
    method is that of Lawson and Hanson, *Solving Least Squares Problems*.
    """
    rows, values, _ = unit_rows(rows, values)
    base = least_squares(rows[:equalities], -values[:equalities])
    basis = null_space(rows[:equalities])
    binding = np.arange(values.size) < equalities
    if not basis.size:
        return base, binding
    factor = np.linalg.cholesky(basis.T @ metric @ basis)
    whiten = linalg.solve_triangular(factor, basis.T, lower=True).T
    base = base + whiten @ (whiten.T @ (gradient - metric @ base))
    movable = np.flatnonzero(~binding & (np.linalg.norm(rows @ basis, axis=1) > _RANK))
    normals, slack, _ = unit_rows(rows[movable] @ whiten, (values + rows @ base)[movable])
    worst = -slack.min(initial=0.0)
    if worst <= 0:
        return base, binding
    system = np.vstack([normals.T, np.maximum(-slack / worst, -1e8)])
    system /= np.linalg.norm(system, axis=0)
    target = np.zeros(len(system))
    target[-1] = 1.0
    weights = nonnegative_fit(system, target)
    residual = system @ weights - target
    if residual[-1] > -1e-13:
        return None
    binding[movable] = weights > 0
    step = base - whiten @ residual[:-1] * (worst / residual[-1])
    return step - least_squares(rows[binding], (values + rows @ step)[binding]), binding
