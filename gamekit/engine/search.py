"""The conversation between the core and a solver."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Literal

import attrs
import numpy as np

from gamekit.calculus.functions import GameFunctions
from gamekit.conditions.feasibility import within_limits
from gamekit.engine.checking import check_profile, record
from gamekit.engine.progress import Progress, silent
from gamekit.engine.request import CheckRequest
from gamekit.engine.results import Check, Equilibrium
from gamekit.engine.solver import Candidate
from gamekit.model import Array, EquilibriumCondition, Layout, Point, Profile
from gamekit.model.evaluation import is_undefined
from gamekit.model.starts import default_start, random_start

#: Two points are the same when every entry agrees to this relative distance.
SAME_POINT = 1e-5


@attrs.define(eq=False, slots=False)
class Search:
    """The caller's request and, after each candidate, the core's findings.

    Attributes:
        layout: The game's decisions as one flat vector.
        request: The check that candidates must pass.
        start: The caller's starting point, or None; see `first_point`.
        find: How many distinct equilibria are wanted, or "all".
        epsilon_given: Whether the caller chose `epsilon`, which then cannot be relaxed.
        tol: The relative accuracy to which a solver should converge.
        progress: Call it as ``progress(task, done, total)`` during long work.
        accepted: The distinct candidates that passed.
        rejected: The distinct candidates that failed, each with its `check` and deviation.
        notes: What `note` and `exhausted` were told.
        proof: The reason given to `exhausted`, or None.
    """

    layout: Layout
    request: CheckRequest = attrs.field(factory=CheckRequest)
    start: Profile | None = None
    find: int | Literal["all"] = 1
    epsilon_given: bool = False
    tol: float = 1e-12
    progress: Progress = silent
    accepted: list[Equilibrium] = attrs.field(factory=list, init=False)
    rejected: list[Equilibrium] = attrs.field(factory=list, init=False)
    notes: list[str] = attrs.field(factory=list, init=False)
    proof: str | None = attrs.field(default=None, init=False)
    _seen: list[tuple[Array, Equilibrium]] = attrs.field(factory=list, init=False)

    @property
    def epsilon(self) -> float:
        """The relative gain that a player may forgo."""
        return self.request.epsilon

    @property
    def seed(self) -> int:
        """The seed of all randomness."""
        return self.request.seed

    @property
    def deadline(self) -> float:
        """The reading of `time.monotonic` at which to stop, or infinity."""
        return self.request.deadline

    @property
    def expired(self) -> bool:
        """Whether the deadline has passed. A solver should then return."""
        return self.request.expired

    @property
    def conditions(self) -> tuple[EquilibriumCondition, ...]:
        """What an equilibrium must meet."""
        return self.request.conditions

    @property
    def satisfied(self) -> bool:
        """Whether as many equilibria have passed as were asked for."""
        return self.find != "all" and len(self.accepted) >= self.find

    @cached_property
    def functions(self) -> GameFunctions:
        """The game's payoffs and constraints with their derivatives, shared with the check."""
        return GameFunctions(self.layout, self.first_point.vector)

    @cached_property
    def first_point(self) -> Profile:
        """The caller's start, else the game's own, else a point well inside the limits."""
        return default_start(self.layout) if self.start is None else self.start

    def starting_points(self, restarts: int) -> Iterator[Profile]:
        """Yield `first_point`, then up to `restarts` more until the deadline.

        A rejected candidate is followed by its deviation. Seeded random points fill in between;
        deviations take at most two turns in a row, so that a chain of them cannot take all.
        """
        followed, in_a_row = len(self.rejected), 0
        yield self.first_point
        rng = np.random.default_rng(self.seed)
        for count in range(restarts):
            if self.expired:
                return
            self.progress("starting points", count, restarts)
            waiting = [each for each in self.rejected[followed:] if each.check.deviation]
            if waiting and in_a_row < 2:
                followed, in_a_row = self.rejected.index(waiting[0]) + 1, in_a_row + 1
                yield self.after_deviation(waiting[0])
            else:
                in_a_row = 0
                yield random_start(self.layout, rng, self.first_point.vector)

    def after_deviation(self, rejected: Equilibrium) -> Profile:
        """A rejected candidate after its deviation, if it has one."""
        x, move = self.layout.profile(rejected), rejected.check.deviation
        return x if move is None else x.replace(move.player, move.decisions)

    def exhausted(self, reason: str) -> None:
        """Declare it proved that this solver's candidates include every equilibrium.

        Called before the last yield, it makes the core read on to the end even when `find` is
        met, so that a unique equilibrium is reported as complete.
        """
        self.proof = reason

    def note(self, text: str) -> None:
        """Add a sentence to the result's notes."""
        if text not in self.notes:
            self.notes.append(text)

    def relax(self, epsilon: float) -> bool:
        """Allow a larger gain from now on, unless the caller chose one. Return whether it did."""
        if not self.epsilon_given:
            self.request = attrs.evolve(self.request, epsilon=epsilon)
        return not self.epsilon_given

    def submit(self, candidate: Point | Candidate) -> Equilibrium:
        """Check a candidate and file it, unless it repeats one that passed, as a yield does."""
        proposal = candidate if isinstance(candidate, Candidate) else Candidate(candidate)
        x = within_limits(self.layout.profile(proposal.point))
        twins = self._twins(x.vector)
        for twin in twins:
            if twin.check.passed:
                return twin
        try:
            verdict = check_profile(x, self.request, self.functions)
        except Exception as error:
            if not (is_undefined(error) and hasattr(error, "__notes__")):  # from the user's code
                raise
            why = f"The game is undefined here: {error!r}. {error.__notes__[0]}"
            verdict = Check("refuted", np.inf, note=why)
        found = record(x, verdict, proposal.details)
        if found.check.passed or not twins:
            (self.accepted if found.check.passed else self.rejected).append(found)
            self._seen.append((np.array(x.vector), found))
        return found

    def passed_at(self, found: Equilibrium) -> Profile | None:
        """The point at which `submit` passed `found`, or None if it never did."""
        vector = next((at for at, each in reversed(self._seen) if each is found), None)
        return Profile(self.layout, vector) if vector is not None and found.check.passed else None

    def _twins(self, vector: Array) -> list[Equilibrium]:
        if not self._seen:
            return []
        reach = SAME_POINT * self.layout.scale(vector) * self.layout.free
        near = (np.abs(np.array([each for each, _ in self._seen]) - vector) <= reach).all(axis=1)
        return [self._seen[number][1] for number in np.flatnonzero(near)]
