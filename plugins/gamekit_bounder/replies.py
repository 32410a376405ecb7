"""A proved limit on one player's payoff, by branch and bound on its own problem."""

from __future__ import annotations

import time
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from gamekit.calculus.graph import OutOfTime
from gamekit.conditions.feasibility import broken_constraint
from gamekit.engine.gains import relative_gain
from gamekit.engine.search import Search
from gamekit.engine.uncertain import Parameters
from gamekit.errors import UntraceableError
from gamekit.model import Array, Layout, Player, Profile, Reply, offered
from gamekit.model.evaluation import payoff
from gamekit_bounder.boxes import Boxes
from gamekit_bounder.goals import Goal
from gamekit_bounder.preparation import Preparation, own_limits, units
from gamekit_bounder.structured import StructuredNarrower, offers_narrowing, shaped
from gamekit_bounder.tree import Tree, UnlimitedError

if TYPE_CHECKING:
    from gamekit.conditions.building import Builder

_SECONDS = 5.0  # of the processor, for one player, where there is no time limit


class _Maximum(Goal):
    """A limit within the allowed gain of the payoff at `x`, or a reply that beats it."""

    def __init__(self, player: Player, x: Profile, epsilon: float) -> None:
        self._player, self._x, self._epsilon = player, x, epsilon
        self.best = x
        self.now = self.value = float(payoff(player, x))

    @property
    def beaten(self) -> bool:
        """Whether a reply is known that is clearly too much better."""
        return relative_gain(self.now, self.value) > self._epsilon + 1e-6 and self.now != 0

    def urgency(self, boxes: Boxes) -> Array:
        upper = np.minimum(boxes.upper[:, 0], 1e300)
        enough = max(
            self.now + 0.9 * self._epsilon * abs(self.now), self.value + 1e-12 * abs(self.value)
        )
        enough = upper[~boxes.need.any(axis=1)].max(initial=enough)
        beyond = (upper - enough) * (not self.beaten)
        return np.asarray(beyond / max(beyond.max(), 1e-300))

    def worth(self, lower: Array, upper: Array, point: Array, isolated: bool) -> float:
        return float(np.clip(upper[0] - self.value, 0, 1e300))

    def submit(self, point: Array, isolated: bool) -> None:
        layout = self._x.layout
        span, vector = layout.spans[layout.number(self._player)], np.array(self._x.vector)
        vector[span] = point[span]
        moved = Profile(layout, layout.clip(vector))
        with suppress(ArithmeticError, ValueError):
            value = float(payoff(self._player, moved))
            if value > self.value and not broken_constraint(moved, (self._player, layout.game)):
                self.best, self.value = moved, value


def best_response(player: Player, x: Profile, search: Search) -> Reply | None:
    """The best reply found, with a limit on the payoff if the problem could be enclosed."""
    layout = x.layout
    if offered(layout.game, "own_check"):
        return None
    goal = _Maximum(player, x, search.epsilon)
    seconds = _SECONDS if np.isinf(search.deadline) else search.deadline - time.monotonic()
    search = Search(layout, search.request, x)
    box, tree = None, None
    with suppress(OutOfTime, UntraceableError, UnlimitedError):
        size = Preparation(layout.game, search, Parameters(layout.game), np.empty(0))
        tree = _by_structure(player, x, search, goal)
        if tree is not None and not tree.done:
            box = tree.hull
            tree.run(0.1 if size.small else seconds)
        if tree is None or (size.small and not tree.done):
            tree = None if size.huge else _by_tracing(player, x, search, goal, box)
            if tree is not None:
                tree.run(seconds)
    limit = float(tree.boxes.upper.max()) if tree is not None and len(tree.boxes) else None
    return Reply(goal.best.decisions_of(player), limit if limit is None else max(limit, goal.value))


