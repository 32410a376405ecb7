"""The supply side of a pricing game: who earns what on each product."""

from functools import cached_property
from typing import Any

import numpy as np

from gamekit.demand.groups import Groups
from gamekit.demand.validation import refuse_intervals
from gamekit.model import Array, IntArray, is_numeric


class Sellers:
    """Margins and ownership, numeric or traced. Products lie along the last axis of each array.

    A seller's margin is ``keep × price − outlay``.

    Attributes:
        firms: The products of each firm.
        keep: ``1 / (1 + sales_tax)`` for each product.
        outlay: Its cost plus its unit tax.
        stakes: The weight that each firm (row) puts on each firm's profit, over the weight on its
            own; None where firms care for their own alone.
    """

    def __init__(
        self, firms: Groups, costs: Any, unit_tax: Any, sales_tax: Any, profit_weights: Any
    ) -> None:
        self.numeric = is_numeric(costs, unit_tax, sales_tax, profit_weights)
        if not self.numeric:
            refuse_intervals(costs, unit_tax, sales_tax, profit_weights)
        self.firms = firms
        self.keep = np.ones(firms.index.size) / (1 + sales_tax)
        self.outlay = costs + unit_tax
        self._profit_weights = profit_weights
        self.stakes: Any = None
        if profit_weights is not None and (
            not is_numeric(profit_weights) or np.count_nonzero(profit_weights) > firms.count
        ):
            self.stakes = profit_weights / np.diag(profit_weights).reshape(-1, 1)

    @cached_property
    def break_even(self) -> Any:
        """The price at which each margin is zero."""
        return self.outlay / self.keep

    def margins(self, prices: Any) -> Any:
        """What the seller earns on each unit."""
        return self.keep * prices - self.outlay

    def payoffs(self, prices: Any, quantities: Any) -> Any:
        """Each firm's weighted sum of profits."""
        earnings = self.margins(prices) * quantities
        if type(earnings) is np.ndarray:  # keeps an infinite profit to its own firm
            profits = np.bincount(self.firms.index, earnings)
        else:
            profits = self.firms.total(earnings)
        return profits if self._profit_weights is None else self._profit_weights @ profits

    def earned(self, shares: Any, margins: Any) -> Any:
        """``π``: what each firm makes of the sales to each type, ``[type, firm]``."""
        firms = self.firms
        if firms.few and type(shares) is np.ndarray and type(margins) is np.ndarray:
            totals = shares @ (firms.indicator * margins[:, None])
        else:
            totals = firms.total(shares * margins)
        return totals if self.stakes is None else totals @ self.stakes.T

    def weights(self, firm: int) -> Array:
        """The weight that a firm puts on each firm's profit."""
        if self._profit_weights is None:
            return np.asarray(np.arange(self.firms.count) == firm, dtype=float)
        return np.asarray(self._profit_weights[firm])

    def interest(self, firm: int) -> Array:
        """The weight that a firm puts on the profit from each product."""
        if self.stakes is None:
            return np.asarray(self.firms.index == firm, dtype=float)
        return np.asarray(self.stakes[firm, self.firms.index])

    def ownership(self, products: IntArray | slice = slice(None)) -> Any:
        """At ``[j, k]``, the weight that the owner of ``j`` puts on ``k``, among `products`."""
        owners = self.firms.index[products]
        if self.stakes is None:
            return np.asarray(owners[:, None] == owners, dtype=float)
        return self.stakes[owners][:, owners]


class Cells:
    """The products that share both a firm and a nest."""

    def __init__(self, sellers: Sellers, nests: Groups) -> None:
        pairs = zip(sellers.firms.index.tolist(), nests.index.tolist(), strict=True)
        self.groups = Groups.of(pairs)
        self.stakes: Any = None
        if sellers.stakes is not None:
            first = self.groups.order[self.groups.starts]
            same_nest = nests.index[first, None] == nests.index[first]
            self.stakes = sellers.ownership(first) * same_nest.astype(float)

    def pooled(self, earnings: Any) -> Any:
        """For each product, what its owner makes of the `earnings` on the products of its nest."""
        totals = self.groups.total(earnings)
        return self.groups.spread(totals if self.stakes is None else totals @ self.stakes.T)
