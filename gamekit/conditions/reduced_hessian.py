"""The first- and second-order conditions of one player's problem, at one point."""

from typing import Any

import attrs
import numpy as np
from scipy import linalg

from gamekit.conditions.own_problem import OwnProblem
from gamekit.model import Array

_ACTIVE = 1e-8  # the relative distance within which a limit or constraint binds


@attrs.frozen(eq=False)
class Optimality:
    """What the derivatives show at a point.

    Attributes:
        step: The Newton step to the nearest KKT point with the same binding constraints, or None
            where the derivatives point to none.
        distance: The largest entry of `step`, relative to the size of its decision.
        strict: Whether the Lagrangian curves downwards in every direction left free.
        rising: Free directions in which it does not, as rows.
    """

    step: Array | None = None
    distance: float = np.inf
    strict: bool = False
    rising: Array = attrs.field(factory=lambda: np.empty((0, 0)))


def optimality(problem: OwnProblem, y: Array) -> Optimality:
    """Fit multipliers to the binding constraints, then examine the reduced Hessian."""
    noise = 1e-6 if problem.smooth.untraceable else 1e-10
    scale = problem.scale_at(y)
    outputs, jacobian = problem.outputs(y), problem.jacobian(y) * scale
    if not (np.isfinite(outputs).all() and np.isfinite(jacobian).all()):
        return Optimality()
    gradient, sizes = jacobian[0], np.abs(jacobian).sum(axis=1)
    binding = [row for row in problem.inequalities if outputs[row] <= _ACTIVE * sizes[row]]
    rows = np.array([row for row in (*problem.equalities, *binding) if sizes[row]], dtype=np.intp)
    signed = ~np.isin(rows, problem.equalities)
    side = 1.0 * (y - problem.low <= _ACTIVE * scale) - (problem.high - y <= _ACTIVE * scale)
    normals = jacobian[rows] / sizes[rows, None]
    multipliers = _multipliers(gradient, normals, signed, side)

    weights = np.zeros(outputs.size)
    weights[0], weights[rows] = 1.0, multipliers / sizes[rows]
    residual = gradient + multipliers @ normals
    hessian = problem.hessian(y, weights) * np.outer(scale, scale)
    terms = np.abs(gradient) + np.abs(multipliers) @ np.abs(normals)
    curvature = np.nan_to_num(np.abs(hessian), posinf=0.0).sum(axis=1)
    # Only what binds with a clearly positive multiplier takes a direction away.
    moving = ~(-side * residual > noise * (terms + curvature))
    holding = ~signed | (multipliers > noise * np.abs(gradient).max())
    hessian = hessian[np.ix_(moving, moving)]
    if not np.isfinite(hessian).all():
        return Optimality()
    basis = np.eye(moving.sum())
    if holding.any() and moving.any():
        basis = linalg.null_space(normals[holding][:, moving])
    if not basis.size:
        return Optimality(np.zeros(y.size), 0.0, strict=True)

    reduced, slope = basis.T @ hessian @ basis, basis.T @ residual[moving]
    # A unit diagonal keeps a decision that barely moves the payoff from looking like rounding.
    balance = np.sqrt(np.maximum(np.abs(np.diag(reduced)), 1e-300))
    if holding.any() or not np.diag(reduced).all():
        balance[:] = np.sqrt(np.abs(hessian).max() or 1.0)
    values, vectors = np.linalg.eigh(np.nan_to_num(reduced / np.outer(balance, balance)))
    directions = np.zeros((values.size, y.size))
    directions[:, moving] = (basis @ (vectors / balance[:, None])).T
    along = vectors.T @ (slope / balance)
    flat = np.abs(values) <= noise * max(1.0, np.abs(values).max())
    lengths = np.abs(directions).max(axis=1)
    rising = (directions / lengths[:, None] * scale)[flat | (values > 0)][::-1]
    if (np.abs(along / lengths)[flat] > noise * (terms + curvature).max()).any():
        return Optimality(rising=rising)
    step = -(along[~flat] / values[~flat]) @ directions[~flat]
    return Optimality(step * scale, float(np.abs(step).max()), not rising.size, rising)


def _multipliers(gradient: Array, normals: Array, signed: Any, side: Array) -> Array:
    """Least-squares multipliers; those of inequalities and limits are not negative."""
    size = np.abs(gradient).max()
    if not len(normals) or not size:
        return np.zeros(len(normals))
    from scipy.optimize import lsq_linear

    limits = np.diag(side)[side != 0]
    lowest = np.r_[np.where(signed, 0.0, -np.inf), np.zeros(len(limits))]
    fit = lsq_linear(
        np.vstack([normals, limits]).T, -gradient / size, (lowest, np.inf), method="bvls", tol=1e-14
    )
    return np.asarray(fit.x[: len(normals)] * size)
