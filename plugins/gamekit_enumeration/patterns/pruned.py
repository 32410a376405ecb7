"""Branch and prune on the totals that are booked, down to the few patterns that remain."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from gamekit.games.capacity.problem import PatternProblem
from gamekit.model import Array, IntArray
from gamekit_enumeration.patterns.stationary import NONE, Pattern
from gamekit_enumeration.patterns.sweep import Limits, Sweep

_BATCH = 512  # boxes swept together
_SMALL = 48  # a batch costs hardly less for being smaller than this
_PACE = 0.05  # the part of a batch's remaining work that one step is taken to be
_JUMP = 4.0  # a spread this many times what a box's width explains comes from a jump


class Boxes(NamedTuple):
    """Limits ``[2, box, ...]`` on the groups' totals and on τ, and their share of the work."""

    totals: Array
    first: IntArray
    share: float = 1.0

    def take(self, which: Any, share: float = 1.0) -> "Boxes":
        """Some of the boxes."""
        return Boxes(self.totals[:, which], self.first[:, which], share)


class Pruned:
    """Finds every pattern that may hold a local equilibrium."""

    def __init__(self, problem: PatternProblem) -> None:
        self._sweep = Sweep(problem)
        self._leaders, self._kind = np.unique(problem.kinds, return_inverse=True)

    def everything(self) -> Boxes:
        """One box. Every firm binds in the top scenario, so no total exceeds Cournot output."""
        room, groups = self._sweep.market.room, self._sweep.groups
        scenarios, firms = room.shape
        most = np.maximum(room[-1], 0.0) @ groups / (groups.sum(axis=0) + 1)
        first = np.repeat([NONE, scenarios - 1], firms).reshape(2, 1, firms)
        return Boxes(np.stack([0 * most, most * (1 + 1e-9)])[:, None], first)

    def share(self, boxes: Boxes) -> float:
        """An estimate of the part of all the work that `boxes` stand for."""
        return boxes.share

    def step(self, boxes: Boxes, expired: Callable[[], bool]) -> tuple[list[Boxes], list[Pattern]]:
        """Narrow `boxes`. Return those still open, split, and the patterns of those settled."""
        limits = self._sweep(boxes.totals, boxes.first, expired)
        implied = limits.capacity @ self._sweep.groups
        totals = np.stack(
            [np.maximum(boxes.totals[0], implied[0]), np.minimum(boxes.totals[1], implied[1])]
        )
        low, high = limits.first
        alive = (totals[0] <= totals[1]).all(axis=1) & (low <= high).all(axis=1)
        capacity, decline = limits.capacity, limits.decline
        stuck = self._stuck(boxes.totals, capacity, decline)
        choices = np.log2(np.maximum(high - low + 1, 1))[:, self._leaders].sum(axis=1)
        unsure = (limits.smooth & limits.kinked)[:, self._leaders].sum(axis=1)
        settled = alive & (choices <= 1) & (stuck | (unsure <= 1))
        patterns = [each for box in np.flatnonzero(settled) for each in self._patterns(limits, box)]
        wide, stuck = alive & ~settled & ~stuck, alive & ~settled & stuck
        if not (wide | stuck).any():
            return [], patterns
        narrowed = Boxes(totals, limits.first)
        children = _joined(
            self._bisected(narrowed.take(wide), capacity[:, wide], decline[wide]),
            self._decided(narrowed.take(stuck)),
        )
        count = children.first.shape[1]
        parts = np.array_split(np.arange(count), -(-count // _BATCH))
        share = (1 - _PACE) * boxes.share / len(parts)
        return [children.take(part, share) for part in parts], patterns

    def _patterns(self, limits: Limits, box: np.intp) -> Iterator[Pattern]:
        low, high = limits.first[:, box, self._leaders].tolist()
        for chosen in product(*(range(a, b + 1) for a, b in zip(low, high, strict=True))):
            first = np.array(chosen)[self._kind]
            if limits.kinked[box].any():
                yield Pattern(tuple(first.tolist()), None)
            # Theorem 4.2(d): the firms on kinks are those that bind first.
            for last in sorted({NONE, *chosen}):
                fits = np.where(first <= last, limits.kinked[box], limits.smooth[box])
                if (fits | (first == NONE)).all():
                    yield Pattern(tuple(first.tolist()), last)

    def _influence(self, totals: Array, capacity: Array, decline: Array) -> Array:
        """``[box, group]``: roughly how far the width of each total moves the capacities."""
        groups = self._sweep.groups
        influence = (totals[1] - totals[0]) * groups.sum(axis=0)
        if groups.shape[1] > 1:
            base, rate = self._sweep.cost_limits(totals)
            moved = (base[1] - base[0] + (rate[1] - rate[0]) * capacity[1]) / decline
            influence[:, 1:] = np.minimum(moved, capacity[1]) @ groups[:, 1:]
        # At a kink in a node's cost, the limits stay wide when the total can be halved no more.
        return np.where(totals[1] - totals[0] <= 2 * np.spacing(totals[1]), 0.0, influence)

    def _stuck(self, totals: Array, capacity: Array, decline: Array) -> Any:
        """Whether a box's limits are wide from a jump or a tie, so that halving will not help."""
        explained = self._influence(totals, capacity, decline).sum(axis=1)
        spread = (capacity[1] - capacity[0]).sum(axis=1)
        # With one total, halving is cheap: only one half holds the jump.
        jump = _JUMP if self._sweep.shared else 250 * _JUMP
        tiny = (totals[1] - totals[0]).max(axis=1) <= 1e-13 * totals[1, :, 0]
        return (spread >= jump * explained) | tiny

    def _bisected(self, boxes: Boxes, capacity: Array, decline: Array) -> Boxes:
        """Halve each box across its most influential total, and again while the batch is small."""
        parents = np.arange(boxes.first.shape[1])
        while parents.size:
            influence = self._influence(boxes.totals, capacity[:, parents], decline[parents])
            boxes = self._halved(boxes, np.argmax(influence, axis=1))
            parents = np.tile(parents, 2)
            if 2 * parents.size > _SMALL:
                break
        return boxes

    def _halved(self, boxes: Boxes, group: IntArray) -> Boxes:
        """Cut each box's `group` where its cost changes formula, or else in the middle."""
        rows, lower, upper = np.arange(len(group)), boxes.totals.copy(), boxes.totals.copy()
        low, high = boxes.totals[:, rows, group]
        cuts = (low + high) / 2
        for number, node in enumerate(self._sweep.shared, start=1):
            for knot in self._sweep.market.curves[node].knots:
                cuts[(group == number) & (low < knot) & (knot < high)] = knot
        lower[1, rows, group] = upper[0, rows, group] = cuts
        return _joined(Boxes(lower, boxes.first), Boxes(upper, boxes.first))

    def _decided(self, boxes: Boxes) -> Boxes:
        """Split on the first open question of the sweep: does this firm first bind here?"""
        low, high = boxes.first
        firm = np.argmax(np.where(low < high, high, NONE), axis=1)
        alike = self._sweep.kinds == self._sweep.kinds[firm, None]
        here = np.stack([np.where(alike, high, low), high])
        earlier = np.stack([low, high - alike])
        return _joined(Boxes(boxes.totals, here), Boxes(boxes.totals, earlier))


def _joined(one: Boxes, other: Boxes) -> Boxes:
    return Boxes(
        np.concatenate([one.totals, other.totals], axis=1),
        np.concatenate([one.first, other.first], axis=1),
    )
