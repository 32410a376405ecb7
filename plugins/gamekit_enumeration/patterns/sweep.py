"""Limits on every firm's capacity and pattern, given limits on the totals that are booked.

Given the totals, the scenarios can be settled one by one from the highest down, because what
happens in a scenario depends only on the firms that bind later. Each step is monotone, so running
it on the ends of intervals gives valid limits. docs/games/capacity.md has the argument.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gamekit.games.capacity.problem import PatternProblem
from gamekit.model import Array, IntArray
from gamekit_enumeration.patterns.stationary import NONE


class Limits(NamedTuple):
    """What holds at every local equilibrium in each of some boxes. Axis 0 is (low, high).

    Attributes:
        capacity, first: ``[2, box, firm]``: x and τ.
        smooth, kinked: ``[box, firm]``: whether the firm may be off a kink, and on one.
        decline: ``[box, firm]``: how fast the firm's marginal profit falls with its capacity.
    """

    capacity: Array
    first: IntArray
    smooth: Any
    kinked: Any
    decline: Array


class Sweep:
    """The pass over the scenarios, for many boxes at once.

    A box limits the totals of `groups`: all firms, then the firms at each node in `shared`.
    """

    def __init__(self, problem: PatternProblem) -> None:
        self.market = market = problem.market
        firms, sizes = len(market.nodes), market.members.sum(axis=0)
        flat = [curve.linear and not curve.slope(0.0) for curve in market.curves]
        self.shared = [node for node, size in enumerate(sizes) if size > 1 and not flat[node]]
        self.groups = np.column_stack([np.ones(firms), market.members[:, self.shared]])
        self.kinds = problem.kinds
        self._unlike = (problem.kinds[:, None] != problem.kinds).astype(float)
        self._curved = [
            (firm, market.curves[node])
            for firm, node in enumerate(market.nodes)
            if sizes[node] == 1 and not market.curves[node].linear
        ]
        self._most = market.room.sum(axis=1) / (firms + 1)
        self._counts = np.arange(2.0, firms + 2)

    def cost_limits(self, totals: Array) -> tuple[Array, Array]:
        """Each firm's marginal cost as base + rate·x, at both ends of ``totals[2, box, group]``."""
        market = self.market
        booked = np.zeros((*totals.shape[:2], len(market.curves)))
        booked[..., self.shared] = totals[..., 1:]
        prices, slopes = market.cost_terms(booked)
        slopes[..., market.members.sum(axis=0) == 1] *= 2
        ends = np.sort([prices, np.maximum(slopes, 0.0)], axis=1)[..., market.nodes]
        return ends[0], ends[1]

    def __call__(self, totals: Array, first: IntArray, expired: Callable[[], bool]) -> Limits:
        """Limits within `totals` and `first`. Raises TimeoutError when time is up."""
        market = self.market
        near = (market.resolution(np.zeros(1)) + 1e-10 * totals[1, :, :1]) / 8
        outward = np.stack([-near, near])
        # Row 0 leads to the lowest capacities, and so takes the highest costs and outputs.
        base, rate = (each[::-1] for each in self.cost_limits(totals))
        total = totals[::-1, :, :1]
        worth, decline = np.zeros(first.shape), np.zeros(first.shape)
        capacity = np.full(first.shape, -np.inf)
        low, high = first.copy()
        smooth, kinked = np.zeros((2, *low.shape), dtype=bool)
        undecided = np.ones(low.shape, dtype=bool)
        steepness = np.zeros(low.shape)
        wanted = market.room[-1] - np.minimum(total, self._most[-1])
        for scenario in range(len(market.stakes) - 1, NONE, -1):
            if expired():
                raise TimeoutError
            # A firm may be unconstrained here only if it may first bind later.
            free = np.stack([low > scenario, ~undecided]) @ self._unlike
            worth += market.stakes[scenario] * wanted
            decline += market.stakes[scenario] / (1 + free)
            peak = (worth - base) / (decline + rate)
            for firm, curve in self._curved:
                peak[..., firm] = curve.booking(worth[..., firm], decline[..., firm], 0.0)
            binds = low <= scenario
            raised = binds & (np.minimum(peak, wanted) > capacity)
            capacity = np.where(raised, np.minimum(peak, wanted), capacity)
            steepness = np.where(raised[1], decline[1] + rate[1], steepness)
            beyond = peak - wanted[::-1] + outward
            wanted = self._wanted(scenario - 1, total, capacity)
            spare = capacity - wanted[::-1] + outward
            here = binds & (spare[1] >= 0) & (high >= scenario)
            smooth |= here & (beyond[0] <= 0)
            kinked |= here & (beyond[1] >= 0)
            high = np.where(undecided & ~here, np.minimum(high, scenario - 1), high)
            undecided &= ~here
            low = np.where(binds & (spare[0] > 0), scenario, low)
            if (low >= scenario).all():
                break
        capacity = np.maximum(capacity + outward, 0.0)
        return Limits(capacity, np.stack([low, high]), smooth, kinked, steepness)

    def _wanted(self, scenario: int, total: Array, capacity: Array) -> Array:
        """Limits on y, from Q + Σ max(x − y, 0) = X: output and idle capacity make the total."""
        if scenario == NONE:
            return np.zeros((2, 1, 1))
        room = self.market.room[scenario]
        idle = np.cumsum(np.sort(room - capacity, axis=2), axis=2)
        output = np.minimum(((total + idle) / self._counts).min(axis=2, keepdims=True), total)
        return np.asarray(room - np.minimum(np.maximum(output, 0.0), self._most[scenario]))
