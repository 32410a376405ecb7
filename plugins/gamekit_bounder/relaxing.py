"""What the relaxed-MILP method is given to work on."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gamekit.conditions.system import System
from gamekit.model import Array
from gamekit_bounder.boxes import Boxes
from gamekit_bounder.deviations import Deviations
from gamekit_bounder.goals import Extremes
from gamekit_bounder.traced import TracedNarrower
from gamekit_bounder.tree import Tree

_EFFORT = 8  # trials at each step of the search for a deviation
_AROUND = 0.02  # of the box


class Relaxing:
    """One box that holds every equilibrium, to be cut down by relaxations of `system`.

    Whatever has been reported stands when the work is stopped.
    """

    def __init__(self, tree: Tree, narrower: TracedNarrower) -> None:
        assert isinstance(tree.goal, Extremes)
        self._tree, self._narrower, self._goal = tree, narrower, tree.goal
        self._search = tree.goal.search
        self.system: System = narrower.system
        tree.boxes = narrower.root(tree.hull)
        self.report(self.box)

    @property
    def box(self) -> Array:
        """Limits (2, variables). Those of decisions and parameters are finite."""
        return self._tree.hull

    @property
    def ranges(self) -> Array:
        """The limits (2, elements) on the outcome so far."""
        return np.vstack([self._tree.boxes.lower, self._tree.boxes.upper])

    @property
    def empty(self) -> bool:
        """Whether no equilibrium is left."""
        return not len(self._tree.boxes)

    @property
    def alone(self) -> bool:
        """Whether the equilibria found so far, if any, coincide."""
        return not self._search.attained or self._goal.alone()

    def report(self, box: Array | None, ranges: Array | None = None) -> None:
        """Record proved limits on the variables and the outcome. None means an empty box."""
        boxes = self._tree.boxes[np.arange(box is not None and not self.empty)]
        if box is not None:
            boxes.low, boxes.high = np.fmax(boxes.low, box[0]), np.fmin(boxes.high, box[1])
            self._narrower.space.snap(boxes.low, boxes.high)
            boxes = boxes[(boxes.low <= boxes.high).all(axis=1)]
        if len(boxes):
            plain = self._narrower.contractor.outcome.ranges(boxes.limits)
            for lower, upper in [plain] if ranges is None else [plain, ranges]:
                boxes.lower, boxes.upper = np.fmax(boxes.lower, lower), np.fmin(boxes.upper, upper)
        self._tree.boxes = boxes[(boxes.lower <= boxes.upper).all(axis=1)]

    def stop(self, reason: str) -> None:
        """Say why the bounds are left open."""
        self._tree.stopped = reason

    @property
    def attained(self) -> Array:
        """The checked equilibria, as rows of decisions and parameters."""
        search = self._search
        rows = [
            np.append(
                search.vector(each), each.details["parameters"] if self.system.parameters else []
            )
            for each in search.attained
        ]
        return np.reshape(rows, (len(rows), self._narrower.space.primary))

    @property
    def reached(self) -> Array:
        """The least and the greatest outcome (2, elements) at the checked equilibria."""
        return np.array(self._goal.reached()[:2])

    def open_ends(self, share: float) -> dict[tuple[int, int], float]:
        """The ends that are not closed: an element, and 1 for its lower end or −1 for its upper.

        Each has a value beyond all those attained, by this `share` of the gap that `tol` allows,
        or NaN if none is attained.
        """
        least, most, slack = self._goal.reached()
        ends = {}
        for side, reached, room, proved in zip(
            (1, -1), (least, most), slack, self.ranges, strict=True
        ):
            beyond = np.where(np.isfinite(reached), reached - side * share * room, np.nan)
            for element in np.flatnonzero(~(side * (reached - proved) <= room)).tolist():
                ends[element, side] = float(beyond[element])
        return ends

    def offer(self, points: Array, box: Array) -> None:
        """Polish points (count, variables) by Newton's method, and check those that may help.

        If their `box` is tiny, try it as it is too: Newton's method may miss a kink or a jump.
        """
        sources = Boxes.join([self._narrower.root(np.array([each, each])) for each in points])
        self._tree.witnesses.offer(points, sources)
        self._tree.witnesses.seek_remains(self._narrower.root(box))

    def deviations(
        self, points: Array, widths: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Every player's best deviation found from each point, and its gain beyond `epsilon`.

        A deviation on a jump or a constraint would cut off the point alone, so each must also pay
        a little way off, in a box of these `widths`.
        """
        system = self.system
        step = _AROUND * widths * system.continuous * rng.choice([-1, 1], points.shape)
        around = np.clip([points, points + step, points - step], system.floor, system.ceiling)
        trials = points[:, : system.decisions]
        for share in (1.0, 0.03):
            reach = np.broadcast_to(share * widths[: system.decisions], trials.shape)
            trials, gains = self._deviations.improve(around, trials, reach, _EFFORT)
        return trials, gains

    @cached_property
    def _deviations(self) -> Deviations:
        return Deviations(self._narrower.contractor, np.random.default_rng(self._search.seed))
