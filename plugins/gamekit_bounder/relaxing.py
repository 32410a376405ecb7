"""What the relaxed-MILP method is given to work on."""

from __future__ import annotations

import numpy as np

from gamekit.conditions.system import System
from gamekit.model import Array
from gamekit_bounder.boxes import Boxes
from gamekit_bounder.traced import TracedNarrower
from gamekit_bounder.tree import Tree


class Relaxing:
    """One box that holds every equilibrium, to be cut down by relaxations of `system`.

    Whatever has been reported stands when the work is stopped.
    """

    def __init__(self, tree: Tree, narrower: TracedNarrower) -> None:
        self._tree, self._narrower = tree, narrower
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
    def done(self) -> bool:
        """Whether the bounds are closed, or no equilibrium is left."""
        return self._tree.done

    def report(self, box: Array | None, ranges: Array | None = None) -> None:
        """Record proved limits on the variables and the outcome. None means an empty box."""
        boxes = self._tree.boxes[np.arange(box is not None)]
        if box is not None:
            boxes.low, boxes.high = np.fmax(boxes.low, box[0]), np.fmin(boxes.high, box[1])
            self._narrower.space.snap(boxes.low, boxes.high)
            boxes = boxes[(boxes.low <= boxes.high).all(axis=1)]
        if len(boxes):
            plain = self._narrower.contractor.outcome.ranges(boxes.limits)
            for lower, upper in [plain] if ranges is None else [plain, ranges]:
                boxes.lower, boxes.upper = np.fmax(boxes.lower, lower), np.fmin(boxes.upper, upper)
        self._tree.boxes = boxes

    def offer(self, points: Array) -> None:
        """Polish points (count, variables) by Newton's method, and check those that may help."""
        sources = Boxes.join([self._narrower.root(np.array([each, each])) for each in points])
        with np.errstate(all="ignore"):
            self._tree.witnesses.offer(points, sources)
