"""One player's optimisation problem, with everyone else's decisions held fixed."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gamekit.calculus.functions import GameFunctions
from gamekit.conditions.feasibility import discrete_rounding
from gamekit.model import Array

_TIGHT = 1e-12  # a deviation must be feasible to this relative accuracy, or its gain is not real


class OwnProblem:
    """Maximise a player's payoff over its free continuous decisions ``y``.

    Args:
        functions: The game's functions.
        number: The player's position.
        vector: Everyone's decisions, the player's discrete ones among them.
        allowance: How far each output may break its constraint; by default, not at all.
    """

    def __init__(
        self, functions: GameFunctions, number: int, vector: Array, allowance: Array | None = None
    ) -> None:
        layout = functions.layout
        self.functions, self.number, self.base = functions, number, vector
        self.indices = functions.free(number)
        self.start: Array = vector[self.indices]
        self.low, self.high = layout.low[self.indices], layout.high[self.indices]
        self.smooth = functions.player(number)
        rows = functions.rows(number)
        self.equalities, self.inequalities = rows.equalities, rows.inequalities
        self.constrained = rows.count > 1
        self.allowance = np.zeros(rows.count) if allowance is None else allowance
        self._point = np.array(vector, dtype=float)

    @classmethod
    def at_feasible(cls, functions: GameFunctions, number: int, vector: Array) -> OwnProblem:
        """The problem at a point already judged feasible, whose rounding errors carry over."""
        problem = cls(functions, number, vector)
        if problem.constrained:
            problem.allowance = np.nan_to_num(problem.excess(problem.outputs(problem.start)))
        return problem

    def with_choices(self, vector: Array) -> OwnProblem:
        """The same problem after the player changes its discrete decisions."""
        return OwnProblem(self.functions, self.number, vector, self.allowance)

    @cached_property
    def scale(self) -> Array:
        """The size of each decision at the start."""
        return np.asarray(self.functions.layout.scale(self.base)[self.indices])

    def scale_at(self, y: Array) -> Array:
        """The size of each decision at `y`, or at the start if that is more."""
        return np.maximum(self.functions.layout.magnitude(y, self.indices), self.scale)

    def vector(self, y: Array) -> Array:
        """Everyone's decisions, when this player's are `y`."""
        return self._at(y).copy()

    def _at(self, y: Array) -> Array:
        self._point[self.indices] = y
        return self._point

    def outputs(self, y: Array) -> Array:
        """The payoff, then the constraints."""
        return self.smooth(self._at(y))

    def jacobian(self, y: Array) -> Array:
        """The derivatives of `outputs`."""
        return self.smooth.dense_jacobian(self._at(y))

    def hessian(self, y: Array, weights: Array) -> Array:
        """The second derivative of ``weights @ outputs``."""
        return np.asarray(self.smooth.hessian(self._at(y), weights).toarray())

    def excess(self, outputs: Array) -> Array:
        """How far each output breaks its constraint."""
        excess = np.zeros(outputs.size)
        excess[self.equalities] = np.abs(outputs[self.equalities])
        excess[self.inequalities] = np.maximum(-outputs[self.inequalities], 0)
        return excess

    def value(self, y: Array) -> float:
        """The payoff, or minus infinity where it is undefined or `y` is infeasible."""
        outputs = self.outputs(y)
        if not -np.inf < outputs[0] < np.inf:
            return -np.inf
        if self.constrained and not self._feasible(y, outputs):
            return -np.inf
        return float(outputs[0])

    def _feasible(self, y: Array, outputs: Array) -> bool:
        excess = self.excess(outputs) - self.allowance
        if (excess <= 0).all():
            return True
        layout, allowed = self.functions.layout, np.zeros(excess.size)
        if y.size:
            slopes = np.nan_to_num(np.abs(self.jacobian(y)), posinf=0.0)
            allowed = slopes @ np.maximum(_TIGHT * self.scale_at(y), 2 * np.spacing(np.abs(y)))
        if layout.discrete or not y.size:
            rounding = discrete_rounding(self.smooth, layout, self._at(y), excess)
            allowed = np.where(allowed > 0, allowed, rounding)
        return bool((excess <= allowed).all())

    def restore(self, y: Array) -> Array:
        """Move `y` towards the feasible set by Gauss-Newton steps. It may not get there."""
        y = np.clip(y, self.low, self.high)
        if not self.constrained or not y.size:
            return y
        held = np.zeros(self.allowance.size, dtype=bool)
        held[self.equalities] = True
        for _ in range(15):
            outputs = self.outputs(y)
            if self._feasible(y, outputs):
                break
            held |= self.excess(outputs) > self.allowance
            scale = self.scale_at(y)
            matrix, residual = self.jacobian(y)[held] * scale, outputs[held]
            if not (np.isfinite(matrix).all() and np.isfinite(residual).all()):
                break
            norms = np.abs(matrix).sum(axis=1) + 1e-300
            residual = np.where(norms > 1e-300, residual, 0.0) / norms
            matrix = matrix / norms[:, None]
            step = np.linalg.lstsq(matrix, -residual)[0]
            blocked = ((y <= self.low) & (step < 0)) | ((y >= self.high) & (step > 0))
            if blocked.any():
                step = np.linalg.lstsq(matrix * ~blocked, -residual)[0]
            y = np.clip(y + step * scale, self.low, self.high)
        return y
