"""All players' first-order conditions as one complementarity problem."""

from functools import partial
from typing import Any

import attrs
import numpy as np

from gamekit.calculus.functions import GameFunctions
from gamekit.calculus.smooth import Differenced, Smooth
from gamekit.model import Array, IntArray, Profile, offered


@attrs.frozen(eq=False)
class Stacked:
    """Find ``z`` within limits where ``F(z)`` is ≥ 0 at `low`, ≤ 0 at `high` and 0 in between.

    ``z`` is the game's vector followed by multipliers. For a decision, F is minus the derivative
    of its owner's Lagrangian; for a multiplier, it is the constraint. A shared constraint has one
    multiplier for all players, which selects the variational equilibrium.

    Attributes:
        residual: F, with a row and a derivative for each entry in `unknowns`.
        unknowns: The entries of ``z`` that are solved for: free decisions, then multipliers.
        own: For each player, where the multipliers of its constraints lie in ``z``.
        shared: Where those of the shared constraints lie. Equalities come first in both.
    """

    residual: Smooth
    unknowns: IntArray
    low: Array
    high: Array
    own: tuple[IntArray, ...]
    shared: IntArray


def stack(functions: GameFunctions) -> Stacked:
    """Build the conditions from the game's scaled gradient, its trace, or finite differences."""
    layout = functions.layout
    rows = [functions.rows(number) for number in range(len(layout.players))]
    parts = [(each.own_equalities, each.own_inequalities) for each in rows]
    parts.append((rows[0].shared_equalities, rows[0].shared_inequalities))
    lows, places, size = [layout.low], [], layout.size
    for equalities, inequalities in parts:
        lowest = np.repeat(
            [-np.inf, 0.0], [each.stop - each.start for each in (equalities, inequalities)]
        )
        lows.append(lowest)
        places.append(np.arange(size, size + lowest.size))
        size += lowest.size
    low, high = np.concatenate(lows), np.r_[layout.high, np.full(size - layout.size, np.inf)]
    unknowns = np.r_[np.flatnonzero(layout.free), layout.size : size].astype(np.intp)
    multipliers = [np.r_[own, places[-1]] for own in places[:-1]]

    residual: Smooth
    if size == layout.size and offered(layout.game, "scaled_gradient"):
        residual = Differenced(partial(_scaled, functions), low, high, unknowns, step=1e-6)
    elif functions.traces is None:
        function = partial(_numeric, functions, multipliers)
        residual = Differenced(function, low, high, unknowns, functions.fallback, step=1e-4)
    else:
        residual = _traced(functions, multipliers, unknowns, size)
    return Stacked(residual, unknowns, low, high, tuple(places[:-1]), places[-1])


def _scaled(functions: GameFunctions, vector: Array) -> Array:
    layout, slopes = functions.layout, np.zeros(vector.size)
    game: Any = layout.game
    with np.errstate(all="ignore"):
        for name, values in game.scaled_gradient(Profile(layout, vector)).items():
            slopes[layout.positions[name]] = values
    return np.asarray(-slopes[layout.free])


def _numeric(functions: GameFunctions, multipliers: list[IntArray], z: Array) -> Array:
    layout, residual = functions.layout, np.zeros(z.size)
    vector = z[: layout.size]
    for number, places in enumerate(multipliers):
        player = functions.player(number)
        residual[functions.free(number)] = -np.r_[1.0, z[places]] @ player.dense_jacobian(vector)
        if places.size:
            residual[places] = player(vector)[1:]
    return np.concatenate([residual[: layout.size][layout.free], residual[layout.size :]])


def _traced(
    functions: GameFunctions, multipliers: list[IntArray], unknowns: IntArray, size: int
) -> Smooth:
    from gamekit.calculus.array import variables
    from gamekit.calculus.derivatives import Exact, gradient, shared

    traces: Any = functions.traces
    z: Any = np.concatenate([functions.symbols, variables(size - functions.layout.size)])
    slopes, slacks = [], []
    for number, (outputs, places) in enumerate(zip(traces, multipliers, strict=True)):
        lagrangian = outputs[0] + outputs[1:] @ z[places] if places.size else outputs[0]
        slopes.append(-gradient(lagrangian, z[functions.free(number)]))
        slacks.append(outputs[1 : functions.rows(number).own_inequalities.stop])
    slacks.append(traces[0][functions.rows(0).own_inequalities.stop :])
    stacked: Any = np.concatenate([*slopes, *slacks])
    return Exact(z, shared(stacked), unknowns)
