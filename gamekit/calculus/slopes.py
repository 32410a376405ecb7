"""Derivatives of a `Graph` that stay valid at kinks and jumps, and where its nodes are defined.

CasADi's own derivatives pick one slope at a kink and see none at a jump. That serves a solver,
but a proof needs every slope.
"""

import math
from collections.abc import Iterable, Mapping, Sequence

from gamekit.calculus.graph import Graph, exact


def derivatives(
    graph: Graph, roots: Sequence[int], variable: int, weights: Mapping[int, int] | None = None
) -> list[int]:
    """The derivative of each root in one variable.

    At a kink, the weight on the side where `kink_argument` is positive is the node that `weights`
    gives for it, or else a `step`, whose range holds every weight.
    """
    slopes: dict[int, int] = {}
    for node in graph.below(roots, 1 << variable):
        inner = [slopes.get(each, graph.zero) for each in graph.args[node]]
        if graph.ops[node] == "variable":
            slopes[node] = graph.one
        elif inner.count(graph.zero) < len(inner):
            slopes[node] = _chain(graph, node, inner, weights or {})
    return [slopes.get(each, graph.zero) for each in roots]


def kink_argument(graph: Graph, node: int) -> int:
    """The expression that is zero where a `max` or an `abs` has its kink."""
    args = graph.args[node]
    return graph.subtract(*args) if graph.ops[node] == "max" else args[0]


def _chain(graph: Graph, node: int, inner: list[int], weights: Mapping[int, int]) -> int:
    op, args = graph.ops[node], graph.args[node]
    if op == "sum":
        terms = zip(graph.data[node][1], inner, strict=True)
        return graph.linear([each for each in terms if each[1] != graph.zero])
    if op == "product":
        return graph.add(graph.multiply(inner[0], args[1]), graph.multiply(args[0], inner[1]))
    if op == "gate":
        return graph.add(graph.gate(args[0], inner[1]), graph.multiply(inner[0], args[1]))
    if op in ("max", "abs"):
        weight = weights.get(node) or graph.apply("step", kink_argument(graph, node))
        if op == "abs":
            return graph.multiply(graph.scale(2, weight, -1), inner[0])
        shares = (weight, graph.negate(weight))
        return graph.add(*map(graph.multiply, shares, inner))
    if op in ("positive", "zero", "step", "spike"):
        return graph.multiply(graph.apply("spike", args[0], tag=node), inner[0])
    if op == "floor":
        spike = graph.apply("spike", graph.subtract(args[0], node), tag=node)
        return graph.multiply(spike, inner[0])
    return graph.multiply(_slope(graph, node), inner[0])


def _slope(graph: Graph, node: int) -> int:
    op, (arg,) = graph.ops[node], graph.args[node]
    match op:
        case "power":
            return graph.scale(graph.data[node], graph.power(arg, graph.data[node] - 1))
        case "exp":
            return node
        case "log":
            return graph.power(arg, -1)
        case "tanh":
            return graph.scale(-1, graph.power(node, 2), 1)
        case "atan":
            return graph.power(graph.scale(1, graph.power(arg, 2), 1), -1)
        case "erf":
            bell = graph.apply("exp", graph.scale(-1, graph.power(arg, 2)))
            return graph.scale(exact(2 / math.sqrt(math.pi)), bell)
        case "sin":
            return graph.apply("cos", arg)
        case _:
            return graph.scale(-1, graph.apply("sin", arg))


def has_edge(graph: Graph, node: int) -> bool:
    """Whether a node has no value where its argument is negative."""
    op = graph.ops[node]
    return op == "log" or (op == "power" and not isinstance(graph.data[node], int))


def has_pole(graph: Graph, node: int) -> bool:
    """Whether a node is infinite where its argument is zero."""
    op = graph.ops[node]
    return op == "log" or (op == "power" and graph.data[node] < 0)


class Domains:
    """Switches that are 1 where expressions have a value.

    Args:
        finite: Whether poles count as having none. NumPy passes through them, so that
            ``exp(-1 / x)`` is 0 at 0: what must hold at an equilibrium leaves this false, and
            what must hold for a proof sets it.
    """

    def __init__(self, graph: Graph, *, finite: bool) -> None:
        self.graph, self.finite = graph, finite
        self._tests: dict[int, frozenset[int]] = {}

    def __call__(self, roots: Iterable[int]) -> int:
        """The switch for all of `roots` together."""
        return self.graph.every(self.tests(roots))

    def tests(self, roots: Iterable[int]) -> list[int]:
        """Switches that must all be 1."""
        roots = list(roots)
        for node in self.graph.below(each for each in roots if each not in self._tests):
            if node not in self._tests:
                self._tests[node] = self._of(node)
        return sorted(frozenset().union(*(self._tests[each] for each in roots)))

    def _of(self, node: int) -> frozenset[int]:
        graph = self.graph
        op, args = graph.ops[node], graph.args[node]
        if op in ("positive", "zero"):  # a comparison with NaN is false, not NaN
            return frozenset()
        inherited = [self._tests[each] for each in args if self._tests[each]]
        if op == "gate" and self._tests[args[1]]:
            broken = graph.gate(args[0], graph.negate(graph.every(self._tests[args[1]])))
            return self._tests[args[0]] | {graph.negate(broken)}
        tests = inherited[0] if len(inherited) == 1 else frozenset().union(*inherited)
        edge, pole = has_edge(graph, node), self.finite and has_pole(graph, node)
        if edge and pole:
            return tests | {graph.apply("positive", args[0])}
        if edge:
            return tests | {graph.negate(graph.apply("positive", graph.scale(-1, args[0])))}
        return tests | {graph.negate(graph.apply("zero", args[0]))} if pole else tests
