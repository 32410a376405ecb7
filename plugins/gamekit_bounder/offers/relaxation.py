"""The linear program that relaxes the conditions on one box.

Each firm's offer in each row is a mixture of the box's corners and the kinks of its profits. The
error is of second order in the box's size. No bound rests on this program: it proposes offers, and
multipliers that give a valid bound whatever they are.
"""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from gamekit.model import Array, IntArray
from gamekit_bounder.offers.cells import Cells, Rules
from gamekit_bounder.offers.forms import Form
from gamekit_bounder.offers.simplex import Rows, maximise

#: The work of one program for each row, in links visited.
PROGRAM_WORK = 3_000


@attrs.frozen(eq=False)
class Multipliers:
    """Weights, zero or more, on the conditions.

    Attributes:
        moves: By ``[deviation, firm]``.
        rises: On each column's rise from each row to the next.
        restrictions: On each restriction.
    """

    moves: Array
    rises: Array
    restrictions: Array


@attrs.frozen(eq=False)
class Relaxed:
    """The program's `offers`, its `multipliers`, and by how many box widths it misses in all."""

    offers: Array
    multipliers: Multipliers
    shortfall: float


def relax(
    rules: Rules, goal: Form, restrictions: Sequence[Form], box: Cells, at: Array | None = None
) -> Relaxed | None:
    """Maximise `goal` on a box, breaking the conditions as little as possible.

    The variables are each entry's position in the box, from 0 to 1, and then the mixtures' weights.
    With `at`, each product of a price and a quantity is replaced by its tangent there.
    """
    low, sides = box.low, box.high - box.low
    mixture = _Mixture(rules, box)
    margins = mixture.margins(at)
    lower = np.arange(low.size - low.shape[1])
    upper = lower + low.shape[1]
    rises = Rows.of(
        np.diff(low, axis=0), (lower, upper, sides.flat[upper]), (lower, lower, -sides.flat[lower])
    )
    parts = [margins, rises]
    for each in restrictions:
        slopes, offsets = each.above(box)
        used = np.flatnonzero(slopes)
        level = np.array([(slopes * low).sum() + offsets.sum()])
        parts.append(Rows.of(level, (0 * used, used, (slopes * sides).flat[used])))
    gains = np.zeros(mixture.columns)
    gains[: low.size] = (goal.above(box)[0] * sides).ravel()
    solved = maximise(gains, Rows.join(parts), Rows.join(mixture.equations()))
    if solved is None:
        return None
    values, weights, shortfall = solved
    moves, steps, rest = np.split(weights, np.cumsum([margins.levels.size, rises.levels.size]))
    offers = np.clip(low + sides * values[: low.size].reshape(low.shape), low, box.high)
    width = low.shape[1]
    return Relaxed(
        offers, Multipliers(moves.reshape(-1, width - 1), steps.reshape(-1, width), rest), shortfall
    )


class _Mixture:
    """A weight for each distinct ``[row, firm, end of the price, kink]`` of a box."""

    def __init__(self, rules: Rules, box: Cells) -> None:
        self._rules, self._box = rules, box
        sold = np.clip(rules.kinks, box.low[:, 1:, None], box.high[:, 1:, None])
        distinct = np.diff(sold, axis=2, prepend=-np.inf) > 0
        self._used = np.repeat(distinct[:, :, None], 2, axis=2)
        self._places = box.low.size + np.cumsum(self._used).reshape(self._used.shape) - 1
        self._sold = sold
        self.columns = box.low.size + int(self._used.sum())

    def equations(self) -> list[Rows]:
        """Each firm's weights sum to 1 and give its quantity and the price. The market clears."""
        problem, low, sides = self._rules.problem, self._box.low, self._box.high - self._box.low
        (rows, width), places = low.shape, self._places[self._used]
        table = np.arange(low.size).reshape(low.shape)
        row, firm, dear, kink = np.nonzero(self._used)
        lines, line = np.arange(rows * (width - 1)), row * (width - 1) + firm
        extra = self._sold[row, firm, kink] - low[row, 1 + firm]
        weights, ones = np.append(problem.slope, np.ones(width - 1)), np.ones(lines.size)
        return [
            Rows.of(-ones, (line, places, np.ones(line.size))),
            Rows.of(0 * ones, (line, places, dear), (lines, table[lines // (width - 1), 0], -ones)),
            Rows.of(0 * ones, (line, places, extra), (lines, table[:, 1:], -sides[:, 1:])),
            Rows.of(
                low @ weights - problem.levels,
                (table // width, table, sides * weights),
                noise=problem.levels,
            ),
        ]

    def margins(self, at: Array | None) -> Rows:
        """Profit less that of each deviation, by ``[deviation, firm]``."""
        problem, (origins, targets) = self._rules.problem, self._rules.problem.moves
        levels, entries = np.zeros((origins.size, len(problem.firms))), []
        for number in range(len(problem.firms)):
            kept = self._profits(number, origins, np.zeros(origins.size), at)
            kept += self._rules.epsilon * np.abs(kept)
            moved = self._profits(number, targets, problem.shifts, at)
            for values, rows in ((kept, origins), (-moved, targets)):
                used = self._used[rows, number]
                levels[:, number] += values[:, 0, 0]
                lines = np.nonzero(used)[0] * len(problem.firms) + number
                changes = (values - values[:, :1, :1])[used]
                entries.append((lines, self._places[rows, number][used], changes))
        turnover = (self._box.high[:, 0] * problem.levels)[np.maximum(origins, targets)]
        return Rows.of(levels, *entries, noise=np.repeat(turnover, len(problem.firms)))

    def _profits(self, number: int, rows: IntArray, shifts: Array, at: Array | None) -> Array:
        """A firm's profits at its corners in these rows, with its quantities shifted."""
        firm, box = self._rules.problem.firms[number], self._box
        prices = np.column_stack([box.low[rows, 0], box.high[rows, 0]])[:, :, None]
        sold = self._sold[rows, number, None] + shifts[:, None, None]
        if at is None:
            return np.asarray(firm.profit(prices, sold))
        price = at[rows, 0, None, None]
        rate = np.clip(at[rows, 1 + number] + shifts, 0.0, firm.capacity)[:, None, None]
        return np.asarray(firm.profit(price, sold) + (prices - price) * rate)
