"""Boxes of prices and quantities, and what the auction's conditions say about each."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gamekit.model import Array, IntArray

#: Every computed limit is moved outward by this share of the terms that it is made of.
PAD = 1e-13


@attrs.frozen(eq=False)
class Cells:
    """Boxes ``low <= (price, each firm's quantity) <= high``, sorted by their `row` of demand."""

    row: IntArray
    low: Array
    high: Array

    @classmethod
    def of_box(cls, low: Array, high: Array) -> Cells:
        """One cell for each row."""
        return cls(np.arange(len(low)), low, high)

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, chosen: Any) -> Cells:
        return Cells(self.row[chosen], self.low[chosen], self.high[chosen])

    @cached_property
    def starts(self) -> IntArray:
        """Where each row's cells begin, then their number. No row may be empty."""
        return np.searchsorted(self.row, np.arange(self.row[-1] + 2))

    def span(self, row: int) -> slice:
        """The cells of one row."""
        return slice(self.starts[row], self.starts[row + 1])

    @cached_property
    def hull(self) -> Cells:
        """The smallest box around each row's cells."""
        firsts = self.starts[:-1]
        return Cells.of_box(
            np.minimum.reduceat(self.low, firsts), np.maximum.reduceat(self.high, firsts)
        )

    def greatest(self, slopes: Array, offsets: Array) -> Array:
        """The most that an affine function can be in each cell."""
        terms = np.maximum(slopes * self.low, slopes * self.high)
        sizes = np.abs(terms).sum(axis=1) + np.abs(offsets)
        return np.asarray(terms.sum(axis=1) + offsets + PAD * sizes)


@attrs.frozen(eq=False)
class Rules:
    """A game's ``offer_problem()``, and the relative gain `epsilon` that a firm may forgo.

    The problem has `levels` of demand in rising order, their `slope`, the price `cap`, and `firms`
    with `knots`, `marginal_costs`, `profit` and `supply`. Its `moves` list the deviations by the
    row in which each is made and the row whose price it takes; `shifts` are the gaps in demand.
    """

    problem: Any
    epsilon: float = 0.0

    @cached_property
    def kinks(self) -> Array:
        """The quantities at which a profit in the conditions bends, by ``[row, firm, kink]``.

        They rise from −∞ to ∞, and the last one repeats to fill the array.
        """
        problem, (_, targets) = self.problem, self.problem.moves
        listed = []
        for row in range(problem.levels.size):
            shifts = np.append(0.0, problem.shifts[targets == row])
            listed += [np.unique(np.subtract.outer(firm.knots, shifts)) for firm in problem.firms]
        table = np.full((len(listed), 2 + max(map(len, listed))), np.inf)
        table[:, 0] = -np.inf
        for line, each in zip(table, listed, strict=True):
            line[1 : 1 + each.size] = each
        return table.reshape(problem.levels.size, len(problem.firms), -1)

    @cached_property
    def dearest(self) -> float:
        """The highest marginal cost."""
        return float(max(firm.marginal_costs[-1] for firm in self.problem.firms))

    def cleared(self, cells: Cells) -> Cells:
        """The cells, cut to where the market can clear. Some may end with ``low > high``."""
        levels = self.problem.levels[cells.row, None]
        weights = np.append(self.problem.slope, np.ones(len(self.problem.firms)))
        low, high, used = cells.low.copy(), cells.high.copy(), weights > 0
        least, most = low * weights, np.minimum(high * weights, levels)
        floor = levels * (1 - PAD) - (most.sum(axis=1, keepdims=True) - most)
        ceiling = levels * (1 + PAD) - (least.sum(axis=1, keepdims=True) - least)
        low[:, used] = np.maximum(low[:, used], floor[:, used] / weights[used])
        high[:, used] = np.minimum(high[:, used], ceiling[:, used] / weights[used])
        return Cells(cells.row, low, high)

    def allowance(self, cells: Cells) -> Array:
        """By ``[cell, firm]``, the most that a deviation may gain: rounding, and `epsilon`."""
        problem, high = self.problem, cells.high
        turnover = (high[:, :1] + self.dearest) * problem.levels[-1]
        allowed = np.repeat(PAD * turnover, len(problem.firms), axis=1)
        if self.epsilon:
            for column, firm in enumerate(problem.firms, 1):
                worst = worst_profit(firm, cells, column, 0.0)
                size = np.maximum(
                    np.abs(worst), np.abs(best_profit(firm, high[:, 0], cells, column))
                )
                floor = 1e-6 * (problem.cap + self.dearest) * problem.levels[-1]
                allowed[:, column - 1] += self.epsilon * np.maximum(size, floor)
        return allowed

    @property
    def distant(self) -> bool:
        """Whether deviations past the next row add anything. Convex costs imply the exact ones."""
        return bool(self.epsilon and self.problem.steps > 1)

    def unrefuted(self, cells: Cells) -> Any:
        """Which cells have, for each deviation, a cell in its other row that lets it not pay."""
        problem, alive = self.problem, np.ones(len(cells), dtype=bool)
        allowed = self.allowance(cells)
        for column, firm in enumerate(problem.firms, 1):
            kept = best_profit(firm, cells.high[:, 0], cells, column) + allowed[:, column - 1]
            for origin, target, shift in zip(*problem.moves, problem.shifts, strict=True):
                here, there = cells.span(origin), cells.span(target)
                moved = worst_profit(firm, cells[there], column, shift)
                alive[here] &= kept[here] >= moved.min()
                alive[there] &= moved <= kept[here].max()
        return alive

    def widths(self, cells: Cells) -> Array:
        """Each side of each cell, in the money that it can move."""
        widths = cells.high - cells.low
        levels = self.problem.levels
        widths[:, 0] *= np.maximum(levels[cells.row], levels.mean() or 1.0)
        widths[:, 1:] *= np.maximum(cells.high[:, :1], min(self.dearest / 2, self.problem.cap)) / 2
        return widths


def best_profit(firm: Any, price: Array, cells: Cells, column: int) -> Array:
    """The most that a firm earns at a price, among each cell's quantities."""
    sold = np.clip(firm.supply(price), cells.low[:, column], cells.high[:, column])
    return np.asarray(firm.profit(price, sold))


def worst_profit(firm: Any, cells: Cells, column: int, shifts: Any) -> Array:
    """The least that a firm earns in each cell, with its quantity shifted."""
    # Profit rises with price and has one peak in quantity, so it is least at a corner.
    price, ends = cells.low[:, 0], (cells.low, cells.high)
    return np.asarray(np.minimum(*(firm.profit(price, end[:, column] + shifts) for end in ends)))


def halves(cells: Cells, chosen: Any, columns: IntArray) -> tuple[Cells, IntArray]:
    """Split the `chosen` cells across `columns`. Also return where each old cell's first part is.

    Cuts fall on round binary numbers, and belong to the upper part only. Cells of different rows
    then line up, and a price cannot creep down from one row to the next through touching cells.
    """
    counts = 1 + chosen
    firsts = np.cumsum(counts) - counts
    parts = cells[np.repeat(np.arange(len(cells)), counts)]
    lower = firsts[chosen]
    low, high = parts.low[lower, columns], parts.high[lower, columns]
    unit = 2.0 ** np.floor(np.log2(0.505 * (high - low)))
    cuts = np.round((low + high) / 2 / unit) * unit
    parts.high[lower, columns], parts.low[lower + 1, columns] = np.nextafter(cuts, -np.inf), cuts
    return parts, firsts
