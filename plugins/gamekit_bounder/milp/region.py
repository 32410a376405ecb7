"""A box and the ranges of auxiliary variables in it, narrowed by solving relaxed problems."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import attrs
import numpy as np

from gamekit.calculus.graph import Graph, OutOfTime
from gamekit.conditions.system import System
from gamekit.model import Array
from gamekit_bounder.milp.bins import Range
from gamekit_bounder.milp.formulation import Formulation
from gamekit_bounder.milp.problem import Empty, Form, combine
from gamekit_bounder.milp.requirements import WHOLE_LINE, Requirement, conditions
from gamekit_bounder.milp.solving import Answer, Linear

#: An end is not worked on if a solution is known within this share of the range from it.
NEAR = 0.01

# What a pass takes for each node before its first solve, in seconds; and the pieces of `relax`.
_SECONDS_PER_NODE, _PIECES = 5e-4, 2


@attrs.define(eq=False)
class Region:
    """Limits that hold at each of some equilibria.

    Attributes:
        box: On the variables.
        known: On other nodes.
    """

    system: System
    box: Array
    known: dict[int, Range] = attrs.field(factory=dict)

    def limits(self, node: int) -> Range:
        """What is known of a node."""
        graph = self.system.graph
        if graph.ops[node] == "variable":
            return float(self.box[0, graph.data[node]]), float(self.box[1, graph.data[node]])
        return self.known.get(node, WHOLE_LINE)

    def narrow(self, node: int, low: float, high: float) -> None:
        """Record limits on a node, or raise `Empty` if they leave it no value."""
        graph, before = self.system.graph, self.limits(node)
        low, high = max(before[0], low), min(before[1], high)
        index = graph.data[node] if graph.ops[node] == "variable" else None
        if index in self.system.discrete:
            values = self.system.discrete[index]
            values = values[np.searchsorted(values, low) : np.searchsorted(values, high, "right")]
            low, high = (values[0], values[-1]) if values.size else (1, 0)
        if low > high:
            raise Empty
        if index is None:
            self.known[node] = low, high
        else:
            self.box[:, index] = low, high

    def formulate(
        self, requirements: Sequence[Requirement], pieces: int, depth: int, rng: np.random.Generator
    ) -> Formulation:
        """The relaxed problem on the present limits."""
        made = Formulation(
            self.system, requirements, self.box.copy(), self.known, pieces, depth, rng
        )
        for node in made.variables + made.outcome:
            self.narrow(node, *made.ranges[node])
        self._pass_on(made)
        return made

    def _pass_on(self, made: Formulation) -> None:
        for node, rewritten in zip(self.system.outcome, made.outcome, strict=True):
            self.narrow(node, *self.limits(rewritten))

    def tighten(
        self,
        made: Formulation,
        ends: Iterable[tuple[int, int]],
        least: Callable[[int, int, Form], Answer],
        deadline: float,
    ) -> Iterator[tuple[int, Array | None]]:
        """Solve for each end: a node, and 1 for its least value or −1 for its greatest.

        Yields the node, and the variables at the solution, once its new limit is recorded.
        """
        solutions: list[Array] = []
        for node, side in ends:
            form, (low, high) = made.forms.get(node), made.ranges[node]
            if form is None or form.escapes or not form.terms or low == high:
                continue
            form, end = combine([(side, form)]), low if side > 0 else -high
            near = end + NEAR * (high - low) * (node not in made.outcome)
            if any(form.at(each) <= near for each in solutions[-8:]):
                continue
            if time.monotonic() >= deadline:
                raise OutOfTime
            bound, columns = least(node, side, form)
            if bound == math.inf:
                raise Empty
            self.narrow(node, *((bound, high) if side > 0 else (low, -bound)))
            if node in made.outcome:
                self._pass_on(made)
            solutions += [] if columns is None else [columns]
            yield node, None if columns is None else made.point(columns)

    def tighten_linearly(
        self, made: Formulation, nodes: Iterable[int], deadline: float
    ) -> Iterator[tuple[int, Array | None]]:
        """As `tighten`, for both ends of each node, with every integer relaxed."""
        linear = Linear(made.problem)
        ends = [(node, side) for node in dict.fromkeys(nodes) for side in (1, -1)]
        return self.tighten(made, ends, lambda _, __, form: linear.least(form, deadline), deadline)


@contextmanager
def building_until(graph: Graph, deadline: float) -> Iterator[None]:
    """Have work on a graph raise `OutOfTime` at the deadline, and overflow pass in silence."""
    before, graph.deadline = graph.deadline, min(graph.deadline, deadline)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        graph.deadline = before


def relax(system: System, box: Array, deadline: float) -> Array | None:
    """Narrow a box by one linear relaxation of the system; None if it holds no equilibrium."""
    roots = [each.node for each in system.pairs] + [each.node for each in system.rows]
    seconds = deadline - time.monotonic()
    if not roots or len(system.graph.below(roots)) * _SECONDS_PER_NODE > seconds:
        return box
    region = Region(attrs.evolve(system, outcome=[]), box.copy())
    try:
        with building_until(system.graph, deadline):
            made = region.formulate(conditions(system), _PIECES, 0, np.random.default_rng(0))
            for _ in region.tighten_linearly(made, made.variables, deadline):
                pass
    except Empty:
        return None
    except OutOfTime:
        pass
    return region.box
