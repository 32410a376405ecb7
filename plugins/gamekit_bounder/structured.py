"""Narrowing boxes with a game's own structure, which needs no tracing at any size."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from gamekit.engine.request import CheckRequest
from gamekit.engine.search import Search
from gamekit.engine.selection import choose
from gamekit.engine.solver import Candidate, Solver
from gamekit.errors import NoSolverError
from gamekit.model import Array, Layout, NoProfitableDeviation, Profile, offered
from gamekit_bounder.boxes import Boxes, Space, centres, roundest
from gamekit_bounder.narrower import Narrower
from gamekit_bounder.points import Solutions

#: Limits (2, elements) on the outcome over a box (2, decisions), or None if the box is empty.
Ranges = Callable[[Array], "Array | None"]

# Passes go on while each leaves at most this share of the width: at the root, and after a split.
_PATIENT, _BRISK = 0.996, 0.9
_REMEMBERED = 8

# A box this narrow that a pass leaves as it is holds only rounding, so it needs no solver.
_PINNED = 1e-7


def shaped(layout: Layout, box: Array) -> tuple[Array, Array]:
    """A box as the game's methods take it: shaped like its one kind of decision."""
    (indices,) = layout.positions.values()
    return box[0, indices], box[1, indices]


def offers_narrowing(layout: Layout) -> bool:
    """Whether the game can narrow a box itself."""
    return (
        len(layout.positions) == 1
        and (layout.finite or not layout.discrete)
        and bool(offered(layout.game, "narrow_box"))
    )


def other_solver(search: Search) -> Solver | None:
    """The first solver that suits the game and does not work by bounding."""
    try:
        return next(
            (each for each in choose(None, search, {}) if not hasattr(each, "bounds")), None
        )
    except NoSolverError:
        return None


def usual_point(layout: Layout, start: Array, request: CheckRequest) -> Array | None:
    """The first candidate of the game's usual solver from `start`, unchecked."""
    local = Search(
        layout, attrs.evolve(request, level="local"), Profile(layout, layout.clip(start))
    )
    solver = other_solver(local)
    candidate = next(iter(solver.candidates(layout.game, local)), None) if solver else None
    point = candidate.point if isinstance(candidate, Candidate) else candidate
    return None if point is None else np.array(layout.profile(point).vector)


class StructuredNarrower(Narrower):
    """Repeats the game's `narrow_box`, and cuts by deviations with its `payoff_range`.

    Args:
        fine: The relative width at which a box is narrow enough for now.
    """

    batch, crowd = 1, 1

    def __init__(
        self, layout: Layout, ranges: Ranges, unit: Array, search: Search, fine: float
    ) -> None:
        self._layout, self._ranges, self._search, self._fine = layout, ranges, search, fine
        self._narrow: Any = offered(layout.game, "narrow_box")
        nash = search.request.asks(NoProfitableDeviation)
        self._payoffs = offered(layout.game, "payoff_range") if nash else None
        unpaired = np.zeros(layout.size, dtype=bool)
        codes = {index: np.sort(each.codes) for index, each in layout.discrete.items()}
        self.space = Space(layout.low, layout.high, unpaired, codes, unit, layout.size)
        self._pinned: Array | None = None
        self._deviations: list[tuple[int, Array]] = []
        self._patience = _PATIENT

    def _width(self, box: Array) -> Array:
        return np.asarray(np.minimum((box[1] - box[0]) / self.space.scale(*box), 10))

    def narrow(self, box: Array, patience: float) -> Array | None:
        """Narrow until a pass gains little, or the box is much finer than it was asked to be."""
        (indices,), goal = self._layout.positions.values(), self._fine
        goal = min(goal, 1e-3 * float(self._width(box).max()))
        while not self._search.expired and np.isfinite(box).all():
            limits = self._narrow(*shaped(self._layout, box))
            if limits is None:
                return None
            before, box = box, box.copy()
            box[0, indices] = np.fmax(box[0, indices], limits[0])
            box[1, indices] = np.fmin(box[1, indices], limits[1])
            if (box[0] > box[1]).any():
                return None
            wide = before[0] < before[1]
            kept = (
                ((box[1] - box[0])[wide] / (before[1] - before[0])[wide]).mean()
                if wide.any()
                else 1
            )
            if kept > patience or self._width(box).max() <= goal:
                break
        return box

    def _beaten(self, box: Array) -> bool:
        """Whether a known deviation pays everywhere in the box."""
        for number, decisions in self._deviations if self._payoffs else ():
            player, span, moved = (
                self._layout.players[number],
                self._layout.spans[number],
                box.copy(),
            )
            moved[:, span] = decisions[span]
            now, then = (self._payoffs(player, *shaped(self._layout, b)) for b in (box, moved))  # type: ignore[misc]
            if now and then and then[0] - now[1] > self._search.epsilon * np.abs(now).max():
                return True
        return False

    def contract(self, boxes: Boxes) -> Boxes:
        alive = np.zeros(len(boxes), dtype=bool)
        for row in range(len(boxes)):
            box = self.narrow(boxes.limits[:, row], self._patience)
            self._patience = _BRISK
            ranges = None if box is None or self._beaten(box) else self._ranges(box)
            if box is not None and ranges is not None:
                alive[row], (boxes.low[row], boxes.high[row]) = True, box
                boxes.lower[row] = np.fmax(boxes.lower[row], ranges[0])
                boxes.upper[row] = np.fmin(boxes.upper[row], ranges[1])
                boxes.need[row] = self._width(box)
                self._pinned = box if boxes.need[row].max() < _PINNED else None
        boxes.need *= self.space.splittable(boxes)
        return boxes[alive]

    def narrow_each(self, boxes: Boxes) -> Boxes:
        """Narrow the decisions of boxes that may have other variables too."""
        alive, count = np.ones(len(boxes), dtype=bool), self._layout.size
        for row, box in enumerate(boxes.limits[..., :count].swapaxes(0, 1)):
            narrowed = self.narrow(box, _BRISK)
            alive[row] = narrowed is not None
            boxes.low[row, :count], boxes.high[row, :count] = box if narrowed is None else narrowed
        return boxes[alive]

    def screen(self, boxes: Boxes) -> Boxes:
        return boxes

    def tighten(self, box: Array, effort: float) -> Array | None:
        return box

    def remember(self, player: int, decisions: Array) -> None:
        self._deviations = [(player, decisions), *self._deviations][:_REMEMBERED]

    def propose(self, starts: Array) -> Solutions:
        """One run of the game's usual solver from the first start, unless narrowing will do."""
        if self._layout.discrete:
            points = self.space.nearest(starts.copy())
            found = np.array([self.narrow(np.array([p, p]), 0.0) is not None for p in points])
            return Solutions(points, found, found)
        point = self._pinned_point(starts[0])
        if point is None:
            point = usual_point(self._layout, starts[0], self._search.request)
        found = np.array([point is not None])
        return Solutions(starts[:1] if point is None else point[None], found, found)

    def _pinned_point(self, start: Array) -> Array | None:
        box = self._pinned
        if box is None or not np.array_equal(centres(*box), start):
            return None
        again = self.narrow(box, 0.0)
        return roundest(*box) if again is not None and np.array_equal(again, box) else None

    def root(self, box: Array, elements: int) -> Boxes:
        """The boxes that `box` is, before any work."""
        return Boxes.single(box[0], box[1], elements, centres(*box))
