"""What each consumer type buys at one vector of prices, and the derivatives that follow."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gamekit.model import Array, IntArray

if TYPE_CHECKING:
    from gamekit.demand.logit_family import LogitFamily, Nesting

_VANISHING = 1e-150  # a product with a smaller share has its buyers worked out in logs
_LOWEST = -1e300  # stands in for the best utility in a nest that no one can afford


class Choices:
    """Numeric choice probabilities, computed in logs. Arrays are ``[type, product]``.

    Attributes:
        shares: The probability ``s`` that a type buys a product.
        within: The probability ``c`` given the product's nest; None without nests.
        slopes: ``a = −∂utility/∂price``, with an axis of length 1 where it does not vary.
        quantities: ``Σ weight × s`` over types.
    """

    def __init__(self, demand: LogitFamily, prices: Array) -> None:
        self.prices = prices
        self.weights: Array = demand._table.weights
        self.nesting: Nesting | None = demand._nesting
        self.slopes: Array = demand._slopes(prices)
        self.within: Array | None = None
        self.shares: Array
        self._top: Any = 0.0
        if self.nesting is not None:
            self.within, values = within_nests(demand._utilities(prices), self.nesting)
            self.shares = self.within * self.nesting.groups.spread(self._choose(values))
        elif demand._may_overflow(prices):
            self.shares = self._choose(demand._utilities(prices))
        else:
            self.shares = self._normalise(demand._odds(prices), 1.0)
        self.quantities: Array = self.weights @ self.shares
        self._mix, self._mass = self.shares, self.quantities
        if not self.quantities.min() > demand._table.population * _VANISHING:
            vanishing = self.quantities <= demand._table.population * _VANISHING
            self._rescale(vanishing, demand._limiting_utilities(prices))

    def _choose(self, utilities: Array) -> Array:
        """Turn the utilities of the inside options into their probabilities, in place."""
        self._top = utilities.max(axis=1, initial=0.0)
        utilities -= self._top[:, None]
        return self._normalise(np.exp(utilities, out=utilities), np.exp(-self._top)[:, None])

    def _normalise(self, odds: Array, outside: Array | float) -> Array:
        self._inside = (odds @ np.ones(odds.shape[1]))[:, None]  # faster than a sum
        odds *= 1 / (self._inside + outside)
        return odds

    def _rescale(self, vanishing: Any, logs: Array) -> None:
        """Divide out the shares of products that hardly sell, so that their buyers stay known."""
        if self.nesting is not None:
            values = self.nesting.groups.spread(within_nests(logs, self.nesting)[1])
            logs = (logs - values) / self.nesting.spread + values
        logs = logs[:, vanishing] - self.inclusive_values[:, None]
        logs[self.weights == 0] = -np.inf
        self._mix = self.shares.copy()
        self._mix[:, vanishing] = np.exp(logs - logs.max(axis=0))
        self._mass = self.weights @ self._mix

    @cached_property
    def inclusive_values(self) -> Array:
        """Each type's expected utility: the log of its denominator."""
        return np.asarray(self._top + np.log1p(self._inside[:, 0] + np.expm1(-self._top)))

    @cached_property
    def buyers(self) -> Array:
        """The part of each product's sales that goes to each type, even where sales underflow."""
        return self.buyers_of(slice(None))

    def buyers_of(self, products: IntArray | slice) -> Array:
        """The columns of `buyers` for `products`, as a new array."""
        buyers: Array = self._mix[:, products] * self.weights[:, None]
        buyers /= self._mass[products]
        return buyers

    def averages(self, values: Array) -> Array:
        """The mean of each column of `values` over each product's buyers, ``[column, product]``."""
        return np.asarray((values.T * self.weights) @ self._mix / self._mass)

    def average(self, values: Array, factor: Array | None = None) -> Array:
        """The mean of ``values × factor`` over each product's buyers."""
        mix = self._mix if factor is None else self._mix * factor
        if values.shape[1] == 1:
            return np.asarray((self.weights * values[:, 0]) @ mix / self._mass)
        return np.asarray(self.weights @ (mix * values) / self._mass)

    def responses(self, products: IntArray | slice = slice(None)) -> Array:
        """``(∂quantity[k] / ∂price[j]) / quantity[j]`` at ``[j, k]``, among `products`."""
        leaving = self.buyers_of(products) * self.columns(self.slopes, products)
        matrix = leaving.T @ self.shares[:, products]
        if self.nesting is not None and self.within is not None:
            spread = self.columns(self.nesting.spread, products)
            nests = self.nesting.groups.index[products]
            nested = (leaving * (1 / spread - 1)).T @ self.within[:, products]
            matrix += nested * (nests[:, None] == nests)
            leaving = leaving / spread
        matrix.flat[:: len(matrix) + 1] -= leaving.sum(axis=0)
        return matrix

    @staticmethod
    def columns(values: Array, products: IntArray | slice) -> Array:
        """The columns of `products`, from an array that may have one column for all."""
        return values if values.shape[1] == 1 else values[:, products]


def within_nests(utilities: Array, nesting: Nesting) -> tuple[Array, Array]:
    """Probabilities given the nest, ``[type, product]``, and nests' values, ``[type, nest]``."""
    groups = nesting.groups
    top = np.maximum(groups.reduce(np.maximum, utilities), _LOWEST)
    within = np.exp((utilities - groups.spread(top)) / nesting.spread)
    totals = np.maximum(groups.total(within), 1.0)
    within /= groups.spread(totals)
    return within, top + nesting.nest_spread * np.log(totals)
