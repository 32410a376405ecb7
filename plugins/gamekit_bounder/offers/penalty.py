"""The goal plus weighted conditions, which is at least the goal wherever they hold.

Each condition is a sum of terms in one row each, so this Lagrangian is too. With the weights of a
nearby optimum it is flat there, and its limit on a cell errs by the square of the cell's size.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gamekit.model import Array
from gamekit_bounder.offers.cells import PAD, Cells, Rules
from gamekit_bounder.offers.relaxation import Multipliers


def penalised(
    rules: Rules, cells: Cells, forms: Sequence[tuple[Array, Array]], weights: Multipliers
) -> Array:
    """The most that each cell adds to the Lagrangian; `forms` are the goal and restrictions."""
    problem, (origins, _) = rules.problem, rules.problem.moves
    slopes, offsets = (each.copy() for each in forms[0])
    for weight, (more, offset) in zip(weights.restrictions, forms[1:], strict=True):
        if weight:
            slopes += weight * more
            offsets += weight * offset
    rises = np.pad(weights.rises, ((1, 1), (0, 0)))
    slopes -= np.diff(rises, axis=0)[cells.row]
    own = np.zeros((problem.levels.size, len(problem.firms)))
    np.add.at(own, origins, weights.moves)
    offsets += (own[cells.row] * rules.allowance(cells)).sum(axis=1)
    offsets += PAD * (
        np.abs(offsets)
        + (np.abs(slopes) + rises.max(axis=0)) * cells.high @ np.ones(slopes.shape[1])
    )
    for row in range(problem.levels.size):
        span = cells.span(row)
        offsets[span] += _greatest(rules, row, cells[span], slopes[span], own[row], weights.moves)
    return offsets


def _greatest(
    rules: Rules, row: int, cells: Cells, slopes: Array, own: Array, moves: Array
) -> Array:
    """The limit in one row, with the clearing condition priced in.

    A firm's terms are linear in the price and piecewise linear in its quantity, so they are
    greatest at an end of the price, and at an end or a kink of the quantity.
    """
    problem, low, high = rules.problem, cells.low, cells.high
    incoming = np.flatnonzero(problem.moves[1] == row)
    prices = np.array([low[:, 0], high[:, 0]])[:, None]
    terms, secants = [], np.zeros((len(cells), len(problem.firms)))
    for number, firm in enumerate(problem.firms):
        least, most, kinks = low[:, 1 + number], high[:, 1 + number], rules.kinks[row, number]
        kinks = np.r_[-np.inf, kinks[(kinks > least.min()) & (kinks < most.max())], np.inf]
        sold = np.clip(kinks[:, None], least, most)
        values = slopes[:, 1 + number] * sold + own[number] * firm.profit(prices, sold)
        for move in incoming[moves[incoming, number] > 0]:
            values -= moves[move, number] * firm.profit(prices, sold + problem.shifts[move])
        terms.append((sold, values))
        rise = (values[:, -1] - values[:, 0]).mean(axis=0)
        np.divide(rise, most - least, out=secants[:, number], where=most > least)

    # Any price on the clearing condition is valid. The best is the slope of the marginal seller.
    widths = (high - low)[:, 1:]
    if problem.slope:
        secants = np.column_stack([secants, (slopes[:, 0] + _pull(terms, cells)) / problem.slope])
        widths = np.column_stack([widths, problem.slope * (high - low)[:, 0]])
    order = np.argsort(np.where(widths > 0, -secants, np.inf), axis=1)
    unmet = problem.levels[row] - problem.slope * low[:, 0] - low[:, 1:].sum(axis=1)
    filled = np.cumsum(np.take_along_axis(widths, order, axis=1), axis=1)
    marginal = np.minimum((filled < unmet[:, None]).sum(axis=1), order.shape[1] - 1)
    each = np.arange(len(cells))
    shadow = secants[each, order[each, marginal]]

    totals = (slopes[:, 0] - shadow * problem.slope) * prices[:, 0] + shadow * problem.levels[row]
    totals += sum((values - shadow * sold).max(axis=1) for sold, values in terms)
    return np.asarray(totals.max(axis=0) + 4 * PAD * np.abs(shadow) * problem.levels[row])


def _pull(terms: Sequence[tuple[Array, Array]], cells: Cells) -> Array:
    """The mean slope of the firms' terms in the price."""
    rise = sum((values[1] - values[0])[[0, -1]].mean(axis=0) for _, values in terms)
    width = cells.high[:, 0] - cells.low[:, 0]
    return np.asarray(np.divide(rise, width, out=np.zeros(len(cells)), where=width > 0))
