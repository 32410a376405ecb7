"""Outcomes and restrictions as sums over the rows of demand, with affine upper limits on cells."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from gamekit.calculus.functions import KINDS
from gamekit.calculus.graph import Graph, Number, exact
from gamekit.calculus.program import Program
from gamekit.calculus.reading import Reader
from gamekit.calculus.slopes import derivatives
from gamekit.engine.search import Search
from gamekit.model import Array, EquilibriumCondition, IntArray, Profile
from gamekit.model.evaluation import constraints, describe
from gamekit_bounder.offers.cells import PAD, Cells

#: Stands for a value with no finite limit, so that sums of them stay numbers.
UNLIMITED = 1e150


class _Curved:
    """A nonlinear expression in some of the graph's variables."""

    def __init__(self, graph: Graph, node: int, variables: list[int]) -> None:
        self._value = Program(graph, [node])
        self._slopes = Program(graph, [derivatives(graph, [node], each)[0] for each in variables])
        self.variables = variables

    def above(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Slopes in `variables` and an offset for each box, by the mean value theorem."""
        boxes, middle = np.array([low, high]), (low + high) / 2
        with np.errstate(all="ignore"):
            least, most = self._slopes.ranges(boxes)
            plain = self._value.ranges(boxes)[1, :, 0]
            central = self._value.ranges(np.array([middle, middle]))[1, :, 0]
            slopes, centre = (least + most) / 2, middle[:, self.variables]
            reach = (high - low)[:, self.variables] / 2
            central += ((most - least) / 2 * reach + PAD * np.abs(slopes * centre)).sum(axis=1)
            sloped = (central < plain) & np.isfinite(central) & np.isfinite(slopes).all(axis=1)
            offsets = np.where(sloped, central - (slopes * centre).sum(axis=1), plain)
        offsets = np.clip(np.nan_to_num(offsets, nan=UNLIMITED), -UNLIMITED, UNLIMITED)
        return np.where(sloped[:, None], slopes, 0.0), offsets


class Form:
    """One number that depends on the table of offers.

    Attributes:
        rows: The rows from the first that it depends on to the last.
        tangled: The flat positions in the table that occur in terms of several rows. Only a
            narrower hull tightens the limit on those terms.
    """

    def __init__(self, graph: Graph, node: int, shape: tuple[int, int]) -> None:
        width = shape[1]
        self._linear, self._constant = np.zeros(shape), 0.0
        groups: dict[int | None, list[tuple[Number, int]]] = defaultdict(list)
        waiting: list[tuple[Number, int]] = [(1, node)]
        while waiting:
            factor, term = waiting.pop()
            op, data = graph.ops[term], graph.data[term]
            if op == "sum":
                self._constant += float(factor * data[0])
                waiting += zip([factor * each for each in data[1]], graph.args[term], strict=True)
            elif op == "constant":
                self._constant += float(factor * data)
            elif op == "variable":
                self._linear.flat[data] += float(factor)
            else:
                rows = {each // width for each in _bits(graph.support[term])}
                groups[rows.pop() if len(rows) == 1 else None].append((factor, term))
        used = [each // width for each in _bits(graph.support[node])] or [0]
        self.rows = range(used[0], used[-1] + 1)
        self._shared: _Curved | None = None
        self._local: dict[int, _Curved] = {}
        self.tangled: list[int] = []
        for row, terms in groups.items():
            total = graph.linear(terms)
            if row is None:
                self.tangled = _bits(graph.support[total])
                self._shared = _Curved(graph, total, self.tangled or [0])
            else:
                renamed = {
                    graph.variables[row * width + k]: graph.variables[k] for k in range(width)
                }
                (total,) = graph.substitute([total], renamed if row else {})
                self._local[row] = _Curved(graph, total, list(range(width)))

    def above(self, cells: Cells) -> tuple[Array, Array]:
        """Slopes and an offset for each cell, whose sum along a path is at least the form."""
        linear, constant = self._linear, self._constant
        if self._shared:
            hull, linear = cells.hull, linear.copy()
            shared, offset = self._shared.above(hull.low.reshape(1, -1), hull.high.reshape(1, -1))
            linear.flat[self._shared.variables] += shared[0]
            constant += offset[0]
        slopes, offsets = linear[cells.row], np.where(cells.row == self.rows[0], constant, 0.0)
        for row, curved in self._local.items():
            span = cells.span(row)
            more, offset = curved.above(cells.low[span], cells.high[span])
            slopes[span] += more
            offsets[span] += offset
        return slopes, offsets

    def at(self, offers: Array) -> float:
        """The value at one table of offers, rounded up."""
        point = Cells.of_box(offers, offers)
        return float(point.greatest(*self.above(point)).sum())


def _bits(mask: int) -> list[int]:
    return [place for place in range(mask.bit_length()) if mask >> place & 1]


class Forms:
    """Traces functions of a profile into forms. States of equal demand share their variables."""

    def __init__(self, problem: Any, search: Search) -> None:
        self.shape = (problem.levels.size, 1 + len(problem.firms))
        self._search, self._graph = search, Graph()
        table = np.arange(self.shape[0] * self.shape[1]).reshape(self.shape)
        #: The flat position in the table of each entry of the game's vector.
        self.places = search.layout.profile(problem.point(table)).vector.astype(np.intp)
        nodes = [self._graph.variable() for _ in table.flat]
        self._implied = {}  # of two firms that meet a fixed demand, one sells what the other leaves
        if len(problem.firms) == 2 and not problem.slope:
            for (_, first, second), level in zip(table, problem.levels, strict=True):
                self._implied[nodes[second]] = self._graph.scale(
                    -1, nodes[first], exact(float(level))
                )
        self._reader = Reader(
            self._graph, search.functions.symbols, [nodes[k] for k in self.places]
        )

    def read(self, function: Callable[[Profile], Any], where: str) -> list[int]:
        """The node of each of a function's values."""
        return self._reader.read(self._search.functions.trace(function, where).ravel(), where)

    def form(self, node: int, sign: int = 1) -> Form:
        """The form of a node, or of its negative."""
        return Form(self._graph, self._graph.scale(sign, node), self.shape)

    def goals(self, nodes: list[int]) -> tuple[list[Form], IntArray, Array]:
        """The distinct forms to maximise for the lower ends of `nodes`, then the upper.

        Also return for each end which form it is, and the constant to add to that form.
        """
        graph, (numbers, offsets) = self._graph, (dict[int, int](), [])
        chosen = []
        for sign, node in product((-1, 1), graph.substitute(nodes, self._implied)):
            signed = graph.scale(sign, node)
            offset = graph.data[signed][0] if graph.ops[signed] == "sum" else 0
            chosen.append(numbers.setdefault(graph.scale(1, signed, -offset), len(numbers)))
            offsets.append(float(offset))
        return (
            [self.form(each) for each in numbers],
            np.array(chosen, dtype=np.intp),
            np.array(offsets),
        )

    def restrictions(self, condition: EquilibriumCondition) -> list[Form]:
        """Forms that are zero or more wherever a condition holds."""
        return [
            self.form(node, sign)
            for kind in KINDS
            for node in self.read(partial(constraints, condition, kind), describe(condition, kind))
            for sign in ((1, -1) if kind == "equalities" else (1,))
        ]
