"""A head start for the branch and bound: bounds on a whole grid of boxes from one histogram.

Suppose that a customer's sensitivities to the seller's products stand in the same proportions
for everyone, as they do in most models. On a grid whose steps are in inverse proportion, the
customer can take product ``j`` in cell ``i`` only if ``i[j]`` and each ``i[j] - i[k]`` are
below limits of its own. Running sums over a histogram of those limits then count the possible
buyers in every cell at once.
"""

import itertools
import math
from typing import Any

import attrs
import numpy as np

from gamekit.demand.best_prices.boxes import Boxes, Incumbent, bound_boxes, search_boxes
from gamekit.demand.best_prices.problem import Customers, Mask, PriceProblem
from gamekit.model import Array, IntArray

_FEW_CUSTOMERS = 24  # too few for a histogram to pay
_FEW_PAIRS = 30_000  # of a cell and a customer, which the branch and bound takes in one step
_MOST_BINS = 500_000
_MOST_PRICES = 4


def common_proportions(people: Customers) -> Array | None:
    """The proportions in which every customer's sensitivities stand, if there are such."""
    sensitivity = people.sensitivity
    if people.budgets is not None or len(sensitivity) > _MOST_PRICES or sensitivity.min() <= 0:
        return None
    ratios = sensitivity / sensitivity[0]
    return ratios[:, 0] if np.ptp(ratios, axis=1).max() <= 1e-9 * ratios.min() else None


def search_grids(problem: PriceProblem, proportions: Array, best: Incumbent) -> None:
    """Improve `best` until nothing can beat it, taking the most promising box first."""
    waiting = [(np.inf, Boxes.whole(problem))]
    while waiting:
        waiting.sort(key=lambda each: each[0])
        promise, box = waiting.pop()
        if promise <= best.to_beat:
            return
        box, _, stakes = bound_boxes(problem, box, best)
        widths = (box.high - box.low)[:, 0] * proportions * (stakes[:, 0] > 0)
        tiny = widths.max() <= 1e-6 * np.abs(box.high[:, 0] * proportions).max()
        if tiny or box.customer.size <= _FEW_CUSTOMERS:
            search_boxes(problem, box, best)
        else:
            step, shape = _grid(widths, box.customer.size)
            waiting += _refine(problem, box, step / proportions, shape, best)


def _grid(widths: Array, customers: int) -> tuple[float, list[int]]:
    """The finest common step, and the cells along each price, that the histogram has room for."""
    room = min(_MOST_BINS, max(20_000, 4 * customers) * 3 ** (widths.size - 2))
    steps = widths.max() / 2 * 0.9 ** np.arange(math.ceil(math.log(room, 1 / 0.9)))
    shapes = np.maximum(np.ceil(widths[:, None] / steps), 1)
    fitting = np.count_nonzero(np.prod(shapes + shapes.max(axis=0), axis=0)[1:] / 2 <= room)
    return float(steps[fitting]), shapes[:, fitting].astype(int).tolist()


def _refine(
    problem: PriceProblem, box: Boxes, steps: Array, shape: list[int], best: Incumbent
) -> list[tuple[float, Boxes]]:
    """Bound the cells of one box. Search those that are left if they are few, or else return
    smaller boxes that hold them, each with its bound."""
    low, high, sold = box.low[:, 0], box.high[:, 0], box.sold[:, 0]
    part = attrs.evolve(problem.take(box.customer), low=low, high=high)
    edges = [
        np.append(np.minimum(start + step * np.arange(count), end), end)
        for start, end, step, count in zip(low, high, steps, shape, strict=True)
    ]

    def corners(cells: Any) -> Array:
        return np.array([each[cell] for each, cell in zip(edges, cells, strict=True)])

    bounds = _cell_bounds(part, sold, steps, edges) - box.forgone[0]
    best.spend(low.size * (bounds.size * 2.0 ** (low.size - 3) + box.customer.size))
    trial = corners(np.unravel_index(bounds.argmax(), bounds.shape))
    captive = sold @ (problem.slopes * trial - problem.costs) - box.forgone[0]
    best.offer(trial, captive + part.gain(trial))
    alive = bounds > best.to_beat
    cells, bounds = np.array(np.nonzero(alive)), bounds[alive]
    if bounds.size * box.customer.size <= _FEW_PAIRS:
        if bounds.size:
            search_boxes(problem, _as_batch(box, corners(cells), corners(cells + 1)), best)
        return []
    smaller = []
    for group in _groups(cells, alive.size):
        first, last = cells[:, group].min(axis=1), cells[:, group].max(axis=1)
        inner = attrs.evolve(box, low=corners(first)[:, None], high=corners(last + 1)[:, None])
        smaller.append((bounds[group].max(), inner))
    return smaller


