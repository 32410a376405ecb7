"""The stationary point of one pattern, and its local test: Algorithms 2 and 3 of Grimm et al."""

from typing import Any, NamedTuple

import numpy as np

from gamekit.games.capacity.market import Market
from gamekit.model import Array, IntArray

#: The "first binding scenario" of a firm that builds nothing, and δ where no firm is on a kink.
NONE = -1

_ROUNDING = 16 * np.finfo(float).eps


class Pattern(NamedTuple):
    """Each firm's first binding scenario (τ; `NONE` for Z), and the last that binds exactly (δ).

    A `last_exact` of None lets any firms be on kinks, in whatever order they bind.
    """

    first_binding: tuple[int, ...]
    last_exact: int | None


class UnsolvedError(ArithmeticError):
    """Newton's method did not settle, so nothing is known about the pattern."""


def local_equilibrium(market: Market, pattern: Pattern) -> Array | None:
    """The pattern's stationary point, if it has that pattern and no firm gains by a small move."""
    first = np.array(pattern.first_binding)
    capacity, fits, _ = _solved(market, first, first <= pattern.last_exact)
    return capacity if fits and is_local(market, capacity) else None


def near_miss(market: Market, pattern: Pattern) -> Array | None:
    """A point that would be stationary, but for a rival's kink that breaks Theorem 4.2(d).

    It is no equilibrium. But the gain from crossing the kink can be below rounding error, where
    the firm is held by a stiff cost or the kink is one of thousands.
    """
    first = np.array(pattern.first_binding)
    exact = np.zeros(len(first), dtype=bool)
    while True:
        capacity, fits, overshoot = _solved(market, first, exact)
        if not (overshoot & ~exact).any():
            break
        exact |= overshoot
    unordered = ((first != NONE) & ~exact & (first <= first[exact].max(initial=NONE))).any()
    if fits and unordered and not market.inclinations(capacity, 1e-3 * capacity.max()).any():
        return capacity
    return None


def _solved(market: Market, first: IntArray, exact: Any) -> tuple[Array, bool, Any]:
    """The stationary point, whether it has this pattern, and the firms that fail to bind.

    Ties count for the patterns on both sides, so that rounding cannot lose them.
    """
    free = np.arange(len(market.stakes))[:, None] < first
    bound = ~free & (first != NONE)
    capacity = stationary_point(market, bound, free, np.where(exact, first, NONE))
    near = market.resolution(np.abs(capacity)) / 8
    totals = ((free * market.room).sum(axis=1) + bound @ capacity) / (1 + free.sum(axis=1))
    slack = capacity - (market.room - totals[:, None])
    overshoot = (bound & (slack > near)).any(axis=0)
    fits = capacity.min() >= -near and not overshoot.any() and not (slack[free] < -near).any()
    return np.maximum(capacity, 0.0), bool(fits), overshoot


def is_local(market: Market, capacity: Array, share: float = 1.0) -> bool:
    """Whether no payoff rises on either side of `capacity`, a `share` of the resolution away."""
    sharp = not any(curve.doubt for curve in market.curves)
    return not market.inclinations(capacity, share * market.resolution(capacity), sharp=sharp).any()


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
        return np.asarray(np.linalg.solve(jacobian, target - priced * prices))
    # A cost in doubt may have a kink, where no root exists, and no proof waits on this one.
    in_doubt = any(curve.doubt for curve in market.curves)
    accuracy, steps = (1e-9, 20 + 2 * len(x)) if in_doubt else (_ROUNDING, 100 + 10 * len(x))
    error = residual(x)
    for _ in range(steps):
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
        x, error = _advance(residual, x, step, error, noise, jacobian)
    raise UnsolvedError


def _advance(
    residual: Any, x: Array, step: Array, error: Array, noise: Array, jacobian: Array
) -> tuple[Array, Array]:
    """Follow `step` until the residual leaves its linear forecast, measured as a move in x.

    Where a cost bends sharply this stops just inside the bend, however narrow, so that the next
    Jacobian sees it. Plain backtracking would creep up to the bend and stall.
    """
    inverse = np.linalg.inv(jacobian)
    size, low, high, length = np.abs(step).max(), 0.0, 1.0, 1.0
    for _ in range(60):
        reached = residual(x + length * step)
        surprise = reached - (1 - length) * error
        strayed = np.abs(inverse @ (surprise * (np.abs(surprise) > noise))).max() / (length * size)
        if not strayed <= 0.7:
            high = length
        elif length == 1 or strayed >= 0.05:
            return x + length * step, reached
        else:
            low = length
        length = (low + high) / 2
    return x + high * step, residual(x + high * step)
