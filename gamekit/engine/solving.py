"""What are a game's equilibria? Solvers propose, and the core checks."""

import numbers
from collections.abc import Iterable
from typing import Any, Literal

import attrs

from gamekit.conditions.diagnosis import defined_start, require_bounded, require_feasible
from gamekit.engine.checking import conditions_of
from gamekit.engine.progress import Progress, reporting
from gamekit.engine.proposals import Proposals
from gamekit.engine.request import CheckRequest, Level, deadline_after, not_negative
from gamekit.engine.results import Result, Status
from gamekit.engine.search import Search
from gamekit.engine.selection import choose, name_of
from gamekit.engine.solver import Solver
from gamekit.errors import InputError
from gamekit.model import (
    EquilibriumCondition,
    Game,
    Layout,
    NoProfitableDeviation,
    Point,
    Profile,
    offered,
)
from gamekit.model.starts import default_start


def solve(
    game: Game,
    solver: str | Solver | None = None,
    *,
    find: int | Literal["all"] = 1,
    check: Level = "search",
    epsilon: float | None = None,
    start: Point | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    restrictions: Iterable[EquilibriumCondition] = (),
    tol: float = 1e-12,
    progress: bool | Progress = False,
    **options: Any,
) -> Result:
    """Find equilibria of a game, and check each one.

    Args:
        game: The game.
        solver: A name or an instance. By default the solvers that fit are tried in turn.
        find: How many distinct equilibria to look for, or "all".
        check: How hard to look for a better reply: "local", "search" or "prove".
        epsilon: The relative gain that a player may forgo. The default is rounding error, or an
            approximate solver's own.
        start: Values of some or all decisions, by name.
        seed: For all randomness.
        time_limit: Seconds after which to return what was found, as Ctrl-C does.
        restrictions: Conditions that the equilibria must meet beside the game's own.
        tol: The relative accuracy to which the solver converges.
        progress: True for bars on standard error, or a function of (task, done, total).
        **options: The solver's options.
    """
    deadline, layout = deadline_after(time_limit), Layout(game)
    if find != "all" and not (isinstance(find, numbers.Integral) and int(find) >= 1):
        raise InputError(f'find must be a whole number, 1 or more, or "all", not {find!r}.')
    if not_negative(tol, "tol") >= 1:
        raise InputError(f"tol is a relative accuracy, so it must be below 1, not {tol!r}.")
    request = CheckRequest(check, epsilon, seed, deadline, conditions_of(game, restrictions))
    first = default_start(layout)
    if start is not None:
        first = Profile(layout, layout.clip(layout.profile(start, first.vector).vector))
    first = defined_start(first, given=start is not None)
    with reporting(progress) as report:
        given = None if start is None else first
        asked = Search(layout, request, given, find, epsilon is not None, float(tol), report)
        asked.first_point = first
        return run(asked, solver, options)


def run(asked: Search, solver: str | Solver | None, options: dict[str, Any]) -> Result:
    """Give the request to one solver after another, until one finds or proves something."""
    tried: list[tuple[str, Search]] = []
    complete = stopped = False
    try:
        for each in choose(solver, asked, options):
            tried.append((name_of(each), _fresh(asked, each)))
            search = tried[-1][1]
            complete = Proposals(each, search).check_all()
            stopped = search.expired and not complete
            # A proof that none exists may only reflect a faulty model, which deserves its error.
            suspect = not complete or (solver is None and not search.layout.finite)
            if len(tried) == 1 and suspect and not (search.accepted or stopped):
                _diagnose(search)
            if search.accepted or complete or stopped:
                break
    except KeyboardInterrupt:
        complete, stopped = False, True
    return _result(tried or [("none", asked)], complete, stopped)


def _fresh(asked: Search, solver: Solver) -> Search:
    search = attrs.evolve(asked)
    search.first_point, search.functions = asked.first_point, asked.functions
    if solver.default_epsilon is not None:
        search.relax(solver.default_epsilon)
    return search


def _diagnose(search: Search) -> None:
    """Raise if the game itself is why nothing was found. Games with structure do so themselves."""
    if any(
        offered(search.layout.game, each) for each in ("own_check", "exact_reply", "searched_reply")
    ):
        return
    if not search.rejected or not any(each.check.deviation for each in search.rejected):
        require_feasible(search.functions)
    if search.request.asks(NoProfitableDeviation):
        require_bounded(search.functions, search.deadline)


def _result(tried: list[tuple[str, Search]], complete: bool, stopped: bool) -> Result:
    name, last = tried[-1]
    notes = []
    for earlier, search in tried[:-1]:
        notes += [*search.notes, f"The solver {earlier!r} found no equilibrium."]
    notes += [*last.notes, *([last.proof] if complete and last.proof else [])]
    if last.functions.fallback:
        notes.append(f"Derivatives are finite differences, because {last.functions.fallback}")
    status: Status = "solved" if last.accepted else "none_exists" if complete else "not_found"
    rejected = tuple(each for _, search in tried for each in search.rejected)
    return Result(
        "stopped" if stopped else status,
        tuple(last.accepted),
        rejected,
        complete,
        name,
        tuple(dict.fromkeys(notes)),
    )
