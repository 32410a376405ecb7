"""The conditions between neighbouring rows, as comparisons of one number from each cell."""

from __future__ import annotations

import numpy as np

from gamekit.model import Array
from gamekit_bounder.offers.cells import PAD, Cells, Rules, best_profit, worst_profit
from gamekit_bounder.offers.strides import strides


class Sides:
    """Cell a can be followed by cell b only if ``lower[:, a] <= upper[:, b]``.

    The comparisons are, in order: each column rises by at least its least stride, and by at most
    its greatest; no firm in the upper row gains by undercutting to the lower row's price; no firm
    in the lower row gains by withholding up to the upper row's price.
    """

    def __init__(self, rules: Rules, cells: Cells) -> None:
        problem, low, high = rules.problem, cells.low, cells.high
        self._rules, self._cells = rules, cells
        self._least, self._most = np.zeros(low.shape), np.full(low.shape, np.inf)
        if problem.steps and not rules.epsilon:
            inner = slice(np.searchsorted(cells.row, problem.levels.size - 1))
            self._least[inner], self._most[inner] = strides(
                problem, cells.row[inner], low[inner], high[inner]
            )
        possible = ((self._least <= self._most) & (low <= high)).all(axis=1)
        self._allowed = rules.allowance(cells).T
        gaps = np.diff(problem.levels)
        self._shifts = np.array([np.append(gaps, 0.0), -np.append(0.0, gaps)])[:, cells.row]
        self._firms = problem.firms if problem.steps else ()
        kept = np.empty((len(self._firms), len(cells)))
        self._moved = np.empty((2, *kept.shape))
        for number, firm in enumerate(self._firms):
            kept[number] = best_profit(firm, high[:, 0], cells, 1 + number) + self._allowed[number]
            self._moved[:, number] = worst_profit(firm, cells, 1 + number, self._shifts)
        undercut, withheld = self._moved
        self.lower = np.vstack([(low + self._least).T, -(high + self._most).T, undercut, -kept])
        self.upper = np.vstack([high.T, -low.T, kept, -withheld])
        self.lower[0, ~possible], self.upper[0, ~possible] = np.inf, -np.inf

    def narrowed(self, need: Array, room: Array) -> Cells:
        """The cells, given the least `lower` linked to each and the greatest `upper` from it."""
        cells, width = self._cells, self._cells.low.shape[1]
        parts = np.cumsum([width, width, len(self._firms)])
        floor, ceiling, undercut, kept_below = np.split(need, parts)
        next_high, next_low, kept_above, withheld = np.split(room, parts)
        low = np.maximum(cells.low, np.maximum(floor.T, -next_low.T - self._most))
        high = np.minimum(cells.high, np.minimum(-ceiling.T, next_high.T - self._least))

        # A profit rises with price at the rate of its quantity, which turns limits on it into
        # limits on the price.
        price = cells.low[:, 0]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            for number, firm in enumerate(self._firms):
                wanted = np.maximum(undercut[number], -withheld[number]) - self._allowed[number]
                short = wanted - best_profit(firm, price, cells, 1 + number)
                least = price + np.maximum(short, 0.0) / cells.high[:, 1 + number] * (1 - PAD)
                spare = np.array([kept_above[number], -kept_below[number]]) - self._moved[:, number]
                sold = np.clip(cells.low[:, 1 + number] + self._shifts, 0.0, firm.capacity)
                most = price + np.fmin(*(np.maximum(spare, 0.0) / sold)) * (1 + PAD)
                low[:, 0], high[:, 0] = np.fmax(low[:, 0], least), np.fmin(high[:, 0], most)
        low[:, 0] = np.minimum(low[:, 0], 2 * self._rules.problem.cap)  # empty, but finite
        return self._rules.cleared(Cells(cells.row, low, high))
