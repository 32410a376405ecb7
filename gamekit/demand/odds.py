"""``exp(quality − sensitivity × price)`` in a large market, with few calls of ``exp``.

Each price is split into the nearest point of a grid and a small rest. The odds at the grid points
are kept, and the rest enters by its Taylor series, which is one matrix product. The grid is fixed,
so the result depends on the prices alone and not on earlier calls.
"""

import numpy as np

from gamekit.model import Array, IntArray

_TERMS = np.arange(13)  # the remainder is under 1e-17 where the exponent is within ±1/4
_FACTORIALS = np.cumprod(np.maximum(_TERMS, 1.0))
_LARGE = 100_000  # types × products, from which the series is the faster
_SHORTEST = 64  # with fewer types or products, its factors cost as much as the odds


class Odds:
    """The odds of each product against the outside good, for one `sensitivity` per type."""

    def __init__(self, quality: Array, sensitivity: Array) -> None:
        self._quality, self._sensitivity = quality, sensitivity
        # A power of two splits a price with no rounding.
        self._step = 2.0 ** np.floor(-np.log2(2 * sensitivity.max()))
        self._coefficients = (-self._step * sensitivity) ** _TERMS / _FACTORIALS
        self._latest: tuple[Array, Array] | None = None

    @staticmethod
    def suits(quality: Array, sensitivity: Array) -> bool:
        """Whether the series applies to these parameters, and saves time."""
        large = quality.size >= _LARGE and min(quality.shape) >= _SHORTEST
        return large and sensitivity.shape[1] == 1 and bool(1e-100 < sensitivity.max() < 1e100)

    def at(self, prices: Array) -> Array:
        """The odds as a new array, ``[type, product]``, at prices that give no large utility."""
        steps = np.minimum(prices, 1e200) / self._step
        points = np.rint(steps)
        odds: Array = self._coefficients @ np.vander(steps - points, _TERMS.size, True).T
        odds *= self._at_grid(points * self._step)
        return odds

    def _at_grid(self, prices: Array) -> Array:
        latest = self._latest  # replaced and never changed, so that threads can share it
        if latest is not None:
            moved = np.flatnonzero(prices != latest[0])
            if not moved.size:
                return latest[1]
        if latest is None or moved.size > prices.size / 3:
            odds = self._exactly(prices, slice(None))
        else:
            odds = latest[1].copy()
            odds[:, moved] = self._exactly(prices, moved)
        self._latest = prices, odds
        return odds

    def _exactly(self, prices: Array, products: IntArray | slice) -> Array:
        utilities: Array = self._sensitivity * prices[products]
        np.subtract(self._quality[:, products], utilities, out=utilities)
        return np.exp(utilities, out=utilities)
