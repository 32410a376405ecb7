"""A market restated in margins, with the rounding errors that this brings."""

from functools import cached_property

import numpy as np

from gamekit.games.pricing.bounds.sums import EPS, Range
from gamekit.games.pricing.logit_market import LogitMarket
from gamekit.model import Array


class MarginForm:
    """A market's utilities as ``v − a × margin``, for the types that have weight."""

    def __init__(self, market: LogitMarket) -> None:
        self.market, self.sellers = market, market.sellers
        table, present = market.table, market.table.weights > 0
        self.weights = table.weights[present]
        self.quality, self.sensitivity = table.quality[present], table.sensitivity[present]
        self.slopes = self.sensitivity / self.sellers.keep
        self.utilities = self.quality - self.slopes * self.sellers.outlay
        self.spread = None if market.nesting is None else market.nesting.spread[present]
        self._size = np.abs(self.quality).max(axis=1) + sum(self.quality.shape) + 100

    def slack(self, low: Array, high: Array) -> Array:
        """A relative error, ``[type, 1]``, above that of any exponential or sum of them in a box.

        An exponent passes through a few dozen operations, each erring by half of `EPS` times the
        largest term, and a sum of ``n`` positive terms errs by under ``n × EPS``.
        """
        reach = np.maximum(np.abs(low), np.abs(high)) + 2 * np.abs(self.sellers.break_even)
        size = self._size + (self.sensitivity * reach).max(axis=1)
        if self.spread is not None:  # exponents are divided by 1 − ρ
            size = size / self.spread.min(axis=1)
        return np.asarray(64 * EPS * size)[:, None]

    def margins(self, low: Array, high: Array) -> Range:
        """The margins over a box, rounded outward."""
        keep, outlay = self.sellers.keep, self.sellers.outlay
        error = 4 * EPS * (keep * np.maximum(np.abs(low), np.abs(high)) + np.abs(outlay))
        return keep * low - outlay - error, keep * high - outlay + error

    def prices(self, least: Array, most: Array) -> Range:
        """The prices of these margins, rounded outward and brought within the price limits."""
        keep, outlay = self.sellers.keep, self.sellers.outlay
        low = (least + outlay - 4 * EPS * (np.abs(least) + np.abs(outlay))) / keep
        high = (most + outlay + 4 * EPS * (np.abs(most) + np.abs(outlay))) / keep
        return self.market.clip(low), self.market.clip(high)

    @cached_property
    def by_product(self) -> tuple[Array, Array, Array]:
        """``v``, ``a`` and ``log(weight × a)`` as ``[product, type]``, over ``1 − ρ`` in nests."""
        spread = 1.0 if self.spread is None else self.spread
        utilities = np.ascontiguousarray((self.utilities / spread).T)
        slopes = np.ascontiguousarray((self.slopes / spread).T)
        return utilities, slopes, np.log(self.weights / self.weights.max() * slopes / slopes.max())
