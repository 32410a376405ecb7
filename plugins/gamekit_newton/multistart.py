"""Newton's method from one start after another."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from gamekit.engine.replies import best_reply
from gamekit.engine.search import Search
from gamekit.engine.solver import Candidate
from gamekit.model import Game, Profile, offered
from gamekit_newton.system import System

if TYPE_CHECKING:
    from gamekit_newton.solver import Newton

_MOST_DIFFERENCED = 300  # a Jacobian of a game's own gradient costs two calls for each decision
_RESCUES = 2  # failed starts that are tried again after a round of best replies


def declines(game: Game, search: Search) -> str | None:
    """Why the stacked first-order conditions do not suit this game, if they do not."""
    if search.layout.finite:
        return "the game has no continuous decisions"
    if offered(game, "own_check"):
        return "the game's equilibria are not those of simultaneous first-order conditions"
    if offered(game, "scaled_gradient") and search.layout.size > _MOST_DIFFERENCED:
        return f"it takes at most {_MOST_DIFFERENCED} decisions of a game with its own gradient"
    return None


def candidates(game: Game, search: Search, options: Newton) -> Iterator[Candidate]:
    """Yield each point at which the conditions hold."""
    system = System(search, options.max_iterations or 100)
    starts = options.starts or (200 if search.find == "all" else 30 * search.find)
    failures = count = 0
    for start in search.starting_points(starts - 1):
        found, count = system.solve(start), count + 1
        if found is None and failures < _RESCUES and not search.expired:
            found = system.solve(_after_replies(start, search))
        if found is None:
            failures += 1
            continue
        if "shadow_prices" in found.details and search.submit(found).check.passed:
            search.note(
                "All players face the same shadow prices on the shared constraints. Equilibria "
                "with unequal ones usually exist too."
            )
        yield found
    if failures and not search.accepted:
        search.note(f"Newton's method did not converge from {failures} of {count} starts.")


def _after_replies(x: Profile, search: Search) -> Profile:
    """Best replies leave the flat regions, far from any equilibrium, where Newton steps stall."""
    for player in x.layout.players:
        if not search.expired:
            x = best_reply(x, player, search.request, search.functions)
    return x