def _cell_bounds(part: PriceProblem, sold: Array, steps: Array, edges: list[Array]) -> Array:
    """For each cell, the most that its prices can gain from `part` and from `sold` captives."""
    people, shape = part.customers, [each.size - 1 for each in edges]
    cell = np.indices(shape, sparse=True)
    at_low, per_step = people.utilities(part.low[:, None]), people.sensitivity * steps[:, None]
    dearest = np.maximum(np.abs(part.low), np.abs(part.high))[:, None]
    sizes = np.where(at_low > -np.inf, np.abs(at_low), 0.0) + people.sensitivity * dearest
    hopeful = at_low + 1e-14 * sizes.sum(axis=0) + 1e-4 * per_step  # rounding loses no buyer
    with np.errstate(over="ignore"):
        last = np.floor((hopeful - people.floor) / per_step)  # the last cell in which it may buy
    richest = part.fallback.max()
    spared = people.weights * (richest - part.fallback)
    bounds, counted, least = np.zeros(shape), np.zeros(shape), np.array(np.inf)
    for product, count in enumerate(shape):
        who = np.flatnonzero(last[product] >= 0)
        # Bins count down from the loosest limit, so that a running sum finds who is within it.
        bins, lookup, lengths = np.zeros(who.size, dtype=np.intp), np.array(0), []
        for other, across in enumerate(shape):
            if other == product:
                limit, length, index = last[product, who], count, cell[product]
            else:
                lead = (hopeful[product, who] - at_low[other, who]) / per_step[product, who]
                limit, length, index = (
                    np.floor(lead) + 1,
                    count + across,
                    cell[product] - cell[other],
                )
            bins = bins * length + np.clip(count - 1 - limit, 0, length - 1).astype(np.intp)
            lookup = lookup * length + (count - 1 - index)
            lengths.append(length)
        buyers = _running_sums(bins, people.weights[who], lengths).take(lookup)
        margins = (part.slopes[product] * edges[product][1:] - part.costs[product])[cell[product]]
        extra = np.maximum(margins - richest, 0.0)
        bounds += sold[product] * margins + buyers * extra
        counted, least = counted + buyers, np.minimum(least, extra)
        if spared.any():
            bounds += _running_sums(bins, spared[who], lengths).take(lookup)
    # A customer who might take several products buys only one of them.
    first_refused = np.clip(last + 1, 0, np.array(shape)[:, None]).astype(np.intp)
    lengths = [count + 1 for count in shape]
    leaving = _running_sums(
        np.ravel_multi_index(tuple(first_refused), lengths), people.weights, lengths
    )
    buying = people.weights.sum() - leaving[tuple(map(slice, shape))]
    return np.asarray(bounds - least * np.maximum(counted - buying, 0.0))


def _running_sums(bins: IntArray, weights: Array, sizes: list[int]) -> Array:
    sums = np.bincount(bins, weights, int(np.prod(sizes))).astype(float, copy=False).reshape(sizes)
    for axis in range(sums.ndim - 1):  # cumsum is many times slower along these
        for earlier, later in itertools.pairwise(np.moveaxis(sums, axis, 0)):
            later += earlier
    np.cumsum(sums, axis=-1, out=sums)
    return sums


def _as_batch(box: Boxes, starts: Array, ends: Array) -> Boxes:
    """Cells of one box as a batch, each with all of that box's undecided customers."""
    count = starts.shape[1]
    return Boxes(
        starts,
        ends,
        np.repeat(box.sold, count, axis=1),
        np.repeat(box.forgone, count),
        np.repeat(np.arange(count), box.customer.size),
        np.tile(box.customer, count),
    )


def _groups(cells: IntArray, total: int) -> list[Mask]:
    """The cells as one group if they fill a small part of the grid, else as two halves."""
    spans = np.ptp(cells, axis=1) + 1
    if spans.prod() <= total / 3 or spans.max() == 1:
        return [np.ones(cells.shape[1], dtype=bool)]
    along = cells[spans.argmax()]
    lower = along < along.min() + spans.max() // 2
    return [lower, ~lower]
