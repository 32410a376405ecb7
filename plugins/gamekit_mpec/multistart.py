"""Seeded starts, in parallel if asked, and the choice among the local optima that they reach."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from gamekit.engine.gains import relative_gain
from gamekit.engine.search import Search
from gamekit.engine.solver import Candidate
from gamekit.model import Layout, offered
from gamekit.model.starts import random_start
from gamekit_mpec.ending import Clock
from gamekit_mpec.runs import Run, run

if TYPE_CHECKING:
    from gamekit_mpec.solver import Mpec

_STARTS = 8
_SAME = 1e-4  # two ends that agree to this relative distance are one optimum
_SECOND_CHANCES = 4  # restarts from the prices to which a firm would deviate


def candidates(game: Any, search: Search, options: Mpec) -> Iterator[Candidate]:
    """Run every start, file the failures, and propose the most profitable design that passes."""
    unbounded = offered(game, "unbounded_payoff")
    if unbounded and search.request.level != "local" and (reason := unbounded()):
        search.exhausted(reason)  # no design is followed by a price equilibrium
        return
    _ = game.design_problem().some_design  # an infeasible technology is an error, not a failure
    count = options.starts or (_STARTS if search.start is None else 1)
    runs: list[Run] = []
    try:
        for each in _runs(game, search, options, _starts(search, count)):
            runs += [] if each is None else [each]
            search.progress("starts", len(runs), count)
    finally:  # also on Ctrl-C, which then keeps the best of the starts that finished
        if len(runs) < count:
            search.note(f"Only {len(runs)} of {count} starts finished.")
        _propose(game, search, options, runs, thorough=len(runs) == count)
    yield from ()


def _starts(search: Search, count: int) -> list[dict[str, Any]]:
    rng, first = np.random.default_rng(search.seed), search.first_point
    others = (random_start(search.layout, rng, first.vector) for _ in range(count - 1))
    return [dict(each) for each in (first, *others)]


def _runs(
    game: Any, search: Search, options: Mpec, starts: list[dict[str, Any]]
) -> Iterator[Run | None]:
    clock = Clock(time.time() + search.deadline - time.monotonic())
    shared = (options.formulation, search.request, search.tol, clock)
    if options.n_jobs == 1 or len(starts) == 1:
        return (run(game, start, *shared) for start in starts)
    from joblib import Parallel, delayed

    workers = Parallel(n_jobs=options.n_jobs, return_as="generator")
    return iter(workers(delayed(run)(game, start, *shared) for start in starts))


def _propose(game: Any, search: Search, options: Mpec, runs: list[Run], thorough: bool) -> None:
    """Submit the failures, then the optima from the best down, until one passes the full check."""
    layout, log = search.layout, [_entry(each) for each in runs]
    for each in runs:
        if not each.check.passed and thorough and not search.expired:
            search.submit(Candidate(each.point, _entry(each)))
    optima, chances = _distinct(layout, runs), _SECOND_CHANCES * thorough
    best: Run | None = None
    refuted: list[Run] = []
    while optima and not search.satisfied:
        leader = optima[0][0]
        if best is not None and relative_gain(leader.profit, best.profit) > search.epsilon:
            break  # the firm would rather have `best`, so only a tie is another equilibrium
        listed = optima if best is None else ranking
        details = {"local_optima": [_summary(*each) for each in listed], "starts": log}
        found = search.submit(Candidate(leader.point, details))
        ranking, optima = listed, optima[1:]
        if found.check.passed:
            best = best or leader
        elif best is None:
            refuted.append(leader)
            search.note("A more profitable design was rejected by the full check: see .rejected.")
            if found.check.deviation is not None and chances:
                chances -= 1
                runs = [
                    *runs,
                    *filter(
                        None, _runs(game, search, options, [dict(search.after_deviation(found))])
                    ),
                ]
                optima = [
                    (each, count)
                    for each, count in _distinct(layout, runs)
                    if not any(_same(layout, each.point, other.point) for other in refuted)
                ]
    if best is not None and len(ranking) > 1:
        search.note(
            f"The starts reached {len(ranking)} local optima. This is the most profitable; "
            'see .details["local_optima"].'
        )


def _distinct(layout: Layout, runs: list[Run]) -> list[tuple[Run, int]]:
    """The local optima, the best first, each with the number of starts that reached it."""
    groups: list[list[Run]] = []
    for each in runs:
        if each.check.passed:
            twins = (group for group in groups if _same(layout, group[0].point, each.point))
            group = next(twins, None)
            groups += [[each]] if group is None else []
            (group or []).append(each)
    # Ties keep the order of the starts, so that rounding error cannot decide them.
    top = max((group[0].profit for group in groups), default=0.0)
    groups.sort(
        key=lambda group: -top if top - group[0].profit <= 1e-10 * abs(top) else -group[0].profit
    )
    return [(group[0], len(group)) for group in groups]


def _same(layout: Layout, one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    first, second = layout.profile(one).vector, layout.profile(other).vector
    return bool((np.abs(first - second) <= _SAME * layout.scale(first)).all())


def _entry(ended: Run) -> dict[str, Any]:
    return {
        "converged": bool(ended.converged),
        "verdict": ended.check.verdict,
        "profit": ended.profit,
        "iterations": int(ended.iterations),
    }


def _summary(optimum: Run, starts: int) -> dict[str, Any]:
    decisions = {name: np.array(value) for name, value in optimum.point.items()}
    return {
        "profit": optimum.profit,
        "decisions": decisions,
        "verdict": optimum.check.verdict,
        "starts": starts,
    }
