"""Does any player gain by deviating? Exact replies, local tests, a global search, then proof."""

import math

import attrs

from gamekit.calculus.functions import GameFunctions
from gamekit.conditions.deviations import best_of, single_changes
from gamekit.conditions.feasibility import broken_constraint, broken_limit, within_limits
from gamekit.conditions.local import is_concave_quadratic, local_evidence
from gamekit.conditions.own_problem import OwnProblem
from gamekit.engine.gains import Gains
from gamekit.engine.replies import exact_reply, searched_reply
from gamekit.engine.request import NEARBY, CheckRequest
from gamekit.engine.results import Check, Verdict
from gamekit.model import (
    Array,
    FirstOrder,
    LocalEvidence,
    NoProfitableDeviation,
    Profile,
    SecondOrder,
    offered,
)
from gamekit.model.evaluation import defined_payoff


def check_replies(
    x: Profile, payoffs: Array, request: CheckRequest, functions: GameFunctions
) -> Check:
    """The strongest verdict that the tests asked for support, at a feasible point."""
    gains, nash = Gains(x, payoffs, request.epsilon), request.asks(NoProfitableDeviation)

    def verdict(name: Verdict, note: str = "") -> Check:
        return Check(name, gains.largest, gains.deviation if name == "refuted" else None, note)

    if not (nash or request.asks(FirstOrder) or request.asks(SecondOrder)):
        return verdict(
            "stationary", "Only the conditions given were tested, and no player's reply."
        )
    inexact = []
    smooth = offered(x.layout.game, "local_evidence") and not offered(x.layout.game, "exact_reply")
    for number in range(len(x.layout.players)):
        wanted = nash and (x.layout.discrete or not smooth)
        reply = exact_reply(x, number, request, functions, feasible=True) if wanted else None
        if reply is None:
            inexact.append(number)
        else:
            gains.weigh(number, reply)
    if gains.refuting or not inexact:
        return verdict("refuted" if gains.refuting else "proven")

    local = _local(x, inexact, request, functions, gains)
    if local.unbounded:
        return Check("refuted", math.inf, note=local.failure)
    passes = not (local.failure or gains.refuting)
    if nash and passes and local.concave and request.level != "local":
        return verdict("proven", local.note)
    for number in inexact if nash and request.level != "local" else ():
        if not request.expired:  # even after a local failure, so that the deviation is the best one
            gains.weigh(number, searched_reply(x, number, request, functions, feasible=True))
    if gains.refuting or (local.failure and request.exact):
        # A game's own note may explain a distant deviation; the generic one speaks of strictness.
        hint = local.note if offered(x.layout.game, "local_evidence") else ""
        return verdict("refuted", local.failure or hint)
    so_far: Verdict = "local" if local.strict and not local.failure else "stationary"
    if not nash:
        return verdict(so_far, "The conditions given do not ask for a search for better replies.")
    if request.level == "local":
        loose = "The necessary conditions hold only within epsilon."
        return verdict(so_far, loose if local.failure else local.note)
    if request.expired:
        return verdict(so_far, "The time limit cut the global search short.")
    if request.level == "search":
        return verdict("searched")
    unproved = [
        x.layout.names[number]
        for number in inexact
        if not _prove(x, number, request, functions, gains, at_maximum=so_far == "local")
    ]
    if gains.refuting or not unproved:
        return verdict("refuted" if gains.refuting else "proven")
    why = "within the time limit" if request.expired else "by any installed solver"
    return verdict("searched", f"The best reply of player {unproved[0]!r} was not proved {why}.")


def _local(
    x: Profile, numbers: list[int], request: CheckRequest, functions: GameFunctions, gains: Gains
) -> LocalEvidence:
    """Run the local tests, and weigh the moves that they suggest."""
    layout, nash = x.layout, request.asks(NoProfitableDeviation)
    own, second_order = offered(layout.game, "local_evidence"), nash or request.asks(SecondOrder)
    generic = not (own and second_order)
    local: LocalEvidence = (
        own(x, NEARBY)
        if own and not generic
        else local_evidence(x, functions, numbers, NEARBY, second_order)
    )
    real = not (generic and local.moves)
    for player, decisions in local.moves:
        number, moved = layout.number(player), within_limits(x.replace(player, decisions))
        gains.weigh(number, moved)
        real = real or not gains.is_rounding(number, defined_payoff(player, moved), moved)
    if not real:
        local = attrs.evolve(local, failure="")
    for number in numbers if nash and layout.discrete and not own else ():
        problem = OwnProblem.at_feasible(functions, number, x.vector)
        gains.weigh(number, Profile(layout, best_of(problem, single_changes(problem))))
    return local


def _prove(
    x: Profile,
    number: int,
    request: CheckRequest,
    functions: GameFunctions,
    gains: Gains,
    at_maximum: bool,
) -> bool:
    """Whether concavity, or a plugin's limit on the payoff, rules out a better reply."""
    from gamekit.engine.registry import solvers
    from gamekit.engine.search import Search

    game, player = x.layout.game, x.layout.players[number]
    if (
        at_maximum
        and not offered(game, "local_evidence")
        and is_concave_quadratic(x, functions, number)
    ):
        return True
    search = Search(x.layout, request, start=x)
    search.functions = functions
    for solver in solvers().values():
        method = getattr(solver, "best_response", None)
        reply = method(game, player, x, search) if method and not request.expired else None
        if reply is None:
            continue
        moved = within_limits(x.replace(player, reply.decisions))
        if not (broken_limit(moved) or broken_constraint(moved, (player, game))):
            gains.weigh(number, moved)
        limit = math.inf if reply.limit is None or math.isnan(reply.limit) else reply.limit
        reached = defined_payoff(player, x)
        if limit < reached - 1e-6 * max(abs(reached), 1.0):
            continue  # the point itself disproves this limit
        if gains.share(number, limit) <= request.epsilon:
            return True
    return False
