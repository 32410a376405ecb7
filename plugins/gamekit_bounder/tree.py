"""Branch and bound. `Tree.boxes` holds every equilibrium at every moment, so it may be stopped."""

from __future__ import annotations

import time

import numpy as np

from gamekit.engine.search import Search
from gamekit.errors import InputError
from gamekit.model import Array, IntArray
from gamekit_bounder.boxes import Boxes
from gamekit_bounder.goals import Goal
from gamekit_bounder.narrower import Narrower
from gamekit_bounder.witnesses import Witnesses

_MOST_NUMBERS = 20_000_000  # held in all boxes together
_SECONDS_FOR_LIMITS = 3.0
_FAR = 1e40
_LARGE = 24  # decisions


class UnlimitedError(InputError):
    """No finite limits on a decision could be derived."""


class Tree:
    """Splits the boxes that stand in a goal's way, and narrows the parts.

    Attributes:
        stopped: Why work ended before the goal was met, or "".
    """

    def __init__(
        self, narrower: Narrower, goal: Goal, search: Search, root: Boxes, box: Array
    ) -> None:
        self.narrower, self.goal, self.boxes, self._search = narrower, goal, root, search
        self.witnesses = Witnesses(narrower, goal, search, box)
        self.stopped = ""
        self._review = 2.0  # the processor seconds after which progress is next measured
        self._widths: Array | None = None
        self._rounds = self._examined = 0
        self._began = self._tightened = time.process_time()

    @property
    def hull(self) -> Array:
        """The least box around all the boxes."""
        return np.array([self.boxes.low.min(axis=0), self.boxes.high.max(axis=0)])

    @property
    def done(self) -> bool:
        """Whether no box stands in the goal's way."""
        with np.errstate(all="ignore"):
            return not len(self.boxes) or not (self._urgency() > 0).any()

    def start(self, *, seek: bool = True) -> None:
        """Work on the root, without splitting it."""
        with np.errstate(all="ignore"):
            root = self.boxes
            self._replace(np.arange(len(root)), root[np.arange(len(root))])
            self._tighten(0.0)
        if seek:
            self.seek(root)

    def seek(self, otherwise: Boxes | None = None) -> None:
        """Look for equilibria in the boxes. With none left, the check may yet allow what rounding
        did not, so look in those given `otherwise`.
        """
        boxes = self.boxes if len(self.boxes) or otherwise is None else otherwise
        if not self._search.expired:
            with np.errstate(all="ignore"):
                self.witnesses.seek(boxes, np.ones(len(boxes)))

    def run(self, seconds: float = np.inf, *, limits_only: bool = False) -> None:
        """Branch until the goal is met, or the deadline, or for so many processor `seconds`.

        Raises:
            UnlimitedError: A decision stays unbounded.
        """
        until, self.stopped = time.process_time() + seconds, ""
        with np.errstate(all="ignore"):
            while len(self.boxes):
                urgency = self._urgency()
                waiting = np.flatnonzero((urgency > 0) & self.boxes.need.any(axis=1))
                if limits_only and not self._endless().any():
                    return
                if not waiting.size:
                    if self._last_look(urgency):
                        continue
                    return
                self.stopped = self._reason_to_stop(until)
                if self.stopped:
                    return
                count = max(self.narrower.batch // 2, len(self.boxes) // 20, 1)
                self._branch(waiting[np.argsort(-urgency[waiting], kind="stable")[:count]])

    def _endless(self) -> Array:
        count = self._search.layout.size
        return np.asarray(np.isinf(self.boxes.high[:, :count] - self.boxes.low[:, :count]))

    def _urgency(self) -> Array:
        urgency = self.goal.urgency(self.boxes)
        endless = self._endless().any(axis=1)
        return np.where(endless & (urgency > 0).any(), 2 + np.linspace(0, 1, len(urgency)), urgency)

    def _last_look(self, urgency: Array) -> bool:
        """Try the boxes that cannot be split. Return whether that changed anything."""
        before = len(self._search.accepted) - len(self.boxes)
        stuck = np.flatnonzero(~self.boxes.need.any(axis=1))
        if stuck.size and not self._search.expired:
            self.witnesses.seek(self.boxes[stuck], np.ones(stuck.size))
            self.witnesses.seek_remains(self.boxes[stuck])
            self._replace(stuck, self.boxes[stuck])  # with any deviation learnt since
        return len(self._search.accepted) - len(self.boxes) > before

    def _reason_to_stop(self, until: float) -> str:
        now, endless = time.process_time(), self._endless()
        if endless.any():
            ends = np.abs(self.boxes.limits[..., : endless.shape[1]]).min(axis=0)
            far = endless & (ends > _FAR) & np.isfinite(ends)
            if far.any() or (now - self._began > _SECONDS_FOR_LIMITS and self._rounds > 3):
                raise unlimited(
                    self._search, int((far if far.any() else endless).sum(axis=0).argmax())
                )
        if self._search.expired:
            return "The time limit was reached"
        if self.boxes.numbers > _MOST_NUMBERS:
            return "The search ran out of room"
        if self._hopeless(now):
            return "Branching makes no headway in so many dimensions"
        return "The search used up its allowance of work" if now > until else ""

    def _hopeless(self, now: float) -> bool:
        """Whether, in a large game, the last doubling of the work left the bounds as they were."""
        if self._search.layout.free.sum() < _LARGE or now - self._began < self._review:
            return False
        before, self._widths = self._widths, self.boxes.upper.max(0) - self.boxes.lower.min(0)
        self._review = 2 * (now - self._began)
        growing = len(self.boxes) > 0.4 * self._examined  # with no box ruled out, it is a half
        return before is not None and growing and not (self._widths < 0.998 * before).any()

    def _branch(self, rows: IntArray) -> None:
        space, self._rounds = self.narrower.space, self._rounds + 1
        parts = space.split(self.boxes[rows])
        while 2 * len(parts) <= self.narrower.crowd and parts.need.any():
            parts = space.split(parts)
        fresh = self._replace(rows, parts)
        self._search.progress("boxes", self._examined, None)
        elapsed = time.process_time() - self._tightened
        if elapsed > max(self._tightened - self._began, 0.5) and len(self.boxes):
            self._tighten(0.15 * elapsed)
        elif fresh and not self._search.expired:
            urgency = self._urgency()
            urgency[:-fresh] = 0
            self.witnesses.seek(self.boxes, urgency)
            if self._rounds % 4 == 0:
                self.witnesses.seek_remains(self.boxes[np.flatnonzero(self._urgency() > 0)])

    def _replace(self, rows: IntArray, parts: Boxes) -> int:
        """Put what is left of `parts` in place of the boxes at `rows`; return how many that is."""
        size, left = self.narrower.batch, []
        for start in range(0, len(parts), size):
            batch = parts[np.arange(start, min(start + size, len(parts)))]
            # The first batch of all runs regardless, so that even no time gives finite limits.
            late = self._search.expired and self._examined
            left.append(batch if late else self.narrower.contract(batch))
            self._examined += len(batch)
        kept = self.boxes[np.setdiff1d(np.arange(len(self.boxes)), rows, assume_unique=True)]
        self.boxes = Boxes.join([kept, *left])
        return sum(map(len, left))

    def _tighten(self, effort: float) -> None:
        if len(self.boxes) and not self._search.expired:
            hull = self.hull
            self.restrict(self.narrower.tighten(hull, effort), hull)
        self._tightened = time.process_time()

    def restrict(self, box: Array | None, hull: Array) -> None:
        """Cut all boxes, which lie in `hull`, down to `box`, or to nothing."""
        if box is not None and np.array_equal(box, hull):
            return
        boxes = self.boxes[np.arange(0 if box is None else len(self.boxes))]
        if box is not None:
            boxes.low, boxes.high = np.maximum(boxes.low, box[0]), np.minimum(boxes.high, box[1])
            self.narrower.space.snap(boxes.low, boxes.high)
        self.boxes = boxes[(boxes.low <= boxes.high).all(axis=1)]
        if len(self.boxes) <= self.narrower.batch:
            rows = np.arange(len(self.boxes))
            self._replace(rows, self.boxes[rows])


def unlimited(search: Search, index: int) -> UnlimitedError:
    """The error that asks for a box."""
    layout = search.layout
    name = next(name for name, indices in layout.positions.items() if index in indices)
    return UnlimitedError(
        f"No finite limits on {layout.describe(index)} could be derived. Give limits that you "
        f"assume to hold every equilibrium, as in box={{{name!r}: (low, high)}}."
    )
