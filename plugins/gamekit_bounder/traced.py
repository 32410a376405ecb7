"""Narrowing boxes with the traced conditions of any game."""

from __future__ import annotations

import time

import attrs
import numpy as np

from gamekit.calculus import intervals as iv
from gamekit.conditions.system import System
from gamekit.engine.search import Search
from gamekit.model import Array
from gamekit_bounder import monotone
from gamekit_bounder.boxes import Boxes, centres
from gamekit_bounder.contraction import Contractor
from gamekit_bounder.deviations import Deviations
from gamekit_bounder.narrower import Narrower
from gamekit_bounder.points import Solutions, solve_from
from gamekit_bounder.structured import StructuredNarrower, usual_point

#: Distances from a decision's only limit at which a second one is sought.
LADDER = 10.0 ** np.r_[-6:13, 15, 20, 30]

_NUMBERS_AT_ONCE = 600_000
_PASSES = 12
_NEWTON_WORK = 4_000_000
_MANY = 8  # decisions
_MISSES = 2
_WORTH_RELAXING = 0.05  # seconds


class TracedNarrower(Narrower):
    """Propagation, interval Newton steps and deviation cuts on a `System`."""

    def __init__(self, system: System, unit: Array, search: Search) -> None:
        self.system, self._search = system, search
        self.contractor = Contractor(system, unit)
        self.space = self.contractor.space
        rng = np.random.default_rng(search.seed)
        self._deviations = Deviations(self.contractor, rng) if system.incentives else None
        self._next = 0  # the variable at which shaving goes on
        self._usual: Array | None = None
        self._misses = 0
        self._own: StructuredNarrower | None = None
        rows = self.contractor.count + len(system.outcome)
        size = self.contractor.program.size * min(system.size, 4) + 2 * rows * system.size
        size += 4 * self._deviations.program.size if self._deviations else 0
        self.batch = int(np.clip(_NUMBERS_AT_ONCE // size, 2, 2000))
        self.crowd = min(self.batch // 3, 300)

    def join(self, own: StructuredNarrower) -> None:
        """Have the game's own narrowing go first in each box. It is stronger, but dearer."""
        self._own, self.batch, self.crowd = own, min(self.batch, 32), min(self.crowd, 8)

    def root(self, box: Array) -> Boxes:
        """The boxes that `box` is, before any work."""
        trial = centres(*box)[: self.system.decisions]
        return Boxes.single(box[0], box[1], len(self.system.outcome), trial)

    def contract(self, boxes: Boxes) -> Boxes:
        contractor, finished = self.contractor, []
        boxes = self._own.narrow_each(boxes) if self._own else boxes
        for turn in range(_PASSES if len(boxes) else 0):
            boxes.need = self._widths(boxes)  # carried along, to tell which boxes shrank
            boxes = contractor.propagate(boxes)
            if len(boxes) and not turn and self._deviations:
                boxes = self._deviations.cut(boxes)
            if not len(boxes):
                break
            boxes, before = contractor.linearise(boxes)
            after = self._widths(boxes)
            shrinking = (after.max(axis=1) < 0.3 * before.max(axis=1)) & (after.max(axis=1) > 1e-10)
            finished.append(boxes[~shrinking])
            boxes = boxes[shrinking]
            if not len(boxes) or self._search.expired:
                break
        boxes = Boxes.join([*finished, boxes])
        if len(boxes):
            contractor.limit_outcome(boxes, contractor.outcome.ranges(boxes.limits))
        return boxes[(boxes.lower <= boxes.upper).all(axis=1)]

    def _widths(self, boxes: Boxes) -> Array:
        """Relative widths of the decisions, with 0 for other variables."""
        widths = np.minimum((boxes.high - boxes.low) / self.space.scale(boxes.low, boxes.high), 10)
        widths[:, self.system.decisions :] = 0
        return np.asarray(widths)

    def screen(self, boxes: Boxes) -> Boxes:
        for index in range(self.space.primary, self.system.size):
            boxes.low[:, index], boxes.high[:, index] = (
                self.space.floor[index],
                self.space.ceiling[index],
            )
        boxes = self.contractor.propagate(boxes)
        if len(boxes) and self._deviations:
            boxes = self._deviations.cut(boxes)
        if len(boxes):
            boxes.lower, boxes.upper = self.contractor.outcome.ranges(boxes.limits)
        return boxes

    def propose(self, starts: Array) -> Solutions:
        system, search = self.system, self._search
        starts = starts[: max(_NEWTON_WORK // system.size**3, 1)]
        solutions = solve_from(self.contractor, starts, search.deadline)
        if solutions.found.any() or system.decisions < _MANY or not system.incentives:
            return solutions
        # Plain Newton steps can cycle among many limits. The game's usual solver is safer, but
        # slow at kinks and constraints, which a few splits often settle.
        self._misses += 1
        if system.size > self.space.primary and self._misses <= _MISSES:
            return solutions
        if self._usual is None:
            request = attrs.evolve(
                search.request, deadline=min(search.deadline, time.monotonic() + 5)
            )
            point = usual_point(search.layout, starts[0, : system.decisions], request)
            self._usual = starts[:1].copy()
            self._usual[0, : system.decisions] = (
                starts[0, : system.decisions] if point is None else point
            )
            self._usual = solve_from(self.contractor, self._usual, search.deadline).points
        return solve_from(self.contractor, self._usual, search.deadline)

    def remember(self, player: int, decisions: Array) -> None:
        if self._deviations:
            self._deviations.remember(decisions)

    def tighten(self, box: Array, effort: float) -> Array | None:
        box = self._close_ends(self._monotone(box))
        if effort < _WORTH_RELAXING or not np.isfinite(box[:, : self.space.primary]).all():
            return box
        shaved = self._shave(box, time.monotonic() + 2 * effort)
        if shaved is None:
            return None
        from gamekit_bounder.milp import relax  # loads SCIP

        return relax(self.system, shaved, min(self._search.deadline, time.monotonic() + effort))

    def _shave(self, box: Array, until: float) -> Array | None:
        """Slice one variable at a time, and keep the hull of the slices that survive.

        The work grows with the number of variables, where that of branching multiplies.
        """
        primary, until = self.space.primary, min(until, self._search.deadline)
        while primary > _MANY // 2:
            before = box
            for index in np.roll(np.arange(primary), -self._next).tolist():
                if time.monotonic() > until:
                    return box
                slices, self._next = self.root(box), index + 1
                for _ in range(3):
                    slices.need = (
                        self.space.splittable(slices) * (np.arange(box.shape[1]) == index) * 1.0
                    )
                    slices = self.space.split(slices)
                slices = self.contract(slices)
                if not len(slices):
                    return None
                box = np.array([slices.low.min(axis=0), slices.high.max(axis=0)])
            if (
                np.diff(box, axis=0)[0, :primary].sum()
                >= 0.9 * np.diff(before, axis=0)[0, :primary].sum()
            ):
                break
        return box

    def _monotone(self, box: Array) -> Array:
        """Cut a box down to its one solution, where the slopes are strongly monotone in it."""
        contractor, space = self.contractor, self.space
        moving = box[0] < box[1]
        moving[self.system.decisions : space.primary] = False
        rows = np.flatnonzero(moving[contractor.variables])
        at = contractor.variables[rows]
        if (
            at.size < max(moving.sum(), 3)
            or moving[space.primary :].any()
            or not contractor.jacobian
        ):
            return box
        point = np.clip(self.propose(centres(*box)[None]).points[0], *box)
        slopes = contractor.jacobian.over(box[:, None], point[None])[1].slopes[:, 0]
        there = np.where(moving, point, box)
        least, most = contractor.jacobian.values.ranges(there[:, None])[:, 0, rows]
        residual = np.maximum(
            np.where(point[at] < space.ceiling[at], most, 0),
            np.where(point[at] > space.floor[at], -least, 0),
        )
        reach = monotone.radius(slopes[:, rows][..., at], np.maximum(residual, 0))
        if reach is not None:
            box = box.copy()
            box[:, at] = iv.intersect(
                box[:, at], iv.outward(iv.pair(point[at] - reach, point[at] + reach))
            )
        return box

    def _close_ends(self, box: Array) -> Array:
        """Replace each infinite limit of a decision by the nearest one beyond which nothing is."""
        box = box.copy()
        for _ in range(3):
            ends = np.argwhere(np.isinf(box[:, : self.system.decisions]))
            for end, index in ends:
                if self._search.expired:
                    return box
                slabs, cuts = tails(self.root(box), end, index)
                slabs.label = np.arange(len(slabs))
                left = self.contractor.propagate(self.contractor.propagate(slabs))
                empty = np.setdiff1d(np.arange(len(cuts)), left.label)
                box[end, index] = cuts[int(empty[0])] if empty.size else box[end, index]
            if np.isinf(box[:, : self.system.decisions]).sum() in (0, len(ends)):
                break
        return box


def tails(root: Boxes, end: int, index: int) -> tuple[Boxes, Array]:
    """The parts of a box beyond each of a ladder of cuts, towards its infinite `end` (0 or 1)."""
    other = root.limits[1 - end, 0, index]
    cuts = (other if np.isfinite(other) else 0.0) + (2 * end - 1) * LADDER
    slabs = root[np.zeros(cuts.size, dtype=np.intp)]
    (slabs.low if end else slabs.high)[:, index] = cuts
    return slabs, cuts
