"""A system's rows and complementarities in one form, and the ranges that they leave to nodes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from gamekit.calculus.graph import Graph
from gamekit.calculus.program import Program
from gamekit.conditions.system import System
from gamekit.model import Array
from gamekit_bounder.milp.bins import Range
from gamekit_bounder.milp.problem import Empty

WHOLE_LINE = (-math.inf, math.inf)


class Requirement(NamedTuple):
    """``low <= node <= high``, wherever all the 0-or-1 nodes `guards` are 1.

    Attributes:
        about: A mask of the variables whose own conditions it is among.
        minor: Whether it is a second-order condition or the like, which seldom binds.
    """

    node: int
    low: float
    high: float
    guards: tuple[int, ...] = ()
    about: int = 0
    minor: bool = False

    @property
    def signed(self) -> bool:
        """Whether only the node's sign counts."""
        return self.low in (0, -math.inf) and self.high in (0, math.inf)


def _ungated(graph: Graph, asked: Requirement) -> Requirement:
    while graph.ops[asked.node] == "gate" and asked.low <= 0 <= asked.high:
        switch, node = graph.args[asked.node]
        asked = asked._replace(node=node, guards=(*asked.guards, switch))
    return asked


def conditions(system: System) -> list[Requirement]:
    """The system's pairs and rows."""
    return [_ungated(system.graph, each) for each in _conditions(system)]


def _conditions(system: System) -> Iterator[Requirement]:
    graph = system.graph
    for index, slope in system.pairs:
        about = 1 << index | (graph.support[slope] if index >= system.decisions else 0)
        for side, limit, (low, high) in (
            (1, system.floor[index], (0, math.inf)),
            (-1, system.ceiling[index], (-math.inf, 0)),
        ):
            guards: tuple[int, ...] = ()
            if math.isfinite(limit):
                room = graph.subtract(graph.variables[index], graph.constant(float(limit)))
                guards = (graph.apply("positive", graph.scale(side, room)),)
            yield Requirement(slope, low, high, guards, about)
    for node, low, high, kind in system.rows:
        about = 0 if kind == "extra" else graph.support[node]
        yield Requirement(node, low, high, about=about, minor=kind == "extra")


class Ranges(NamedTuple):
    """Limits on nodes, which come in order.

    Attributes:
        plain: Over the whole box.
        needed: At its equilibria.
    """

    plain: dict[int, Range]
    needed: dict[int, Range]


def node_ranges(
    graph: Graph,
    requirements: Sequence[Requirement],
    others: Sequence[int],
    box: Array,
    known: Mapping[int, Range],
) -> Ranges:
    """One pass of interval arithmetic up the graph and one down, as envelopes need finite ranges.

    Raises:
        Empty: The requirements cannot be met in the box.
    """
    gated = [graph.gate(graph.every(each.guards), each.node) for each in requirements]
    parts = [node for each in requirements for node in (each.node, *each.guards)]
    nodes = graph.below([*gated, *parts, *others])
    limits = [known.get(each, WHOLE_LINE) for each in nodes]
    limits += [
        (min(each.low, 0), max(each.high, 0)) if each.guards else (each.low, each.high)
        for each in requirements
    ]
    program = Program(graph, nodes + gated)
    values = program.forward(box[:, None])

    def read() -> dict[int, Range]:
        return dict(
            zip(nodes, zip(*program.roots(values)[:, 0].tolist(), strict=True), strict=False)
        )

    plain = read()
    if not program.backward(values, np.array(limits).reshape(-1, 2).T[:, None], box[:, None])[1][0]:
        raise Empty
    return Ranges(plain, read())
