"""Iterate all players' exact best responses at once, where their Lipschitz modulus is known."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from gamekit.engine.search import Search
from gamekit.engine.solver import Candidate
from gamekit.model import Array, FirstOrder, NoProfitableDeviation

if TYPE_CHECKING:
    from gamekit_contraction.solver import Contraction

_FREE_JUMPS = 8  # before a cycle is suspected
_MOST_JUMPS = 200  # in a row
_DIVERGED = 1e7  # in multiples of the map's scale; its constants are about to be rounded away


class ReplyMap(Protocol):
    """What a game's ``reply_map()`` returns: a piecewise linear map of one positive decision.

    Attributes:
        decision: The decision's name.
        modulus: The map's Lipschitz constant in the maximum norm.
        contracts: Whether that is below 1 beyond doubt.
        scale: The size of the map's constant term.
        jump_cost: About how many calls take as long as one `jump`.
    """

    decision: str
    modulus: float
    contracts: bool
    scale: float
    jump_cost: float

    def __call__(self, point: Array) -> Array:
        """Each player's best response: the only point that meets its first-order conditions."""

    def jump(self, point: Array, anchor: Array | None = None) -> Array:
        """The fixed point of the linear piece on which `point` lies.

        The map is monotone, and a minimum of convex maps. With an `anchor`, the piece is one of
        the convex map that is least there.
        """


def can_exhaust(game: Any, search: Search) -> bool:
    """Whether the map contracts, and every equilibrium asked for is a fixed point of it."""
    asks = search.request.asks
    return bool(game.reply_map().contracts) and (asks(NoProfitableDeviation) or asks(FirstOrder))


def candidates(game: Any, search: Search, options: Contraction) -> Iterator[Candidate]:
    """Yield the one fixed point of a contraction, or else those reached from several starts."""
    replies: ReplyMap = game.reply_map()
    modulus = f"The best responses have modulus {replies.modulus:.12g}"
    if not replies.contracts:
        search.note(f"{modulus}, not below 1, so there may be no equilibrium or several.")
    starts = 1 if replies.contracts else options.starts or (4 if search.find == 1 else 20)
    for start in search.starting_points(starts - 1):
        with np.errstate(all="ignore"):
            point, steps = fixed_point(replies, start[replies.decision], search, options)
        if point is None:
            if not search.expired:
                search.note("From at least one start, the best responses did not settle.")
            continue
        candidate = Candidate({replies.decision: point}, {"iterations": steps})
        # The equilibrium exists, so a rejection must not turn into a proof that it does not.
        if search.submit(candidate).check.passed and can_exhaust(game, search):
            search.exhausted(f"{modulus}, below 1, so there is exactly one equilibrium.")
        yield candidate


def fixed_point(
    replies: ReplyMap, point: Array, search: Search, options: Contraction
) -> tuple[Array | None, int]:
    """The fixed point reached from `point`, or None, and the number of steps taken.

    Plain steps shrink the error by the modulus or better. When they would take longer than a few
    jumps, jumps take over.
    """
    kept, limit = options.damping or 0.0, options.max_iterations
    limit = limit or (100_000 if replies.contracts else 2_000)
    last, next_jump, steps = math.inf, 2, 0
    while steps < limit and not search.expired:
        reply, steps = replies(point), steps + 1
        gap = _gap(point, reply)
        if not replies.contracts and not reply.max() < _DIVERGED * replies.scale:
            break
        # A binding constraint makes gains first order in the error, so go on to the last digits.
        if gap <= search.tol / 100 or last <= gap <= search.tol:
            return reply, steps
        # Slow: at the latest rate, steps that cost as much as four jumps would not reach `tol`.
        slow = gap * min(gap / last, 1.0) ** (4 * replies.jump_cost) > search.tol
        point, last = kept * point + (1 - kept) * reply, gap
        if options.accelerate and slow and steps >= next_jump:
            point, jumps = _jumps(replies, point, search, min(_MOST_JUMPS, limit - steps))
            steps += jumps
            last, next_jump = math.inf, 2 * steps
        search.progress("best responses", steps, None)
    return None, steps


def _gap(point: Array, reply: Array) -> float:
    return float((np.abs(reply - point) / reply).max())


def _jumps(replies: ReplyMap, start: Array, search: Search, most: int) -> tuple[Array, int]:
    """Jump towards a fixed point. Return the point reached, and the number of jumps.

    Free jumps are Newton's method, which is quickest but can cycle. Anchored ones are Hoffman and
    Karp's strategy iteration: they rise to one convex map's fixed point, which becomes the next
    anchor. For a contraction the anchors fall, so this ends.
    """
    point, anchor, held, count = start, None, 0, 0
    while count < most and not search.expired:
        try:
            before, point, count = point, replies.jump(point, anchor), count + 1
        except np.linalg.LinAlgError:
            break
        if not replies.contracts and not point.max() < _DIVERGED * replies.scale:
            break
        if _gap(point, replies(point)) <= search.tol / 10:
            return point, count
        if count >= _FREE_JUMPS:
            if not replies.contracts:
                break
            held += 1
            if anchor is None or (held > 1 and (point <= before * (1 + 1e-9)).all()):
                anchor, held = point, 0
    return (point if replies.contracts else start), count
