"""The owners' Hessians under logit-family demand, kept as factors of size types × products."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gamekit.demand.groups import Groups
from gamekit.model import Array, IntArray

if TYPE_CHECKING:
    from gamekit.games.pricing.logit_market import LogitMarket

_SURE = 1 - 1e-6


class _Part(NamedTuple):
    """``left.T @ right`` plus its transpose, within each of the `blocks` if there are any."""

    left: Array
    right: Array
    blocks: IntArray | None


class Hessian:
    """Among one firm's `products`, ``Σ parts − diagonal``.

    That is the Hessian divided on both sides by ``√(quantity × size)``, which brings its diagonal
    near −1. There is one part for the choice among nests, and one for the choices within them.
    """

    def __init__(self, market: LogitMarket, prices: Array, products: IntArray | slice) -> None:
        choices, margins, earned, nested, *_ = market._state(prices)
        self._owners, keep = market.sellers.firms.index[products], market.sellers.keep[products]
        alone = self._owners.min() == self._owners.max()
        earned = earned.take(self._owners[:1] if alone else self._owners, axis=1)
        slopes, buyers = choices.columns(choices.slopes, products), choices.buyers_of(products)
        leaving = buyers * slopes
        self._size = (leaving if market.falling else np.abs(leaving)).sum(axis=0)
        self._size = keep * np.maximum(self._size, market.least_slope)
        self._sales = np.maximum(choices.quantities[products], np.finfo(float).tiny)
        if market.nesting is None or nested is None:
            lost, steep = margins[products] - earned, leaving
        else:
            spread, nested = market.nesting.spread[:, products], nested[:, products]
            lost, steep = (margins[products] - nested) / spread - earned + nested, leaving / spread
        net = keep - slopes * lost
        diagonal = np.einsum("ij,ij->j", steep, net) + keep * steep.sum(axis=0)
        bends = market.demand._bends(slopes)
        if bends is not None:
            diagonal += (buyers * bends * lost).sum(axis=0)
        self._diagonal = diagonal / self._size
        self._parts: list[_Part] = []
        if market.nesting is not None and choices.within is not None and nested is not None:
            root = np.sqrt(buyers * choices.within[:, products] * (1 / spread - 1) / self._size)
            left = root * (net - slopes * (earned - nested) / 2)
            self._parts.append(_Part(left, root * slopes, market.nesting.groups.index[products]))
        # A share is buyers × quantity / weight, so √(buyers × share / size) needs no more roots.
        root = buyers
        root *= np.sqrt(self._sales / self._size)
        root /= np.sqrt(np.maximum(choices.weights, np.finfo(float).tiny))[:, None]
        net *= root
        root *= slopes
        self._parts.append(_Part(net, root, None))

    def dense(self) -> tuple[Array, Array]:
        """The matrix, with zeros between firms, and the log of the vector it was divided by."""
        *nested, whole = self._parts
        half = whole.left.T @ whole.right
        for left, right, blocks in nested:
            assert blocks is not None
            half += (left.T @ right) * (blocks[:, None] == blocks)
        matrix = (half + half.T) * (self._owners[:, None] == self._owners)
        matrix.flat[:: len(matrix) + 1] -= self._diagonal
        return matrix, (np.log(self._sales) + np.log(self._size)) / 2

    def has_dominant_diagonal(self) -> bool:
        """A test of one firm's negative definiteness in products × types operations."""
        scale = np.sqrt(self._sales / self._size)  # any positive vector would do
        scale = np.maximum(scale / scale.max(), 1e-100)
        rows = np.zeros_like(scale)
        for left, right, blocks in self._parts:
            left, right = np.abs(left), np.abs(right)
            if blocks is None:
                rows += (right @ scale) @ left + (left @ scale) @ right
                continue
            nests = Groups.of(blocks.tolist())
            for one, other in ((left, right), (right, left)):
                rows += (one * nests.spread(nests.total(other * scale))).sum(axis=0)
        return bool((rows < _SURE * self._diagonal * scale).all())

    def is_negative_by_types(self) -> bool:
        """A sharper test, exact without nests, for a firm with far more products than types.

        With the diagonal scaled to 1, the parts' largest eigenvalues must sum to less than 1.
        """
        types, products = self._parts[0].left.shape
        if products < 4 * types or not self._diagonal.min() > 0:
            return False
        total, scale = 0.0, 1 / np.sqrt(self._diagonal)
        for left, right, blocks in self._parts:
            sets = [np.arange(products)] if blocks is None else Groups.of(blocks.tolist()).members
            total += max(
                _largest(left[:, each] * scale[each], right[:, each] * scale[each]) for each in sets
            )
        return total < _SURE


def _largest(left: Array, right: Array) -> float:
    """The largest eigenvalue of ``left.T @ right`` plus its transpose, or 0 if that is more."""
    factors = np.concatenate([left, right])
    if not np.isfinite(factors).all():
        return np.inf
    small = np.asarray(np.linalg.qr(factors.T, mode="r"))  # the factors, in a basis of their span
    half = small[:, : len(left)] @ small[:, len(left) :].T
    return max(float(np.linalg.eigvalsh(half + half.T)[-1]), 0.0)
