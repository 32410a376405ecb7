"""Cutting from boxes the points that break a system's conditions."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from gamekit.calculus import intervals as iv
from gamekit.calculus.program import Program
from gamekit.conditions.system import System
from gamekit.model import Array
from gamekit_bounder import outcome_limits
from gamekit_bounder.boxes import Boxes, Space, centres
from gamekit_bounder.jacobian import Jacobian, jacobian_cost
from gamekit_bounder.linearisation import Linearised, inverse, isolate

# A Jacobian that would take more nodes than this is not built.
_LARGEST_JACOBIAN = 1_500_000
_FEW_CASES = 8

#: A discrete decision with no more values than this is settled before anything else.
FEW_VALUES = 4


class Contractor:
    """Propagation and interval Newton steps on a `System`. Each method returns the boxes left.

    Attributes:
        jacobian: Of the pairs, the main rows and then the outcome; None if it is too large.
        count: How many of its rows are conditions.
    """

    def __init__(self, system: System, unit: Array) -> None:
        self.system = system
        self.variables = np.array([each.variable for each in system.pairs], dtype=np.intp)
        paired = np.isin(np.arange(system.size), self.variables)
        unit = np.r_[unit, np.full(system.size - unit.size, 1e-3)]
        slopes = np.full(system.size, -1)
        slopes[self.variables] = [each.node for each in system.pairs]
        self.space = Space(
            system.floor,
            system.ceiling,
            paired,
            system.discrete,
            unit,
            system.decisions + system.parameters,
            slopes,
        )
        rows = sorted(system.rows, key=lambda each: each.kind != "main")
        self.count = len(system.pairs) + sum(each.kind == "main" for each in rows)
        self._nodes = [each.node for each in system.pairs] + [each.node for each in rows]
        self.limits = np.array([[each.low for each in rows], [each.high for each in rows]])
        self.program = Program(system.graph, self._nodes)
        self.outcome = Program(system.graph, system.outcome)
        self._common = self.outcome.common(self.program)
        #: Whether a variable is fixed by the equations, given the parameters.
        self.unknown = system.continuous
        self.unknown[system.decisions : self.space.primary] = False

    @cached_property
    def jacobian(self) -> Jacobian | None:
        """Built when first needed, since propagation alone often settles a box."""
        nodes = self._nodes[: self.count] + self.system.outcome
        if jacobian_cost(self.system, nodes) > _LARGEST_JACOBIAN:
            return None
        return Jacobian(self.system, nodes)

    def required(self, boxes: Boxes) -> Array:
        """The range that each pair's slope, and then each row, must lie in."""
        at, space = self.variables, self.space
        edge = ~boxes.interior[:, at]
        at_floor = edge & (boxes.low[:, at] <= space.floor[at]) & np.isfinite(space.floor[at])
        at_ceiling = (
            edge & (boxes.high[:, at] >= space.ceiling[at]) & np.isfinite(space.ceiling[at])
        )
        slopes = iv.pair(np.where(at_floor, -np.inf, 0), np.where(at_ceiling, np.inf, 0))
        rows = np.broadcast_to(self.limits[:, None], (2, len(boxes), self.limits.shape[1]))
        return np.concatenate([slopes, rows], axis=2)

    def _push(self, boxes: Boxes, ranges: Array) -> None:
        """Move to its limit each variable whose slope has one sign throughout the box."""
        at, count = self.variables, self.variables.size
        low, high = boxes.low[:, at], boxes.high[:, at]
        boxes.low[:, at] = np.where(ranges[0, :, :count] > 0, self.space.ceiling[at], low)
        boxes.high[:, at] = np.where(ranges[1, :, :count] < 0, self.space.floor[at], high)

    def keep(self, boxes: Boxes, limits: Array | None = None, alive: Any = True) -> Any:
        """Store new limits in the boxes, and return a mask of those that are not empty."""
        if limits is not None:
            boxes.low, boxes.high = np.fmax(boxes.low, limits[0]), np.fmin(boxes.high, limits[1])
        self.space.snap(boxes.low, boxes.high)
        possible = (boxes.low <= boxes.high) & (boxes.low < np.inf) & (boxes.high > -np.inf)
        return alive & possible.all(axis=1)

    def propagate(self, boxes: Boxes) -> Boxes:
        """One pass up the graph and one down."""
        values = self.program.forward(boxes.limits)
        self._push(boxes, self.program.roots(values))
        limits, alive = self.program.backward(values, self.required(boxes), boxes.limits)
        alive = self.keep(boxes, limits, alive)
        boxes = boxes[alive]
        if self._common.size and len(boxes):
            # The conditions may pin down a total in the outcome, though none of its terms.
            known = np.empty((2, self.outcome.size, len(boxes)))
            known[0], known[1] = -np.inf, np.inf
            known[:, self._common[0]] = values[:, self._common[1]][..., alive]
            self.limit_outcome(boxes, self.outcome.roots(self.outcome.forward(boxes.limits, known)))
        return boxes

    def linearise(self, boxes: Boxes) -> tuple[Boxes, Array]:
        """An interval Newton step. It also limits the outcome, and sets where to split.

        Returns the boxes left, and the `need` that they came with.
        """
        before = boxes.need
        if self.jacobian is None:
            self.limit_outcome(boxes, self.outcome.ranges(boxes.limits))
            boxes.need = self._need(boxes, None)
            return boxes, before
        count, limits = self.count, boxes.limits
        ranges, linear = self.jacobian.over(limits, centres(boxes.low, boxes.high))
        # Slopes say nothing of a discrete variable's effect.
        settled = (boxes.low >= boxes.high)[:, list(self.space.discrete)].all(axis=1)
        linear.values[:, ~settled] = np.where(
            self._discrete_rows, iv.everything(ranges), linear.values[:, ~settled]
        )
        ranges = iv.intersect(ranges, linear.ranges(limits))
        self._push(boxes, ranges)
        required = self.required(boxes)[..., :count]
        alive = (np.less_equal(*iv.intersect(ranges[..., :count], required))).all(axis=1)
        rows = linear.rows(slice(count))
        # The boxes may have shrunk to a face, but the slopes still hold from the centre to it.
        limits = rows.sweep(boxes.limits, required)
        equal = (required[0] == required[1]) & rows.finite
        inverted = None
        if equal.any():
            limits, inverted = self._newton(boxes, limits, rows.keeping(equal))
        self.limit_outcome(boxes, ranges[..., count:])
        if self.system.outcome:
            left = np.where(
                (limits[0] > limits[1]).any(axis=1, keepdims=True), boxes.limits, limits
            )
            outcome, factors = linear.rows(slice(count, None)), []
            if inverted is not None:
                factors.append(outcome.slopes.mean(axis=0) @ inverted)
            if count > self.variables.size:  # constraints can leave a continuum
                factors.append(outcome_limits.by_equations(outcome, rows, equal, left))
                factors.append(outcome_limits.by_nearest_row(outcome, rows, left))
            for each in factors:
                self.limit_outcome(
                    boxes, outcome_limits.limits_given(outcome, rows, required, each, left)
                )
        alive = self.keep(boxes, limits, alive & (boxes.lower <= boxes.upper).all(axis=1))
        boxes.need = self._need(boxes, linear.slopes)
        return boxes[alive], before[alive]

    @cached_property
    def _discrete_rows(self) -> Any:
        mask, graph = sum(1 << each for each in self.space.discrete), self.system.graph
        nodes = self._nodes[: self.count] + self.system.outcome
        return np.array([bool(graph.support[each] & mask) for each in nodes], dtype=bool)

    def _newton(self, boxes: Boxes, limits: Array, equations: Linearised) -> tuple[Array, Array]:
        """Narrower limits, crossed where a box is empty, and the inverse of the slopes."""
        solved = self.unknown & (boxes.low < boxes.high)
        middle = equations.slopes[0] / 2 + equations.slopes[1] / 2
        matrix = inverse(middle, solved, self.space.scale(boxes.low, boxes.high))
        combined = equations.combined(matrix)
        empty = (limits[0] > limits[1]).any(axis=1, keepdims=True)
        narrowed = isolate(combined, np.where(empty, boxes.limits, limits), solved)
        empty |= (narrowed[0] > narrowed[1]).any(axis=1, keepdims=True)
        narrowed = combined.sweep(np.where(empty, boxes.limits, narrowed))
        return np.where(empty, -iv.everything(limits), narrowed), matrix

    def limit_outcome(self, boxes: Boxes, ranges: Array) -> None:
        """Tighten the boxes' limits on the outcome."""
        boxes.lower, boxes.upper = np.fmax(boxes.lower, ranges[0]), np.fmin(boxes.upper, ranges[1])

    @cached_property
    def _importance(self) -> Array:
        """The say that each row of the Jacobian has in where to split."""
        low, high = self.limits[:, : self.count - self.variables.size]
        rows = np.where(low == high, 1.0, 0.1)
        elements = len(self.system.outcome)
        outcome = np.full(elements, 0.5 / max(elements, 1))
        return np.concatenate([self.variables < self.space.primary, rows, outcome])

    def _need(self, boxes: Boxes, slopes: Array | None) -> Array:
        """Favour the variables that account for most of the rows' ranges, and starve none."""
        space, first = self.space, self.space.primary
        width = np.where(space.splittable(boxes), boxes.high - boxes.low, 0.0)
        endless = np.isinf(width)
        width[endless] = 0.0
        relative = width / space.scale(boxes.low, boxes.high)
        relative[:, first:] *= 0.05
        largest = relative.max(axis=1, keepdims=True)
        need = np.nan_to_num(relative / largest)
        if slopes is not None:
            effect = np.nan_to_num(iv.magnitude(slopes) * width[:, None], nan=0.0, posinf=np.inf)
            effect[..., first:] *= 0.05
            share = np.nan_to_num(effect / effect.sum(axis=2, keepdims=True), nan=0.0)
            share = self._importance @ (share + np.isinf(effect) * need[:, None])
            need = np.sqrt(need) * (0.1 + np.nan_to_num(share / share.max(axis=1, keepdims=True)))
        need[:, :first][endless[:, :first]] = 2.0
        # Whether a constraint binds or a kink is met is settled first, or if there are many
        # such cases, once the decisions are narrower.
        undecided = np.logical_or(*space.touching(boxes))
        few = undecided[:, first:].sum(axis=1, keepdims=True) <= _FEW_CASES
        urgency = np.where((largest < 0.5) | few, 1.5, 0.4)
        need[:, first:] = np.where(undecided[:, first:], urgency, need[:, first:])
        for index, values in space.discrete.items():
            left = np.diff(np.searchsorted(values, boxes.limits[..., index]), axis=0)[0]
            if index >= first:
                need[:, index] = (left > 0) * 1.1 * urgency[:, 0]
            elif values.size <= FEW_VALUES:
                need[:, index] = (left > 0) * 3.0
            else:  # in turn with the others, as if it were continuous
                need[:, index] = (left > 0) * (0.6 + left / (left + 10))
        return np.asarray(need)
