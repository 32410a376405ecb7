"""Turning a game and its conditions into a `System`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from gamekit.calculus.graph import Graph
from gamekit.calculus.program import Program
from gamekit.calculus.slopes import Domains, has_edge, kink_argument
from gamekit.conditions.expressions import Expressions, Part
from gamekit.conditions.optimality import Optimality, Problem
from gamekit.conditions.shares import share_rows
from gamekit.conditions.system import Incentive, Row, System
from gamekit.model import EquilibriumCondition, Profile, offered
from gamekit.model.evaluation import constrains, constraints, describe, flatten, payoff

_KINDS = ("equalities", "inequalities")


class Builder:
    """Reads a game, and then adds the conditions asked for to `system`.

    The system begins with the constraints of the game and the user's own `conditions`, which
    must be the first extra of the expressions' game.

    Args:
        outcome: What to bound, if anything.
        players: The numbers of those whose problems count; by default, everyone.
    """

    def __init__(
        self,
        expressions: Expressions,
        conditions: Sequence[EquilibriumCondition],
        outcome: Part | None = None,
        players: Sequence[int] | None = None,
        *,
        slopes: bool = True,
    ) -> None:
        self.graph = expressions.graph
        self.layout = layout = expressions.layout
        self.players = range(len(layout.players)) if players is None else players
        unknowns, fixed = expressions.unknowns, expressions.fixed
        floor = np.r_[np.where(np.isnan(fixed), layout.low, fixed), unknowns.low]
        ceiling = np.r_[np.where(np.isnan(fixed), layout.high, fixed), unknowns.high]
        self.system = System(
            self.graph, layout.size, unknowns.low.size, floor, ceiling, dict(expressions.codes)
        )
        parts = self._parts(conditions, slopes=slopes) | ({"outcome": outcome} if outcome else {})
        read = dict(zip(parts, expressions.read(list(parts.values())), strict=True))
        for end, index, number in unknowns.limits:
            owner = next(
                k for k, span in enumerate(layout.spans) if span.start <= index < span.stop
            )
            ends = self.graph.variables[index], self.graph.variables[layout.size + number]
            slack = self.graph.scale(1 - 2 * end, self.graph.subtract(*ends))
            read.setdefault(("inequalities", owner), []).append(slack)
        self._never_negative: set[int] = set()
        #: Each part's nodes as written, and with the sign of each jump as a variable.
        self.plain = self._settled(read)
        self._signs: dict[int, int] = {}
        self._changes = self._add_signs()
        self.cased = _rewritten(self.graph, self.plain, self._changes)
        self.system.outcome = self.cased.get("outcome", [])
        self._add_constraints()

    def _parts(
        self, conditions: Sequence[EquilibriumCondition], *, slopes: bool
    ) -> dict[Any, Part]:
        layout, parts = self.layout, dict[Any, Part]()
        owners: dict[Any, Any] = {"game": layout.game}
        owners |= {("condition", number): each for number, each in enumerate(conditions)}
        for number in self.players:
            owners[number] = player = layout.players[number]
            parts["payoff", number] = partial(_payoff, number), describe(player, "payoff")
        for key, owner in owners.items():
            for kind in _KINDS if constrains(owner) else ():
                parts[kind, key] = partial(_constraints, key, kind), describe(owner, kind)
        if slopes and offered(layout.game, "scaled_gradient"):
            parts["scaled"] = _scaled_gradient, describe(layout.game, "scaled_gradient")
        return parts

    def _ranges(self, nodes: list[int]) -> Any:
        limits = np.array([self.system.floor, self.system.ceiling])[:, None]
        return Program(self.graph, nodes).ranges(limits)[:, 0].T.tolist() if nodes else []

    def _essential(self, switches: Iterable[int]) -> list[int]:
        listed = sorted(set(switches) - {self.graph.one})
        return [
            each for each, (low, _) in zip(listed, self._ranges(listed), strict=True) if low < 1
        ]

    def _settled(self, parts: dict[Any, list[int]]) -> dict[Any, list[int]]:
        """Take out the kinks and comparisons that lie beyond the decisions' limits."""
        graph, changes = self.graph, {}
        nodes = graph.below(node for part in parts.values() for node in part)
        tested = {n: n for n in nodes if graph.ops[n] in ("positive", "zero")}
        tested |= {n: kink_argument(graph, n) for n in nodes if graph.ops[n] in ("max", "abs")}
        tested |= {n: graph.args[n][0] for n in nodes if has_edge(graph, n)}
        for node, (low, high) in zip(tested, self._ranges(list(tested.values())), strict=True):
            op, args = graph.ops[node], graph.args[node]
            if op in ("positive", "zero") and low == high:
                changes[node] = graph.constant(low)
            elif op in ("max", "abs") and (low >= 0 or high <= 0):
                other = args[1] if op == "max" else graph.scale(-1, args[0])
                changes[node] = args[0] if low >= 0 else other
            elif has_edge(graph, node) and low >= 0:
                self._never_negative.add(args[0])
        return _rewritten(graph, parts, changes)

    def problem_of(self, number: int, parts: dict[Any, list[int]]) -> list[list[int]]:
        """A player's payoff, equalities and inequalities, the shared ones included."""
        held = [parts.get((kind, number), []) + parts.get((kind, "game"), []) for kind in _KINDS]
        return [parts["payoff", number], *held]

    def _free(self, number: int) -> list[int]:
        span = self.layout.spans[number]
        return (span.start + np.flatnonzero(self.system.continuous[span])).tolist()  # type: ignore[no-any-return]

    def _jumps(self, players: Iterable[int]) -> list[int]:
        """The comparisons in these players' problems that their continuous decisions can tip."""
        graph, roots, mask = self.graph, list(self.plain.get("scaled", [])), 0
        for number in players:
            roots += [node for part in self.problem_of(number, self.plain) for node in part]
            mask |= sum(1 << each for each in self._free(number))
        return [
            node
            for node in graph.below(roots, mask)
            if graph.ops[node] in ("positive", "zero") and not graph.whole[graph.args[node][0]]
        ]

    def _add_signs(self) -> dict[int, int]:
        """Give each compared expression a variable for its sign. Each case is then continuous."""
        graph, changes, variables = self.graph, dict[int, int](), dict[int, int]()
        for node in self._jumps(self.players):
            (arg,) = graph.args[node]
            opposite = graph.scale(-1, arg)
            if opposite in variables:
                variables[arg] = graph.scale(-1, variables[opposite])
            elif arg not in variables:
                variables[arg] = sign = self.system.add_variable(-1, 1, whole=True)
                (value,) = graph.substitute([arg], changes)
                for test, low, high in (
                    (graph.apply("positive", sign), 0, np.inf),
                    (graph.apply("positive", graph.scale(-1, sign)), -np.inf, 0),
                    (graph.apply("zero", sign), 0, 0),
                ):
                    self.system.rows.append(Row(graph.gate(test, value), low, high))
            self._signs[node] = variables[arg]
            changes[node] = graph.apply(graph.ops[node], variables[arg])
        return changes

    def _add_constraints(self) -> None:
        required = [node for n in self.players for node in self.cased["payoff", n]]
        rows = []
        for key, nodes in self.cased.items():
            if key[0] in _KINDS:
                rows += [Row(each, 0, 0 if key[0] == "equalities" else np.inf) for each in nodes]
                required += nodes
        defined = self._essential(Domains(self.graph, finite=False).tests(required))
        self.system.rows += [*dict.fromkeys(rows), *(Row(each, 1, 1, "extra") for each in defined)]
        self.system.rows += share_rows(
            self.graph,
            [*required, *self.system.outcome],
            lambda n: [low for low, _ in self._ranges(n)],
        )

    def add_optimality(self, *, first: bool, second: bool, attained: bool = True) -> None:
        """Add each player's first- and second-order conditions.

        Unless the maximum is known to be `attained`, they are also off where a case ends.
        """
        graph = self.graph
        gradient = self.cased.get("scaled", [])
        scaled = {index: node for index, node in enumerate(gradient) if node != graph.zero}
        for number in self.players:
            if not (free := self._free(number)):
                continue
            jumps = self._jumps([number]) if self._signs else []
            sides = [self._signs[each] for each in jumps]
            if not attained:
                sides = graph.substitute([graph.args[each][0] for each in jumps], self._changes)
            (payoff,), equalities, inequalities = self.problem_of(number, self.cased)
            away = [graph.negate(graph.apply("zero", each)) for each in sides]
            problem = Problem(free, payoff, equalities, inequalities, scaled, away)
            conditions = Optimality(
                self.system,
                problem,
                self._never_negative.__contains__,
                self._essential,
                attained=attained,
            )
            if first:
                conditions.add_first_order()
            if second:
                conditions.add_second_order(stationary=first)

    def add_incentives(self, epsilon: float) -> None:
        """Add each player's gain from trial decisions. No variable can be added after this."""
        graph, layout = self.graph, self.layout
        trials = [
            graph.variable(whole=graph.whole[each]) for each in graph.variables[: layout.size]
        ]
        domains = Domains(graph, finite=True)
        for number in self.players:
            span = layout.spans[number]
            (payoff,), equalities, inequalities = self.problem_of(number, self.plain)
            tests = self._essential(domains.tests([payoff, *equalities, *inequalities]))
            own = (1 << span.stop) - (1 << span.start)
            equalities = [each for each in equalities if graph.support[each] & own]
            for each in inequalities:
                if graph.support[each] & own:
                    tests.append(graph.negate(graph.apply("positive", graph.scale(-1, each))))
            changes = dict(zip(graph.variables[span], trials[span], strict=True))
            tried, allowed, *held = graph.substitute(
                [payoff, graph.every(tests), *equalities], changes
            )
            (now,) = self.cased["payoff", number]
            excess = graph.linear(
                [(1, tried), (-1, now), (-1, _forgone(graph, now, tried, epsilon))]
            )
            self.system.incentives.append(Incentive(span, tried, excess, allowed, tuple(held)))


