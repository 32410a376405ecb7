"""Finding real equilibria inside the boxes that survive."""

from __future__ import annotations

from typing import Any

import numpy as np

from gamekit.engine.results import Equilibrium
from gamekit.engine.search import SAME_POINT, Search
from gamekit.model import Array
from gamekit_bounder.boxes import Boxes, centres, roundest
from gamekit_bounder.goals import Goal
from gamekit_bounder.narrower import Narrower

_STARTS = 8
_CHECKS_AT_ONCE = 6
_AROUND = 1e-10  # the relative distance within which a point is screened


class Witnesses:
    """Proposes points, drops those that intervals refute, and has the core check the rest."""

    def __init__(self, narrower: Narrower, goal: Goal, search: Search, box: Array) -> None:
        self._narrower, self._goal, self._search = narrower, goal, search
        self._box = box[:, : narrower.space.primary]
        self._tried = np.empty((0, narrower.space.primary))
        self._failures = 0
        for each in (*search.accepted, *search.rejected):
            parameters = (
                each.details.get("parameters", ())
                if self._box.shape[1] > search.layout.size
                else ()
            )
            self._tried = np.vstack(
                [self._tried, np.r_[search.layout.profile(each).vector, parameters]]
            )
            self._learn(each)

    def seek(self, boxes: Boxes, urgency: Array) -> None:
        """Try the most urgent boxes."""
        space, first = self._narrower.space, self._search.layout.size
        order = np.argsort(-urgency, kind="stable")[: int((urgency > 0).sum())]
        spread = order[:: max(len(order) // _STARTS, 1)]
        rows = np.r_[order[:_STARTS], order[boxes.promising[order]][:_STARTS], spread]
        chosen = boxes[np.array(list(dict.fromkeys(rows.tolist())), dtype=np.intp)]
        if not len(chosen):
            return
        starts = centres(chosen.low, chosen.high)
        # An outcome is usually most extreme at an end of a parameter's interval.
        at = slice(first, space.primary)
        ends = chosen.low[:, at] <= space.floor[at], chosen.high[:, at] >= space.ceiling[at]
        starts[:, at] = np.where(ends[0] > ends[1], space.floor[at], starts[:, at])
        starts[:, at] = np.where(ends[1] > ends[0], space.ceiling[at], starts[:, at])
        self.offer(starts, chosen)

    def seek_remains(self, boxes: Boxes) -> None:
        """Try the roundest point of each tiny box, where Newton's method may not apply."""
        space, count = self._narrower.space, self._narrower.space.primary
        size = self._size(space.scale(boxes.low, boxes.high)[:, :count])
        width = (boxes.high - boxes.low)[:, :count] / size
        tiny = boxes[np.flatnonzero(width.max(axis=1) < SAME_POINT)[: 4 * _STARTS]]
        if len(tiny) and self._failures < 100:
            points = space.nearest(roundest(tiny.low, tiny.high))
            self._check(points, np.zeros(len(tiny), dtype=bool), tiny, 1e-13)

    def offer(self, starts: Array, sources: Boxes) -> None:
        """Solve from `starts`, each of which comes from the box in the same row."""
        points, found, isolated = self._narrower.propose(starts)
        self._check(points[found], isolated[found], sources[np.flatnonzero(found)], SAME_POINT)

    def _is_new(self, point: Array, distance: float) -> bool:
        return not (np.abs(self._tried - point) <= distance * self._size(point)).all(axis=1).any()

    def _size(self, points: Array) -> Array:
        """What the core measures decisions against, followed by any parameters' sizes."""
        layout, size = self._search.layout, np.abs(points)
        size[..., : layout.size] = layout.magnitude(size[..., : layout.size])
        return np.maximum(size, self._narrower.space.unit[: size.shape[-1]])

    def _check(self, points: Array, isolated: Any, around: Boxes, distance: float) -> None:
        space, count, goal = self._narrower.space, self._narrower.space.primary, self._goal
        reach = _AROUND * space.scale(points, points)
        reach[:, list(space.discrete)] = 0
        inside = (points + reach)[:, :count] >= self._box[0]
        inside &= (points - reach)[:, :count] <= self._box[1]
        # Points that differ in a parameter, or lie in a continuum, may be close and still matter.
        apart = np.where(
            isolated & (count == self._search.layout.size), distance, min(distance, 1e-9)
        )
        points = np.clip(points, space.floor, space.ceiling)
        new = [self._is_new(each[:count], gap) for each, gap in zip(points, apart, strict=True)]
        around.low = np.maximum(points - reach, space.floor)
        around.high = np.minimum(points + reach, space.ceiling)
        around.interior[:], around.lower[:], around.upper[:] = False, -np.inf, np.inf
        around.label = np.arange(len(points))
        left = around[inside.all(axis=1) & np.array(new, dtype=bool)]
        left = self._narrower.screen(left) if len(left) else left
        waiting = {label: row for row, label in enumerate(left.label.tolist())}

        def worth(label: int) -> float:
            row, point = waiting[label], points[label, :count]
            fresh = self._is_new(point, apart[label])
            return fresh * goal.worth(
                left.lower[row], left.upper[row], point, bool(isolated[label])
            )

        for _ in range(_CHECKS_AT_ONCE):
            best = max(waiting, key=worth, default=None)
            if best is None or not worth(best) or self._search.expired:
                return
            del waiting[best]
            self._tried = np.vstack([self._tried, points[best, :count]])
            self._learn(goal.submit(points[best, :count], bool(isolated[best])))

    def _learn(self, found: Equilibrium | None) -> None:
        if found is None or found.check.passed:
            return
        self._failures += 1
        layout, move = self._search.layout, found.check.deviation
        if move is not None:
            x = layout.profile(found)
            moved = x.replace(move.player, move.decisions).vector
            # The best deviation often sits on a constraint or a jump, where intervals need room.
            for share in (1e-3, 1e-8, -1e-8):
                nearby = layout.clip(moved + share * (x.vector - moved))
                self._narrower.remember(layout.number(move.player), nearby)
