"""Why a game may have nothing to find: an undefined, infeasible or unbounded problem."""

import itertools
from typing import Any

import numpy as np

from gamekit.calculus.functions import KINDS, GameFunctions
from gamekit.conditions.ascent import ascend
from gamekit.conditions.deviations import search_reply
from gamekit.conditions.feasibility import broken_constraint
from gamekit.conditions.local import blows_up
from gamekit.conditions.own_problem import OwnProblem
from gamekit.errors import InfeasibleError, ModelError, UnboundedPayoffError
from gamekit.model import Array, Game, Layout, Player, Profile
from gamekit.model.evaluation import constrains, constraints, is_undefined, payoffs
from gamekit.model.starts import default_start, random_start


def defined_start(x: Profile, given: bool) -> Profile:
    """`x`, or a substitute at which every payoff is a number and no constraint raises.

    A start on a limit is moved just inside. Only a start that was not `given` moves further.
    """
    layout, problem = x.layout, _undefined(x)
    if problem is None:
        return x
    inwards = x.vector + 1e-3 * layout.free * (default_start(layout).vector - x.vector)
    on_limit = (x.vector == layout.low) | (x.vector == layout.high)
    rng = np.random.default_rng(0)
    others = (random_start(layout, rng, x.vector) for _ in range(0 if given else 50))
    for each in itertools.chain([Profile(layout, np.where(on_limit, inwards, x.vector))], others):
        if _undefined(each) is None:
            return each
    raise problem


def _undefined(x: Profile) -> Exception | None:
    try:
        values = payoffs(x)
        for owner, kind in itertools.product(_constrained(x.layout), KINDS):
            constraints(owner, kind, x)
    except Exception as error:
        if not is_undefined(error):
            raise
        return error
    if np.isfinite(values).all():
        return None
    number = int(np.argmin(np.isfinite(values)))
    return ModelError(
        f"payoff() of player {x.layout.names[number]!r} is "
        f"{'NaN' if np.isnan(values[number]) else 'infinite'} at the start, {x!r}. Give a `start` "
        "where it is defined, or narrow the limits of the decisions."
    )


def _constrained(layout: Layout) -> list[Player | Game]:
    everyone: list[Player | Game] = [*layout.players, layout.game]
    return list(filter(constrains, everyone))


def require_feasible(functions: GameFunctions) -> None:
    """Raise `InfeasibleError` if no search from several starts meets all constraints at once."""
    layout = functions.layout
    owners = _constrained(layout)
    if not owners:
        return
    from scipy.optimize import least_squares

    def excess(free: Array, base: Array) -> Any:
        vector = np.array(base)
        vector[layout.free] = free
        x = Profile(layout, vector)
        equal, unequal = (
            np.concatenate([constraints(o, kind, x) for o in owners]) for kind in KINDS
        )
        return np.nan_to_num(np.r_[equal, np.minimum(unequal, 0)], nan=1e9, posinf=1e9, neginf=-1e9)

    rng, broken, free = np.random.default_rng(0), "", layout.free
    for attempt in range(200 if layout.discrete else 12):
        vector = functions.probes[0]
        vector = np.array(random_start(layout, rng, vector).vector if attempt else vector)
        try:
            if free.any() and broken_constraint(Profile(layout, vector), owners):
                limits = (layout.low[free], layout.high[free])
                with np.errstate(all="ignore"):
                    fit = least_squares(
                        excess, vector[free], bounds=limits, args=(vector,), gtol=None, max_nfev=200
                    )
                vector[free] = fit.x
            failure = broken_constraint(Profile(layout, vector), owners)
        except Exception as error:
            if not is_undefined(error):
                raise
            continue
        if not failure:
            return
        broken = broken or failure
    raise InfeasibleError(
        f"No feasible decisions were found, so the feasible set seems empty. {broken} Loosen the "
        "constraints or the limits, or give a feasible `start`."
    )


def require_bounded(functions: GameFunctions, deadline: float = np.inf) -> None:
    """Raise `UnboundedPayoffError` if a payoff grows without limit wherever the rivals stand."""
    layout = functions.layout
    for number, name in enumerate(layout.names):
        problems = (OwnProblem(functions, number, each) for each in functions.probes)
        with np.errstate(all="ignore"):
            if functions.free(number).size and all(
                _unbounded(each) or _best_blows_up(each, deadline) for each in problems
            ):
                raise UnboundedPayoffError(
                    f"payoff() of player {name!r} is unbounded, so the player has no best reply. "
                    "Give its decisions finite limits at which the payoff is finite."
                )


def _best_blows_up(problem: OwnProblem, deadline: float) -> bool:
    best = search_reply(problem, np.random.default_rng(0), deadline)
    return blows_up(OwnProblem(problem.functions, problem.number, best))


def _unbounded(problem: OwnProblem) -> bool:
    """Whether the payoff rises by steps that do not shrink, on a geometric path to a limit."""
    start = problem.restore(problem.start)
    climb = ascend(problem, start) - start
    rays = [climb / np.abs(climb).max()] if climb.any() else []
    for ray in [*rays, *np.eye(start.size)[:32], *-np.eye(start.size)[:32]]:
        room = (
            np.where(ray > 0, problem.high - start, problem.low - start)[ray != 0] / ray[ray != 0]
        )
        steps = 10.0 ** np.arange(0, 13, 2)
        lengths = (
            steps * max(problem.scale.max(), 1)
            if room.min() == np.inf
            else room.min() * (1 - 1 / steps)
        )
        values = np.array([problem.value(start + length * ray) for length in lengths])
        overflows = problem.outputs(start + lengths[-1] * ray)[0] == np.inf
        values = values[np.isfinite(values)] if overflows and not problem.constrained else values
        rises = np.diff(values)[-3:]
        rising = rises.size and np.isfinite(rises).all() and (rises > 0).all()
        if rising and (rises[1:] > 0.9 * rises[:-1]).all():
            return True
    return False