def _by_structure(player: Player, x: Profile, search: Search, goal: Goal) -> Tree | None:
    """Narrow the game in which only this player moves, where the game offers one."""
    alone = offered(x.layout.game, "reply_game")
    game = alone(player, x) if alone else None
    if game is None or not (payoffs := offered(game, "payoff_range")):
        return None
    layout = Layout(game)
    box, mover = own_limits(game, layout), layout.players[layout.number(player)]
    if box is None or not np.isfinite(box).all() or not offers_narrowing(layout):
        return None

    def ranges(box: Array) -> Array:
        return np.reshape(payoffs(mover, *shaped(layout, box)) or (-np.inf, np.inf), (2, 1))

    own = Search(layout, search.request)
    narrower = StructuredNarrower(layout, ranges, units(layout, box), own, fine=1e-11)
    tree = Tree(narrower, goal, own, narrower.root(box, 1), box)
    tree.start(seek=False)
    return tree


def _by_tracing(
    player: Player, x: Profile, search: Search, goal: _Maximum, box: Any
) -> Tree | None:
    from gamekit.conditions.building import Builder
    from gamekit.conditions.expressions import Expressions, Unknowns
    from gamekit_bounder.traced import TracedNarrower

    layout, number = x.layout, x.layout.number(player)
    fixed = np.array(x.vector)
    fixed[layout.spans[number]] = np.nan
    nothing = Unknowns(np.empty(0), np.empty(0), lambda values: (layout.game,))
    expressions = Expressions(layout, x.vector, nothing, search.deadline, fixed)
    builder = Builder(expressions, (), players=[number], slopes=box is not None)
    system = builder.system
    system.outcome = builder.cased["payoff", number]
    system.rows = [each for each in system.rows if system.graph.support[each.node]]
    if box is None and not _enclose(builder, number, goal.now, search):
        return None
    builder.add_optimality(first=True, second=True, attained=False)
    limits = system.box(*(box if box is not None else (layout.low, layout.high)))
    narrower = TracedNarrower(system, units(layout, limits[:, : layout.size]), search)
    tree = Tree(narrower, goal, search, narrower.root(limits), limits)
    tree.start()
    return tree


def _enclose(builder: Builder, number: int, now: float, search: Search) -> bool:
    """Give the player finite limits without lowering its supremum; return whether that worked.

    A maximum then exists, as first-order conditions presume. A tail goes if it is infeasible, or
    pays less than `now`, or if the payoff and every slack only grow on the way back from it.
    """
    from gamekit.calculus.program import Program
    from gamekit.calculus.slopes import Domains, derivatives
    from gamekit_bounder.traced import tails

    system, graph = builder.system, builder.graph
    (value,), equalities, inequalities = builder.problem_of(number, builder.plain)
    rising = [value, *inequalities, *equalities, *(graph.scale(-1, each) for each in equalities)]
    held = Program(graph, [*system.outcome, *(each.node for each in system.rows)])
    required = np.array([(now, np.inf), *((each.low, each.high) for each in system.rows)]).T[
        :, None
    ]
    defined = Domains(graph, finite=True)(rising)
    for _ in range(2):
        for end, index in np.argwhere(np.isinf([system.floor, system.ceiling])).tolist():
            slabs, cuts = tails(
                Boxes.single(system.floor, system.ceiling, 0, np.empty(0)), end, index
            )
            boxes = slabs.limits
            _, alive = held.backward(held.forward(boxes), required.repeat(cuts.size, axis=1), boxes)
            ranges = Program(graph, [defined, *derivatives(graph, rising, index)]).ranges(boxes)
            falling = ranges[1, :, 1:] <= 0 if end else ranges[0, :, 1:] >= 0
            useless = ~alive | ((ranges[0, :, 0] == 1) & falling.all(axis=1))
            if useless.any():
                (system.ceiling if end else system.floor)[index] = cuts[useless.argmax()]
    return bool(np.isfinite([system.floor, system.ceiling]).all()) and not search.expired
