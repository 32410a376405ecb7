"""Reading traced expressions into a `Graph`."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import islice

import casadi as ca

from gamekit.calculus.array import Traced
from gamekit.calculus.graph import Graph
from gamekit.calculus.slopes import Domains
from gamekit.errors import UntraceableError

# CasADi's search for common expressions cannot be stopped, so it is kept to this many nodes.
_MERGED = 150_000
_HALF = Fraction(1, 2)
_NAMES = {getattr(ca, name): name[3:].lower() for name in dir(ca) if name.startswith("OP_")}


class Reader:
    """Reads expressions in the symbols `inputs`, for which `nodes` stand in `graph`."""

    def __init__(self, graph: Graph, inputs: Traced, nodes: Sequence[int]) -> None:
        self.graph, self.inputs, self.nodes = graph, inputs, nodes
        self._domains = Domains(graph, finite=True)
        self._rules = self._make_rules()

    def read_all(self, parts: Sequence[tuple[Traced, str]]) -> list[list[int]]:
        """As `read`, for several parts, whose common expressions are read once if that is quick."""
        joined = ca.vertcat(ca.SX(0, 1), *(outputs.column for outputs, _ in parts))
        if ca.n_nodes(joined) <= _MERGED:
            with suppress(UntraceableError):  # the part is named below
                nodes = iter(self.read(Traced(ca.cse(joined), (joined.numel(),)), ""))
                return [list(islice(nodes, outputs.size)) for outputs, _ in parts]
        return [self.read(*each) for each in parts]

    def read(self, outputs: Traced, where: str) -> list[int]:
        """The node of each output, flat.

        Raises:
            UntraceableError: An operation has no interval form.
        """
        if not outputs.size:
            return []
        self.graph.tick(now=True)
        function = ca.Function("f", [self.inputs.column], [ca.densify(outputs.column)])
        cells: dict[int, int] = {}
        found = [self.graph.zero] * outputs.size
        for step in range(function.n_instructions()):
            op = _NAMES[function.instruction_id(step)]
            sources, target = function.instruction_input(step), function.instruction_output(step)
            if op == "output":
                found[target[1]] = cells[sources[0]]
            elif op == "input":
                cells[target[0]] = self.nodes[sources[1]]
            elif op == "const":
                cells[target[0]] = self._constant(function.instruction_constant(step))
            elif op in self._rules:
                cells[target[0]] = self._rules[op](*(cells[each] for each in sources))
            else:
                raise UntraceableError(f"{where} uses the function {op}, which cannot be bounded.")
        return found

    def _constant(self, value: float) -> int:
        graph = self.graph
        if math.isfinite(value):
            return graph.constant(value)
        if math.isnan(value):
            return graph.power(graph.constant(-1), _HALF)
        return graph.scale(-1 if value > 0 else 1, graph.apply("log", graph.zero))

    def _test(self, op: str, node: int) -> int:
        """A comparison with 0. Where its argument has no value, it may come out either way."""
        graph, defined = self.graph, self._domains([node])
        if defined == graph.one:
            return graph.apply(op, node)
        unknown = graph.gate(graph.negate(defined), graph.apply("step", graph.zero, tag=len(graph)))
        return graph.add(graph.gate(defined, graph.apply(op, node)), unknown)

    def _truth(self, node: int) -> int:
        """A 0-or-1 node for a value used as a condition."""
        return (
            node
            if node in self._switches
            else self._switch(self.graph.negate(self._test("zero", node)))
        )

    def _switch(self, node: int) -> int:
        self._switches.add(node)
        return node

    def _power(self, base: int, exponent: int) -> int:
        graph = self.graph
        if graph.ops[exponent] == "constant":
            return graph.power(base, graph.data[exponent])
        if graph.whole[exponent] and not (graph.ops[base] == "constant" and graph.data[base] > 0):
            raise UntraceableError("A power whose exponent is a discrete decision is not bounded.")
        return graph.apply("exp", graph.multiply(exponent, graph.apply("log", base)))

    def _larger(self, left: int, right: int) -> int:
        graph = self.graph
        lowest = graph.apply("log", graph.zero)  # −∞, as in a limit that is absent
        return (
            right
            if left == lowest
            else left
            if right == lowest
            else graph.apply("max", left, right)
        )

    def _make_rules(self) -> dict[str, Callable[..., int]]:
        g, test, truth, switch = self.graph, self._test, self._truth, self._switch
        self._switches = {g.zero, g.one}

        def minus(node: int) -> int:
            return g.scale(-1, node)

        def unary(op: str) -> Callable[[int], int]:
            return lambda a: g.apply(op, a)

        def hyperbolic(sign: int) -> Callable[[int], int]:
            return lambda a: g.linear(
                ((_HALF, g.apply("exp", a)), (sign * _HALF, g.apply("exp", minus(a))))
            )

        return {
            **{
                op: unary(op) for op in ("exp", "log", "tanh", "erf", "atan", "sin", "cos", "floor")
            },
            "assign": lambda a: a,
            "add": g.add,
            "sub": g.subtract,
            "mul": g.multiply,
            "div": lambda a, b: g.multiply(a, g.power(b, -1)),
            "neg": minus,
            "twice": lambda a: g.scale(2, a),
            "inv": lambda a: g.power(a, -1),
            "sq": lambda a: g.power(a, 2),
            "sqrt": lambda a: g.power(a, _HALF),
            "pow": self._power,
            "constpow": self._power,
            "log1p": lambda a: g.apply("log", g.scale(1, a, 1)),
            "expm1": lambda a: g.scale(1, g.apply("exp", a), -1),
            "sinh": hyperbolic(-1),
            "cosh": hyperbolic(1),
            "tan": lambda a: g.multiply(g.apply("sin", a), g.power(g.apply("cos", a), -1)),
            "ceil": lambda a: minus(g.apply("floor", minus(a))),
            "fabs": unary("abs"),
            "fmax": self._larger,
            "fmin": lambda a, b: minus(self._larger(minus(a), minus(b))),
            "sign": lambda a: g.subtract(test("positive", a), test("positive", minus(a))),
            "lt": lambda a, b: switch(test("positive", g.subtract(b, a))),
            "le": lambda a, b: switch(g.negate(test("positive", g.subtract(a, b)))),
            "eq": lambda a, b: switch(test("zero", g.subtract(a, b))),
            "ne": lambda a, b: switch(g.negate(test("zero", g.subtract(a, b)))),
            "not": lambda a: switch(g.negate(truth(a))),
            "and": lambda a, b: switch(g.gate(truth(a), truth(b))),
            "or": lambda a, b: switch(g.negate(g.gate(g.negate(truth(a)), g.negate(truth(b))))),
            "if_else_zero": lambda a, b: g.gate(truth(a), b),
        }
