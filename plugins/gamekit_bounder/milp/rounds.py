"""Reguant and Pareschi's iteration: solve for each limit, then build new envelopes within them."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING

import attrs
import numpy as np

from gamekit.engine.bound_search import BoundSearch
from gamekit.model import Array, IntArray
from gamekit_bounder.boxes import centres
from gamekit_bounder.milp.formulation import Formulation
from gamekit_bounder.milp.problem import Empty, Form
from gamekit_bounder.milp.region import NEAR, Region, building_until
from gamekit_bounder.milp.requirements import Requirement, conditions, deviation_cut
from gamekit_bounder.milp.solving import Answer, Mixed

if TYPE_CHECKING:
    from gamekit_bounder.relaxing import Relaxing
    from gamekit_bounder.solver import Bounder

# After each round that gains little the effort rises a level. These are the pieces at each.
_PIECES = (8, 12, 16, 24, 32, 48)
_NODES = 300  # of branch and bound, for one objective at the first level
_CUTS = 3  # kept for each player at the first level

# A round that leaves more than this share of every range has gained little; a linear pass that
# leaves less than the second of some range makes the integers needless in its round.
_SLOW, _FAST = 0.9, 0.7

# An end is proved to within this share of the gap that `tol` allows.
_SHARE_OF_SLACK = 0.1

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
        if len(system.graph) > _MOST_NODES:
            relaxing.stop('The game is too large for method="milp"')
        elif not search.expired:
            _Rounds(relaxing, search, options).run()


class _Rounds:
    def __init__(self, relaxing: Relaxing, search: BoundSearch, options: Bounder) -> None:
        self._relaxing, self._search, self._options = relaxing, search, options
        self._system = system = relaxing.system
        self._conditions, self._rng = conditions(system), np.random.default_rng(search.seed)
        self._shared = _Task(Region(system, relaxing.box), [])
        self._ends: dict[tuple[int, int], _Task] = {}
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
                    task.level = len(_PIECES)
                    self._report(task, empty=True)
                if relaxing.done:
                    return
            self._search.progress("rounds", number + 1, rounds)
        relaxing.stop("The rounds were used up")

    def _tasks(self) -> list[_Task]:
        """Once the box of all equilibria stops shrinking, each open end gets a box of its own."""
        shared, tasks = self._shared, [self._shared]
        for end, cutoff in (
            self._relaxing.open_ends(_SHARE_OF_SLACK).items() if shared.level else ()
        ):
            if end not in self._ends:
                region = Region(self._system, shared.region.box.copy(), dict(shared.region.known))
                self._ends[end] = _Task(region, list(shared.cuts), end, cutoff)
            task = self._ends[end]
            task.cutoff = end[1] * min(end[1] * cutoff, end[1] * task.cutoff)
            tasks.append(task)
        return tasks

    def _round(self, task: _Task) -> None:
        system, region, options = self._system, task.region, self._options
        if task.end is not None:
            for node, limits in zip(
                system.graph.variables, self._shared.region.box.T, strict=False
            ):
                region.narrow(node, *limits)
            beyond = (-math.inf, task.cutoff) if task.end[1] > 0 else (task.cutoff, math.inf)
            region.narrow(system.outcome[task.end[0]], *beyond)
        before, found = self._widths(task), len(self._search.accepted)
        pieces = options.pieces or _PIECES[task.level]
        points = self._linear_pass(task, pieces)
        if options.relax != "full" and self._left(task, before) > _FAST:
            points = self._mixed_pass(task, pieces) or points
        self._examine(task, points)
        task.level += self._left(task, before) > _SLOW and len(self._search.accepted) == found

    def _widths(self, task: _Task) -> Array:
        nodes = self._system.graph.variables[: self._primary] + self._system.outcome
        return np.array([high - low for low, high in map(task.region.limits, nodes)])

    def _left(self, task: _Task, before: Array) -> float:
        """The least share of its width that any range has kept."""
        return float(np.fmin.reduce(self._widths(task) / before, initial=1.0))

    def _formulate(self, task: _Task, pieces: int, depth: int) -> Formulation:
        made = task.region.formulate(self._conditions + task.cuts, pieces, depth, self._rng)
        self._report(task)
        return made

    def _linear_pass(self, task: _Task, pieces: int) -> list[Array]:
        """Narrow the variables and the arguments of the envelopes, with no integers."""
        made, points = self._formulate(task, pieces, 0), []
        chief = made.variables[: self._primary] + made.outcome
        nodes = [*chief, *made.variables, *made.arguments]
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

        def least(node: int, form: Form) -> Answer:
            partial = self._options.relax == "partial"
            binaries = made.binaries_about(node) if partial else made.problem.binaries
            low, high = made.ranges[node]
            return mixed.least(form, binaries, NEAR * (high - low), deadline)

        ends = [(node, side) for node in made.variables[: self._primary] for side in (1, -1)]
        if task.end is None:
            ends += [(node, side) for node in made.outcome for side in (1, -1)]
        else:
            ends.insert(0, (made.outcome[task.end[0]], task.end[1]))
        for _, point in task.region.tighten(made, dict.fromkeys(ends), least, deadline):
            self._report(task)
            points += [] if point is None else [point]
        return points

    def _examine(self, task: _Task, points: list[Array]) -> None:
        """Look for equilibria near the solutions, and cut off those at which someone deviates."""
        system, box, relaxing = self._system, task.region.box, self._relaxing
        spaced = points[:: len(points) // _POINTS + 1]
        tried = np.array([*spaced, centres(*box)])
        # A solution that is within SCIP's tolerances of a limit is meant to be on it.
        for limit in box:
            tried = np.where(np.abs(tried - limit) < 1e-4 * _finite_widths(box), limit, tried)
        relaxing.offer(np.vstack([tried, self._towards_attained(task, tried[0])]))
        if not system.incentives:
            return
        trials, gains = relaxing.deviations(tried, _finite_widths(box)[: system.decisions])
        for incentive, gain in zip(system.incentives, gains.T, strict=True):
            rows = np.argsort(-gain)[: (gain > 0).sum()]
            for row in _apart(trials[:, incentive.span], rows, box[:, incentive.span]):
                cut = deviation_cut(system, incentive, trials[row])
                if cut is not None and cut not in task.cuts:
                    task.cuts.append(cut)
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


def _apart(trials: Array, rows: IntArray, box: Array) -> list[int]:
    """The first few of `rows` whose trials are not near an earlier one."""
    kept: list[int] = []
    for row in rows.tolist():
        if (np.abs(trials[kept] - trials[row]) > 0.2 * _finite_widths(box)).any(axis=1).all():
            kept.append(row)
    return kept[:2]
