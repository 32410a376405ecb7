"""Evaluating a `Graph` over many boxes at once.

Nodes of one kind and depth are computed by one array operation, so the time spent in Python
grows with the depth of the expressions, not with their size or the number of boxes.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gamekit.calculus import intervals as iv
from gamekit.calculus.graph import Graph, Number
from gamekit.calculus.operations import OPERATIONS, Operation, power
from gamekit.model import Array, IntArray

_ZERO, _ONE = 0, 1  # the rows of two constants, which pad sums and carry their offsets


def nearest(number: Number) -> float:
    """The float nearest to a number, or one of the largest."""
    try:
        return max(-1e300, min(1e300, float(number)))
    except OverflowError:
        return 1e300 if number > 0 else -1e300


class _Step:
    """Nodes that are computed together: `rows` from the rows `args`, shaped (argument, node)."""

    def __init__(self, graph: Graph, nodes: list[int], place: dict[int, int]) -> None:
        self.rows = slice(place[nodes[0]], place[nodes[-1]] + 1)
        self.whole = np.flatnonzero([graph.whole[each] for each in nodes])
        op = graph.ops[nodes[0]]
        listed = [[place[arg] for arg in graph.args[each]] for each in nodes]
        self.operation: Operation | None = None
        if op == "sum":
            self._lay_out_sums([graph.data[each] for each in nodes], listed)
            self._choices = np.array(list(_choices(graph, nodes, place)), dtype=np.intp).T
        else:
            self.operation = power(graph.data[nodes[0]]) if op == "power" else OPERATIONS[op]
            self.args: IntArray = np.array(listed).T

    def _lay_out_sums(self, data: list[Any], listed: list[list[int]]) -> None:
        width = max(
            len(args) + bool(offset) for args, (offset, _) in zip(listed, data, strict=True)
        )
        self.args = np.full((width, len(data)), _ZERO)
        weights, errors = np.ones((width, len(data))), np.zeros(len(data))
        for column, (args, (offset, factors)) in enumerate(zip(listed, data, strict=True)):
            numbers = [*factors, offset] if offset else factors
            self.args[: len(numbers), column] = [*args, _ONE] if offset else args
            weights[: len(numbers), column] = [nearest(each) for each in numbers]
            # Two exact terms round once, so their sum keeps its sign, and an exact zero.
            simple = len(numbers) <= 2 and all(each in (1, -1) for each in factors)
            simple = simple and nearest(offset) == offset
            errors[column] = 0.0 if simple else iv.EPS * (len(numbers) + 2)
        self.weights, self.errors = weights[..., None], errors[:, None]
        self.ends = np.array([weights < 0, weights >= 0], dtype=np.intp)

    def terms(self, values: Array) -> Array:
        """The terms of sums, each widened by its share of the rounding error."""
        terms = values[self.ends, self.args] * self.weights
        terms += np.fmin(np.abs(terms), 1e300) * (iv.signs(terms) * self.errors)
        return np.asarray(terms)

    def enclose(self, values: Array) -> Array:
        if self.operation is None:
            terms = self.terms(values)
            if self._choices.size:
                self._choose(terms, values)
            return self.rounded(iv.outward(terms.sum(axis=1)))
        return self.rounded(self.operation.range(*(values[:, rows] for rows in self.args)))

    def _choose(self, terms: Array, values: Array) -> None:
        """Of the two branches of an `np.where`, one counts: not both, and not neither."""
        column, switch, first, chosen, second, other = self._choices
        branches = [
            iv.multiply(values[:, rows], iv.pair(*[self.weights[at, column]] * 2))
            for at, rows in ((first, chosen), (second, other))
        ]
        either = iv.outward(iv.hull(*branches), self.errors[column] + iv.EPS)
        undecided = values[0, switch] < values[1, switch]
        terms[:, first, column] = np.where(undecided, either, terms[:, first, column])
        terms[:, second, column] = np.where(undecided, 0.0, terms[:, second, column])

    def rounded(self, result: Array) -> Array:
        """Move the ends of whole-number nodes in to whole numbers."""
        if self.whole.size:
            side = iv.signs(result)
            result[:, self.whole] = np.floor(result[:, self.whole] * side) * side
        return result

    def narrow(self, values: Array) -> None:
        result = self.rounded(values[:, self.rows])
        if self.operation is None:
            terms = iv.subtract(result[:, None], iv.others(self.terms(values), axis=1))
            allowed = terms / self.weights
            allowed = iv.outward(np.where(self.weights < 0, allowed[::-1], allowed), 2 * iv.EPS)
        elif self.operation.narrow is None:
            return
        else:
            parts = self.operation.narrow(result, *(values[:, rows] for rows in self.args))
            allowed = np.stack(parts, axis=1)
        self._scatter.cut(values, allowed.reshape(2, self.args.size, values.shape[-1]))

    @cached_property
    def _scatter(self) -> _Scatter:
        return _Scatter(self.args.ravel(), skip=(_ZERO, _ONE))


def _choices(graph: Graph, sums: list[int], place: dict[int, int]) -> Iterator[tuple[int, ...]]:
    """Pairs of gates in a sum, of which one is open when the other is shut.

    Yields the sum's position, the switch's row, and each gate's position and the row behind it.
    """
    for column, node in enumerate(sums):
        gates = {
            graph.args[each][0]: (at, place[graph.args[each][1]])
            for at, each in enumerate(graph.args[node])
            if graph.ops[each] == "gate"
        }
        for switch, gate in gates.items():
            negates = graph.ops[switch] == "sum" and graph.data[switch] == (1, (-1,))
            if negates and graph.args[switch][0] in gates:
                yield column, place[switch], *gate, *gates[graph.args[switch][0]]


class _Scatter:
    """Intersects intervals into rows that may repeat."""

    def __init__(self, rows: IntArray, skip: tuple[int, ...] = ()) -> None:
        order = np.argsort(rows, kind="stable")
        self.order = order[~np.isin(rows[order], skip)]
        self.rows, self.starts = np.unique(rows[self.order], return_index=True)

    def cut(self, values: Array, allowed: Array) -> None:
        if not self.rows.size:
            return
        lower, upper = allowed[0][self.order], allowed[1][self.order]
        if self.rows.size < self.order.size:
            lower = np.fmax.reduceat(lower, self.starts)
            upper = np.fmin.reduceat(upper, self.starts)
        values[0, self.rows] = np.fmax(values[0, self.rows], lower)
        values[1, self.rows] = np.fmin(values[1, self.rows], upper)


class Program:
    """The nodes `roots` of a graph, as functions of its variables.

    Boxes have shape (2, boxes, variables): the lower ends, then the upper. Ranges of the roots
    have shape (2, boxes, roots). Variables beyond those that the roots use may be left out.

    Attributes:
        size: The number of nodes, which the work and memory for one box are proportional to.
    """

    def __init__(self, graph: Graph, roots: Sequence[int]) -> None:
        depth: dict[int, int] = {}
        groups: dict[tuple[int, str, Any], list[int]] = {}
        for node in graph.below([graph.zero, graph.one, *roots]):
            graph.tick()
            op, args = graph.ops[node], graph.args[node]
            depth[node] = 1 + max((depth[each] for each in args), default=-1)
            kind = graph.data[node] if op == "power" else (len(args) > 3) + (len(args) > 12)
            groups.setdefault((depth[node], op, kind), []).append(node)
        ordered = [groups[key] for key in sorted(groups)]  # constants sort first
        place = {node: row for row, node in enumerate(each for group in ordered for each in group)}
        self.size, self._place = len(place), place
        self._roots = np.array([place[each] for each in roots], dtype=np.intp)
        numbers = [graph.data[each] for each in ordered[0]]
        self._constants = np.array([nearest(each) for each in numbers])[:, None]
        inexact = np.array([nearest(each) != each for each in numbers])[:, None]
        exact = iv.pair(self._constants, self._constants)
        self._constant_ranges = np.where(inexact, iv.outward(exact), exact)
        inputs = groups.get((0, "variable", 0), [])
        self._variables = np.array([graph.data[each] for each in inputs], dtype=np.intp)
        self._inputs = slice(len(numbers), len(numbers) + len(inputs))
        self._steps = [_Step(graph, group, place) for group in ordered if depth[group[0]]]

    def values(self, points: Array) -> Array:
        """The roots at each row of `points`, in plain floating point."""
        values = np.empty((self.size, len(points)))
        values[: self._inputs.start] = self._constants
        values[self._inputs] = points.T[self._variables]
        with np.errstate(all="ignore"):
            for step in self._steps:
                if step.operation is None:
                    values[step.rows] = (values[step.args] * step.weights).sum(axis=0)
                else:
                    values[step.rows] = step.operation.value(*values[step.args])
        return values[self._roots].T

    def common(self, other: Program) -> IntArray:
        """The rows here, and below them the rows in `other`, of computed nodes that both have."""
        pairs = [
            (row, other._place[node])
            for node, row in self._place.items()
            if row >= self._inputs.stop and node in other._place
        ]
        return np.array(pairs, dtype=np.intp).reshape(-1, 2).T

    def forward(self, boxes: Array, known: Array | None = None) -> Array:
        """The range of every node, to pass to `roots` and `backward`, within any `known` ones."""
        values = np.empty((2, self.size, boxes.shape[1]))
        values[:, : self._inputs.start] = self._constant_ranges
        inputs = boxes.transpose(0, 2, 1)[:, self._variables]
        with np.errstate(all="ignore"):
            extreme = (np.abs(inputs) < iv.TINY) | (np.abs(inputs) > iv.HUGE)
            values[:, self._inputs] = np.where(extreme, iv.outward(inputs), inputs)
            for step in self._steps:
                values[:, step.rows] = step.enclose(values)
                if known is not None:
                    values[:, step.rows] = iv.intersect(values[:, step.rows], known[:, step.rows])
        return values

    def roots(self, values: Array) -> Array:
        """The ranges of the roots, out of what `forward` gave."""
        return values[:, self._roots].transpose(0, 2, 1)

    def ranges(self, boxes: Array) -> Array:
        """Intervals that hold every value of each root in each box."""
        return self.roots(self.forward(boxes))

    def backward(self, values: Array, required: Array, boxes: Array) -> tuple[Array, Any]:
        """Cut from `boxes` points at which a root is outside its `required` range.

        `values` come from `forward`, and are narrowed too. Returns the new boxes, and a mask of
        those that may still hold a point.
        """
        with np.errstate(all="ignore"):
            self._required.cut(values, required.transpose(0, 2, 1))
            for step in reversed(self._steps):
                step.narrow(values)
        narrowed = boxes.copy()
        inputs = values[:, self._inputs].transpose(0, 2, 1)
        narrowed[..., self._variables] = iv.intersect(boxes[..., self._variables], inputs)
        return narrowed, (values[0] <= values[1]).all(axis=0)

    @cached_property
    def _required(self) -> _Scatter:
        return _Scatter(self._roots)
