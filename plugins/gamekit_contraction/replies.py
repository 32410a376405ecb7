"""Best-response iteration, for any game."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from gamekit.engine.replies import best_reply
from gamekit.engine.search import Search
from gamekit.model import NASH, Array, Game, Profile, offered

if TYPE_CHECKING:
    from gamekit_contraction.solver import Contraction

_SETTLED = 1e-7  # a step this small counts when the replies' own accuracy stops further progress
_DIVERGED = 1e100


def declines(game: Game, search: Search) -> str | None:
    """Why best responses do not lead to this game's equilibria, if they do not."""
    if offered(game, "own_check") or not any(search.request.asks(type(each)) for each in NASH):
        return "the game's equilibria are not defined by best responses"
    return None


def candidates(game: Game, search: Search, options: Contraction) -> Iterator[Profile]:
    """Yield each point at which the replies settle. By default, damping grows on failure."""
    starts = options.starts or (20 if search.find == "all" else 3 * search.find)
    dampings = [0.0, 0.5, 0.9] if options.damping is None else [options.damping]
    for start in search.starting_points(starts - 1):
        for damping in dampings[: 1 if search.layout.finite else None]:
            found = _iterate(start, search, options, damping)
            if found is not None:
                yield found
                break


def _iterate(x: Profile, search: Search, options: Contraction, damping: float) -> Profile | None:
    layout, rounds = x.layout, options.max_iterations or 500
    visited, steps = [x.vector], list[float]()
    for _ in range(rounds):
        x, step = _round(x, search, options.order == "in_turn", damping)
        if search.expired:
            return None
        if not np.abs(x.vector).max(initial=0.0) < _DIVERGED:
            search.note("Best responses grow without limit.")
            return None
        steps.append(step)
        if step <= search.tol or (len(steps) > 1 and steps[-2] <= step <= _SETTLED):
            return _round(x, search, True, 0.0)[0] if damping else x
        distances = (np.abs(np.array(visited) - x.vector) / layout.scale(x.vector)).max(axis=1)
        back = np.flatnonzero(distances[:-1] <= 1e-4 * step)
        if back.size:
            search.note(f"Best responses cycle, with period {len(visited) - back[-1]}.")
            return None
        if (
            options.max_iterations is None
            and len(steps) > 40
            and min(steps[-20:]) > 0.9 * min(steps[:-20])
        ):
            break
        visited.append(x.vector)
        if options.accelerate and not layout.discrete:
            x = Profile(layout, layout.clip(_extrapolated(visited)))
            visited[-1] = x.vector
    search.note("Best responses did not settle.")
    return None


def _round(x: Profile, search: Search, in_turn: bool, damping: float) -> tuple[Profile, float]:
    """Let every player reply once. Return the new point, and the largest relative move wanted."""
    layout, vector = x.layout, np.array(x.vector)
    kept, wanted = damping * layout.free, np.zeros(layout.size)
    for player, span in zip(layout.players, layout.spans, strict=True):
        if search.expired:
            break
        seen = Profile(layout, vector.copy()) if in_turn else x
        reply = best_reply(seen, player, search.request, search.functions).vector[span]
        wanted[span] = reply - vector[span]
        vector[span] = reply - kept[span] * wanted[span]
    scale = np.maximum(layout.scale(x.vector), layout.scale(vector))
    return Profile(layout, vector), float(np.abs(wanted / scale).max())


def _extrapolated(visited: list[Array]) -> Array:
    """Aitken's jump to the limit, once three steps in a row shrink by one steady ratio."""
    if len(visited) < 4:
        return visited[-1]
    first, second, third = np.diff(visited[-4:], axis=0)
    ratio = (second @ first) / max(first @ first, 1e-300)
    steady = np.linalg.norm(third - ratio * second) < 0.05 * (1 - abs(ratio)) * np.linalg.norm(
        third
    )
    return np.asarray(visited[-1] + third * ratio / (1 - ratio)) if steady else visited[-1]
