"""Markups and diversion in logit and nested logit, for all of a table's markets at once.

With sensitivity α, correlation ρ, shares ``s`` and shares within the nest ``c``,

    ∂sₖ/∂pⱼ = α sⱼ (sₖ + [k in j's nest] cₖ ρ / (1 − ρ) − [k = j] / (1 − ρ)).

Every sum over ``k`` is a sum over a group of products, so the work is linear in the rows.
"""

from typing import Any

import numpy as np

from gamekit.analysis.merger.table import ProductTable
from gamekit.model import Array, IntArray


def pooled(groups: IntArray, values: Array) -> Array:
    """For each product, the sum of `values` over its group."""
    return np.asarray(np.bincount(groups, values)[groups], dtype=float)


class Portfolios:
    """A table's products grouped by `labels`, such as their owners, within each market."""

    def __init__(self, table: ProductTable, *labels: Any) -> None:
        nests = table.nests or [0] * len(table.firms)
        self.shares = table.shares
        self.within = table.shares / pooled(table.cells(nests), table.shares)
        self.firms, self.cells = table.cells(*labels), table.cells(*labels, nests)

    def markups(self, correlation: float) -> Array:
        """α times the markup at which today's price is the owner's best: ``w / (1 − Σ w s)``.

        The sum is over the owner's products, and ``w = (1 − ρ) / (1 − ρ C)`` with ``C`` the
        owner's share of the nest.
        """
        w = (1 - correlation) / (1 - correlation * pooled(self.cells, self.within))
        return w / (1 - pooled(self.firms, w * self.shares))

    def own_response(self, correlation: float) -> Array:
        """``−(∂sⱼ/∂pⱼ) / (α sⱼ)``."""
        return (1 - correlation * self.within) / (1 - correlation) - self.shares

    def recaptured(self, values: Any, correlation: float) -> Array:
        """``Σ Dⱼₖ valueₖ`` over the other products of ``j``'s group, with ``D`` the diversion."""
        across, inside = self.shares * values, self.within * values
        gained = pooled(self.firms, across) - across
        gained += (pooled(self.cells, inside) - inside) * correlation / (1 - correlation)
        return np.asarray(gained / self.own_response(correlation))
