"""A fixed-point iteration within limits, accelerated, with a safe fall-back.

It extrapolates by Anderson's method, or by Newton's where it is given the derivative.
Extrapolated points are only proposals. One is kept if it lowers the residual and does not move
against the plain step, which would lead to a fixed point that the plain iteration is repelled from.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gamekit.model import Array

#: Gives the plain step from a point, and for each entry a size to measure that step against.
Step = Callable[[Array], tuple[Array, Array]]

_MEMORY = 8
_ROUNDING = 1e-14  # of an entry's value
_FAST = 1e-4  # a step that leaves this share of the squared residual keeps its derivative
_SMALL = 40  # up to this size, a new derivative costs less than one more step
_STALLED = 8  # steps without progress, at a residual that can only be rounding error


class FixedPoint(NamedTuple):
    """Where an iteration ended, whether it `converged`, and how many `evaluations` it took."""

    point: Array
    converged: bool
    evaluations: int


class _History:
    """The latest changes in the residual and in the plain step's destination."""

    def __init__(self, size: int) -> None:
        self.depth = min(_MEMORY, size)
        self.residuals, self.targets = np.empty((2, self.depth, size))
        self.count = 0

    def add(self, move: Array, change: Array) -> None:
        row = self.count % self.depth
        self.residuals[row] = change
        np.add(move, change, out=self.targets[row])
        self.count += 1

    def extrapolate(self, residual: Array, scaled: Array, weights: Array) -> Array | None:
        """The move that would leave the least residual, were the map linear."""
        rows = min(self.count, self.depth)
        changes = self.residuals[:rows] * weights
        gram = changes @ changes.T
        gram.flat[:: rows + 1] *= 1 + 1e-10
        try:
            return residual - np.linalg.solve(gram, changes @ scaled) @ self.targets[:rows]
        except np.linalg.LinAlgError:
            return None


def fixed_point(
    step: Step,
    start: Array,
    low: Array,
    high: Array,
    *,
    tol: float,
    max_iterations: int,
    accelerate: bool = True,
    damping: float | None = None,
    derivative: Callable[[Array], Array] | None = None,
    expired: Callable[[], bool] = lambda: False,
) -> FixedPoint:
    """Repeat ``x ← clip(x + step(x))`` until each entry moves less than `tol` times its size.

    `damping` is the share of the old point that a plain step keeps. By default there is none
    until the iteration oscillates. `derivative` gives that of the step, as a dense matrix.
    """
    limited = bool(np.isfinite(np.minimum(high, -low)).any())
    tol = max(tol, _ROUNDING / 10)
    floor, goal = _ROUNDING / tol, tol**2 * start.size

    def clip(point: Array) -> Array:
        return np.minimum(np.maximum(point, low), high) if limited else point

    def evaluate(point: Array) -> tuple[Array, Array]:
        steps, sizes = step(point)
        residual = clip(point + steps) - point if limited else steps
        return residual, 1 / (sizes + floor * np.abs(point) + 1e-150)

    history = _History(start.size)
    length = 1.0 if damping is None else 1 - damping
    stride, wait, patience, least, stalled = 1.0, 0, 1, np.inf, 0
    matrix, ratio = None, 1.0
    with np.errstate(all="ignore"):
        point = clip(start)
        residual, weights = evaluate(point)
        first = residual, weights
        for count in range(1, max_iterations + 1):
            scaled = residual * weights
            norm = float(scaled @ scaled)
            least, stalled = (norm, 0) if norm < least else (least, stalled + 1)
            if norm <= goal or (stalled > _STALLED and norm < 1e-18):
                return FixedPoint(point, not _ran_away(*first, residual, weights), count)
            if not norm < np.inf or expired():
                break
            move = None
            if accelerate and wait <= 0:
                if derivative is not None:
                    held = _on_limit(point + residual, low, high) if limited else None
                    enough = ratio * norm < goal or (ratio < _FAST and start.size > _SMALL)
                    if matrix is None or not enough:  # the last one would gain about `ratio` again
                        matrix = derivative(point)
                    move = _newton(matrix, residual, held)
                elif history.count:
                    move = history.extrapolate(residual, scaled, weights)
                move = None if move is None else _trusted(move, scaled, weights)
            extrapolated = move is not None
            if move is None:
                move = residual * (length * stride)
            trial = clip(point + move)
            new_residual, new_weights = evaluate(trial)
            new_scaled = new_residual * weights
            ratio = float(new_scaled @ new_scaled) / norm
            wait -= 1
            if extrapolated:
                if not ratio < 1:
                    history.count, wait, patience = 0, patience, min(2 * patience, 32)
                    continue
            else:
                along = float(new_scaled @ scaled) / norm
                if stride > 1 and not (along > 0 and ratio < 9):
                    stride = max(stride / 8, 1.0)
                    continue
                # A drift, with each step much like the last, is crossed in longer strides.
                drifting = accelerate and along > 0.9 and along**2 > 0.98 * ratio
                stride = min(2 * stride, max(0.5 / np.abs(scaled).max(), 1.0)) if drifting else 1.0
                if damping is None and along < -0.7:
                    length = max(length / 2, 1e-9)
                elif damping is None and along > 0.5:
                    length = min(1.25 * length, 1.0)
            if derivative is None:
                history.add(trial - point, new_residual - residual)
            point, residual, weights = trial, new_residual, new_weights
    return FixedPoint(point, False, count)


def _ran_away(first: Array, first_weights: Array, last: Array, last_weights: Array) -> bool:
    """Whether the residual became small only because the sizes grew without limit."""
    grown = last_weights.max() < 1e-9 * first_weights.min()
    return bool(grown and np.abs(last).max() > 1e-3 * np.abs(first).max())


def _on_limit(point: Array, low: Array, high: Array) -> Any:
    return (point <= low) | (point >= high)


def _newton(derivative: Array, residual: Array, held: Any) -> Array | None:
    """Newton's move, in which the entries that a limit has `held` go to that limit."""
    if held is not None and held.any():
        derivative = np.where(held[:, None], 0.0, derivative)
        derivative[held, held] = -1.0
    try:
        return np.asarray(np.linalg.solve(derivative, -residual))
    except np.linalg.LinAlgError:
        return None


def _trusted(move: Array, scaled: Array, weights: Array) -> Array | None:
    """`move`, cut to half the entries' sizes or to the plain step; None if it opposes that step."""
    relative = move * weights
    if not relative @ scaled > 0:
        return None
    if relative @ relative <= 0.25:
        return move
    return move * float(min(max(0.5, np.abs(scaled).max()) / np.abs(relative).max(), 1.0))
