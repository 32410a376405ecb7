"""Exact best responses when firms commit to their prices, and the map that they form."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gamekit.games.inventory.season import Season, make_season
from gamekit.model import Array

_EPS = float(np.finfo(float).eps)
_BLOCK = 500_000  # matrix entries held at once while solving period by period


def shadow_prices(reach: Array, own_slopes: Array, inventories: Array) -> Array:
    """Each row's value v of one more unit: the root of ``Σ_t max(reach − β v, 0) = 2c``, or 0.

    The sum is convex and piecewise linear in v, and breaks at the choke prices ``reach / β``. Each
    piece lies below it, so the root is the largest of the pieces' roots (Lemma 2).
    """
    order = np.argsort(-reach / own_slopes, axis=1)
    rows = np.arange(len(order))[:, None]
    excess = np.cumsum(reach[rows, order], axis=1) - 2 * inventories[:, None]
    roots: Array = (excess / np.cumsum(own_slopes[rows, order], axis=1)).max(axis=1, initial=0.0)
    return roots


def best_prices(reach: Array, own_slopes: Array, inventories: Array) -> Array:
    """Each row's best prices: halfway between v and the choke price, but not above it (Lemma 1)."""
    choke = reach / own_slopes
    values = shadow_prices(reach, own_slopes, inventories)
    return np.minimum(choke, (choke + values[:, None]) / 2)


def keep_if_same(current: Array, best: Array, largest_scale: float) -> Array:
    """`best`, or `current` where only rounding separates them.

    A firm with little or no stock earns next to nothing, so that the last digits of its prices
    would otherwise look like a large relative gain.
    """
    rounding = 2e-12 * np.clip(largest_scale, 1e-2 * best, best)
    return current if (np.abs(best - current) <= rounding).all() else best


@attrs.frozen(eq=False)
class ReplyMap:
    """Every firm's best prices as a function of all prices: monotone and piecewise linear."""

    season: Season

    decision = "price"

    def __call__(self, prices: Array) -> Array:
        season = self.season
        return best_prices(season.reach(prices), season.own_slopes, season.inventories)

    @cached_property
    def modulus(self) -> float:
        """M: the map multiplies the largest difference between two arrays by at most this."""
        return self.season.modulus()

    @cached_property
    def margin(self) -> float:
        """1 − M, rounded down."""
        return 1 - self.modulus * (1 + (self.season.shape[0] + 2) * _EPS)

    @property
    def contracts(self) -> bool:
        """Whether M < 1 beyond doubt, so that there is exactly one fixed point (Theorem 1)."""
        return self.margin > 0

    @cached_property
    def scale(self) -> float:
        """The highest price at which a firm would sell if its rivals charged nothing."""
        return float((self.season.intercepts / self.season.own_slopes).max())

    @property
    def ceiling(self) -> float:
        """P_max: no firm can charge more without some demand being negative."""
        return self.scale / self.margin if self.contracts else np.inf

    @property
    def jump_cost(self) -> float:
        """About how many calls of the map take as long as one `jump`."""
        firms = self.season.shape[0]
        return 4 + firms**2 / (30 + 2 * int(min(self.season.cross_slopes.shape[:2])))

    def distance(self, prices: Array) -> float:
        """A limit on how far any of `prices` is from the equilibrium, rounding error included."""
        if not self.contracts:
            return np.inf
        replies = self(prices)
        rounding = 4 * (sum(self.season.shape) + 4) * _EPS * np.abs(replies).max()
        return float((np.abs(replies - prices).max() + rounding) / self.margin)

    def jump(self, prices: Array, anchor: Array | None = None) -> Array:
        """The fixed point of the linear piece on which `prices` lie: one step of Newton's method.

        Periods interact only through the shadow prices. So each period's prices are solved for
        in terms of those, and one system with a row for each firm remains.

        With an `anchor`, the periods priced out there stay so, and the others stay open. That map
        is convex, lies above this one and touches it at `anchor`.

        Raises:
            numpy.linalg.LinAlgError: The piece has no single fixed point, which needs M ≥ 1.
        """
        firms = len(prices)
        choke, values, selling = self._piece(prices)
        weights = self.season.own_slopes * selling * (values > 0)
        weights = (weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)).T
        halves = (selling if anchor is None else self._piece(anchor)[2]).T / 2
        residual = (choke - prices).T + halves * (values - choke).T

        coupling = np.zeros((firms, firms + 1))
        for periods, influence, matrices in self._blocks(halves):
            sides = np.concatenate(
                [halves[periods, :, None] * np.eye(firms), residual[periods, :, None]], axis=2
            )
            moves = influence @ np.linalg.solve(matrices, sides)
            coupling += np.einsum("ti,tik->ik", weights[periods], moves)
        residual += halves * np.linalg.solve(np.eye(firms) - coupling[:, :-1], coupling[:, -1])
        for periods, _, matrices in self._blocks(halves):
            residual[periods] = np.linalg.solve(matrices, residual[periods, :, None])[:, :, 0]
        return np.asarray(np.maximum(prices + residual.T, 0.0))

    def _piece(self, prices: Array) -> tuple[Array, Array, Any]:
        """The choke prices, the shadow prices as a column, and where each firm sells."""
        season = self.season
        reach = season.reach(prices)
        choke = reach / season.own_slopes
        values = shadow_prices(reach, season.own_slopes, season.inventories)[:, None]
        best = choke == choke.max(axis=1, keepdims=True)  # a tiny stock may be lost in rounding
        return choke, values, ((choke > values) | best) & (season.inventories[:, None] > 0)

    def _blocks(self, halves: Array) -> Iterator[tuple[slice, Array, Array]]:
        firms, length = self.season.shape
        count = max(1, _BLOCK // firms**2)
        for first in range(0, length, count):
            periods = slice(first, first + count)
            influence = self.season.influence(periods)
            yield periods, influence, np.eye(firms) - (1 - halves[periods, :, None]) * influence


def price_limits(season: Season) -> dict[str, tuple[float, float]]:
    """Limits on every price at which no demand is negative, whatever values intervals take."""

    def end(values: Any, name: str) -> Array:
        ends = [getattr(each, name, each) for each in values.flat]
        return np.array(ends, dtype=float).reshape(values.shape)

    if not season.numeric:
        given = (season.intercepts, season.own_slopes, season.cross_slopes, season.inventories)
        if not all(isinstance(each, np.ndarray) for each in given):
            return {}  # traced
        # Prices can go highest with strong demand, weak own slopes and strong cross slopes.
        season = make_season(*map(end, given, ("high", "low", "high", "low")))
    return {"price": (0.0, ReplyMap(season).ceiling * (1 + 1e-9))}
