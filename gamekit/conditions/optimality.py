"""Conditions that hold wherever one player is at its maximum, however rough its problem.

They are Fritz John's, which need no constraint qualification, with Clarke's slopes at kinks.
They are switched off at jumps, and at edges where a payoff ends or its slope is infinite.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from gamekit.calculus.slopes import derivatives, has_edge, has_pole, kink_argument
from gamekit.conditions.system import Pair, Row, System

# Up to this many decisions, curvature is tested in each plane of two as well as along each.
_PLANES = 6

# Up to this many, a kink's weight is a variable, so that Newton's method works on the kink. With
# more, few can be met at once, and branching on their weights costs more than it gains.
_KINKS_PER_DECISION = 5


class Problem(NamedTuple):
    """One player's problem as nodes.

    Attributes:
        free: Its continuous variables.
        scaled: The game's own scaled gradient by variable, where it gives one.
        jumps: Switches that are 1 away from each jump that its decisions can cross.
    """

    free: list[int]
    payoff: int
    equalities: list[int]
    inequalities: list[int]
    scaled: Mapping[int, int]
    jumps: list[int]


class Optimality:
    """Adds one player's conditions to a system.

    Args:
        never_negative: Whether a node is proved to be at least 0 within the decisions' limits.
        essential: Drops those of some switches that are proved to be 1.
        attained: Whether a payoff that is not finite can be ruled out, as at an equilibrium.
    """

    def __init__(
        self,
        system: System,
        problem: Problem,
        never_negative: Callable[[int], bool],
        essential: Callable[[list[int]], list[int]],
        *,
        attained: bool,
    ) -> None:
        self.system, self.graph, self.problem = system, system.graph, problem
        self._never_negative, self._essential, self._attained = never_negative, essential, attained
        self.mask = sum(1 << each for each in problem.free)
        self.equalities = self._independent(self._own(map(self._base, problem.equalities)))
        self.inequalities = self._own(problem.inequalities)
        constraints = [*self.equalities, *self.inequalities]
        # Each entry of a scaled gradient has a factor of its own, which multipliers cannot share.
        self.scaled = not constraints and all(each in problem.scaled for each in problem.free)
        self.sources = [problem.payoff, *constraints]
        if self.scaled:
            self.sources = [problem.scaled[each] for each in problem.free]
        self.nodes = self.graph.below(self.sources, self.mask)
        self.kinks = [each for each in self.nodes if self.graph.ops[each] in ("max", "abs")]

    def _base(self, node: int) -> int:
        """What an equality says, without a power that would flatten it at its zeros."""
        squared = self.graph.ops[node] == "power" and not has_edge(self.graph, node)
        return self.graph.args[node][0] if squared and self.graph.data[node] > 0 else node

    def _independent(self, nodes: list[int]) -> list[int]:
        """Leave out linear equalities that repeat others, whose multipliers have no limits."""
        graph = self.graph
        columns = (
            [derivatives(graph, nodes, each) for each in self.problem.free] if nodes[1:] else []
        )
        kept, basis = nodes[: not columns], list[tuple[int, list[Fraction]]]()
        for node, slopes in zip(nodes, zip(*columns, strict=True), strict=False):
            if all(graph.ops[each] == "constant" for each in slopes):
                row = [Fraction(graph.data[each]) for each in slopes]
                for pivot, other in basis:
                    row = [
                        a - b * row[pivot] / other[pivot] for a, b in zip(row, other, strict=True)
                    ]
                if not any(row):
                    continue
                basis.append((next(k for k, each in enumerate(row) if each), row))
            kept.append(node)
        return kept

    def _own(self, nodes: Iterable[int]) -> list[int]:
        return [each for each in dict.fromkeys(nodes) if self.graph.support[each] & self.mask]

    def _nonzero(self, node: int) -> int:
        graph = self.graph
        return graph.one if self._never_zero(node) else graph.negate(graph.apply("zero", node))

    def _never_zero(self, node: int) -> bool:
        """Whether it is zero only at a pole, though intervals may reach zero far away."""
        op, args, data = self.graph.ops[node], self.graph.args[node], self.graph.data[node]
        if op == "sum" and len(args) == 1 and not data[0]:
            return self._never_zero(args[0])
        if op == "sum":
            return (
                data[0] >= 0 and min(data[1]) > 0 and all(self.graph.ops[a] == "exp" for a in args)
            )
        if op == "power":
            return data < 0 or self._never_zero(args[0])
        return op == "exp" or (op == "product" and all(map(self._never_zero, args)))

    def _absorbed(self) -> set[int]:
        """The nodes that may be infinite while the payoff is finite and the constraints hold."""
        graph = self.graph
        if self.scaled or not self._attained:
            return set(self.nodes)
        absorbing = [
            arg
            for node in self.nodes
            if graph.ops[node] not in ("sum", "product", "gate", "abs", "log", "power")
            or (graph.ops[node] == "power" and graph.data[node] < 0)
            for arg in graph.args[node]
        ]
        return set(graph.below([*absorbing, *self.sources[1:]], self.mask))

    def _regular(self, order: int) -> list[int]:
        """Switches that are all 1 where the problem has slopes (order 1) or curvature (2)."""
        graph, absorbed, tests = self.graph, self._absorbed(), list(self.problem.jumps)
        for node in self.nodes:
            arg = graph.args[node][0] if graph.args[node] else node
            if has_pole(graph, node):
                tests += [self._nonzero(arg)] if node in absorbed else []
            elif has_edge(graph, node):
                if graph.data[node] < order or not self._never_negative(arg):
                    tests.append(self._nonzero(arg))
            elif graph.ops[node] == "floor":
                tests.append(self._nonzero(graph.subtract(arg, node)))
        if order == 2 and not self.scaled:
            tests += [self._nonzero(kink_argument(graph, each)) for each in self.kinks]
        return self._essential(tests)

    def add_first_order(self) -> None:
        """Stationarity, with a multiplier for each constraint and a weight for each kink."""
        system, graph, free = self.system, self.graph, self.problem.free
        slopes = self.sources if self.scaled else self._lagrangian()
        regular = graph.every(self._regular(1))
        system.pairs += [Pair(i, graph.gate(regular, f)) for i, f in zip(free, slopes, strict=True)]

    def _paired(self, floor: float, ceiling: float, slope: int) -> int:
        self.system.pairs.append(Pair(self.system.size, slope))
        return self.system.add_variable(floor, ceiling)

    def _weight(self, kink: int) -> int:
        """The weight on one side of a kink. Each player has its own."""
        argument, free = kink_argument(self.graph, kink), self.problem.free
        if len(self.kinks) <= _KINKS_PER_DECISION * len(free):
            return self._paired(0, 1, argument)
        return self.graph.apply("step", argument, tag=~free[0])

    def _lagrangian(self) -> list[int]:
        system, graph, first = self.system, self.graph, self.system.size
        weights = {each: self._weight(each) for each in self.kinks}
        moving = self.mask | ((1 << system.size) - (1 << first))
        columns = [derivatives(graph, self.sources, each, weights) for each in self.problem.free]
        factors = [graph.one]
        factors += [self._paired(-np.inf, np.inf, graph.scale(-1, h)) for h in self.equalities]
        factors += [self._paired(0, np.inf, graph.scale(-1, g)) for g in self.inequalities]
        curved = [
            graph.power(factors[row], 2) if row <= len(self.equalities) else factors[row]
            for row in range(1, len(factors))
            if any(graph.support[column[row]] & moving for column in columns)
        ]
        if curved:
            # Linear constraints always qualify. If curved ones do not, the payoff has no weight.
            factors[0] = system.add_variable(0, 1, whole=True)
            unit = graph.scale(1, graph.add(*curved), -1)
            system.rows.append(Row(graph.gate(graph.negate(factors[0]), unit), 0, 0))
        return [
            graph.add(
                graph.gate(factors[0], column[0]), *map(graph.multiply, factors[1:], column[1:])
            )
            for column in columns
        ]

    def add_second_order(self, *, stationary: bool) -> None:
        """No upward curvature along a decision, or in a plane of two, where nothing binds.

        A scaled gradient has the signs of the true curvature only if the point is `stationary`.
        """
        graph, free = self.graph, self.problem.free
        if self.equalities or (self.scaled and not stationary):
            return
        slopes = self.sources
        if not self.scaled:
            slopes = [derivatives(graph, self.sources[:1], each)[0] for each in free]
        smooth = self._regular(2) + [graph.apply("positive", each) for each in self.inequalities]
        inside = [list(self._inside(each)) for each in free]
        if len(free) > _PLANES:
            curves = [{k: derivatives(graph, [slopes[k]], i)[0]} for k, i in enumerate(free)]
        else:
            curves = [dict(enumerate(derivatives(graph, slopes, each))) for each in free]
        tests = [(inside[k], curves[k][k]) for k in range(len(free))]
        for j, k in itertools.combinations(range(len(free) if len(free) <= _PLANES else 0), 2):
            across = graph.multiply(curves[j][k], curves[k][j])
            along = graph.multiply(curves[j][j], curves[k][k])
            tests.append((inside[j] + inside[k], graph.subtract(across, along)))
        for switches, node in tests:
            if graph.ops[node] != "constant" or graph.data[node] > 0:
                gated = graph.gate(graph.every(smooth + switches), node)
                self.system.rows.append(Row(gated, -np.inf, 0, "extra"))

    def _inside(self, variable: int) -> Iterator[int]:
        graph, system = self.graph, self.system
        for sign, limit in ((1, system.floor[variable]), (-1, system.ceiling[variable])):
            if np.isfinite(limit):
                room = graph.subtract(graph.variables[variable], graph.constant(float(limit)))
                yield graph.apply("positive", graph.scale(sign, room))
