"""A player's best reply, by the best means that the game offers."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gamekit.calculus.functions import GameFunctions
from gamekit.conditions.deviations import ENUMERABLE, choice_count, search_reply
from gamekit.conditions.feasibility import within_limits
from gamekit.conditions.own_problem import OwnProblem
from gamekit.engine.request import CheckRequest
from gamekit.model import Player, Profile, offered


def exact_reply(
    x: Profile, number: int, request: CheckRequest, functions: GameFunctions, feasible: bool
) -> Profile | None:
    """`x` after a reply that is proved best, by the game or by trying all choices; else None."""
    player, own = x.layout.players[number], offered(x.layout.game, "exact_reply")
    decisions = own(player, x, **_time_option(own, request)) if own else None
    if decisions is not None:
        return within_limits(x.replace(player, decisions))
    if x.layout.free[x.layout.spans[number]].any():
        return None
    problem = _problem(x, number, functions, feasible)
    if choice_count(problem) > ENUMERABLE:
        return None
    return Profile(x.layout, search_reply(problem, np.random.default_rng(0)))


def searched_reply(
    x: Profile, number: int, request: CheckRequest, functions: GameFunctions, feasible: bool
) -> Profile:
    """`x` after the best reply that a global search finds."""
    player, own = x.layout.players[number], offered(x.layout.game, "searched_reply")
    if own:
        decisions = own(player, x, request)
        return x if decisions is None else within_limits(x.replace(player, decisions))
    rng = np.random.default_rng([request.seed, number])
    problem = _problem(x, number, functions, feasible)
    best = search_reply(problem, rng, request.deadline)
    moved = problem.start.size and not np.array_equal(best, x.vector)
    if moved and (plain := functions.untraced_if_wrong(number, best)):
        best = search_reply(_problem(x, number, plain, feasible), rng, request.deadline)
    return Profile(x.layout, best)


def best_reply(
    x: Profile, player: Player, request: CheckRequest, functions: GameFunctions
) -> Profile:
    """`x` after a player's best reply: exact if the game offers it, else searched for."""
    number = x.layout.number(player)
    exact = exact_reply(x, number, request, functions, feasible=False)
    return searched_reply(x, number, request, functions, feasible=False) if exact is None else exact


def _problem(x: Profile, number: int, functions: GameFunctions, feasible: bool) -> OwnProblem:
    return (OwnProblem.at_feasible if feasible else OwnProblem)(functions, number, x.vector)


def _time_option(method: Callable[..., Any], request: CheckRequest) -> dict[str, float]:
    """The deadline, for a slow exact reply that can take one."""
    if request.deadline == math.inf:
        return {}
    parameters = inspect.signature(method).parameters.values()
    takes = any(each.name == "deadline" or each.kind == each.VAR_KEYWORD for each in parameters)
    return {"deadline": request.deadline} if takes else {}
