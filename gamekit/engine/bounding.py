"""Between what limits does an outcome lie, over all equilibria?"""

import math
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from gamekit.conditions.diagnosis import defined_start
from gamekit.engine import registry
from gamekit.engine.bound_search import BoundSearch, read_box
from gamekit.engine.checking import conditions_of
from gamekit.engine.outcome import Outcome, read_outcome
from gamekit.engine.progress import Progress, reporting
from gamekit.engine.request import CheckRequest, deadline_after, not_negative
from gamekit.engine.results import Bounds
from gamekit.engine.search import Search
from gamekit.engine.selection import configure, name_of, preferred_solvers
from gamekit.engine.solver import Solver
from gamekit.engine.solving import run
from gamekit.engine.uncertain import Parameters, digest
from gamekit.errors import GamekitWarning, InputError, ModelError, NoSolverError, UntraceableError
from gamekit.model import EquilibriumCondition, Game, Layout, NoProfitableDeviation, offered
from gamekit.model.evaluation import as_conditions
from gamekit.model.starts import default_start

# The share of the time limit in which a solver may try to list every equilibrium.
_LISTING = 0.8

# A finite game with more profiles than this is first branched on, for at most so many seconds.
_MANY_PROFILES, _SECONDS_BEFORE_LISTING = 100_000, 5.0

_OTHER_GAME = (
    "resume holds bounds for another game, stricter conditions or another epsilon, which need not "
    "hold here. Leave it out."
)

#: The note on bounds that Ctrl-C cut short.
INTERRUPTED = "The search was interrupted."


def bound(
    game: Game,
    outcome: Any,
    *,
    conditions: Iterable[EquilibriumCondition] | None = None,
    restrictions: Iterable[EquilibriumCondition] = (),
    box: Mapping[Any, Any] | None = None,
    epsilon: float = 0,
    tol: float = 1e-4,
    time_limit: float | None = 60,
    seed: int = 0,
    progress: bool | Progress = False,
    solver: str | Solver | None = None,
    **options: Any,
) -> Bounds:
    """Bound an outcome over all pure equilibria, and all values of any `Interval` parameters.

    Args:
        game: The game.
        outcome: The name of an outcome or a decision, or a function of `x`. An array is bounded
            element by element.
        conditions: What an equilibrium must meet, in place of the game's own.
        restrictions: Conditions to add.
        box: By decision name, ``(low, high)`` within which equilibria are assumed to lie. Players
            may still deviate beyond it.
        epsilon: The relative gain that a player may forgo.
        tol: The relative gap between a bound and an attained value at which to stop.
        time_limit: Seconds after which to return valid but open bounds, as Ctrl-C does.
        seed: For all randomness.
        progress: True for bars on standard error, or a function of (task, done, total).
        solver: A name or an instance of a solver with a `bounds` method.
        **options: That solver's options, such as ``method="milp"``.
    """
    deadline = deadline_after(time_limit)
    if not isinstance(game, Game):
        raise InputError(f"Expected an instance of a gamekit.Game subclass, not {game!r}.")
    if not_negative(tol, "tol") >= 1:
        raise InputError(f"tol is relative, so it must be below 1, not {tol!r}.")
    if epsilon == np.inf:
        raise InputError(
            "epsilon must be finite. To bound over all feasible points, use conditions=[]."
        )
    if conditions is None:
        asked = conditions_of(game, restrictions)
    else:
        asked = as_conditions(conditions, "conditions") + as_conditions(
            restrictions, "restrictions"
        )
    parameters = Parameters((game, asked, outcome))
    basis = digest((game, asked, epsilon))
    nominal, asked, source = parameters.fill(parameters.middle)
    layout = Layout(nominal)
    parameters.widen(layout)
    low, high = read_box(layout, box)
    _require_overlap(layout, low, high)
    first = default_start(layout)
    with suppress(ModelError):
        first = defined_start(first, given=False)
    target = read_outcome(source, first)
    with reporting(progress) as report:
        search = BoundSearch(
            layout,
            CheckRequest("search", epsilon, seed, deadline, asked),
            find="all",
            epsilon_given=True,
            tol=float(tol),
            progress=report,
            low=low,
            high=high,
            assumed=bool((low > layout.low).any() or (high < layout.high).any()),
            parameters=parameters,
        )
        search.first_point = first
        chosen = _choose(solver, search, options)
        earlier = getattr(chosen, "resume", None)
        try:
            if earlier is not None:
                _resume(search, earlier, epsilon)
            may_list = solver is None and "method" not in options and not len(parameters)
            found = _bounds(game, target, search, chosen, may_list=may_list)
        except KeyboardInterrupt:
            search.note(INTERRUPTED)
            found = search.trivial(target)
    if earlier is not None:
        found = _merged(found, earlier, target, search)
    _warn_at_edge(found, layout, low, high)
    return attrs.evolve(found, solver=found.solver or name_of(chosen), basis=basis)


