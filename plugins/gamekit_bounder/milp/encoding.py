"""Each operation of a graph as columns and rows of a mixed-integer linear problem."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np

from gamekit.calculus import intervals as iv
from gamekit.calculus.graph import Graph
from gamekit.calculus.program import nearest
from gamekit.model import Array
from gamekit_bounder.milp import bins, curves
from gamekit_bounder.milp.bins import Bins, Range
from gamekit_bounder.milp.problem import LARGE, Empty, Form, Problem, combine, minus, opposite

# A quantity gets a bin for each value if it has at most this many, or twice `pieces`. With more
# it is continuous, until its range has narrowed.
_FEW_VALUES = 16

#: The least width of a range that is divided into bins, relative to its ends.
DIVISIBLE = 1e-9


def wide(limits: Range, share: float = 1e-13) -> bool:
    """Whether a range is wider than this share of its ends."""
    return limits[1] - limits[0] > share * max(-limits[0], limits[1]) + 1 / LARGE


def _range(function: Callable[..., Array], *args: Range) -> Range:
    low, high = function(*np.array(args)[..., None])[:, 0].tolist()
    return low, high


class Encoder:
    """Gives nodes their forms, in order. A node with no finite range has none, and whatever is
    computed from it is only known to lie in its own range.

    Attributes:
        ranges: Limits on each node at every equilibrium.
        bins: The bins of each node that has been divided. All its functions share them.
        arguments: The nodes on whose ranges an envelope's error depends.
    """

    def __init__(
        self, graph: Graph, ranges: Mapping[int, Range], pieces: int, rng: np.random.Generator
    ) -> None:
        self.graph, self.ranges, self.problem = graph, dict(ranges), Problem()
        self.forms: dict[int, Form] = {}
        self.bins: dict[int, Bins] = {}
        self.arguments: dict[int, None] = {}
        self.most_values = max(_FEW_VALUES, 2 * pieces)
        self._pieces, self._rng = pieces, rng

    def add(self, node: int, *, binned: bool) -> None:
        """Encode a node. One that is not `binned` gets what relaxing its bins would leave."""
        graph, self.problem.subject = self.graph, node
        op, args = graph.ops[node], curves.operands(graph, node)
        known = [self.forms[each] for each in args if each in self.forms]
        if len(known) < len(args):
            form = None
        elif op == "sum":
            form = self._sum(node, known)
        elif op in ("product", "gate"):
            form = self._product(node, *args, binned=binned)
        elif op in ("positive", "zero", "step"):
            form = getattr(self, f"_{op}")(node, known[0], *self.ranges[args[0]])
        elif any(each.escapes for each in known):
            form = None
        elif op in ("max", "abs"):
            form = self._maximum(node, known)
        elif op == "floor":
            form = self._floor(node, known[0], *self.ranges[args[0]])
        else:
            form = self._curve(node, args[0], binned=binned)
        self.store(node, form or self.free(node))

    def store(self, node: int, form: Form | None) -> None:
        """Keep a node's form, and hold it to the node's range."""
        if form is None or not form.size < LARGE:
            return
        self.forms[node] = form
        if not form.escapes:
            (least, most), (low, high) = form.limits, self._narrow(node, form.limits)
            if (most - least) > 1.001 * (high - low):
                self.problem.require(form, low, high)

    def free(self, node: int) -> Form | None:
        """A new quantity that covers the node's range, if that is finite."""
        low, high = self.ranges[node]
        return self.problem.quantity(low, high) if max(-low, high) < LARGE else None

    def _narrow(self, node: int, limits: Range) -> Range:
        low, high = max(self.ranges[node][0], limits[0]), min(self.ranges[node][1], limits[1])
        if self.graph.whole[node] and max(-low, high) < LARGE:
            low, high = float(math.ceil(low)), float(math.floor(high))
        if low > high:
            raise Empty
        self.ranges[node] = low, high
        return low, high

    def divide(self, node: int, pieces: int) -> Bins:
        """A node's bins, made with random, nearly even nodes if it has none yet."""
        if node in self.bins:
            return self.bins[node]
        low, high = self.ranges[node]
        pieces = pieces if wide((low, high), DIVISIBLE) else 1
        inner = low + (high - low) * curves.fractions(pieces, self._rng)[1:-1]
        nodes = np.union1d([low, high], np.clip(inner, low, high))
        made = bins.divide(self.problem, self.forms[node], nodes)
        if pieces > 1:
            self.bins[node] = made
        return made

    def _sum(self, node: int, forms: list[Form]) -> Form | None:
        offset, weights = self.graph.data[node]
        if not all(1 / LARGE < abs(each) < LARGE for each in weights) or abs(offset) > LARGE:
            return None
        return combine(zip(map(nearest, weights), forms, strict=True), nearest(offset))

    def _curve(self, node: int, arg: int, *, binned: bool) -> Form | None:
        problem, (low, high) = self.problem, self.ranges[arg]
        curve = curves.curve_of(self.graph, node)
        if curve is None:
            return None
        self._narrow(node, _range(curve.range, (low, high)))
        result, form = self.free(node), self.forms[arg]
        if result is None or not curve.smooth(np.array([low, high])) or not wide((low, high)):
            return result
        self.arguments[arg] = None
        side, divisible = curves.curvature(curve, low, high), wide((low, high), DIVISIBLE)
        nodes = np.array([low, high])
        if divisible:
            nodes = curves.spread(curve, low, high, curves.fractions(self._pieces, self._rng))
        if arg not in self.bins and (binned or not side):
            self.bins[arg] = bins.divide(problem, form, nodes)
        pieces = self.bins.get(arg)
        if pieces is None or pieces.ends.min() < low or pieces.ends.max() > high:
            pieces = bins.divide(problem, form, nodes[[0, -1]])
        lower, upper = curves.bands(curve, pieces.ends)
        if np.abs([lower, upper]).max() < LARGE:
            if side <= 0:
                problem.require(minus(result, pieces.along(lower)), low=0)
            if side >= 0:
                problem.require(minus(result, pieces.along(upper)), high=0)
        if side:
            touching = np.union1d(nodes, nodes[:-1] / 2 + nodes[1:] / 2)
            for point, value, slope in curves.tangents(curve, touching, side).tolist():
                gap = combine(
                    [(side, result), (-side * slope, form), (side * slope, Form({}, point))]
                )
                problem.require(gap, low=side * value)
        return result

    def _product(self, node: int, first: int, second: int, *, binned: bool) -> Form | None:
        if self.forms[first].escapes or self.forms[second].escapes:
            return self._product_with_multiplier(first, second)
        self._narrow(node, _range(iv.multiply, self.ranges[first], self.ranges[second]))
        for constant, other in ((first, second), (second, first)):
            if not wide(self.ranges[constant]):
                (low, high), form = self.ranges[constant], self.forms[other]
                scaled = combine([(low, form)])
                return scaled._replace(error=scaled.error + 2 * (high - low) * form.size)
        result = self.free(node)
        if result is None:
            return None
        self.arguments |= dict.fromkeys((first, second))
        first, second = sorted((first, second), key=self._preference)
        pieces = self.divide(first, self._pieces if binned and not self._is_switch(first) else 1)
        factor = self.forms[second], self.ranges[second]
        bins.enclose_product(self.problem, result, self.forms[first], pieces, *factor)
        return result

    def _is_switch(self, node: int) -> bool:
        return self.graph.whole[node] and self.ranges[node][1] - self.ranges[node][0] <= 1

    def _preference(self, node: int) -> tuple[bool, bool, bool, int]:
        """Sorts first the factor whose bins are exact, or already there, or likely to be shared."""
        exact = node in self.bins and np.array_equal(*self.bins[node].ends)
        variables = self.graph.support[node].bit_count()
        return not self._is_switch(node), not exact, node not in self.bins, variables

    def _product_with_multiplier(self, first: int, second: int) -> Form | None:
        first, second = (first, second) if self.forms[first].escapes else (second, first)
        form, other, limits = self.forms[first], self.forms[second], self.ranges[second]
        if other.escapes or not wide(form.limits):
            return None
        if not wide(limits):
            width = (limits[1] - limits[0]) + max(map(abs, limits)) * 1e-9 + 1e-30
            limits = limits[0] - width, limits[1] + width
        result = self.problem.quantity(*_range(iv.multiply, form.limits, limits))
        whole = bins.divide(self.problem, form.capped, np.array(form.limits))
        bins.enclose_product(self.problem, result, form.capped, whole, other, limits)
        signs = [side for side, end in zip((-1, 1), limits, strict=True) if side * end > 0]
        escape = combine((side, form) for side in signs)
        return result._replace(above=escape.above, below=escape.below)

    def _maximum(self, node: int, forms: list[Form]) -> Form | None:
        ranges = [self.ranges[each] for each in self.graph.args[node]]
        if len(forms) == 1:
            forms.append(combine([(-1, forms[0])]))
            ranges.append((-ranges[0][1], -ranges[0][0]))
        for this, other in ((0, 1), (1, 0)):
            if ranges[this][0] >= ranges[other][1]:
                return forms[this]
        self._narrow(node, (max(each[0] for each in ranges), max(each[1] for each in ranges)))
        result, switch = self.free(node), self.problem.column(binary=True)
        if result is not None:
            self.arguments |= dict.fromkeys(self.graph.args[node])
            for form, unless in zip(forms, (switch, opposite(switch)), strict=True):
                self.problem.require(minus(result, form), low=0)
                self.problem.require(minus(result, form), high=0, unless=[unless])
        return result

    def _sides(self, node: int, form: Form, low: float, high: float) -> tuple[Form, Form]:
        """Switches for an argument that is below 0, and above it. At 0 they may err."""
        gap, problem = float(self.graph.whole[self.graph.args[node][0]]), self.problem
        below = problem.column(binary=True) if low < 0 else Form({})
        above = problem.column(binary=True) if high > 0 else Form({})
        problem.require(combine([(1, below), (1, above)]), high=1)
        problem.require(form, high=-gap, unless=[opposite(below)])
        problem.require(form, low=gap, unless=[opposite(above)])
        problem.require(form, low=0, unless=[below])
        problem.require(form, high=0, unless=[above])
        return below, above

    def _positive(self, node: int, form: Form, low: float, high: float) -> Form:
        if low > 0 or high <= 0:
            return Form({}, float(low > 0))
        switch, gap = self.problem.column(binary=True), self.graph.whole[self.graph.args[node][0]]
        self.problem.require(form, low=float(gap), unless=[opposite(switch)])
        self.problem.require(form, high=0, unless=[switch])
        return switch

    def _zero(self, node: int, form: Form, low: float, high: float) -> Form:
        if low > 0 or high < 0:
            return Form({})
        return combine([(-1, each) for each in self._sides(node, form, low, high)], 1)

    def _step(self, node: int, form: Form, low: float, high: float) -> Form:
        if low > 0 or high < 0:
            return Form({}, float(low > 0))
        (below, above), result = self._sides(node, form, low, high), self.problem.column()
        self.problem.require(minus(result, above), low=0)
        self.problem.require(minus(result, opposite(below)), high=0)
        return result

    def _floor(self, node: int, form: Form, low: float, high: float) -> Form | None:
        low, high = self._narrow(node, (np.floor(low), np.floor(high)))
        result = self.free(node)
        if 0 < high - low < self.most_values and max(-low, high) < 2**52:
            pieces = self.bins[node] = bins.points(self.problem, np.arange(low, high + 1))
            result = pieces.along(pieces.ends)
        if result is not None:
            self.problem.require(minus(form, result), 0, 1)
        return result
