"""Expressions as a flat graph of a few operations, for interval arithmetic and relaxations.

A node is an index, and its arguments have smaller indices. Coefficients are exact fractions, so
simplifying never rounds. The operations, with arguments ``a`` and ``b``:

=========================  ====================================================================
constant, variable         ``data`` is the value, or the variable's number
sum                        ``data = (offset, coefficients)``
product, max, abs          as named
gate                       ``b`` where the 0-or-1 value ``a`` is 1, else 0, even if ``b`` has none
power                      ``a ** data``; for a fractional exponent, ``max(a, 0) ** data``
log                        ``log(max(a, 0))``
exp, tanh, erf, atan,      as named
sin, cos, floor
positive, zero             1 if ``a > 0``, or if ``a == 0``; else 0
step                       0 if ``a < 0``, 1 if ``a > 0``, anything between at 0: a kink's slope
spike                      0 unless ``a == 0``, where it is anything: a jump's slope
=========================  ====================================================================
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, TypeAlias

Number: TypeAlias = int | Fraction

# A sum with more terms than this stays a node of its own, which many players may share.
_INLINED = 32
_LARGEST = 2_000_000
_WHOLE = frozenset({"positive", "zero", "floor"})


class OutOfTime(Exception):
    """The deadline passed while expressions were being built, or they grew too large to use."""


def exact(value: float | Number) -> Number:
    """The same number as an integer or a fraction."""
    if isinstance(value, int):
        return value
    ratio = value if isinstance(value, Fraction) else Fraction(value)
    return ratio.numerator if ratio.denominator == 1 else ratio


class Graph:
    """A growing list of nodes, in which each expression appears once.

    Attributes:
        ops, args, data: Each node's operation, argument nodes and numbers.
        support: For each node, a bit mask of the variables that it depends on.
        whole: Whether each node takes whole numbers only.
        variables: The node of each variable.
        deadline: The reading of `time.monotonic` after which building raises `OutOfTime`.
    """

    def __init__(self, deadline: float = math.inf) -> None:
        self.ops: list[str] = []
        self.args: list[tuple[int, ...]] = []
        self.data: list[Any] = []
        self.support: list[int] = []
        self.whole: list[bool] = []
        self.variables: list[int] = []
        self.deadline = deadline
        self._known: dict[tuple[str, tuple[int, ...], Any], int] = {}
        self._calls = 0
        self.zero, self.one = self.constant(0), self.constant(1)

    def __len__(self) -> int:
        return len(self.ops)

    def tick(self, *, now: bool = False) -> None:
        """Count a step of work, and `now` or now and then look at the clock and at the size."""
        self._calls += 1
        due = now or not self._calls % 256
        if due and (time.monotonic() >= self.deadline or len(self) > _LARGEST):
            raise OutOfTime

    def _node(self, op: str, args: tuple[int, ...], data: Any, whole: bool) -> int:
        self.tick()
        node = self._known.setdefault((op, args, data), len(self.ops))
        if node == len(self.ops):
            support = 1 << data if op == "variable" else 0
            for each in args:
                support |= self.support[each]
            self.ops.append(op)
            self.args.append(args)
            self.data.append(data)
            self.support.append(support)
            self.whole.append(whole)
        return node

    def variable(self, *, whole: bool = False) -> int:
        """The node of a new variable."""
        self.variables.append(self._node("variable", (), len(self.variables), whole))
        return self.variables[-1]

    def constant(self, value: float | Number) -> int:
        """The node of a finite number."""
        number = exact(value)
        return self._node("constant", (), number, isinstance(number, int))

    def linear(self, terms: Iterable[tuple[Number, int]], offset: Number = 0) -> int:
        """``offset + Σ coefficient × node``, with like terms gathered."""
        self.tick()
        gathered: dict[int, Number] = {}
        for coefficient, node in terms:
            op = self.ops[node]
            if op == "constant":
                offset += coefficient * self.data[node] if node != self.zero else 0
                continue
            parts: Iterable[tuple[Number, int]] = ((coefficient, node),)
            if op == "sum" and len(self.args[node]) <= _INLINED:
                shift, weights = self.data[node]
                offset += coefficient * shift if shift else 0
                weights = weights if coefficient == 1 else [coefficient * each for each in weights]
                parts = zip(weights, self.args[node], strict=True)
            for weight, part in parts:
                gathered[part] = gathered[part] + weight if part in gathered else weight
        nodes = tuple(sorted(node for node, weight in gathered.items() if weight))
        if not nodes:
            return self.constant(offset)
        offset, weights = exact(offset), tuple(exact(gathered[node]) for node in nodes)
        if weights == (1,) and not offset:
            return nodes[0]
        whole = all(isinstance(each, int) for each in (offset, *weights))
        whole = whole and all(self.whole[node] for node in nodes)
        return self._node("sum", nodes, (offset, weights), whole)

    def add(self, *nodes: int) -> int:
        """The sum of nodes."""
        return self.linear((1, node) for node in nodes)

    def subtract(self, left: int, right: int) -> int:
        """``left − right``."""
        return self.linear(((1, left), (-1, right)))

    def scale(self, factor: Number, node: int, offset: Number = 0) -> int:
        """``factor × node + offset``."""
        return node if factor == 1 and not offset else self.linear(((factor, node),), offset)

    def _factored(self, node: int) -> tuple[Number, int]:
        if self.ops[node] == "constant":
            return self.data[node], self.one
        if self.ops[node] == "sum" and len(self.args[node]) == 1 and not self.data[node][0]:
            return self.data[node][1][0], self.args[node][0]
        return 1, node

    def multiply(self, left: int, right: int) -> int:
        """``left × right``."""
        if self.zero in (left, right):
            return self.zero
        (first, left), (second, right) = self._factored(left), self._factored(right)
        if self.one in (left, right):
            node = left if right == self.one else right
        elif left == right:
            node = self.power(left, 2)
        else:
            whole = self.whole[left] and self.whole[right]
            node = self._node("product", (min(left, right), max(left, right)), None, whole)
        return self.scale(first * second, node)

    def power(self, base: int, exponent: Number) -> int:
        """``base ** exponent``."""
        exponent = exact(exponent)
        if exponent in (0, 1):
            return base if exponent else self.one
        if isinstance(exponent, int) and abs(exponent) <= 8:
            factor, inner = self._factored(base)
            if factor not in (0, 1) or inner == self.one:
                if not factor:
                    return self.zero if exponent > 0 else self._node("power", (base,), -1, False)
                rest = self.one if inner == self.one else self.power(inner, exponent)
                return self.scale(Fraction(factor) ** exponent, rest)
            if self.ops[base] == "power" and isinstance(self.data[base], int) and exponent > 0:
                return self.power(self.args[base][0], self.data[base] * exponent)
        whole = self.whole[base] and isinstance(exponent, int) and exponent > 0
        return self._node("power", (base,), exponent, whole)

    def gate(self, switch: int, node: int) -> int:
        """`node` where `switch` is 1, and 0 where it is 0."""
        if self.zero in (switch, node):
            return self.zero
        if self.one in (switch, node):
            return node if switch == self.one else switch
        return self._node("gate", (switch, node), None, self.whole[switch] and self.whole[node])

    def every(self, switches: Iterable[int]) -> int:
        """1 where all of these 0-or-1 nodes are 1."""
        distinct = sorted(set(switches) - {self.one})
        if self.zero in distinct or len(distinct) < 2:
            return distinct[0] if distinct else self.one
        return self.apply("positive", self.linear(((1, s) for s in distinct), 1 - len(distinct)))

    def negate(self, switch: int) -> int:
        """1 where `switch` is 0, and 0 where it is 1."""
        return self.scale(-1, switch, 1)

    def apply(self, op: str, *args: int, tag: int | None = None) -> int:
        """Any operation but a sum or a power.

        A `tag` tells apart steps or spikes that need not be equal, so that they do not cancel.
        """
        if op == "product":
            return self.multiply(*args)
        if op == "gate":
            return self.gate(*args)
        if op == "max":
            left, right = sorted(args)
            if self.ops[left] == self.ops[right] == "constant":
                return left if self.data[left] > self.data[right] else right
            whole = self.whole[left] and self.whole[right]
            return left if left == right else self._node(op, (left, right), None, whole)
        (node,) = args
        if self.ops[node] == "constant" and op in ("positive", "zero", "abs", "floor"):
            value = self.data[node]
            values = {"positive": value > 0, "zero": not value, "abs": abs(value)}
            return self.constant(values.get(op, math.floor(value)) + 0)
        if op == "log" and self.ops[node] == "exp":
            return self.args[node][0]
        return self._node(op, args, tag, op in _WHOLE or (op == "abs" and self.whole[node]))

    def below(self, roots: Iterable[int], mask: int | None = None) -> list[int]:
        """The nodes that `roots` are made of, in order; with `mask`, those that depend on it."""
        found, waiting = set[int](), list(roots)
        while waiting:
            node = waiting.pop()
            if node not in found and (mask is None or self.support[node] & mask):
                found.add(node)
                waiting.extend(self.args[node])
        return sorted(found)

    def substitute(self, roots: Iterable[int], changes: Mapping[int, int]) -> list[int]:
        """`roots` with each key of `changes` replaced by its value, which is rewritten too."""
        roots = list(roots)
        new: dict[int, int] = {}
        waiting = list(roots) if changes else []
        while waiting:
            node = waiting[-1]
            parts = (changes[node],) if node in changes else self.args[node]
            missing = [each for each in parts if each not in new]
            if missing:
                waiting.extend(missing)
            elif waiting.pop() not in new:
                args = tuple(new[each] for each in parts)
                new[node] = args[0] if node in changes else self._rebuilt(node, args)
        return [new.get(each, each) for each in roots]

    def _rebuilt(self, node: int, args: tuple[int, ...]) -> int:
        op, data = self.ops[node], self.data[node]
        if args == self.args[node]:
            return node
        if op == "sum":
            return self.linear(zip(data[1], args, strict=True), data[0])
        return self.power(args[0], data) if op == "power" else self.apply(op, *args, tag=data)
