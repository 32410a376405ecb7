"""The ζ iteration for pricing games: ``price ← cost + ζ(price)``, within the price limits.

It is that of Morrow, Mineroff and Whitefoot's Appendix A. The game supplies the step through
``markup_map(prices) -> (steps, sizes)``, and may supply its ``markup_derivative(prices)``.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from gamekit.engine.search import Search
from gamekit.engine.solver import Candidate
from gamekit.model import Array, Game, NoProfitableDeviation, Profile, offered
from gamekit.model.starts import random_start
from gamekit_contraction.anderson import fixed_point

if TYPE_CHECKING:
    from gamekit_contraction.solver import Contraction

_ITERATIONS = 5000
_STARTS = 40
_FAILURES = 5  # starts in a row that do not converge, after which another solver has its turn
_CHECKED = 1e-6  # a looser tolerance would give prices that fail the first-order test


def candidates(game: Game, search: Search, options: Contraction) -> Iterator[Candidate]:
    """Iterate from the first point, then from deviations and random points."""
    markup_map: Any = offered(game, "markup_map")
    layout = search.layout
    positions = layout.positions["price"]
    low, high = layout.low[positions], layout.high[positions]
    unbounded = _unbounded(game, search)
    limit = options.max_iterations or _ITERATIONS
    starts = options.starts or _STARTS + len(layout.players)
    start, rng, failures = search.first_point, None, 0
    seen: list[Array] = []
    for count in range(starts):
        search.progress("starting points", count, starts)
        found = fixed_point(
            markup_map,
            start.vector[positions],
            low,
            high,
            tol=min(search.tol, _CHECKED),
            max_iterations=limit,
            accelerate=options.accelerate,
            damping=options.damping,
            derivative=offered(game, "markup_derivative"),
            expired=lambda: search.expired,
        )
        rejected = len(search.rejected)
        if search.expired:
            return
        failures = 0 if found.converged else failures + 1
        if failures:
            search.note(f"The markup iteration did not converge from a start, in {limit} steps.")
        elif not any(np.allclose(found.point, each, rtol=1e-9, atol=0) for each in seen):
            seen.append(found.point)
            vector = np.empty(layout.size)
            vector[positions] = found.point
            yield Candidate(Profile(layout, vector), {"iterations": found.evaluations})
        if unbounded:
            search.exhausted(unbounded)
            return
        if failures == _FAILURES and not options.starts:
            return
        # In a large market a random start is far from any equilibrium, so a chain of deviations
        # is followed for as long as it leads to new points.
        if len(search.rejected) > rejected and search.rejected[-1].check.deviation:
            start = search.after_deviation(search.rejected[-1])
        else:
            rng = rng or np.random.default_rng(search.seed)
            start = random_start(layout, rng, search.first_point.vector)


def _unbounded(game: Game, search: Search) -> str | None:
    """Why no point can pass the check that was asked for, if that is known."""
    reason = offered(game, "unbounded_payoff")
    nash = search.request.level != "local" and search.request.asks(NoProfitableDeviation)
    return reason() if reason and nash else None
