"""Derivatives of a stage in the actions: exact where it can be traced, else by differences."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from gamekit.games.markov.stage import stage_terms
from gamekit.model import Array

if TYPE_CHECKING:
    from gamekit.games.markov.game import MarkovGame


class Slopes(NamedTuple):
    """Derivatives of Q = Σ weights × terms in the own action, a, and the rival's, b.

    The terms are those of `stage_terms`, and `terms` holds the derivative of each in a.
    """

    own: Array
    rival: Array
    own_own: Array
    own_rival: Array
    terms: Array


#: Called with the action, the rival's action and the weights.
SlopeFunction: TypeAlias = Callable[[Array, Array, Array], Slopes]


def traced_slopes(game: MarkovGame, probes: list[Array]) -> SlopeFunction:
    """Exact derivatives. Each probe joins an action and a rival's action."""
    from gamekit.calculus.array import variables
    from gamekit.calculus.derivatives import Exact, gradient
    from gamekit.calculus.tracing import trace

    count = game.states**2
    actions = variables(2 * count)
    where = f"profit() or transitions() of {type(game).__name__}"
    terms = trace(
        lambda both: stage_terms(game, both[:count], both[count:]), actions, probes, where
    )
    weights = variables(terms.size)
    inputs: Any = np.concatenate([actions, weights])
    # States do not interact, so the gradient of a sum holds each state's own derivative.
    first = gradient((weights * terms.ravel()).sum(), actions)
    outputs: Any = np.concatenate([first, gradient(first[:count].sum(), inputs)])
    evaluate = Exact(inputs, outputs)

    def slopes(action: Array, rival_action: Array, weights: Array) -> Slopes:
        rows = evaluate(np.concatenate([action, rival_action, weights.ravel()])).reshape(-1, count)
        return Slopes(rows[0], rows[1], rows[2], rows[3], rows[4:])

    return slopes


def differenced_slopes(game: MarkovGame, low: Array, high: Array, mirror: Any) -> SlopeFunction:
    """Three-point differences that stay within the limits."""

    def stencil(at: Array, low: Array, high: Array) -> tuple[list[Array], Array, Array]:
        step = np.minimum(1e-5 * (np.abs(at).max() or 1.0), (high - low) / 2)
        centre = np.clip(at, low + step, high - step)
        points = [np.clip(centre + side * step, low, high) for side in (-1, 0, 1)]
        step = np.where(step > 0, step, np.inf)
        offset = (at - centre) / step
        first = np.stack([offset - 0.5, -2 * offset, offset + 0.5]) / step
        return points, first, np.array([[1.0], [-2.0], [1.0]]) / step**2

    def slopes(action: Array, rival_action: Array, weights: Array) -> Slopes:
        points, first, second = stencil(action, low, high)
        rival_points, rival_first, _ = stencil(rival_action, low[mirror], high[mirror])
        along = np.stack([stage_terms(game, each, rival_action) for each in points])
        worth = np.array(
            [
                [(weights * stage_terms(game, own, rival)).sum(axis=0) for rival in rival_points]
                for own in [action, *points]
            ]
        )
        across = (worth * rival_first).sum(axis=1)
        terms = (along * first[:, None]).sum(axis=0)
        return Slopes(
            (terms * weights).sum(axis=0),
            across[0],
            ((along * weights).sum(axis=1) * second).sum(axis=0),
            (across[1:] * first).sum(axis=0),
            terms,
        )

    return slopes
