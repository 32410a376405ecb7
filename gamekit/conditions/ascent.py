"""Climbing to a nearby maximum of one player's payoff."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from gamekit.conditions.own_problem import OwnProblem
from gamekit.conditions.reduced_hessian import optimality
from gamekit.model import Array

#: Searches stop at this multiple of a decision's size where it has no limit.
FAR = 1e9
_CONVERGED = 1e-12
_LINE_SEARCH = 10  # the trials after which SLSQP's line search gives up


def reach(problem: OwnProblem) -> tuple[Array, Array]:
    """The player's limits, with infinite ones replaced by very distant ones."""
    far = FAR * np.maximum(problem.scale, 1.0)
    low = np.where(np.isfinite(problem.low), problem.low, problem.start - far)
    return low, np.where(np.isfinite(problem.high), problem.high, problem.start + far)


def ascend(problem: OwnProblem, y: Array) -> Array:
    """A local maximum reached from `y`, or `y` itself if nothing feasible is better."""
    if not y.size:
        return y
    with np.errstate(all="ignore"):
        found = optimality(problem, y)
        if found.strict and found.distance <= _CONVERGED and problem.value(y) > -np.inf:
            return y
        for _ in range(4):  # the scales are those of the start, so a long climb starts afresh
            climbed = problem.restore(_climb(problem, y))
            if not problem.value(climbed) > problem.value(y):
                break
            travelled = np.abs(climbed - y) / np.maximum(np.minimum(abs(y), abs(climbed)), 1e-300)
            y = climbed
            if not (travelled > 30).any():
                break
        return _polish(problem, y)


def _climb(problem: OwnProblem, y: Array) -> Array:
    from scipy.optimize import Bounds, minimize

    low, high = reach(problem)
    scale = problem.scale_at(y)
    inside = np.clip(y, low + 1e-9 * scale, high - 1e-9 * scale)

    def point(z: Array) -> Array:
        return np.asarray(np.clip(z * scale, low, high))

    @_remembering
    def outputs(z: Array) -> Array:
        return problem.outputs(point(z))

    @_remembering
    def slopes(z: Array) -> Array:
        matrix = problem.jacobian(point(z))
        if not np.isfinite(matrix).all():  # an infinite slope at a limit: look from just inside
            matrix = problem.jacobian(point(z) + 1e-9 * (inside - point(z)) + (inside - y))
        return np.asarray(np.nan_to_num(matrix * scale, posinf=0.0, neginf=0.0))

    sizes = np.abs(slopes(y / scale)).sum(axis=1)
    sizes[sizes == 0] = 1.0
    base = problem.outputs(y)[0]
    base = base if np.isfinite(base) else problem.outputs(inside)[0]
    if not np.isfinite(base):
        return y
    sizes[0] = max(sizes[0], 1e-4 * abs(base))

    watch = _Watch(y / scale)

    def loss(z: Array) -> float:
        watch.trials += 1
        value = (base - outputs(z)[0]) / sizes[0]
        return float(value) if np.isfinite(value) else 1e3

    def constraint(kind: str, rows: Any) -> dict[str, Any]:
        return {
            "type": kind,
            "fun": lambda z: np.nan_to_num(outputs(z)[rows] / sizes[rows], nan=-1.0),
            "jac": lambda z: slopes(z)[rows] / sizes[rows, None],
        }

    settings: dict[str, Any] = {"method": "L-BFGS-B", "options": {"ftol": 1e-14, "gtol": 1e-10}}
    limits = Bounds(low / scale, high / scale)
    if problem.constrained:
        # SLSQP fails on constraints that this player cannot move, and on distant limits.
        movable = np.abs(slopes(y / scale)).sum(axis=1) > 0
        kept = movable | (problem.excess(problem.outputs(y)) == 0)
        equalities, inequalities = problem.equalities, problem.inequalities
        parts = (
            ("eq", equalities[movable[equalities]]),
            ("ineq", inequalities[kept[inequalities]]),
        )
        settings = {"method": "SLSQP", "options": {"ftol": 1e-14}, "callback": watch.step}
        settings["constraints"] = [constraint(kind, rows) for kind, rows in parts if rows.size]
        limits = Bounds(problem.low / scale, problem.high / scale)
    settings["options"]["maxiter"] = 100 + 5 * y.size
    with warnings.catch_warnings(), suppress(_StalledError):
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        watch.z = minimize(
            loss, y / scale, jac=lambda z: -slopes(z)[0] / sizes[0], bounds=limits, **settings
        ).x
    return point(watch.z) if np.isfinite(watch.z).all() else y


def _remembering(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """SciPy asks for the payoff and each kind of constraint in turn, at the same point."""
    last: dict[bytes, Array] = {}

    def remembered(z: Array) -> Array:
        if (key := z.tobytes()) not in last:
            last.clear()
            last[key] = function(z)
        return last[key]

    return remembered


class _StalledError(Exception):
    """Ends SLSQP, which in older SciPy has no other way to stop."""


class _Watch:
    """Stops SLSQP once its line searches keep failing, as they do against a jump."""

    def __init__(self, z: Array) -> None:
        self.z, self.trials, self._failures = z, 0, 0

    def step(self, z: Array) -> None:
        self._failures += self.trials >= _LINE_SEARCH
        self.z, self.trials = np.array(z), 0
        if self._failures >= 2 + z.size:
            raise _StalledError


def _polish(problem: OwnProblem, y: Array) -> Array:
    """Newton steps, which reach digits that a comparison of payoffs cannot see."""
    for _ in range(3):
        found, value = optimality(problem, y), problem.value(y)
        if found.step is None or not found.strict or not _CONVERGED < found.distance < 1e-2:
            break
        moved = problem.restore(y + found.step)
        if not problem.value(moved) >= value - 1e-13 * abs(value):
            break
        y = moved
    return y
