"""One firm's problem with its rivals' prices held fixed, for many trial prices at once.

Arrays are ``[trial, product, type]``. The rivals shrink to one option outside the firm's nests
and one product in each of them, so a trial costs the firm's own products × types.
"""

from typing import Any

import numpy as np

from gamekit.demand.choices import within_nests
from gamekit.demand.groups import Groups
from gamekit.demand.logit_family import Nesting
from gamekit.games.pricing.logit_market import LogitMarket
from gamekit.model import Array

_TINY = 1e-300
_LOWEST = -1e300


class Residual:
    """The demand left to a firm at the others' `prices`.

    Attributes:
        worst_loss: The most that the firm must lose on one sale, of its own or by a stake.
    """

    def __init__(self, market: LogitMarket, firm: int, prices: Array) -> None:
        sellers = market.sellers
        self.products = own = sellers.firms.members[firm]
        self.weights = market.table.weights
        self.keep, self.outlay = sellers.keep[own], sellers.outlay[own]
        self.low, self.high = market.low[own], market.high[own]
        self.worst_loss = -float((self.keep * self.high - self.outlay).min(initial=0.0))
        if sellers.stakes is not None:
            stakes = np.delete(sellers.interest(firm) * sellers.margins(prices), own)
            self.worst_loss = max(self.worst_loss, -float(stakes.min(initial=0.0)))
        self._falling = market.falling
        self._nesting: Nesting | None = None
        choices = market.demand._choices(prices)
        left = 1 - choices.shares[:, own].sum(axis=1)
        if market.nesting is None and sellers.stakes is None and left.min() > 1e-3:
            rest, self._rest_margin = choices.inclusive_values + np.log(left), 0.0 * left
        else:
            rest, self._rest_margin = self._collapse_rivals(market, firm, prices)
        self._rest = rest
        self._terms = market.demand._price_terms(own, rest)

    def _collapse_rivals(
        self, market: LogitMarket, firm: int, prices: Array
    ) -> tuple[Array, Array]:
        utilities = market.demand._utilities(prices)
        utilities[:, self.products] = -np.inf
        margins = market.sellers.interest(firm) * market.sellers.margins(prices)
        nesting = market.nesting
        if nesting is not None:
            within, utilities = within_nests(utilities, nesting)
            margins = nesting.groups.total(within * margins)
            nests, index = np.unique(nesting.groups.index[self.products], return_inverse=True)
            groups = Groups(np.concatenate([index, np.arange(nests.size)]))
            spread = nesting.nest_spread[:, nests]
            self._nesting = Nesting(groups, spread, groups.spread(spread))
            self._rivals, self._rival_margins = utilities[:, nests].T, margins[:, nests].T
            utilities[:, nests] = -np.inf
        top = utilities.max(axis=1, initial=0.0)
        odds = np.exp(utilities - top[:, None])
        total = odds.sum(axis=1) + np.exp(-top)
        return top + np.log(total), (odds * margins).sum(axis=1) / total

    def payoffs(self, prices: Array) -> Array:
        """The payoff at each trial's prices."""
        return np.asarray(self._choose(prices)[3] @ self.weights)

    def payoffs_and_steps(self, prices: Array) -> tuple[Array, Array, Array]:
        """Also the ζ iteration's step and its unit, both zero for a product that does not sell."""
        margins, slopes, shares, earned, nested = self._choose(prices)
        sales, pressure = shares @ self.weights, shares * slopes
        if self._nesting is None:
            recaptured = (pressure @ (earned * self.weights)[:, :, None])[:, :, 0]
        else:
            spread = self._nesting.spread.T[: self.products.size]
            recaptured = (pressure * (earned[:, None] + (1 / spread - 1) * nested)) @ self.weights
            pressure /= spread
        loss = pressure @ self.weights
        size = loss if self._falling else np.maximum(np.abs(pressure) @ self.weights, 1e-12 * sales)
        steps = (sales + (recaptured - margins * loss) / self.keep) / (size + _TINY)
        return earned @ self.weights, steps, sales / (size + _TINY)

    def _choose(self, prices: Array) -> tuple[Array, Array, Array, Array, Any]:
        """Margins, slopes, shares, ``π`` as ``[trial, type]``, and ``N`` where there are nests."""
        margins = self.keep * prices - self.outlay
        utilities, slopes = self._terms(prices[:, :, None])
        if self._nesting is None:
            shares, outside = _logit(utilities)
            earned = (margins[:, None] @ shares)[:, 0] + outside * self._rest_margin
            return margins, slopes, shares, earned, None
        within, values, nested = self._within(utilities, margins)
        chosen, outside = _logit(values)
        earned = (chosen * nested).sum(axis=1) + outside * self._rest_margin
        index = self._nesting.groups.index[: self.products.size]
        return margins, slopes, within[:, : index.size] * chosen[:, index], earned, nested[:, index]

    def _within(self, utilities: Array, margins: Array) -> tuple[Array, Array, Array]:
        """Shares within nests, the rivals' last; and each nest's value and mean margin."""
        assert self._nesting is not None
        rivals = np.broadcast_to(self._rivals - self._rest, (len(margins), *self._rivals.shape))
        together = np.concatenate([utilities, rivals], axis=1).swapaxes(1, 2)
        within, values = within_nests(together, self._nesting)
        earnings = within.copy()
        earnings[:, :, : margins.shape[1]] *= margins[:, None]
        earnings[:, :, margins.shape[1] :] *= self._rival_margins.T
        nested = self._nesting.groups.total(earnings)
        return within.swapaxes(1, 2), values.swapaxes(1, 2), nested.swapaxes(1, 2)

    def one_at_a_time(self, prices: Array, trials: Array) -> Array:
        """At ``[t, j]``, the payoff if price ``j`` alone moves to ``trials[t, j]``."""
        margins = self.keep * prices - self.outlay
        now = self._terms(prices[None, :, None])[0]
        moved = self._terms(trials[:, :, None])[0]
        gained = (self.keep * trials - self.outlay)[:, :, None]
        if self._nesting is None:
            others, earned = self._other_options(now[0], margins[:, None])
        else:
            within, values, nested = (each[0] for each in self._within(now, margins[None]))
            groups, count = self._nesting.groups, prices.size
            index, spread = groups.index[:count], self._nesting.spread.T[:count]
            others, earned = (each[index] for each in self._other_options(values, nested))
            worth = np.concatenate([margins[:, None] + 0 * self.weights, self._rival_margins])
            left, kept = (each[:count] for each in _all_but_one(within, worth, groups))
            scaled = np.maximum(moved - np.maximum(values[index], -1e6), _LOWEST * spread) / spread
            total = np.logaddexp(np.log(left), scaled)
            part = np.exp(scaled - total)
            gained = part * gained + (1 - part) * kept / left
            moved = np.maximum(values[index], -1e6) + spread * total
        # Against all other options together, the moved one has probability 1 / (1 + exp(·)).
        np.subtract(others, moved, out=moved)
        np.exp(np.minimum(moved, 700.0, out=moved), out=moved)
        moved += 1
        return np.asarray(((gained - earned) / moved) @ self.weights + earned @ self.weights)

    def _other_options(self, utilities: Array, margins: Array) -> tuple[Array, Array]:
        """For each option, the log-sum of all the others and the mean margin on them."""
        top = utilities.max(axis=0, initial=0.0)
        odds, outside = np.exp(utilities - top), np.exp(-top)
        left, kept = _all_but_one(odds, margins, None)
        left += outside
        return top + np.log(left), (kept + outside * self._rest_margin) / left


def _logit(utilities: Array) -> tuple[Array, Array]:
    """The probabilities of the options on axis 1, in place, and of one with utility 0."""
    top = utilities.max(axis=1, initial=0.0)
    utilities -= top[:, None]
    np.exp(utilities, out=utilities)
    outside = np.exp(-top)
    scale = 1 / (utilities.sum(axis=1) + outside)
    utilities *= scale[:, None]
    return utilities, outside * scale


def _all_but_one(odds: Array, margins: Array, groups: Groups | None) -> tuple[Array, Array]:
    """For each row, the sums of `odds` and ``odds × margins`` over the other rows of its group."""

    def total(values: Array) -> Array:
        sums = values.sum(axis=0) if groups is None else groups.spread(groups.total(values.T)).T
        return np.asarray(sums)

    whole, earnings = total(odds), odds * margins
    left, kept = whole - odds, total(earnings) - earnings
    dominant = odds > 0.99 * whole  # subtracting it from the total would leave only rounding
    if dominant.any():
        left = np.where(dominant, total(odds * ~dominant), left)
        kept = np.where(dominant, total(earnings * ~dominant), kept)
    return left + _TINY, kept
