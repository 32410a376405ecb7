"""Is this point an equilibrium? No point reaches a result without passing through here."""

import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from gamekit.calculus.functions import GameFunctions
from gamekit.conditions.feasibility import broken_constraint, broken_limit, within_limits
from gamekit.engine.nash import check_replies
from gamekit.engine.request import CheckRequest, Level, deadline_after
from gamekit.engine.results import Check, Equilibrium, Outcomes
from gamekit.engine.runaways import RAN_OFF, runs_away
from gamekit.errors import GamekitWarning, ModelError
from gamekit.model import EquilibriumCondition, Game, Layout, Point, Profile, Unavailable, offered
from gamekit.model.evaluation import as_conditions, call, payoffs


def check(
    game: Game,
    point: Point,
    check: Level = "search",
    epsilon: float | None = None,
    *,
    restrictions: Iterable[EquilibriumCondition] = (),
    seed: int = 0,
    time_limit: float | None = None,
) -> Check:
    """Test whether a point is an equilibrium of a game.

    Args:
        game: The game.
        point: A value for every decision, by name. An equilibrium of another game will do.
        check: How hard to look for a better reply: "local", "search" or "prove".
        epsilon: The relative gain that a player may forgo; by default, rounding error.
        restrictions: Conditions to test beside the game's own.
        seed: For the global search.
        time_limit: Seconds after which the verdict is whatever has been shown so far.
    """
    deadline, layout = deadline_after(time_limit), Layout(game)
    request = CheckRequest(check, epsilon, seed, deadline, conditions_of(game, restrictions))
    x, equivalent = layout.profile(point), offered(game, "equivalent_point")
    x = within_limits(layout.profile(equivalent(x)) if equivalent else x)
    verdict = check_profile(x, request)
    if verdict.passed and runs_away(x, request, check_profile):
        return Check("refuted", verdict.epsilon, note=RAN_OFF)
    return verdict


def conditions_of(game: Game, restrictions: Any = ()) -> tuple[EquilibriumCondition, ...]:
    """The game's conditions, then the caller's."""
    own = as_conditions(game.conditions, f"{type(game).__name__}.conditions")
    return own + as_conditions(restrictions, "restrictions")


def check_profile(
    x: Profile, request: CheckRequest, functions: GameFunctions | None = None
) -> Check:
    """Test feasibility, then users' conditions, then each player's reply."""
    layout = x.layout
    broken = broken_limit(x) or broken_constraint(x, (*layout.players, layout.game))
    if broken:
        return Check("refuted", math.inf, note=f"The point is infeasible. {broken}")
    broken = broken_constraint(x, request.conditions)
    if broken:
        return Check("refuted", note=f"A condition fails. {broken}")
    own = offered(layout.game, "own_check")
    if own:
        verdict: Check = own(x, request)
        return verdict
    values = payoffs(x)
    if not np.isfinite(values).all():
        name = layout.names[int(np.argmin(np.isfinite(values)))]
        return Check("refuted", math.inf, note=f"payoff() of player {name!r} is undefined here.")
    functions = functions or GameFunctions(layout, x.vector)
    verdict = check_replies(x, values, request, functions)
    if functions.fallback:
        note = f"Derivatives are finite differences, because {functions.fallback}"
        return attrs.evolve(verdict, note=f"{verdict.note} {note}".lstrip())
    return verdict


def record(x: Profile, verdict: Check, details: Mapping[str, Any] | None = None) -> Equilibrium:
    """A checked point as plain data. Payoffs and outcomes are left out where it is infeasible."""
    layout, game = x.layout, x.layout.game
    values, outcomes, own_details = {}, Outcomes(), dict[str, Any]()
    if verdict.passed or verdict.deviation is not None or verdict.epsilon < math.inf:
        values = dict(zip(layout.names, payoffs(x).tolist(), strict=True))
        outcomes = _outcomes(x, warn=verdict.passed)
        describe = offered(game, "equilibrium_details")
        own_details = describe(x) if describe else {}
    by_player = {name: x.decisions_of(name) for name in layout.names}
    return Equilibrium(
        dict(x), by_player, values, outcomes, verdict, {**own_details, **(details or {})}
    )


def _outcomes(x: Profile, warn: bool) -> Outcomes:
    game = x.layout.game
    where = f"outcomes() of {type(game).__name__}"
    outcomes = call(where, game.outcomes, x)
    if not isinstance(outcomes, Mapping):
        raise ModelError(f"{where} must map names to values, but it returned {outcomes!r}.")
    known, unavailable = {}, {}
    for name, value in outcomes.items():
        if isinstance(value, Unavailable):
            unavailable[name] = value.reason
            continue
        array = np.array(value)
        known[name] = array if array.ndim else array.item()
        if warn and array.dtype.kind == "f" and np.isnan(array).any():
            message = f"The outcome {name!r} of {type(game).__name__} is NaN at an equilibrium."
            warnings.warn(message, GamekitWarning, stacklevel=2)
    return Outcomes(known, unavailable)
