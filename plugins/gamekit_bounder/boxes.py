"""Sets of boxes, and how they are split."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from gamekit.model import Array, IntArray

#: A range this narrow, relative to its values, is not split again.
RESOLUTION = 1e-12

# Splits fall off the middle, where symmetric games and round numbers put their equilibria.
_SPLIT = 0.4871


@attrs.define(eq=False)
class Boxes:
    """Boxes that together hold every equilibrium. Each array has a row for each box.

    Attributes:
        low, high: The limits of each variable.
        interior: Whether a variable is taken to be off its floor and its ceiling, even where the
            box touches them. Other boxes then cover those faces.
        need: How much a split of each variable is expected to help; 0 where there can be none.
        lower, upper: Limits on each element of the outcome.
        trial: The best deviation known against the box's centre, for every player.
        promising: Whether the centre is worth trying as an equilibrium.
        label: A number that stays with a box, by which a caller can tell which ones are left.
    """

    low: Array
    high: Array
    interior: Any
    need: Array
    lower: Array
    upper: Array
    trial: Array
    promising: Any
    label: IntArray

    @classmethod
    def single(cls, low: Array, high: Array, elements: int, trial: Array) -> Boxes:
        """One box, about which nothing is known."""
        unknown = np.full((1, elements), np.inf)
        return cls(
            np.array([low], dtype=float),
            np.array([high], dtype=float),
            np.zeros((1, low.size), dtype=bool),
            np.array([low < high], dtype=float),
            -unknown,
            unknown,
            np.array([trial], dtype=float),
            np.ones(1, dtype=bool),
            np.zeros(1, dtype=np.intp),
        )

    @classmethod
    def join(cls, parts: Iterable[Boxes]) -> Boxes:
        """The boxes of all the parts."""
        columns = zip(*(attrs.astuple(each, recurse=False) for each in parts), strict=True)
        return cls(*map(np.concatenate, columns))

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, rows: Any) -> Boxes:
        """A copy of the boxes that a mask or an array of positions selects."""
        return Boxes(*(each[rows] for each in attrs.astuple(self, recurse=False)))

    @property
    def limits(self) -> Array:
        """The boxes as intervals."""
        return np.array((self.low, self.high))

    @property
    def numbers(self) -> int:
        """How many numbers are held."""
        return 3 * self.low.size + 2 * self.lower.size + self.trial.size


def centres(low: Array, high: Array) -> Array:
    """A finite point in each box: the middle, or one unit inside an only limit."""
    with np.errstate(invalid="ignore", over="ignore"):
        middle = low / 2 + high / 2
        one_sided = np.clip(0.0, low + np.maximum(1, abs(low)), high - np.maximum(1, abs(high)))
        one_sided = np.where(np.isfinite(low), low + np.maximum(1, abs(low)), one_sided)
    point = np.where(np.isfinite(middle), middle, np.where(np.isfinite(one_sided), one_sided, 0.0))
    return np.asarray(np.clip(point, low, high))


def roundest(low: Array, high: Array) -> Array:
    """The point of each box with the fewest digits, which is where a jump often sits."""
    point = centres(low, high)
    with np.errstate(all="ignore"):
        leading = np.floor(np.log10(np.abs(point)))
        best = point.copy()
        for digits in range(14, -1, -1):
            shift = digits - leading
            unit = 10.0 ** np.abs(shift)
            tried = np.where(
                shift > 0, np.round(point * unit) / unit, np.round(point / unit) * unit
            )
            best = np.where((low <= tried) & (tried <= high), tried, best)
    return np.where((low <= 0) & (high >= 0), 0.0, best)


@attrs.frozen(eq=False)
class Space:
    """The variables that boxes range over.

    Attributes:
        floor, ceiling: Their own limits.
        paired: Whether a variable's condition depends on its being at a limit.
        discrete: The sorted values of each discrete variable.
        unit: A size for each, below which a value counts as small.
        primary: How many come first as decisions and parameters; the rest are auxiliary.
        slopes: A label for each paired variable's slope. Players share that of a shared constraint.
    """

    floor: Array
    ceiling: Array
    paired: Any
    discrete: Mapping[int, Array]
    unit: Array
    primary: int
    slopes: Any = None

    def scale(self, low: Array, high: Array) -> Array:
        """The size against which each width is measured."""
        size = np.maximum(np.abs(low), np.abs(high))
        return np.asarray(np.maximum(np.where(np.isfinite(size), size, 0.0), self.unit))

    def splittable(self, boxes: Boxes) -> Any:
        """Whether each range is wide enough to split."""
        return boxes.high - boxes.low > RESOLUTION * self.scale(boxes.low, boxes.high)

    def touching(self, boxes: Boxes) -> tuple[Any, Any]:
        """Where a paired variable may or may not be at its floor, and at its ceiling."""
        undecided = self.paired & ~boxes.interior & (boxes.low < boxes.high)
        at_floor = (boxes.low <= self.floor) & np.isfinite(self.floor)
        at_ceiling = (boxes.high >= self.ceiling) & np.isfinite(self.ceiling)
        return undecided & at_floor, undecided & at_ceiling

    def snap(self, low: Array, high: Array) -> None:
        """Move discrete variables' limits in to their values, crossing them if none is left."""
        for index, values in self.discrete.items():
            padded = np.r_[-np.inf, values, np.inf]
            low[..., index] = padded[1 + np.searchsorted(values, low[..., index], "left")]
            high[..., index] = padded[np.searchsorted(values, high[..., index], "right")]

    def nearest(self, points: Array) -> Array:
        """Points with each discrete variable among their columns on one of its values."""
        for index, values in self.discrete.items():
            if index < points.shape[-1]:
                between = values[:-1] / 2 + values[1:] / 2
                points[..., index] = values[np.searchsorted(between, points[..., index])]
        return points

    def split(self, boxes: Boxes) -> Boxes:
        """Split each box where it needs it most. Faces on a limit become boxes of their own."""
        rows, chosen = np.arange(len(boxes)), boxes.need.argmax(axis=1)
        able = boxes.need[rows, chosen] > 0
        if not able.all():
            return Boxes.join([boxes[~able], self.split(boxes[able])])
        parts = []
        for touches, limit in zip(self.touching(boxes), (self.floor, self.ceiling), strict=True):
            face = boxes[touches[rows, chosen]]
            at = np.arange(len(face)), chosen[touches[rows, chosen]]
            face.low[at] = face.high[at] = limit[at[1]]
            face.need[at] = 0
            parts.append(face)
        at = rows, chosen
        left = boxes[rows]
        left.interior[at] = self.paired[chosen]
        if self.slopes is not None:
            left.interior |= self.paired & (self.slopes == self.slopes[chosen, None])
        left.need[at] *= 0.5
        # The first split of an auxiliary variable only settles whether it is on a limit.
        whole = (chosen >= self.primary) & self.paired[chosen] & ~boxes.interior[at]
        whole &= np.any([each[at] for each in self.touching(boxes)], axis=0)
        whole |= ~self.splittable(boxes)[at] & ~np.isin(chosen, list(self.discrete))
        left.need[rows[whole], chosen[whole]] = 0
        right = left[rows]
        cut = _cut(boxes.low[at], boxes.high[at], self.unit[chosen])
        left.high[at] = np.where(whole, left.high[at], cut)
        right.low[at] = np.where(
            np.isin(chosen, list(self.discrete)), np.nextafter(cut, np.inf), cut
        )
        children = Boxes.join([left, right[~whole], *parts])
        self.snap(children.low, children.high)
        children.need[children.low >= children.high] = 0
        return children[(children.low <= children.high).all(axis=1)]


def _cut(low: Array, high: Array, unit: Array) -> Array:
    """Near the middle; for a range with no end, far enough out to reach any size soon."""
    with np.errstate(invalid="ignore", over="ignore"):
        middle = low * (1 - _SPLIT) + high * _SPLIT
        up, down = low + 64 * np.maximum(abs(low), unit), high - 64 * np.maximum(abs(high), unit)
    far = np.where(np.isfinite(low), up, np.where(np.isfinite(high), down, 0.0))
    return np.asarray(np.clip(np.where(np.isfinite(middle), middle, far), low, high))
