"""The ζ iteration for pricing games: ``price ← cost + ζ(price)``, within the price limits.

It is that of Morrow, Mineroff and Whitefoot's Appendix A. The game supplies the step through
``markup_map(prices) -> (steps, sizes)``, and may supply its ``markup_derivative(prices)``.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from gamekit.engine.search import Search
from gamekit.engine.solver import Candidate
from gamekit.model import Game, NoProfitableDeviation, Profile, offered
from gamekit_contraction.anderson import fixed_point

if TYPE_CHECKING:
    from gamekit_contraction.solver import Contraction

_ITERATIONS = 5000
_STARTS = 40


def candidates(game: Game, search: Search, options: Contraction) -> Iterator[Candidate]:
    """Iterate from the first point, then from deviations and random points."""
    markup_map: Any = offered(game, "markup_map")
    layout = search.layout
    positions = layout.positions["price"]
    low, high = layout.low[positions], layout.high[positions]
    unbounded = _unbounded(game, search)
    limit = options.max_iterations or _ITERATIONS
    for start in search.starting_points((options.starts or _STARTS) - 1):
        found = fixed_point(
            markup_map,
            start["price"],
            low,
            high,
            tol=search.tol,
            max_iterations=limit,
            accelerate=options.accelerate,
            damping=options.damping,
            derivative=offered(game, "markup_derivative"),
            expired=lambda: search.expired,
        )
        if found.converged:
            vector = start.vector.copy()
            vector[positions] = found.point
            yield Candidate(Profile(layout, vector), {"iterations": found.evaluations})
        elif not search.expired:
            search.note(f"The markup iteration did not converge from a start, in {limit} steps.")
        if unbounded:
            search.exhausted(unbounded)
            return


def _unbounded(game: Game, search: Search) -> str | None:
    """Why no point can pass the check that was asked for, if that is known."""
    reason = offered(game, "unbounded_payoff")
    nash = search.request.level != "local" and search.request.asks(NoProfitableDeviation)
    return reason() if reason and nash else None
