"""The best of several prices, by branch and bound over price boxes.

A box keeps a list of only the customers whose choice is still open inside it. Boxes are bounded
and halved in batches, so that the work is done by NumPy.
"""

from __future__ import annotations

import time

import attrs
import numpy as np

from gamekit.demand.best_prices.problem import Mask, PriceProblem
from gamekit.model import Array, IntArray

#: A box is dropped when it cannot beat the best prices known by this relative amount.
GAP = 1e-11

_BATCH = 40_000  # utilities at a time: enough to hide Python's overhead, few enough for the cache
_GRACE = 1e7  # work done whatever the time, so that a last solution still gets its exact check


class OutOfEffortError(Exception):
    """The search met its deadline or its limit on work."""


@attrs.define
class Incumbent:
    """The best `prices` known, their `gain`, and the search's limits: `effort` and `deadline`."""

    prices: Array
    gain: float
    rounding: float
    effort: float
    deadline: float
    spent: float = 0.0

    @property
    def to_beat(self) -> float:
        """A box whose bound is no higher than this is dropped."""
        return self.gain + GAP * abs(self.gain) + self.rounding

    def offer(self, prices: Array, gain: float) -> None:
        """Keep `prices` if they are the best so far."""
        if gain > self.gain:
            self.prices, self.gain = prices.copy(), float(gain)

    def spend(self, utilities: float) -> None:
        """Count one step's work."""
        self.spent += utilities + 10_000
        if self.spent > self.effort or (self.spent > _GRACE and time.monotonic() > self.deadline):
            raise OutOfEffortError


@attrs.frozen(eq=False)
class Boxes:
    """A batch of boxes.

    Attributes:
        low, high: Their corners, as ``[product, box]``.
        sold: The weight of the customers captive to each product, likewise.
        forgone: The fallback that those customers would have brought in, by box.
        box, customer: The pairs of a box and a customer whose choice may be open in it.
    """

    low: Array
    high: Array
    sold: Array
    forgone: Array
    box: IntArray
    customer: IntArray

    @classmethod
    def whole(cls, problem: PriceProblem) -> Boxes:
        """One box: all of the problem."""
        low, count = problem.low[:, None], problem.fallback.size
        box = np.zeros(count, dtype=np.intp)
        return cls(low, problem.high[:, None], 0.0 * low, np.zeros(1), box, np.arange(count))

    def select(self, kept: Mask) -> Boxes:
        """The boxes in the mask `kept`."""
        pairs, boxes = np.flatnonzero(kept[self.box]), np.flatnonzero(kept)
        return Boxes(
            self.low.take(boxes, axis=1),
            self.high.take(boxes, axis=1),
            self.sold.take(boxes, axis=1),
            self.forgone[boxes],
            (np.cumsum(kept) - 1)[self.box[pairs]],
            self.customer[pairs],
        )

    def halves(self, products: IntArray) -> Boxes:
        """Cut each box across one product, into two that share no floating-point price."""
        count = self.forgone.size
        boxes = np.arange(count)
        start, end = self.low[products, boxes], self.high[products, boxes]
        middle = np.minimum(start + (end - start) / 2, np.nextafter(end, start))
        low, high, sold = (np.hstack([each, each]) for each in (self.low, self.high, self.sold))
        high[products, boxes], low[products, boxes + count] = middle, np.nextafter(middle, end)
        box = np.concatenate([self.box, self.box + count])
        return Boxes(low, high, sold, np.tile(self.forgone, 2), box, np.tile(self.customer, 2))


def search_boxes(problem: PriceProblem, boxes: Boxes, best: Incumbent) -> None:
    """Improve `best` until nothing in `boxes` can beat it."""
    waiting = [boxes]
    while waiting:
        boxes, bounds, stakes = bound_boxes(problem, waiting.pop(), best)
        alive = (bounds > best.to_beat) & (stakes.max(axis=0) > 0)
        groups = [alive]
        if alive.sum() > 1 and (alive[boxes.box].sum() + alive.sum()) * len(stakes) > _BATCH / 2:
            better = np.zeros_like(alive)
            better[np.flatnonzero(alive)[np.argsort(bounds[alive])[alive.sum() // 2 :]]] = True
            groups = [alive & ~better, better]
        widest = stakes.argmax(axis=0)
        waiting += [boxes.select(group).halves(widest[group]) for group in groups if group.any()]


def bound_boxes(problem: PriceProblem, boxes: Boxes, best: Incumbent) -> tuple[Boxes, Array, Array]:
    """Remove the captive customers, try each box's low corner, and bound the gain inside it.

    Also return how much money each price's range puts at stake, which says where to cut.
    """
    size, count = boxes.low.shape
    best.spend(size * (boxes.box.size + count))
    people, box = problem.customers.take(boxes.customer), boxes.box
    fallback = problem.fallback.take(boxes.customer)
    possible, may_leave = people.open_choices(boxes.low.take(box, 1), boxes.high.take(box, 1))
    undecided = possible.sum(axis=0, dtype=np.int16) + may_leave > 1
    captive = people.weights * ~(undecided | may_leave)
    sold = boxes.sold + [np.bincount(box, captive * row, count) for row in possible]
    forgone = boxes.forgone + np.bincount(box, captive * fallback, count)

    pairs = np.flatnonzero(undecided)
    people, box, fallback, possible = (
        people.take(pairs),
        box[pairs],
        fallback[pairs],
        possible.take(pairs, 1),
    )
    slopes, costs = problem.slopes[:, None], problem.costs[:, None]
    least, most = slopes * boxes.low - costs, slopes * boxes.high - costs

    chosen, _ = people.best(boxes.low.take(box, 1))
    earned = np.where(chosen >= 0, least[chosen, box] - fallback, 0.0)
    gains = (sold * least).sum(axis=0) - forgone + np.bincount(box, people.weights * earned, count)
    best.offer(boxes.low[:, gains.argmax()], gains.max())

    best_sale = np.where(possible, most.take(box, 1), -np.inf).max(axis=0) - fallback
    hoped = np.where(may_leave[pairs], np.maximum(best_sale, 0.0), best_sale)
    bounds = (sold * most).sum(axis=0) - forgone + np.bincount(box, people.weights * hoped, count)
    reach = sold + [np.bincount(box, people.weights * row, count) for row in possible]
    stakes = reach * slopes * (boxes.high - boxes.low)
    # A customer who is worth more above its threshold may tie with one who is worth more below.
    # The bound counts both until that one price is cut between them, however small the box.
    contrary = (best_sale < 0) | (people.sensitivity < 0).any(axis=0)
    if contrary.any():
        jump = people.weights * np.abs(best_sale) * contrary * (possible.sum(axis=0) == 1)
        stakes += [np.bincount(box, jump * row, count) for row in possible] * (stakes > 0)
    return Boxes(boxes.low, boxes.high, sold, forgone, box, boxes.customer[pairs]), bounds, stakes
