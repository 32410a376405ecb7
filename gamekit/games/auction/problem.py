"""An auction's conditions, on its distinct demands in rising order."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gamekit.games.auction.plants import MeritOrder
from gamekit.model import Array, IntArray


@attrs.frozen(eq=False)
class OfferProblem:
    """Offers are a table with a row for each level of demand: the price, then each firm's quantity.

    Every column rises down the table, and each row clears: ``Σ q + slope × p = level``. In row s a
    firm could instead take the price of row r, and sell there what its rivals leave:
    ``q[r] + level[s] − level[r]``. That must not pay, for r within `steps` rows of s.

    Attributes:
        firms: Each firm's cost.
        levels: The distinct demands at a price of zero, rising.
        rows: The row of each of the game's states.
        weights: The total weight of each row.
    """

    firms: tuple[MeritOrder, ...]
    levels: Array
    rows: IntArray
    weights: Array
    slope: float
    cap: float
    steps: int

    @cached_property
    def moves(self) -> tuple[IntArray, IntArray]:
        """For each deviation, the row s in which it is made and the row r whose price it takes."""
        rows = np.arange(self.levels.size)
        apart = np.abs(rows[:, None] - rows)
        origins, targets = np.nonzero((apart > 0) & (apart <= self.steps))
        return origins, targets

    @cached_property
    def shifts(self) -> Array:
        """For each deviation, ``level[s] − level[r]``."""
        origins, targets = self.moves
        return self.levels[origins] - self.levels[targets]

    def profits(self, offers: Array) -> tuple[Array, Array]:
        """Profits by ``[deviation, firm]``: as offered, and after deviating."""
        origins, targets = self.moves
        kept, moved = np.empty((2, origins.size, len(self.firms)))
        for number, firm in enumerate(self.firms):
            prices, sold = offers[:, 0], offers[:, 1 + number]
            kept[:, number] = firm.profit(prices, sold)[origins]
            moved[:, number] = firm.profit(prices[targets], sold[targets] + self.shifts)
        return kept, moved

    def table(self, prices: Any, quantities: Any) -> Array:
        """Offers from ``price[state]`` and ``quantity[firm, state]``."""
        return np.column_stack([prices, quantities.T])[np.unique(self.rows, return_index=True)[1]]

    def point(self, offers: Array) -> Mapping[str, Array]:
        """The game's decisions at these offers."""
        return {"price": offers[self.rows, 0], "quantity": offers[self.rows, 1:].T}
