"""A Markov game's stage, the caller's conditions and the outcome, as expressions over boxes.

Boxes here hold the actions, then the values, then any interval parameters. Only what is asked for
is traced, since a logit race needs none of it to bound its prices.
"""

from __future__ import annotations

import time
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from gamekit.calculus.graph import Graph
from gamekit.calculus.program import Program, nearest
from gamekit.conditions.expressions import Expressions, Part, Unknowns
from gamekit.conditions.system import Row
from gamekit.engine.bound_search import BoundSearch
from gamekit.engine.outcome import Outcome
from gamekit.games.markov.stage import stage_statistic, stage_terms
from gamekit.model import Array, Profile
from gamekit.model.evaluation import constrains, constraints, describe
from gamekit_bounder.markov.long_run import Chains

#: Seconds past the deadline in which the outcome may still be limited over the last box.
_GRACE = 2.0


class Traces:
    """The expressions of one search."""

    def __init__(self, system: Any, outcome: Outcome, search: BoundSearch) -> None:
        self.system, self._outcome, self._search = system, outcome, search
        self.size = search.layout.size + len(search.parameters)

    @cached_property
    def _expressions(self) -> Expressions:
        search, parameters = self._search, self._search.parameters
        near = np.tile(self.system.first_action(), 2)
        unknowns = Unknowns(parameters.low, parameters.high, parameters.fill)
        return Expressions(search.layout, near, unknowns, search.deadline + _GRACE)

    @property
    def graph(self) -> Graph:
        """The graph that holds every node."""
        return self._expressions.graph

    def read(self, part: Part) -> list[int]:
        """The nodes of a function of a profile."""
        return self._expressions.read([part])[0]

    @cached_property
    def stage(self) -> list[int]:
        """The `stage_terms`, in which the rival's actions take the place of the values."""
        return self.read(
            (_terms, f"profit() or transitions() of {type(self.system.game).__name__}")
        )

    @cached_property
    def discount(self) -> int:
        """The node of the discount factor."""
        return self.read((_discount, "discount"))[0]

    def as_stage(self, box: Array) -> Array:
        """The one box (2, 1, variables) over which to evaluate `stage`."""
        actions = box[:, : self.system.count]
        parts = [actions, actions[:, self.system.mirror], box[:, 2 * self.system.count : self.size]]
        return np.concatenate(parts, axis=1)[:, None]

    @cached_property
    def restrictions(self) -> list[Row]:
        """The rows of the conditions that the caller wrote."""
        return [
            Row(node, 0.0, high)
            for number, condition in enumerate(self._search.conditions)
            if constrains(condition)
            for kind, high in (("equalities", 0.0), ("inequalities", np.inf))
            for node in self.read((partial(_condition, number, kind), describe(condition, kind)))
        ]

    def linear_restrictions(self) -> tuple[Any, Array]:
        """The matrix and the offset of those restrictions that are linear, each as a row ≥ 0."""
        found: list[tuple[float, dict[int, float]]] = []
        for row in self.restrictions:
            form = _linear_form(self.graph, row.node)
            if form is not None:
                # The slack covers the rounding of constants that tracing has multiplied out.
                for sign in (1, -1) if row.high == 0 else (1,):
                    offset = sign * form[0] + 1e-12 * abs(form[0])
                    found.append((offset, {key: sign * each for key, each in form[1].items()}))
        matrix = sparse.lil_array((len(found), self.size))
        for number, (_, slopes) in enumerate(found):
            matrix[number, list(slopes)] = list(slopes.values())
        return matrix.tocsr(), np.array([offset for offset, _ in found])

    @cached_property
    def _restricting(self) -> tuple[Program, Array]:
        nodes, low, high, _ = zip(*self.restrictions, strict=True)
        return Program(self.graph, nodes), np.array([[low], [high]])

    def restrict(self, box: Array) -> bool:
        """Cut from `box`, in place, what breaks a restriction. False if nothing is left."""
        if not self.restrictions:
            return True
        (program, required), boxes = self._restricting, box[:, None, : self.size]
        narrowed, alive = program.backward(program.forward(boxes), required, boxes)
        if not (alive[0] and (narrowed[0] <= narrowed[1]).all()):
            return False
        box[:, : self.size] = narrowed[:, 0]
        return True

    @cached_property
    def _long_run(self) -> bool:
        outcome = self._outcome
        if outcome.kind != "outcome":
            return False
        action = self._search.first_point[self.system.game.action]
        figures = self.system.game.statistics(*np.indices(action.shape), action, action.T)
        return outcome.name in (*figures, "long_run_distribution")

    @cached_property
    def _program(self) -> Program:
        outcome = self._outcome
        if not self._long_run:
            nodes = self.read((partial(_value, outcome), outcome.where))
        elif outcome.shape:
            nodes = self.stage
        else:
            nodes = self.stage + self.read((partial(_statistic, outcome.name), outcome.where))
        return Program(self.graph, nodes)

    def outcome_range(self, box: Array) -> Array:
        """The lower and the upper limit of the outcome over a box, flat."""
        outcome, system = self._outcome, self.system
        if outcome.kind == "decision":
            return box[:, self._search.layout.indices(outcome.source).ravel()]
        if not self._long_run:
            return self._program.ranges(box[:, None, : self.size])[:, 0]
        rows = self._program.ranges(self.as_stage(box)).reshape(2, -1, system.count)
        chains = Chains(rows[:, 1 : 1 + len(system.targets)], system.targets, system.mirror)
        if not outcome.shape:
            return np.array(chains.average(rows[:, -1]))[:, None]
        limits = np.repeat([[0.0], [1.0]], system.count, axis=1)
        for state in np.flatnonzero(np.arange(system.count) <= system.mirror):
            if time.monotonic() >= self._search.deadline + _GRACE / 2:
                break
            there = np.repeat(np.eye(1, system.count, int(state)), 2, axis=0)
            limits[:, [state, system.mirror[state]]] = np.array(chains.average(there))[:, None]
        return limits


def _terms(x: Profile, extras: Any) -> Any:
    game: Any = x.layout.game
    return stage_terms(game, x[game.action].ravel(), x["value"].ravel())


def _discount(x: Profile, extras: Any) -> Any:
    game: Any = x.layout.game
    return game.discount


def _statistic(name: str, x: Profile, extras: Any) -> Any:
    game: Any = x.layout.game
    return stage_statistic(game, name, x[game.action].ravel(), x["value"].ravel())


def _condition(number: int, kind: str, x: Profile, extras: Any) -> Any:
    return constraints(extras[0][number], kind, x)


def _value(outcome: Outcome, x: Profile, extras: Any) -> Any:
    return attrs.evolve(outcome, source=extras[1])(x)


def _linear_form(graph: Graph, node: int) -> tuple[float, dict[int, float]] | None:
    """A node's offset and its slope in each variable, if it is linear."""
    forms: dict[int, dict[int, Any]] = {}  # the key −1 holds the offset
    for each in graph.below([node]):
        op, data = graph.ops[each], graph.data[each]
        if op in ("constant", "variable"):
            forms[each] = {-1: data} if op == "constant" else {data: 1}
        elif op == "sum":
            form = forms[each] = {-1: data[0]}
            for factor, arg in zip(data[1], graph.args[each], strict=True):
                for key, slope in forms[arg].items():
                    form[key] = form.get(key, 0) + factor * slope
        else:
            return None
    slopes = {key: nearest(slope) for key, slope in forms[node].items()}
    offset = slopes.pop(-1, 0.0)
    return (offset, slopes) if slopes else None
