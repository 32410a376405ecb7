"""Products and sums of exponentials, rewritten in logarithms.

Reguant and Pareschi take the logarithms of shares as their variables. This does so for any graph:
products and powers become linear, and a sum of two terms needs one envelope, of
``log(1 + exp(u))``, whose error is small however many decades the terms span.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from gamekit.calculus.graph import Graph, Number
from gamekit_bounder.milp.bins import Range
from gamekit_bounder.milp.problem import LARGE

# A plain factor is taken in logarithms if the ends of its range are within this ratio.
_RATIO = 1e3


class _Term(NamedTuple):
    """``factor × exp(log) × rest``."""

    factor: Number
    log: int
    rest: int


class Logarithms:
    """Rewrites the nodes of `ranges`, which come in order, for points within those ranges.

    Attributes:
        values: For each node, one with the same value.
    """

    def __init__(self, graph: Graph, ranges: Mapping[int, Range]) -> None:
        self._graph, self._ranges = graph, ranges
        self._terms: dict[int, _Term] = {}
        self.values: dict[int, int] = {}
        for node in ranges:
            graph.tick()
            if (term := self._as_term(node)) is not None:
                self._terms[node] = term
            if term is not None and graph.ops[node] != "sum":
                self.values[node] = self._value(term)
            else:
                self.values[node] = self._copy(node)

    def sign(self, node: int) -> int:
        """A node with the same sign, which does not fade where the exponentials do."""
        graph = self._graph
        if node in self._terms:
            term = self._terms[node]
            return graph.scale(1 if term.factor > 0 else -1, term.rest)
        terms = self._summands(node) if graph.ops[node] == "sum" else None
        if terms is None:
            return self.values[node]
        if all(each.rest == graph.one for each in terms):
            gains, losses = ([t for t in terms if side * t.factor > 0] for side in (1, -1))
            return graph.subtract(self._log_sum(gains), self._log_sum(losses))
        if any(each.log == graph.zero for each in terms):
            return self.values[node]
        total = self._log_sum(terms)
        shares = [
            _Term(1 if t.factor > 0 else -1, graph.subtract(self._log(t), total), t.rest)
            for t in terms
        ]
        return graph.add(*map(self._value, shares))

    def _value(self, term: _Term) -> int:
        graph = self._graph
        grown = graph.one if term.log == graph.zero else graph.apply("exp", term.log)
        return graph.scale(term.factor, graph.multiply(grown, term.rest))

    def _copy(self, node: int) -> int:
        graph = self._graph
        op, data, old = graph.ops[node], graph.data[node], graph.args[node]
        args = tuple(self.values[each] for each in old)
        if op == "log" and (term := self._positive(old[0])) is not None:
            return self._log(term)
        if op == "power" and not isinstance(data, int) and self._ranges[old[0]][0] < 0:
            args = (graph.apply("max", args[0], graph.zero),)
        quadratic = op == "product" or (op == "power" and data == 2)
        if quadratic and any(graph.whole[each] for each in old) and all(map(self._finite, old)):
            return _expanded(graph, args[0], args[-1])
        if args == old:
            return node
        if op == "sum":
            return graph.linear(zip(data[1], args, strict=True), data[0])
        return graph.power(args[0], data) if op == "power" else graph.apply(op, *args, tag=data)

    def _positive(self, node: int) -> _Term | None:
        term = self._terms.get(node)
        return term if term and term.factor > 0 and term.rest == self._graph.one else None

    def _finite(self, node: int) -> bool:
        return node in self._terms or max(map(abs, self._ranges[node])) < LARGE

    def _as_term(self, node: int) -> _Term | None:
        graph = self._graph
        op, args, data = graph.ops[node], graph.args[node], graph.data[node]
        if op == "exp" and max(map(abs, self._ranges[args[0]])) < LARGE:
            return _Term(1, self.values[args[0]], graph.one)
        if not any(each in self._terms for each in args):
            return None
        if op == "power" and (base := self._positive(args[0])) is not None:
            return _Term(1, graph.scale(data, self._log(base)), graph.one)
        if op == "product" and all(map(self._finite, args)):
            a, b = map(self._factor, args)
            term = _Term(
                a.factor * b.factor, graph.add(a.log, b.log), graph.multiply(a.rest, b.rest)
            )
            return term if _moderate(term.factor) else None
        terms = self._summands(node) if op == "sum" else None
        if terms is None or len(terms) == 1:
            return terms[0] if terms else None
        side = 1 if terms[0].factor > 0 else -1
        if all(each.rest == graph.one and side * each.factor > 0 for each in terms):
            return _Term(side, self._log_sum(terms), graph.one)
        return None

    def _factor(self, node: int) -> _Term:
        if node in self._terms:
            return self._terms[node]
        graph, (low, high) = self._graph, self._ranges[node]
        side = 1 if low > 0 else -1
        if low * high > 0 and 1 / _RATIO < low / high < _RATIO:
            return _Term(side, graph.apply("log", graph.scale(side, self.values[node])), graph.one)
        return _Term(1, graph.zero, self.values[node])

    def _summands(self, node: int) -> list[_Term] | None:
        """The terms of a sum, if it is mostly of exponentials."""
        graph = self._graph
        (offset, weights), args = graph.data[node], graph.args[node]
        plain = sum(each not in self._terms for each in args)
        if 2 * plain > len(args) or not all(map(self._finite, args)):
            return None
        terms = [_Term(offset, graph.zero, graph.one)] if offset else []
        for weight, term in zip(weights, map(self._factor, args), strict=True):
            terms.append(term._replace(factor=weight * term.factor))
        return terms if all(_moderate(each.factor) for each in terms) else None

    def _log(self, term: _Term) -> int:
        """The logarithm of a term's size, without its `rest`."""
        graph, size = self._graph, max(term.factor, -term.factor)
        if size == 1:
            return term.log
        return graph.add(term.log, graph.apply("log", graph.constant(size)))

    def _log_sum(self, terms: list[_Term]) -> int:
        if len(terms) == 1:
            return self._log(terms[0])
        graph, half = self._graph, (len(terms) + 1) // 2
        first, second = self._log_sum(terms[:half]), self._log_sum(terms[half:])
        ratio = graph.apply("exp", graph.subtract(second, first))
        return graph.add(first, graph.apply("log", graph.scale(1, ratio, 1)))


def _expanded(graph: Graph, first: int, second: int) -> int:
    """A product with its factors' offsets multiplied out, so that those of x and x + 1 cancel."""
    a, b = (graph.data[each][0] if graph.ops[each] == "sum" else 0 for each in (first, second))
    first, second = graph.scale(1, first, -a), graph.scale(1, second, -b)
    return graph.linear([(1, graph.multiply(first, second)), (b, first), (a, second)], a * b)


def _moderate(factor: Number) -> bool:
    return 1 / LARGE < max(factor, -factor) < LARGE
