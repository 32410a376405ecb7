"""Local equilibria from iterated best replies, for games that patterns do not describe."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gamekit.engine.search import Search
from gamekit.games.capacity.market import Market
from gamekit.games.capacity.problem import PatternProblem
from gamekit.model import Array, IntArray
from gamekit_enumeration.patterns.stationary import NONE, UnsolvedError, is_local, stationary_point

_ROUNDS = 200
_PATIENCE = 12  # rounds without a smaller move, after which the replies are taken to cycle


def settled_points(problem: PatternProblem, search: Search, restarts: int) -> Iterator[Array]:
    """From each start, let the firms reply in turn until they settle or cycle.

    Replies converge slowly where costs are stiff, so after each round the stationarity conditions
    are solved for the roles that the firms then have.
    """
    market = problem.market
    solved: dict[bytes, Array | None] = {}
    for start in search.starting_points(restarts):
        capacity, least, waited = np.array(start["capacity"]), np.inf, 0
        for _ in range(_ROUNDS):
            before, kinks = capacity.copy(), np.full(len(capacity), NONE)
            for firm in range(len(capacity)):
                if search.expired:
                    return
                capacity[firm] = problem.reply(firm, capacity)
                kinks[firm] = _kink(market, capacity, firm)
            bound, free = _roles(market, capacity, kinks)
            key = bound.tobytes() + free.tobytes() + kinks.tobytes()
            if key not in solved:
                point = _local_point(market, bound, free, kinks)
                solved[key] = point if point is not None and _stands(problem, point) else None
                if point is not None:
                    yield point
            if solved[key] is not None:
                break
            move = np.abs(capacity - before).max()
            if move == 0:
                yield capacity
                break
            least, waited = (move, 0) if move < 0.999 * least else (least, waited + 1)
            if waited > _PATIENCE:
                break


def _kink(market: Market, capacity: Array, firm: int) -> int:
    gaps = np.abs(market.wanted(capacity)[:, firm] - capacity[firm])
    exact = capacity[firm] > 0 and gaps.min() <= market.resolution(capacity)
    return int(np.argmin(gaps)) if exact else NONE


def _roles(market: Market, capacity: Array, kinks: IntArray) -> tuple[Any, Any]:
    wanted = market.wanted(capacity)
    on_kink = np.arange(len(wanted))[:, None] == kinks
    bound = ((wanted >= capacity) | on_kink) & (capacity > 0)
    return bound, (wanted > 0) & (wanted < capacity) & ~bound


def _local_point(market: Market, bound: Any, free: Any, kinks: IntArray) -> Array | None:
    try:
        point = np.maximum(stationary_point(market, bound, free, kinks), 0.0)
    except (UnsolvedError, np.linalg.LinAlgError):
        return None
    return point if is_local(market, point) else None


def _stands(problem: PatternProblem, point: Array) -> bool:
    return all(problem.reply(firm, point) == own for firm, own in enumerate(point))