def _require_overlap(layout: Layout, low: Any, high: Any) -> None:
    if (low > high).any():
        index = int(np.argmax(low > high))
        raise InputError(
            f"box leaves no room for {layout.describe(index)}, whose limits are "
            f"{layout.low[index]:g} and {layout.high[index]:g}."
        )


def _installed(game: Game) -> Iterator[Solver]:
    """The solvers that load, the game's preferences first."""
    for name in dict.fromkeys([*preferred_solvers(game), *registry.installed()]):
        with suppress(NoSolverError, InputError):
            yield registry.load(name)


def _choose(solver: str | Solver | None, search: BoundSearch, options: dict[str, Any]) -> Solver:
    game = search.layout.game
    if solver is not None:
        chosen = configure(solver, options)
        if not hasattr(chosen, "bounds"):
            raise NoSolverError(f"The solver {name_of(chosen)!r} has no `bounds` method.")
        return chosen
    able = [each for each in _installed(game) if hasattr(each, "bounds")]
    if not able:
        failures = "".join(f" {reason}" for reason in registry.survey()[1].values())
        raise NoSolverError(f"No installed solver has a `bounds` method.{failures}")
    return configure(next((s for s in able if s.declines(game, search) is None), able[0]), options)


def _bounds(
    game: Game, outcome: Outcome, search: BoundSearch, solver: Solver, *, may_list: bool
) -> Bounds:
    if reason := _unbounded_payoff(search):
        search.note(reason)
        search.assumed = False
        return search.none_exists(outcome)
    lister = _lister(search) if may_list else None
    if lister is not None:
        listed = _without_listing(game, outcome, search, solver) or _listed(lister, outcome, search)
        if listed is not None:
            return listed
    try:
        reason = solver.declines(search.layout.game, search)
        if reason is not None:
            raise NoSolverError(
                f"This {type(game).__name__} cannot be bounded: {reason}. gamekit.solve with "
                "find= can look for several equilibria, but cannot prove that none is missed."
            )
        found: Bounds = solver.bounds(game, outcome, search)  # type: ignore[attr-defined]
    except (NoSolverError, UntraceableError) as error:
        if lister is None:
            raise
        search.note(str(error))
        return search.trivial(outcome)
    return found


def _unbounded_payoff(search: BoundSearch) -> str | None:
    """Why some player has no best reply to anything, if the game knows that."""
    game = search.layout.game
    nash = search.request.asks(NoProfitableDeviation) and not offered(game, "own_check")
    reason = offered(game, "unbounded_payoff")
    return reason() if reason and nash and not len(search.parameters) else None


def _without_listing(
    game: Game, outcome: Outcome, search: BoundSearch, solver: Solver
) -> Bounds | None:
    """The bounds on a large finite game, if the solver settles them soon."""
    layout, request, now = search.layout, search.request, time.monotonic()
    profiles = math.prod(len(each.codes) for each in layout.discrete.values())
    if not layout.finite or profiles <= _MANY_PROFILES or solver.declines(layout.game, search):
        return None
    seconds = min((request.deadline - now) / 4, _SECONDS_BEFORE_LISTING)
    search.request = attrs.evolve(request, deadline=now + seconds)
    try:
        found: Bounds = solver.bounds(game, outcome, search)  # type: ignore[attr-defined]
    except UntraceableError:
        return None
    finally:
        search.request = request
    return found if found.status != "open" or INTERRUPTED in found.notes else None