def _forgone(graph: Graph, now: int, tried: int, epsilon: float) -> int:
    """The gain that is allowed, ε|now|; where possible, the same limit in terms of `tried`.

    That leaves `now` in one place, so that a cut narrows it even where its range has no end.
    """
    share = Fraction(epsilon)
    if share >= 1:
        return graph.scale(share, graph.apply("abs", now))
    sides = (graph.scale(share / (1 + share), tried), graph.scale(-share / (1 - share), tried))
    return graph.apply("max", *sides)


def _rewritten(
    graph: Graph, parts: dict[Any, list[int]], changes: dict[int, int]
) -> dict[Any, list[int]]:
    nodes = iter(graph.substitute((node for part in parts.values() for node in part), changes))
    return {key: [next(nodes) for _ in part] for key, part in parts.items()}


def _payoff(number: int, x: Profile, extras: Any) -> Any:
    return payoff(x.layout.players[number], x)


def _constraints(key: Any, kind: str, x: Profile, extras: Any) -> Any:
    if isinstance(key, tuple):
        return constraints(extras[0][key[1]], kind, x)
    return constraints(x.layout.game if key == "game" else x.layout.players[key], kind, x)


def _scaled_gradient(x: Profile, extras: Any) -> Any:
    """In the order of the flat vector, with 0 for any decision that the game leaves out."""
    slopes, positions = x.layout.game.scaled_gradient(x), x.layout.positions  # type: ignore[attr-defined]
    joined = flatten([slopes.get(name, np.zeros(at.shape)) for name, at in positions.items()], "")
    return joined[np.argsort(np.concatenate([at.ravel() for at in positions.values()]))]
