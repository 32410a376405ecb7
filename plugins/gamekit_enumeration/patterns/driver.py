"""Which candidates go to the core, and when they are all that there are."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from gamekit.engine.checking import check_profile
from gamekit.engine.search import Search
from gamekit.games.capacity.problem import PatternProblem
from gamekit.model import Array, NoProfitableDeviation, Point
from gamekit_enumeration.patterns.iterated import settled_points
from gamekit_enumeration.patterns.plain import Plain
from gamekit_enumeration.patterns.pruned import Pruned
from gamekit_enumeration.patterns.schedule import Findings, visit
from gamekit_enumeration.patterns.stationary import is_local

if TYPE_CHECKING:
    from gamekit_enumeration.solver import Enumeration

_PROOF = (
    "Assumption 4.1 holds and each pattern has one stationary point; every pattern was solved or "
    "ruled out."
)
_RESTARTS = 24
_SPARE_SECONDS = 0.5


def declines(game: Any, search: Search) -> str | None:
    """Patterns describe any capacity game."""
    return None


def can_exhaust(game: Any, search: Search) -> bool:
    """Whether the game meets the assumptions under which patterns miss no equilibrium."""
    return not _failures(game.pattern_problem(), search)


def candidates(game: Any, search: Search, options: Enumeration) -> Iterator[Point]:
    """Yield the local equilibria. The core's check, by exact best replies, tells the real ones."""
    problem: PatternProblem = game.pattern_problem()
    rounds = visit(problem, (Pruned if options.prune else Plain)(problem), search, options.n_jobs)
    if failures := _failures(problem, search):
        search.note(f"Equilibria may be missing: {'; '.join(failures)}.")
        yield from _points(settled_points(problem, search, _RESTARTS))
        for findings in rounds:
            yield from _points(findings.points)
        return
    found, finished = _gather(problem, rounds, search)
    if found.unsolved:
        search.note(f"Equilibria may be missing: {found.unsolved} patterns could not be solved.")
    elif finished:
        search.exhausted(_PROOF)
    # Of the points that a near tie yields, the core keeps the first: let it be the most exact.
    ranked = sorted(found.points, key=lambda x: (not is_local(problem.market, x, 1e-3), *x))
    yield from _points(ranked)
    if finished and not search.accepted:
        if not options.prune:
            found, _ = _gather(problem, visit(problem, Pruned(problem), search, 1), search)
        yield from _passing(found.misses, search)
    if search.proof and _refuted_by_rounding(problem, search):
        search.proof = None
        search.note("Equilibria may be missing: a candidate failed by too little to rule it out.")


def _failures(problem: PatternProblem, search: Search) -> tuple[str, ...]:
    if search.request.asks(NoProfitableDeviation):
        return problem.failures
    return (*problem.failures, "patterns hold Nash equilibria, and other conditions were given")


def _points(capacities: Iterable[Array]) -> Iterator[Point]:
    return ({"capacity": each} for each in capacities)


def _gather(
    problem: PatternProblem, rounds: Iterator[Findings], search: Search
) -> tuple[Findings, bool]:
    """All the findings, and whether the patterns ran out before the time did."""
    found, spare, finished = Findings(), [], False
    try:
        for count, findings in enumerate(rounds):
            found.add(findings)
            finished = findings.finished
            if count == 0 and not finished:  # have something to show if a long run is cut short
                deadline = min(search.deadline, time.monotonic() + _SPARE_SECONDS)
                brief = attrs.evolve(
                    search, request=attrs.evolve(search.request, deadline=deadline)
                )
                spare = list(settled_points(problem, brief, 0))
    finally:
        if not finished:
            for point in _points([*found.points, *spare][:8]):
                search.submit(point)
    return found, finished


def _passing(misses: list[Array], search: Search) -> Iterator[Point]:
    """The first near miss that passes the check, lest `check` prove what `solve` rules out."""
    for point in _points(sorted(misses, key=tuple)):
        if search.expired:
            return
        verdict = check_profile(search.layout.profile(point), search.request, search.functions)
        if verdict.passed:
            search.note(
                "This equilibrium holds only within epsilon: a firm can cross a rival's kink, for "
                f"a relative gain of at most {search.epsilon:.1g}."
            )
            yield point
            return


def _refuted_by_rounding(problem: PatternProblem, search: Search) -> bool:
    """Whether a candidate fell to a move so small that the exact point beside it might stand."""
    for each in search.rejected:
        move, capacity = each.check.deviation, np.asarray(each["capacity"])
        if move is None:
            continue
        own = each[move.player, "capacity"]
        reach = 1e-6 * own + 100 * problem.market.resolution(capacity)
        covered = any(
            np.abs(kept["capacity"] - capacity).max() <= reach for kept in search.accepted
        )
        if abs(move.decisions["capacity"] - own) <= reach and not covered:
            return True
    return False
