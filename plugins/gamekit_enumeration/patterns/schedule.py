"""Works through the patterns in rounds, in one process or several, until the time is up."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, Protocol

import attrs

from gamekit.engine.search import Search
from gamekit.games.capacity.market import Market
from gamekit.games.capacity.problem import PatternProblem
from gamekit.model import Array
from gamekit_enumeration.patterns.stationary import (
    Pattern,
    UnsolvedError,
    local_equilibrium,
    near_miss,
)

#: Seconds in a round. The first round stays in this process, so short runs start no workers.
ROUND = 0.5


class Lister(Protocol):
    """A way to divide the patterns into tasks."""

    def everything(self) -> Any:
        """The task that covers all patterns."""

    def share(self, task: Any) -> float:
        """The part of all the work that `task` stands for."""

    def step(self, task: Any, expired: Callable[[], bool]) -> tuple[list[Any], list[Pattern]]:
        """Turn `task` into smaller tasks, and patterns to solve."""


@attrs.define
class Findings:
    """Local equilibria, near misses, patterns left `unsolved`, and whether no work remains."""

    points: list[Array] = attrs.field(factory=list)
    misses: list[Array] = attrs.field(factory=list)
    unsolved: int = 0
    finished: bool = False

    def add(self, other: "Findings") -> None:
        """Take in `other`'s points and failures."""
        self.points += other.points
        self.misses += other.misses
        self.unsolved += other.unsolved

    def solve(self, market: Market, pattern: Pattern) -> None:
        """Record what `pattern` holds."""
        if pattern.last_exact is None:
            with suppress(UnsolvedError):  # no proof rests on a near miss
                if (point := near_miss(market, pattern)) is not None:
                    self.misses.append(point)
            return
        try:
            if (point := local_equilibrium(market, pattern)) is not None:
                self.points.append(point)
        except UnsolvedError:
            self.unsolved += 1


def visit(
    problem: PatternProblem, lister: Lister, search: Search, n_jobs: int
) -> Iterator[Findings]:
    """Yield each round's findings."""
    tasks = [lister.everything()]
    while tasks and not search.expired:
        work = (problem.market, lister, ROUND, search.deadline - time.monotonic())
        if n_jobs == 1 or len(tasks) == 1:
            results = [_work(tasks, *work)]
        else:
            from joblib import Parallel, delayed, effective_n_jobs

            count = min(effective_n_jobs(n_jobs), len(tasks))
            results = Parallel(n_jobs)(
                delayed(_work)(tasks[at::count], *work) for at in range(count)
            )
        tasks = [task for left, _ in results for task in left]
        findings = Findings(finished=not tasks)
        for _, each in results:
            findings.add(each)
        search.progress("patterns", max(1 - sum(map(lister.share, tasks)), 0.0), 1.0)
        yield findings


def _work(
    tasks: list[Any], market: Market, lister: Lister, seconds: float, time_left: float
) -> tuple[list[Any], Findings]:
    """Take tasks for about `seconds`. A task that the deadline interrupts is left undone."""
    began, tasks, findings = time.monotonic(), list(tasks), Findings()
    seen: set[Pattern] = set()

    def expired() -> bool:
        return time.monotonic() - began >= time_left

    with suppress(TimeoutError):
        while tasks:
            smaller, patterns = lister.step(tasks[-1], expired)
            for pattern in patterns:
                if expired():
                    raise TimeoutError
                if pattern not in seen:
                    seen.add(pattern)
                    findings.solve(market, pattern)
            tasks[-1:] = smaller
            if time.monotonic() - began >= seconds:
                break
    return tasks, findings
