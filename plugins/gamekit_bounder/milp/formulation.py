"""The relaxed problem of a system's equilibria in one box."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from gamekit.calculus.program import nearest
from gamekit.conditions.system import System
from gamekit.model import Array
from gamekit_bounder.milp import bins
from gamekit_bounder.milp.bins import Range
from gamekit_bounder.milp.curves import operands
from gamekit_bounder.milp.encoding import DIVISIBLE, Encoder, wide
from gamekit_bounder.milp.grids import Grid, plan
from gamekit_bounder.milp.logarithms import Logarithms
from gamekit_bounder.milp.problem import LARGE, Empty, Form, combine, opposite
from gamekit_bounder.milp.requirements import WHOLE_LINE, Ranges, Requirement, node_ranges

# A multiplier with no limit is cut off where it outweighs the rest of its slope this many times.
_CAP = 4.0


class Formulation:
    """Auxiliary variables for a system's nodes, and rows that hold at its equilibria in `box`.

    Args:
        known: Limits on nodes at those equilibria.
        depth: 0 for a problem that is meant to be solved without its integers, 1 to give bins to
            all but the minor requirements, and 2 to give them to those as well.

    Attributes:
        variables, outcome: The node that stands for each variable and each element.
        idle: The requirements that rule nothing out.

    Raises:
        Empty: The box holds none.
    """

    def __init__(
        self,
        system: System,
        requirements: Sequence[Requirement],
        box: Array,
        known: Mapping[int, Range],
        pieces: int,
        depth: int,
        rng: np.random.Generator,
    ) -> None:
        self._system, self._box = system, box
        self._graph = graph = system.graph
        self.variables = graph.variables[: system.size]
        self.idle = set[Requirement]()
        self._sources: dict[tuple[int, tuple[int, ...]], list[Requirement]] = {}
        self._ranges = self._rewrite(requirements, known)
        self._encoder = encoder = Encoder(graph, self._ranges.needed, pieces, rng)
        self.problem, self.forms, self.ranges = encoder.problem, encoder.forms, encoder.ranges
        self.arguments = encoder.arguments
        for index, node in enumerate(self.variables):
            self._add_variable(index, node)
        self._grids: dict[int, Grid] = {}
        self._lay_grids(pieces)
        major = [each for each in self._requirements if depth > 1 or not each.minor]
        binned = set(self._below(major, self.outcome)) if depth else set()
        for node in self._below(self._requirements, self.outcome):
            graph.tick()
            if graph.ops[node] == "variable":
                continue
            if node in self._grids or self._settled(node):
                encoder.store(node, encoder.free(node))
            else:
                encoder.add(node, binned=node in binned)
            if node in self._grids and node in self.forms:
                self._grids[node].enclose(node, self.forms[node], self.ranges[node])
        for each in self._requirements:
            graph.tick()
            self._require(each)

    def _require(self, asked: Requirement) -> None:
        node, low, high, guards = asked[:4]
        if not all(each in self.forms for each in guards):
            return
        unless = [opposite(self.forms[each]) for each in guards]
        if self._by_sign(asked):
            for side in [1] * (high == 0) + [-1] * (low == 0):
                if not self._grids[node].require(node, side, unless) and low < high:
                    self.idle.update(self._sources[node, guards])
        elif node in self.forms:
            self.problem.require(self.forms[node], low, high, unless)

    def _by_sign(self, asked: Requirement) -> bool:
        """Whether a grid holds a requirement with no column for its node."""
        return asked.signed and asked.node in self._grids

    def binaries_about(self, node: int) -> set[int]:
        """The binary columns in a node itself and in the own conditions of its variables."""
        support = self._graph.support[node]
        own = [each for each in self._requirements if each.about & support]
        nodes = set(self._below(own if self._graph.ops[node] == "variable" else [], [node]))
        nodes |= {self.variables[each] for each in range(self._system.size) if support >> each & 1}
        return {column for column, subject in self.problem.binaries.items() if subject in nodes}

    def point(self, columns: Array) -> Array:
        """The variables' values at a solution."""
        forms = [self.forms.get(each, Form({})) for each in self.variables]
        return np.asarray(np.clip([each.at(columns) for each in forms], *self._box))

    def _rewrite(self, asked: Sequence[Requirement], known: Mapping[int, Range]) -> Ranges:
        """Drop what holds throughout the box, and put the rest in logarithms."""
        graph, others = self._graph, self._system.outcome + self.variables
        plain, needed = node_ranges(graph, asked, others, self._box, known)
        logs, merged = Logarithms(graph, needed), dict[tuple[int, tuple[int, ...]], Requirement]()
        for each in asked:
            low, high = plain[each.node]
            if (each.low <= low and high <= each.high) or any(not plain[g][1] for g in each.guards):
                self.idle.add(each)
                continue
            node = logs.sign(each.node) if each.signed else logs.values[each.node]
            guards = tuple(logs.values[guard] for guard in each.guards if plain[guard][0] < 1)
            self._sources.setdefault((node, guards), []).append(each)
            twin = merged.get((node, guards), each)
            merged[node, guards] = Requirement(
                node,
                max(each.low, twin.low),
                min(each.high, twin.high),
                guards,
                each.about | twin.about,
                each.minor and twin.minor,
            )
        self._requirements = list(merged.values())
        self.outcome = [logs.values[each] for each in self._system.outcome]
        limits = dict(known)
        for node, (low, high) in needed.items():
            least, most = limits.get(logs.values[node], WHOLE_LINE)
            limits[logs.values[node]] = max(low, least), min(high, most)
        others = self.outcome + self.variables
        return node_ranges(graph, self._requirements, others, self._box, limits)

    def _linear(self, node: int) -> bool:
        graph = self._graph
        parts = graph.args[node] if graph.ops[node] == "sum" else (node,)
        return all(graph.ops[each] == "variable" for each in parts)

    def _settled(self, node: int) -> bool:
        low, high = self._ranges.plain[node]
        return not self._graph.support[node] or low == high

    def _below(self, requirements: Iterable[Requirement], roots: Iterable[int]) -> list[int]:
        """The nodes that need forms, in order."""
        waiting, found = list(roots), set[int]()
        for each in requirements:
            waiting += each.guards if self._by_sign(each) else (each.node, *each.guards)
        while waiting:
            node = waiting.pop()
            if node not in found:
                found.add(node)
                leaf = node in self._grids or self._settled(node)
                waiting.extend(() if leaf else operands(self._graph, node))
        return sorted(found)

    def _add_variable(self, index: int, node: int) -> None:
        encoder, (low, high), self.problem.subject = self._encoder, self.ranges[node], node
        values = self._system.discrete.get(index)
        if values is not None:
            values = values[np.searchsorted(values, low) : np.searchsorted(values, high, "right")]
            if not values.size:
                raise Empty
            self.ranges[node] = float(values[0]), float(values[-1])
        if values is not None and 1 < values.size <= encoder.most_values:
            pieces = encoder.bins[node] = bins.points(self.problem, values)
            encoder.store(node, pieces.along(pieces.ends))
        else:
            encoder.store(node, encoder.free(node) or self._multiplier(node, low, high))

    def _multiplier(self, node: int, low: float, high: float) -> Form | None:
        """A variable with no limit: a column up to a cap, and a switch for lying beyond it."""
        cap = _CAP * max(self._balances(node), default=0.0)
        cap = max([cap, *(2 * abs(end) for end in (low, high) if abs(end) < LARGE)]) or 1.0
        if not cap < LARGE:
            return None
        form = self.problem.quantity(low if low > -LARGE else -cap, high if high < LARGE else cap)
        escapes = []
        for side, end in ((1, high), (-1, low)):
            switch = self.problem.column(binary=True) if abs(end) >= LARGE else Form({})
            self.problem.require(combine([(side, form)]), low=cap, unless=[opposite(switch)])
            escapes.append(frozenset(switch.terms))
        return form._replace(above=escapes[0], below=escapes[1])

    def _balances(self, variable: int) -> Iterator[float]:
        """For each slope that a multiplier is in, about the value at which it cancels the rest."""
        graph = self._graph

        def size(node: int) -> float:
            return max(map(abs, self.ranges[node]))

        for node in {each.node for each in self._requirements if graph.ops[each.node] == "sum"}:
            (offset, weights), own, rest = graph.data[node], 0.0, 0.0
            for weight, arg in zip(map(abs, map(nearest, weights)), graph.args[node], strict=True):
                if arg == variable or variable in graph.args[arg]:
                    own += weight * math.prod(size(a) for a in graph.args[arg] if a != variable)
                elif size(arg) < LARGE:
                    rest += weight * size(arg)
            if 0 < own < LARGE:
                yield (rest + abs(nearest(offset))) / own

    def _lay_grids(self, pieces: int) -> None:
        graph, encoder = self._graph, self._encoder
        counts, moving = dict[int, int](), 0
        for index, node in enumerate(self.variables):
            limits = self.ranges[node]
            moving |= (limits[0] < limits[1]) << index
            if node in encoder.bins:
                counts[index] = len(encoder.bins[node].chosen)
            elif max(map(abs, limits)) < LARGE and wide(limits, DIVISIBLE):
                counts[index] = 0
            elif max(map(abs, limits)) < LARGE:
                moving &= ~(1 << index)
        roots = [*self.outcome, *(each.node for each in self._requirements)]
        primary = (1 << self._system.decisions + self._system.parameters) - 1
        wholes = {graph.support[n] & primary for n in roots if not self._linear(n)}
        nodes = self._below(self._requirements, roots)
        chosen, numbers = plan(graph, nodes, wholes, counts, moving, pieces)
        box = np.array([self.ranges[each] for each in self.variables]).T
        for mask, nodes in chosen.items():
            axes = {}
            for index in (each for each in counts if mask >> each & 1):
                self.problem.subject = self.variables[index]
                axes[index] = encoder.divide(self.variables[index], numbers.get(index, 1))
            self._grids |= dict.fromkeys(nodes, Grid(self.problem, graph, axes, box, nodes))
