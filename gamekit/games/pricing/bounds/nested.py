"""Ranges over a box of prices under nested logit."""

from functools import cached_property

import numpy as np

from gamekit.demand.groups import Groups
from gamekit.games.pricing.bounds.enclosure import Enclosure
from gamekit.games.pricing.bounds.form import MarginForm
from gamekit.games.pricing.bounds.ratios import earnings_range
from gamekit.games.pricing.bounds.replies import Replies
from gamekit.games.pricing.bounds.sums import (
    EPS,
    NOTHING,
    TINY,
    Range,
    all_but_one,
    all_but_one_within,
    group_sum,
    log_share,
    log_totals,
    weighted_sum,
)
from gamekit.model import Array


class NestedEnclosure(Enclosure):
    """Shares, and earnings ``N`` given a nest, have exact ranges; ``π`` is ``Σ share × N``."""

    def __init__(self, form: MarginForm, low: Array, high: Array) -> None:
        super().__init__(form, low, high)
        market = form.market
        assert market.nesting is not None and market.cells is not None and form.spread is not None
        self._nests, self._cells, self._spread = market.nesting.groups, market.cells, form.spread
        self._scaled = [each / form.spread for each in self.utilities]
        spread = form.spread[:, self._nests.order[self._nests.starts]]
        self._values = [spread * log_totals(each, self._nests) for each in self._scaled]
        self._other_nests = [all_but_one(each) for each in self._values]
        cells = self._cells.groups
        first = cells.order[cells.starts]
        self._cell_nests = Groups(self._nests.index[first])
        self._cell_firms = Groups(form.sellers.firms.index[first])

    def narrow(self) -> Range | None:
        if not self._replies_are_monotone():
            return self.sliced()
        form, cells, firms = self.form, self._cells.groups, self._cell_firms
        absent = np.ones((firms.count, self._nests.count), dtype=bool)
        absent[firms.index, self._cell_nests.index] = False
        rivals, rest = [], []
        for scaled, values in zip(self._scaled[::-1], self._values[::-1], strict=True):
            rivals.append(all_but_one_within(log_totals(scaled, cells), self._cell_nests)[0])
            rest.append(np.logaddexp.reduce(np.where(absent, values, NOTHING), axis=1, initial=0.0))
        first = cells.order[cells.starts]
        replies = Replies(
            log_totals(form.utilities / self._spread, cells)[0],
            np.array(rivals),
            np.array(rest),
            self._spread[0, first],
            float(form.slopes[0, 0]),
            firms,
            float(self.slack.max()),
        )
        least, most = replies.margins((self.margins[0] + self.margins[1])[first] / 2)
        low, high = form.prices(cells.spread(least), cells.spread(most))
        low, high = np.fmax(low, self.low), np.fmin(high, self.high)
        if (low > high).any():
            return None
        return (low, high) if np.isfinite(most).all() else NestedEnclosure(form, low, high).sliced()

    def _replies_are_monotone(self) -> bool:
        """Whether `Replies` describes every stationary point in the box, at a modest cost."""
        market = self.form.market
        inside = (market.low < self.low).all() and (self.high < market.high).all()
        modest = self._cell_firms.count * self._nests.count <= 10 * self.low.size + 10_000
        return bool(inside and modest and market.concave(limited=False))

    @cached_property
    def _nested(self) -> Range:
        """``N`` from each firm's own products, ``[type, cell]``."""
        form, cells = self.form, self._cells.groups
        least, most = (log_totals(each, cells) for each in self._scaled)
        others = tuple(all_but_one_within(each, self._cell_nests) for each in (least, most))
        return earnings_range(
            form.utilities / self._spread,
            form.slopes / self._spread,
            self.margins,
            cells,
            (least, most),
            (others[0], others[1]),
            self.slack,
        )

    def earnings(self) -> Range:
        least = np.exp(log_share(self._values[0], self._other_nests[1]) - self.slack)
        most = np.exp(log_share(self._values[1], self._other_nests[0]) + self.slack) + TINY
        shares = self._cell_nests.spread(least), self._cell_nests.spread(most)
        return group_sum(shares, self._nested, self._cell_firms)

    def receipts(self, costs: Array) -> Range:
        error = 4 * EPS * (np.maximum(np.abs(self.low), np.abs(self.high)) + np.abs(costs))
        margins = self.low - costs - error, self.high - costs + error
        least, most = group_sum(self.shares(), margins, Groups(np.zeros_like(self._nests.index)))
        return least[:, 0], most[:, 0]

    def _terms(self) -> Range:
        stakes, spread, reach = self._cells.stakes, self._spread, 1 / self.form.slopes
        pooled = self._nested if stakes is None else weighted_sum(self._nested, stakes.T)
        ends = []
        for sign, earned, nested in zip((-1, 1), self.pooled_earnings(), pooled, strict=True):
            earned, nested = (
                self.form.sellers.firms.spread(earned),
                self._cells.groups.spread(nested),
            )
            error = 16 * EPS * (reach + np.abs(earned) + np.abs(nested))
            ends.append(spread * (reach + earned) + (1 - spread) * nested + sign * error)
        return ends[0], ends[1]

    @cached_property
    def _others(self) -> list[tuple[Array, Array]]:
        """The log-sums over the rest of the nest and over other nests, ``[product, type]``."""
        return [
            (all_but_one_within(scaled, self._nests).T, self._nests.spread(others).T)
            for scaled, others in zip(self._scaled, self._other_nests, strict=True)
        ]

    def _log_shares(self, own: Array, part: slice, rivals: int) -> tuple[Array, Array]:
        neighbours, others = (each[part] for each in self._others[rivals])
        total = np.logaddexp(own, neighbours)
        return own - total + log_share(self._spread.T[part] * total, others), own - total

    def _options(self, end: int) -> Array:
        return np.asarray(self._values[end])
