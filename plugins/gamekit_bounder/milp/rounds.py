"""Reguant and Pareschi's iteration: solve for each limit, then build new envelopes within them."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING

import attrs
import numpy as np

from gamekit.engine.bound_search import BoundSearch
from gamekit.model import Array
from gamekit_bounder.boxes import centres
from gamekit_bounder.milp.cuts import found_cuts, listed_cuts
from gamekit_bounder.milp.formulation import Formulation
from gamekit_bounder.milp.problem import Empty, Form
from gamekit_bounder.milp.region import NEAR, Region, building_until
from gamekit_bounder.milp.requirements import Requirement, conditions
from gamekit_bounder.milp.solving import Answer, Mixed

if TYPE_CHECKING:
    from gamekit_bounder.relaxing import Relaxing
    from gamekit_bounder.solver import Bounder

# After each round that gains little the effort rises a level. These are the pieces at each.
_PIECES = (8, 16, 24, 32, 48)
_NODES = 300  # of branch and bound, for one objective at the first level
_CUTS = 3  # kept for each player at the first level

# A round has gained little if it leaves more than this share of every range: where the next level
# has more pieces, and where it has not. A linear pass that gains more makes the integers needless,
# unless rounds are counted.
_SLOW, _STALLED = 0.7, 0.9

# An end is proved to within this share of the gap that `tol` allows.
_SHARE_OF_SLACK = 0.1

# The levels at which all ends share one box, while just one equilibrium is known.
_LEVELS_TOGETHER = 3

_ARGUMENTS = 100  # of envelopes, narrowed in a round
_BLUR = 1e-6  # the relative error allowed in a checked point
_POINTS = 12  # solutions examined in a round
_SHARES = 2.0 ** -np.arange(1, 12)
_MOST_NODES = 60_000  # in the graph of the conditions


@attrs.define(eq=False)
class _Task:
    """A region that holds all equilibria, or all whose outcome lies beyond a `cutoff`.

    Attributes:
        end: The element of the outcome, and 1 for its lower end or −1 for its upper.
    """

    region: Region
    cuts: list[Requirement]
    end: tuple[int, int] | None = None
    cutoff: float = math.nan
    level: int = 0


def tighten(relaxing: Relaxing, search: BoundSearch, options: Bounder) -> None:
    """Run rounds until the bounds close, the rounds are used up, or they gain no more."""
    system = relaxing.system
    with building_until(system.graph, search.deadline):
        roots = [each.node for each in conditions(system)] + system.outcome
        if (
            len(system.graph.below(roots + [each.excess for each in system.incentives]))
            > _MOST_NODES
        ):
            relaxing.stop('The game is too large for method="milp"')
        elif not search.expired:
            _Rounds(relaxing, search, options).run()


class _Rounds:
    def __init__(self, relaxing: Relaxing, search: BoundSearch, options: Bounder) -> None:
        self._relaxing, self._search, self._options = relaxing, search, options
        self._system = system = relaxing.system
        self._conditions = [*conditions(system), *listed_cuts(system)]
        self._rng = np.random.default_rng(search.seed)
        self._shared = _Task(Region(system, relaxing.box), [])
        self._ends: dict[tuple[int, int] | None, _Task] = {}
        self._primary = system.decisions + system.parameters

    def run(self) -> None:
        relaxing, rounds = self._relaxing, self._options.rounds
        for number in itertools.count() if rounds is None else range(rounds):
            tasks = [each for each in self._tasks() if each.level < len(_PIECES)]
            if not tasks:
                relaxing.stop("Further rounds do not tighten the relaxation")
                return
            level = min(each.level for each in tasks)
            for task in (each for each in tasks if each.level == level):
                try:
                    self._round(task)
                except Empty:
                    self._report(task, empty=True)
                    self._ends.pop(task.end, None)
                if self._finished():
                    return
            self._search.progress("rounds", number + 1, rounds)
        relaxing.stop("The rounds were used up")

    def _finished(self) -> bool:
        """Whether nothing is left, or the bounds are closed and uniqueness is settled or hard."""
        relaxing, count = self._relaxing, self._system.decisions
        if relaxing.empty or relaxing.open_ends(0.0):
            return relaxing.empty
        unique = self._search.coincide(*relaxing.box[:, :count])
        return bool(unique) or not relaxing.alone or self._shared.level > _LEVELS_TOGETHER

    def _tasks(self) -> list[_Task]:
        """Once the box of all equilibria stops shrinking, each open end gets a box of its own."""
        shared, relaxing, tasks = self._shared, self._relaxing, [self._shared]
        if shared.level < (_LEVELS_TOGETHER if relaxing.alone else 1):
            return tasks
        for (element, side), cutoff in relaxing.open_ends(_SHARE_OF_SLACK).items():
            task = self._ends.get((element, side))
            if task is None:
                # With nothing attained, it tries to rule out the outer half of the range.
                low, high = relaxing.ranges[:, element]
                half = low + (high - low) * (0.5 + 0.05 * side)
                half = half if low < half < high else math.nan
                region = Region(self._system, shared.region.box.copy(), dict(shared.region.known))
                first = half if math.isnan(cutoff) else cutoff
                task = _Task(region, list(shared.cuts), (element, side), first)
            if side * cutoff < side * task.cutoff:
                task.cutoff = cutoff
            if math.isfinite(task.cutoff):
                self._ends[element, side] = task
                tasks.append(task)
        return tasks

    def _round(self, task: _Task) -> None:
        system, region, options = self._system, task.region, self._options
        nodes = system.graph.variables[: system.size] + system.outcome
        limits = np.hstack([self._relaxing.box, self._relaxing.ranges]).T.tolist()
        for node, (low, high) in zip(nodes, limits, strict=True):
            region.narrow(node, low, high)
        if task.end is not None:
            beyond = (-math.inf, task.cutoff) if task.end[1] > 0 else (task.cutoff, math.inf)
            region.narrow(system.outcome[task.end[0]], *beyond)
        before, found = self._widths(task), len(self._search.accepted)
        pieces = options.pieces or _PIECES[task.level]
        points = self._linear_pass(task, pieces)
        if self._finished():
            return
        needless = options.rounds is None and self._left(task, before) < _SLOW
        if options.relax != "full" and not needless:
            points = self._mixed_pass(task, pieces) or points
        if not self._finished():
            self._examine(task, points)
        finest = options.pieces or task.level == len(_PIECES) - 1
        slow = self._left(task, before) > (_STALLED if finest else _SLOW)
        task.level += slow and (task.end is None or len(self._search.accepted) == found)

    def _widths(self, task: _Task) -> Array:
        nodes = self._system.graph.variables[: self._primary] + self._system.outcome
        return np.array([high - low for low, high in map(task.region.limits, nodes)])

    def _left(self, task: _Task, before: Array) -> float:
        """The least share of its width that any range has kept."""
        return float(np.fmin.reduce(self._widths(task) / before, initial=1.0))

    def _formulate(self, task: _Task, pieces: int, depth: int) -> Formulation:
        made = task.region.formulate(self._conditions + task.cuts, pieces, depth, self._rng)
        task.cuts = [each for each in task.cuts if each not in made.idle]
        self._report(task)
        return made

    def _linear_pass(self, task: _Task, pieces: int) -> list[Array]:
        """Narrow the variables and the arguments of the envelopes, with no integers."""
        made, points = self._formulate(task, pieces, 0), []
        chief = made.variables[: self._primary] + made.outcome
        arguments = self._rng.permutation(list(made.arguments))[:_ARGUMENTS].tolist()
        nodes = [*chief, *made.variables, *sorted(arguments)]
        for node, point in task.region.tighten_linearly(made, nodes, self._search.deadline):
            if node in chief:
                self._report(task)
                points += [] if point is None else [point]
        return points

    def _mixed_pass(self, task: _Task, pieces: int) -> list[Array]:
        """Narrow the decisions, the parameters and the outcome on SCIP."""
        made, points = self._formulate(task, pieces, 1 + (task.level > 1)), []
        mixed, deadline = Mixed(made.problem, _NODES << task.level), self._search.deadline
        if not made.problem.binaries:
            return []

        witnessed = {} if task.end else self._witnessed(made)

        def least(node: int, side: int, form: Form) -> Answer:
            partial = self._options.relax == "partial"
            binaries = made.binaries_about(node) if partial else made.problem.binaries
            low, high = made.ranges[node]
            try:
                answer = mixed.least(form, binaries, NEAR * (high - low), deadline)
            except Empty:
                answer = Answer(math.inf)
            seen = [side * each for each in witnessed.get(node, ()) if low <= each <= high]
            if any(answer.bound > each + NEAR * (high - low) + _BLUR * abs(each) for each in seen):
                self._search.note("An answer of SCIP's left out a checked point, and was not used.")
                return Answer(-math.inf)
            return answer

        ends = [(node, side) for node in made.variables[: self._primary] for side in (1, -1)]
        if task.end is None:
            ends += [(node, side) for node in made.outcome for side in (1, -1)]
        else:
            ends.insert(0, (made.outcome[task.end[0]], task.end[1]))
        for _, point in task.region.tighten(made, dict.fromkeys(ends), least, deadline):
            self._report(task)
            points += [] if point is None else [point]
        return points

    def _witnessed(self, made: Formulation) -> dict[int, list[float]]:
        """The values that the decisions, parameters and outcome take at checked equilibria."""
        relaxing = self._relaxing
        values = [*relaxing.attained.T.tolist(), *relaxing.reached.T.tolist()]
        return dict(zip(made.variables[: self._primary] + made.outcome, values, strict=True))

    def _examine(self, task: _Task, points: list[Array]) -> None:
        """Look for equilibria near the solutions, and cut off those at which someone deviates."""
        system, box, relaxing = self._system, task.region.box, self._relaxing
        spaced = points[:: len(points) // _POINTS + 1]
        tried = np.array([*spaced, centres(*box)])
        # A solution that is within SCIP's tolerances of a limit is meant to be on it.
        for limit in box:
            tried = np.where(np.abs(tried - limit) < 1e-4 * _finite_widths(box), limit, tried)
        relaxing.offer(np.vstack([tried, self._towards_attained(task, tried[0])]), box)
        if not system.incentives:
            return
        widths = _finite_widths(box)
        trials, gains = relaxing.deviations(tried, widths, self._rng)
        task.cuts = list(dict.fromkeys([*task.cuts, *found_cuts(system, trials, gains, widths)]))
        del task.cuts[: -_CUTS * (1 + task.level) * len(system.incentives)]

    def _towards_attained(self, task: _Task, point: Array) -> Array:
        """Points between a solution and the equilibrium nearest to it.

        Where equilibria fill a region, solutions close in on its edge from outside.
        """
        attained, count = self._relaxing.attained, self._primary
        if task.end is None or not len(attained):
            return np.empty((0, point.size))
        widths = np.maximum(_finite_widths(self._shared.region.box)[:count], 1e-300)
        nearest = attained[np.abs((attained - point[:count]) / widths).sum(axis=1).argmin()]
        between = np.tile(point, (_SHARES.size, 1))
        between[:, :count] += _SHARES[:, None] * (nearest - point[:count])
        return between

    def _report(self, task: _Task, *, empty: bool = False) -> None:
        ranges = np.array([task.region.limits(each) for each in self._system.outcome])
        ranges = ranges.reshape(-1, 2).T
        if task.end is None:
            self._relaxing.report(None if empty else task.region.box, ranges)
            return
        element, side = task.end
        end, proved = int(side < 0), np.full_like(ranges, np.inf) * [[-1], [1]]
        reached = math.inf if empty else side * ranges[end, element]
        proved[end, element] = side * min(reached, side * task.cutoff)
        self._relaxing.report(self._shared.region.box, proved)


def _finite_widths(box: Array) -> Array:
    return np.asarray(np.nan_to_num(box[1] - box[0], posinf=0.0))
