"""Seeded starts, in parallel if asked, and the choice among the local optima that they reach."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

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


class _Optimum(NamedTuple):
    """The first `run` to reach a local optimum, and how many `starts` did."""

    run: Run
    starts: int


def candidates(game: Any, search: Search, options: Mpec) -> Iterator[Candidate]:
    """Run every start, then propose the failures and the most profitable design that passes."""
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
    finally:
        if len(runs) < count:  # the time limit, or Ctrl-C: keep the best that there is
            search.note(f"Only {len(runs)} of {count} starts finished.")
            if optima := _distinct(search.layout, runs):
                search.submit(_candidate(optima[0], optima, runs))
    if len(runs) < count:
        return
    for each in runs:
        if not each.check.passed and not search.expired:
            search.submit(Candidate(each.point, _entry(each)))
    yield from _best(game, search, options, runs)


def _best(game: Any, search: Search, options: Mpec, runs: list[Run]) -> Iterator[Candidate]:
    """The optima from the most profitable down, until one passes the full check; then its ties."""
    layout, refuted = search.layout, list[Run]()
    while True:
        optima = [
            each
            for each in _distinct(layout, runs)
            if not any(_same(layout, each.run.point, other.point) for other in refuted)
        ]
        if not optima:
            return
        found = search.submit(_candidate(optima[0], optima, runs))
        if found.check.passed:
            break
        refuted.append(optima[0].run)
        search.note("A local optimum failed the full check: see .rejected.")
        if search.expired:
            return
        if found.check.deviation is not None and len(refuted) <= _SECOND_CHANCES:
            again = _runs(game, search, options, [dict(search.after_deviation(found))])
            runs = [*runs, *filter(None, again)]
    if len(optima) > 1:
        search.note(
            f"The starts reached {len(optima)} local optima. This is the most profitable; the "
            'others are in .details["local_optima"].'
        )
    for other in optima[1:]:
        if (
            search.satisfied
            or relative_gain(other.run.profit, optima[0].run.profit) > search.epsilon
        ):
            return
        yield _candidate(other, optima, runs)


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
    runs: Iterator[Run | None] = workers(delayed(run)(game, start, *shared) for start in starts)
    return runs


def _distinct(layout: Layout, runs: list[Run]) -> list[_Optimum]:
    """The local optima that the runs reached, the best first."""
    groups: list[list[Run]] = []
    for each in runs:
        if each.check.passed:
            twins = [group for group in groups if _same(layout, group[0].point, each.point)]
            if twins:
                twins[0].append(each)
            else:
                groups.append([each])
    # Ties with the best keep the order of the starts, so that rounding error cannot decide them.
    top = max((group[0].profit for group in groups), default=0.0)
    groups.sort(key=lambda group: max(top - group[0].profit, 1e-10 * abs(top)))
    return [_Optimum(group[0], len(group)) for group in groups]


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


def _candidate(chosen: _Optimum, optima: list[_Optimum], runs: list[Run]) -> Candidate:
    listed = [
        {
            "profit": each.run.profit,
            "decisions": {name: np.array(value) for name, value in each.run.point.items()},
            "verdict": each.run.check.verdict,
            "starts": each.starts,
        }
        for each in optima
    ]
    return Candidate(chosen.run.point, {"local_optima": listed, "starts": [*map(_entry, runs)]})
