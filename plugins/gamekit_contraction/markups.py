"""The ζ iteration for pricing games: ``price ← cost + ζ(price)``, within the price limits.

It is that of Morrow, Mineroff and Whitefoot's Appendix A. The game supplies the step through
``markup_map(prices) -> (steps, sizes)``, and may supply its ``markup_derivative(prices)``, and a
dearer ``markup_fallback`` with the same fixed points, for when the first is slow.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from gamekit.engine.search import Search
from gamekit.engine.solver import Candidate
from gamekit.model import Array, Game, NoProfitableDeviation, Profile, offered
from gamekit.model.starts import random_start
from gamekit_contraction.anderson import FixedPoint, fixed_point

if TYPE_CHECKING:
    from gamekit_contraction.solver import Contraction

_ITERATIONS = 5000
_PATIENCE, _FALLBACK = 60, 300  # steps before the fall-back is tried, and then the most of its own
_STARTS = 40
_FAILURES = 5  # starts in a row that do not converge, after which another solver has its turn
_CHECKED = 1e-6  # a looser tolerance would give prices that fail the first-order test


def candidates(game: Game, search: Search, options: Contraction) -> Iterator[Candidate]:
    """Iterate from the first point, then from deviations and random points."""
    layout = search.layout
    positions = layout.positions["price"]
    unbounded = _unbounded(game, search)
    limit = options.max_iterations or _ITERATIONS
    starts = options.starts or _STARTS + len(layout.players)
    start, rng, failures = search.first_point, None, 0
    seen: list[Array] = []
    for count in range(starts):
        search.progress("starting points", count, starts)
        found = _iterate(game, start.vector[positions], search, options)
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


def _iterate(game: Game, start: Array, search: Search, options: Contraction) -> FixedPoint:
    """Run from one start. The ζ iteration always has the last word."""
    layout, left = search.layout, options.max_iterations or _ITERATIONS
    positions, fallback = layout.positions["price"], offered(game, "markup_fallback")
    markup_map: Any = offered(game, "markup_map")
    run = partial(
        fixed_point,
        low=layout.low[positions],
        high=layout.high[positions],
        accelerate=options.accelerate,
        damping=options.damping,
        expired=lambda: search.expired,
    )
    usual = partial(
        run,
        markup_map,
        tol=min(search.tol, _CHECKED),
        derivative=offered(game, "markup_derivative"),
    )
    if not (fallback and options.accelerate and left > 2 * _PATIENCE):
        return usual(start, max_iterations=left)
    first = usual(start, max_iterations=_PATIENCE)
    if first.converged:
        return first
    second = run(fallback, first.point, tol=1e-9, max_iterations=min(_FALLBACK, left // 3))
    spent = first.evaluations + second.evaluations
    last = usual((second if second.converged else first).point, max_iterations=left - spent)
    return last._replace(evaluations=spent + last.evaluations)


def _unbounded(game: Game, search: Search) -> str | None:
    """Why no point can pass the check that was asked for, if that is known."""
    reason = offered(game, "unbounded_payoff")
    nash = search.request.level != "local" and search.request.asks(NoProfitableDeviation)
    return reason() if reason and nash else None
