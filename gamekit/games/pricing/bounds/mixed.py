"""Ranges over a box of prices under logit and mixed logit."""

from functools import cached_property

import numpy as np

from gamekit.demand.groups import Groups
from gamekit.games.pricing.bounds.enclosure import Enclosure
from gamekit.games.pricing.bounds.ratios import earnings_range
from gamekit.games.pricing.bounds.sums import EPS, Range, all_but_one, log_share, log_totals
from gamekit.model import Array


class MixedEnclosure(Enclosure):
    """Without nests, each type's shares, earnings and inclusive value have exact ranges."""

    def earnings(self) -> Range:
        form = self.form
        return self._ratio(
            form.utilities, form.slopes, self.margins, form.sellers.firms, self.slack
        )

    def receipts(self, costs: Array) -> Range:
        form = self.form
        error = 4 * EPS * (np.maximum(np.abs(self.low), np.abs(self.high)) + np.abs(costs))
        least, most = self._ratio(
            form.quality - form.sensitivity * costs,
            form.sensitivity,
            (self.low - costs - error, self.high - costs + error),
            Groups(np.zeros_like(form.sellers.firms.index)),
            self.slack + form.slack(costs, costs),
        )
        return least[:, 0], most[:, 0]

    def _ratio(
        self, utilities: Array, slopes: Array, margins: Range, groups: Groups, slack: Array
    ) -> Range:
        inside = log_totals(self.utilities[0], groups), log_totals(self.utilities[1], groups)
        others = all_but_one(inside[0]), all_but_one(inside[1])
        return earnings_range(utilities, slopes, margins, groups, inside, others, slack)

    def _terms(self) -> Range:
        reach = 1 / self.form.slopes
        least, most = (self.form.sellers.firms.spread(each) for each in self.pooled_earnings())
        error = 8 * EPS * (np.maximum(-least, most) + reach)
        return least + reach - error, most + reach + error

    @cached_property
    def _others(self) -> list[Array]:
        """The log of each denominator without the product's own term, ``[product, type]``."""
        return [np.ascontiguousarray(all_but_one(each).T) for each in self.utilities]

    def _log_shares(self, own: Array, part: slice, rivals: int) -> tuple[Array, Array]:
        shares = log_share(own, self._others[rivals][part])
        return shares, shares

    def _options(self, end: int) -> Array:
        return np.asarray(self.utilities[end])
