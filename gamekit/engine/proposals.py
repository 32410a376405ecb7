"""Reading a solver's candidates, and keeping only what the core has checked."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from gamekit.engine.checking import check_profile
from gamekit.engine.results import Equilibrium
from gamekit.engine.runaways import RAN_OFF, runs_away
from gamekit.engine.search import Search
from gamekit.engine.selection import name_of
from gamekit.engine.solver import Candidate, Solver
from gamekit.errors import InputError


class Proposals:
    """One solver's turn at a search.

    Attributes:
        doubtful: Whether something was dropped, so that the solver's proof no longer counts.
    """

    def __init__(self, solver: Solver, search: Search) -> None:
        self._solver, self._search = solver, search
        self._audited: set[Equilibrium] = set()
        self.doubtful = False

    def check_all(self) -> bool:
        """Check the candidates. Return whether they are proved to hold every equilibrium."""
        search = self._search
        if search.expired:
            return False
        try:
            ended = self._read(self._solver.candidates(search.layout.game, search))
        finally:
            self._audit()
        # Approximate equilibria in continuous decisions form regions, which no list exhausts.
        countable = search.request.exact or search.layout.finite
        proved = ended and countable and search.proof is not None
        return proved and not (search.expired or self.doubtful)

    def _read(self, given: Any) -> bool:
        """Submit candidates until no more are wanted. Return whether the solver came to its end."""
        search = self._search
        if isinstance(given, Mapping) or not isinstance(given, Iterable):
            raise InputError(
                f"candidates() of the solver {name_of(self._solver)!r} must yield points, but it "
                f"returned {given!r:.60}. Write `yield` for `return`."
            )
        candidates = iter(given)
        try:
            for each in candidates:
                self._submit(each if isinstance(each, Candidate) else Candidate(each))
                self._audit()
                if search.expired or (search.satisfied and (search.proof is None or self.doubtful)):
                    return False
        finally:
            getattr(candidates, "close", lambda: None)()
        return True

    def _submit(self, candidate: Candidate) -> None:
        name, x = name_of(self._solver), None
        try:
            x = self._search.layout.profile(candidate.point)
        except InputError as error:
            if not _has_diverged(candidate.point):
                error.args = (f"The solver {name!r} yielded a faulty candidate. {error}",)
                raise
        if x is not None and np.isfinite(x.vector).all():
            self._search.submit(Candidate(x, candidate.details))
        else:
            self._drop(f"The solver {name!r} proposed decisions that are NaN or infinite.")

    def _audit(self) -> None:
        """Go over what was accepted, by a yield or by the solver's own calls of `submit`."""
        search = self._search
        search.accepted[:] = [
            each
            for each in dict.fromkeys(search.accepted)
            if each in self._audited or self._stands(each)
        ]
        if search.find != "all" and len(search.accepted) > search.find:
            del search.accepted[search.find :]
            self._drop('There are more equilibria: ask for find="all".')

    def _stands(self, found: Equilibrium) -> bool:
        search = self._search
        x = search.passed_at(found)
        if x is None:
            self._drop(f"The solver {name_of(self._solver)!r} filed a point that had not passed.")
        elif search.proof is None and runs_away(
            x, search.request, partial(check_profile, functions=search.functions)
        ):
            self._drop(RAN_OFF)
        else:
            self._audited.add(found)
        return found in self._audited

    def _drop(self, reason: str) -> None:
        self.doubtful = True
        self._search.note(reason)


def _has_diverged(point: Any) -> bool:
    """Whether a point that could not be read holds NaN or infinity."""
    try:
        entries = [np.ravel(np.asarray(each, dtype=object)) for each in point.values()]
    except (AttributeError, ValueError):
        return False
    return any(
        isinstance(each, float | np.floating) and not np.isfinite(each)
        for part in entries
        for each in part
    )
