"""A head start for the branch and bound: bounds on a whole grid of boxes from one histogram.

Suppose that a customer's sensitivities to the seller's products stand in the same proportions
for everyone, as they do in most models. On a grid whose steps are in inverse proportion, the
customer can take product ``j`` in cell ``i`` only if ``i[j]`` and each ``i[j] - i[k]`` are
below limits of its own. Running sums over a histogram of those limits then count the possible
buyers in every cell at once.
"""

import attrs
import numpy as np

from gamekit.demand.best_prices.boxes import Boxes, Incumbent, bound_boxes, search_boxes
from gamekit.demand.best_prices.problem import Customers, PriceProblem
from gamekit.model import Array

_FEW_CUSTOMERS = 24  # too few for a histogram to pay
_FEW_PAIRS = 30_000  # of a cell and a customer, which the branch and bound takes in one step
_MOST_BINS = 500_000
_MOST_PRICES = 5


def common_proportions(people: Customers) -> Array | None:
    """The proportions in which every customer's sensitivities stand, if there are such."""
    falling = np.flatnonzero((people.sensitivity > 0).all(axis=0))
    if people.budgets is not None or len(people.quality) > _MOST_PRICES or not falling.size:
        return None
    ratios = people.sensitivity[:, falling] / people.sensitivity[0, falling]
    alike = np.ptp(ratios, axis=1).max() <= 1e-9 * ratios.min()
    return ratios[:, 0] if alike and falling.size == people.weights.size else None


def search_grids(problem: PriceProblem, proportions: Array, best: Incumbent) -> None:
    """Improve `best` until nothing can beat it, shrinking and halving boxes by grids."""
    waiting = [(np.inf, Boxes.whole(problem))]
    while waiting:
        promise, box = waiting.pop(max(range(len(waiting)), key=lambda each: waiting[each][0]))
        if promise <= best.to_beat:
            return
        box, _, stakes = bound_boxes(problem, box, best)
        low, high = box.low[:, 0], box.high[:, 0]
        widths = (high - low) * proportions * (stakes[:, 0] > 0)
        if box.customer.size <= _FEW_CUSTOMERS or widths.max() <= 1e-6 * np.abs(high * proportions).max():
            search_boxes(problem, box, best)
            continue
        part = attrs.evolve(problem.take(box.customer), low=low, high=high)
        steps, shape = _grid(widths, box.customer.size)
        steps = steps / proportions
        edges = [np.minimum(start + step * np.arange(count + 1), end) for start, end, step, count in zip(low, high, steps, shape, strict=True)]
        for each, end in zip(edges, high, strict=True):
            each[-1] = end
        bounds = _cell_bounds(part, box.sold[:, 0], steps, edges) - box.forgone[0]
        best.spend(bounds.size * low.size)
        top = np.unravel_index(bounds.argmax(), bounds.shape)
        trial = np.array([each[cell] for each, cell in zip(edges, top, strict=True)])
        captive = box.sold[:, 0] @ (problem.slopes * trial - problem.costs) - box.forgone[0]
        best.offer(trial, captive + part.gain(trial))
        cells = np.nonzero(bounds > best.to_beat)
        if not cells[0].size:
            continue
        starts = np.array([each[cell] for each, cell in zip(edges, cells, strict=True)])
        ends = np.array([each[cell + 1] for each, cell in zip(edges, cells, strict=True)])
        if cells[0].size * box.customer.size <= _FEW_PAIRS:
            search_boxes(problem, _as_batch(box, starts, ends), best)
            continue
        for group in _groups(np.array(cells), bounds.size):
            corners = starts[:, group].min(axis=1)[:, None], ends[:, group].max(axis=1)[:, None]
            waiting.append((bounds[cells][group].max(), attrs.evolve(box, low=corners[0], high=corners[1])))


def _grid(widths: Array, customers: int) -> tuple[float, list[int]]:
    """The finest common step, and the cells along each price, that the histogram has room for."""
    room, step = min(_MOST_BINS, max(20_000, 4 * customers) * 3 ** (widths.size - 2)), widths.max() / 2
    while True:
        shape = np.maximum(np.ceil(widths / (0.9 * step)), 1)
        if np.prod(shape + shape.max()) / 2 > room:
            return step, [max(int(np.ceil(width / step)), 1) for width in widths]
        step *= 0.9


def _cell_bounds(part: PriceProblem, sold: Array, steps: Array, edges: list[Array]) -> Array:
    """For each cell, the most that its prices can gain from `part` and from `sold` captives."""
    people, shape = part.customers, [each.size - 1 for each in edges]
    cell = np.indices(shape, sparse=True)
    at_low = people.utilities(part.low[:, None])
    dearest = np.maximum(np.abs(part.low), np.abs(part.high))[:, None]
    rounding = 1e-14 * (np.abs(np.nan_to_num(at_low, neginf=0)) + people.sensitivity * dearest).sum(axis=0)
    richest = part.fallback.max()
    bounds = np.zeros(shape)
    for product, count in enumerate(shape):
        margins = (part.slopes[product] * edges[product][1:] - part.costs[product])[cell[product]]
        who = np.flatnonzero(at_low[product] + rounding >= people.floor[product])
        utility, per_step = (at_low[product] + rounding)[who], people.sensitivity[product, who] * steps[product]
        # Bins count down from the loosest limit, so that a running sum finds who is within it.
        bins, lookup, sizes = np.zeros(who.size, dtype=np.intp), 0, []
        for other, across in enumerate(shape):
            own = other == product
            rival = people.floor[product, who] if own else at_low[other, who]
            with np.errstate(over="ignore"):
                limit = np.floor((utility - rival) / per_step + 1e-4) + (not own)
            size = count if own else count + across
            bins = bins * size + np.clip(count - 1 - limit, 0, size - 1).astype(np.intp)
            lookup = lookup * size + count - 1 - cell[product] + (0 if own else cell[other])
            sizes.append(size)
        buyers = _running_sums(bins, people.weights[who], sizes).take(lookup)
        bounds += sold[product] * margins + buyers * np.maximum(margins - richest, 0.0)
        if part.fallback.min() < richest:
            spared = (people.weights * (richest - part.fallback))[who]
            bounds += _running_sums(bins, spared, sizes).take(lookup)
    return bounds


def _running_sums(bins: Array, weights: Array, sizes: list[int]) -> Array:
    sums = np.bincount(bins, weights, int(np.prod(sizes))).astype(float, copy=False).reshape(sizes)
    for axis in range(sums.ndim):
        np.cumsum(sums, axis=axis, out=sums)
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


def _groups(cells: Array, total: int) -> list[Array]:
    """The cells as one group if they fill a small part of the grid, else as two halves."""
    spans = np.ptp(cells, axis=1) + 1
    if spans.prod() <= total / 3 or spans.max() == 1:
        return [np.ones(cells.shape[1], dtype=bool)]
    along = cells[spans.argmax()]
    lower = along < along.min() + spans.max() // 2
    return [lower, ~lower]
