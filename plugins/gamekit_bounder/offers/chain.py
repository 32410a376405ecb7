"""Cells, the links between those of neighbouring rows, and the best paths along the links."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from gamekit.model import Array, IntArray
from gamekit_bounder.offers.cells import Cells, Rules, halves
from gamekit_bounder.offers.sides import Sides


@attrs.define(eq=False)
class Chain:
    """Every table of offers still in question has a cell in each row, each linked to the next.

    Attributes:
        links: For each row but the last, the cells at the lower and upper end of each link.
        empty: Whether no path is left. The cells and links then mean nothing.
    """

    rules: Rules
    cells: Cells
    links: list[tuple[IntArray, IntArray]]
    empty: bool = False

    @classmethod
    def of_box(cls, rules: Rules, low: Array, high: Array) -> Chain:
        """A single path of cells."""
        low, high = np.maximum.accumulate(low), np.minimum.accumulate(high[::-1])[::-1]
        links = [(np.array([row]), np.array([row + 1])) for row in range(len(low) - 1)]
        chain = cls(rules, Cells.of_box(low, high), links)
        chain.split(np.zeros(len(low), dtype=bool), np.empty(0, dtype=np.intp))
        return chain

    @property
    def size(self) -> int:
        """The number of links, with cells counted for the work that they take."""
        return sum(len(lower) for lower, _ in self.links) + 10 * len(self.cells)

    def copy(self) -> Chain:
        """A chain that can be changed on its own. Arrays are shared: none is ever written to."""
        return attrs.evolve(self, links=list(self.links))

    def split(self, chosen: Any, columns: IntArray) -> None:
        """Halve the `chosen` cells, and keep those of their links that the conditions allow."""
        parts, firsts = halves(self.cells, chosen, columns)
        self.cells = cells = self.rules.cleared(parts)
        alive = (cells.low <= cells.high).all(axis=1)
        sides = Sides(self.rules, cells)
        for row, (lower, upper) in enumerate(self.links):
            twice = chosen[lower]
            lower = np.concatenate([firsts[lower], firsts[lower[twice]] + 1])
            upper = np.concatenate([upper, upper[twice]])
            twice = chosen[upper]
            upper = np.concatenate([firsts[upper], firsts[upper[twice]] + 1])
            lower = np.concatenate([lower, lower[twice]])
            allowed = np.ones(lower.size, dtype=bool)
            for left, right in zip(sides.lower, sides.upper, strict=True):
                allowed &= left[lower] <= right[upper]
            self.links[row] = lower[allowed], upper[allowed]
        self.keep(alive)
        if not self.empty:
            self._narrow()

    def _narrow(self) -> None:
        """Shrink each cell to what its links can reach."""
        rows, sides = self.cells.row, Sides(self.rules, self.cells)
        need = np.where(rows == 0, -np.inf, np.full(sides.lower.shape, np.inf))
        room = np.where(rows == len(self.links), np.inf, np.full(sides.upper.shape, -np.inf))
        for lower, upper in self.links:
            for number in range(len(need)):
                np.minimum.at(need[number], upper, sides.lower[number][lower])
                np.maximum.at(room[number], lower, sides.upper[number][upper])
        self.cells = sides.narrowed(need, room)
        alive = (self.cells.low <= self.cells.high).all(axis=1)
        if not alive.all():
            self.keep(alive)

    def keep(self, cells: Any) -> IntArray:
        """Drop all but these cells, and all that are then on no path. Return those left."""
        rows = self.cells.row
        reached = cells & (rows == 0)
        for lower, upper in self.links:
            reached[upper[reached[lower] & cells[upper]]] = True
        alive = reached & (rows == len(self.links))
        for row in reversed(range(len(self.links))):
            lower, upper = self.links[row]
            used = reached[lower] & alive[upper]
            self.links[row] = lower[used], upper[used]
            alive[self.links[row][0]] = True
        places = np.cumsum(alive) - 1
        self.links = [(places[lower], places[upper]) for lower, upper in self.links]
        self.cells, self.empty = self.cells[alive], not alive.any()
        return np.flatnonzero(alive)

    def prune(self, values: Array, least: float, rows: range | None = None) -> tuple[Array, float]:
        """Drop each link on which no path's `values` sum to more than `least`.

        Return each cell's best sum, and the best sum that was dropped. With `rows`, the values of
        all other rows are zero. Call `keep` afterwards.
        """
        rows = range(len(self.links) + 1) if rows is None else rows
        before = np.where(self.cells.row <= rows[0], values, -np.inf)
        after = np.where(self.cells.row >= rows[-1], values, -np.inf)
        for row in rows[:-1]:
            (lower, upper), span = self.links[row], self.cells.span(row + 1)
            np.maximum.at(before, upper, before[lower])
            before[span] += values[span]
        dropped = -np.inf
        for row in reversed(rows[:-1]):
            (lower, upper), span = self.links[row], self.cells.span(row)
            ahead = after[upper]
            np.maximum.at(after, lower, ahead)
            after[span] += values[span]
            sums = before[lower] + ahead
            useful = sums > least
            if not useful.all():
                dropped = max(dropped, sums[~useful].max())
                self.links[row] = lower[useful], upper[useful]
        inside = (self.cells.row >= rows[0]) & (self.cells.row <= rows[-1])
        sums = np.where(inside, before + after - values, np.inf)
        return sums, max(dropped, sums[sums <= least].max(initial=-np.inf))

    def best_path(self, scores: Array) -> IntArray:
        """The path whose cells' scores have the largest sum."""
        ahead = np.where(self.cells.row == len(self.links), scores, -np.inf)
        for row in reversed(range(len(self.links))):
            (lower, upper), span = self.links[row], self.cells.span(row)
            np.maximum.at(ahead, lower, ahead[upper])
            ahead[span] += scores[span]
        path = [np.argmax(ahead[self.cells.span(0)])]
        for lower, upper in self.links:
            following = upper[lower == path[-1]]
            path.append(following[np.argmax(ahead[following])])
        return np.array(path)