def _lister(search: BoundSearch) -> Solver | None:
    """A solver that can list every point that meets the conditions."""
    game, request = search.layout.game, search.request
    if not (search.layout.finite or (request.exact and request.asks(NoProfitableDeviation))):
        return None
    asked = _plain(search)
    for each in _installed(game):
        lists = type(each).can_exhaust is not Solver.can_exhaust and not hasattr(each, "bounds")
        if lists and each.declines(game, asked) is None and each.can_exhaust(game, asked):
            return each
    return None


def _plain(search: BoundSearch) -> Search:
    now = time.monotonic()
    request = attrs.evolve(search.request, deadline=now + _LISTING * (search.deadline - now))
    asked = Search(search.layout, request, None, "all", True, progress=search.progress)
    asked.first_point, asked.functions = search.first_point, search.functions
    return asked


def _listed(solver: Solver, outcome: Outcome, search: BoundSearch) -> Bounds | None:
    asked = _plain(search)
    result = run(asked, solver, {})
    if result.status == "stopped" and not asked.expired:
        search.accepted.extend(result.equilibria)
        raise KeyboardInterrupt
    if not result.complete:
        if result.status == "stopped":
            search.note(f"The solver {result.solver!r} did not finish listing the equilibria.")
        search.accepted.extend(result.equilibria)
        return None
    for note in result.notes:
        search.note(note)
    search.assumed &= not all(map(search.inside, result.equilibria))
    search.accepted.clear()
    return attrs.evolve(search.over(outcome, result.equilibria), solver=result.solver)


def _resume(search: BoundSearch, earlier: Any, epsilon: float) -> None:
    """Go on inside the box of earlier bounds, from the equilibria that they attained."""
    if not isinstance(earlier, Bounds):
        raise InputError(f"resume must be the Bounds of an earlier call, not {earlier!r}.")
    # Conditions added since then can only remove equilibria.
    game, asked, _ = search.parameters.subject
    bases = [digest((game, asked[:count], epsilon)) for count in range(len(asked) + 1)]
    if earlier.basis not in bases:
        raise InputError(_OTHER_GAME)
    low, high = read_box(search.layout, earlier.box)
    low, high = np.maximum(search.low, low), np.minimum(search.high, high)
    _require_overlap(search.layout, low, high)
    search.low, search.high = low, high
    search.assumed |= earlier.domain == "assumed"
    for each in earlier.attained:
        values = np.asarray(each.details.get("parameters", search.parameters.middle))
        if not search.expired and values.size == len(search.parameters):
            check = search.submit_at(search.layout.profile(each).vector, values).check
            if not check.passed and earlier.basis == bases[-1]:  # the game's code has changed
                raise InputError(f"{_OTHER_GAME} A point that they attained is {check!r}")


def _merged(found: Bounds, earlier: Bounds, outcome: Outcome, search: BoundSearch) -> Bounds:
    """The tighter of two valid bounds on the same named outcome."""
    same = earlier.outcome == outcome.name and np.shape(earlier.lower) == outcome.shape
    if (
        not same
        or outcome.kind == "function"
        or {found.status, earlier.status} - {"open", "closed"}
    ):
        return found
    if found.status == "closed":
        return found
    lower, upper = np.maximum(found.lower, earlier.lower), np.minimum(found.upper, earlier.upper)
    merged = search.conclude(outcome, lower, upper)
    return attrs.evolve(found, lower=merged.lower, upper=merged.upper, status=merged.status)


def _warn_at_edge(found: Bounds, layout: Layout, low: Any, high: Any) -> None:
    if found.domain != "assumed" or not found.box:
        return
    least, most = read_box(layout, found.box)
    touching = ((least <= low) & (low > layout.low)) | ((most >= high) & (high < layout.high))
    touching &= (low < high) & layout.free
    if touching.any():
        where = layout.describe(int(np.argmax(touching)))
        warnings.warn(
            f"The bounds rest on the edge of the box, at {where}, so equilibria may lie beyond it. "
            "Widen `box`, or allow more time.",
            GamekitWarning,
            stacklevel=3,
        )
