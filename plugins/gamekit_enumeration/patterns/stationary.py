"""The stationary point of one pattern, and its local test: Algorithms 2 and 3 of Grimm et al."""

from typing import Any, NamedTuple

import numpy as np

from gamekit.games.capacity.market import Market
from gamekit.model import Array, IntArray

#: The "first binding scenario" of a firm that builds nothing, and δ where no firm is on a kink.
NONE = -1

_ROUNDING = 16 * np.finfo(float).eps


class Pattern(NamedTuple):
    """Each firm's first binding scenario (τ; `NONE` for Z), and the last that binds exactly (δ)."""

    first_binding: tuple[int, ...]
    last_exact: int


class UnsolvedError(ArithmeticError):
    """Newton's method did not settle, so nothing is known about the pattern."""


def local_equilibrium(market: Market, pattern: Pattern) -> Array | None:
    """The pattern's stationary point, if it has that pattern and no firm gains by a small move.

    Ties count for the patterns on both sides, so that rounding cannot lose them.
    """
    first = np.array(pattern.first_binding)
    builds = first != NONE
    free = np.arange(len(market.stakes))[:, None] < first
    bound = ~free & builds
    capacity = stationary_point(
        market, bound, free, np.where(first <= pattern.last_exact, first, NONE)
    )
    near = market.resolution(np.abs(capacity)) / 8
    if not capacity.min() >= -near:
        return None
    totals = ((free * market.room).sum(axis=1) + bound @ capacity) / (1 + free.sum(axis=1))
    slack = capacity - (market.room - totals[:, None])
    if (slack[bound] > near).any() or (slack[free] < -near).any():
        return None
    capacity = np.maximum(capacity, 0.0)
    return capacity if is_local(market, capacity) else None


def is_local(market: Market, capacity: Array) -> bool:
    """Whether every payoff falls, or stays level, on both sides of `capacity`."""
    return not market.inclinations(capacity, market.resolution(capacity)).any()


def stationary_point(market: Market, bound: Any, free: Any, kinks: IntArray) -> Array:
    """Solve the stationarity conditions (8) for given roles ``[scenario, firm]``.

    A firm that is never `bound` builds nothing. A firm with a scenario in `kinks` has x = y there.
    Every other firm has Σ stakes·(y − x / (1 + |U|)) = S + x·S′, over the scenarios that bind it.
    """
    share = 1 / (1 + free.sum(axis=1, keepdims=True))
    margins = market.room - share * (free * market.room).sum(axis=1, keepdims=True)
    weights = market.stakes[:, None] * bound
    matrix = (weights * share).T @ bound
    own = matrix.diagonal().copy()
    target = (weights * margins).sum(axis=0)
    # Rows are scaled to units of capacity; `priced` is the weight left on each marginal cost.
    priced = np.divide(1, own, out=np.zeros_like(own), where=own > 0)
    matrix, target = matrix * priced[:, None], target * priced
    exact = np.flatnonzero(kinks != NONE)
    if exact.size:
        at = kinks[exact]
        matrix[exact], target[exact], priced[exact] = bound[at] * share[at], margins[at, exact], 0
    matrix += np.eye(len(own))
    capacity = _newton(market, matrix, target, priced)
    return np.where(own > 0, capacity, 0.0)


def _newton(market: Market, matrix: Array, target: Array, priced: Array) -> Array:
    """Solve matrix @ x + priced · marginal cost(x) = target."""

    def residual(x: Array) -> Array:
        return matrix @ x + priced * market.marginal_costs(x) - target

    x, eye = np.zeros(len(target)), np.eye(len(target))
    if all(curve.linear for curve in market.curves):
        prices, slopes = (each[market.nodes] for each in market.cost_terms(x @ market.members))
        jacobian = matrix + (priced * slopes)[:, None] * (market.neighbours + eye)
        return np.linalg.solve(jacobian, target - priced * prices)
    error, accuracy = residual(x), 1e-9 if any(each.doubt for each in market.curves) else _ROUNDING
    for _ in range(100 + 10 * len(x)):
        totals = x @ market.members
        booked = np.maximum(totals, 0.0)
        slopes = market.cost_terms(booked)[1][market.nodes]
        bends = np.array(
            [each.curvature(at) for each, at in zip(market.curves, booked, strict=True)]
        )
        shared = (slopes + np.maximum(x, 0.0) * bends[market.nodes]) * (totals >= 0)[market.nodes]
        costs = shared[:, None] * market.neighbours + slopes * (x >= 0) * eye
        jacobian = matrix + priced[:, None] * costs
        try:
            step = -np.linalg.solve(jacobian, error)
        except np.linalg.LinAlgError:
            break
        # A stiff cost magnifies the rounding of x itself, and the residual can fall no further.
        noise = _ROUNDING * np.abs(jacobian) @ np.abs(x)
        noise += accuracy * (np.abs(target) + np.abs(x).sum())
        if (np.abs(error) <= noise).all():
            return np.asarray(x + step)
        x, error = _advance(residual, x, step, error, noise)
    raise UnsolvedError


def _advance(
    residual: Any, x: Array, step: Array, error: Array, noise: Array
) -> tuple[Array, Array]:
    """Follow `step` until the residual leaves its linear forecast.

    Where a cost bends sharply this stops just inside the bend, however narrow, so that the next
    Jacobian sees it. Plain backtracking would creep up to the bend and stall.
    """
    size, low, high, length = np.abs(error).max(), 0.0, 1.0, 1.0
    for _ in range(60):
        reached = residual(x + length * step)
        strayed = (np.abs(reached - (1 - length) * error) - noise).max() / (length * size)
        if not strayed <= 0.7:
            high = length
        elif length == 1 or strayed >= 0.05:
            return x + length * step, reached
        else:
            low = length
        length = (low + high) / 2
    return x + high * step, residual(x + high * step)
