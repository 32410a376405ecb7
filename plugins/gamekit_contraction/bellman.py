"""Markov-perfect equilibria by damped best replies, as in Pakes and McGuire's algorithm.

Each sweep replaces every state's action by the best reply to the rival's last action and to the
last values, and each value by what that reply is worth. It reaches only stable equilibria.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from gamekit.engine.search import Search
from gamekit.games.markov.system import MarkovSystem
from gamekit.model import Array, Point

if TYPE_CHECKING:
    from gamekit_contraction.solver import Contraction

_ROUND = 16  # sweeps between extrapolations
_ACCEPTABLE = 1e-9  # a change this small counts when rounding stops further progress


def candidates(game: Any, search: Search, options: Contraction) -> Iterator[Point]:
    """Yield the limit of the iteration from each starting point."""
    system = game.markov_system()
    wanted = 3 if search.find == "all" else search.find
    for x in search.starting_points((options.starts or 5 * wanted) - 1):
        with np.errstate(all="ignore"):
            found = _iterate(system, np.array(system.start(x)), search, options)
        if found is not None:
            yield system.point(*found)
        elif not search.expired:
            search.note(
                "Best replies did not settle from some start. Try more damping, or 'newton'."
            )


def _iterate(
    system: MarkovSystem, point: Array, search: Search, options: Contraction
) -> Array | None:
    """`point` holds the actions and the values as two rows."""
    damping, horizon = options.damping or 0.0, int(min(10 / (1 - system.discount), 5000))
    best, idle, grid = np.inf, 0, 64
    trail: list[Array] = []
    for turn in range(options.max_iterations or max(20 * horizon, 4000)):
        change, error = _change(system, point, grid if turn % (8 * _ROUND) == 0 else 0)
        if not np.isfinite(error) or search.expired:
            return None
        best, idle = (error, 0) if error < 0.9 * best else (best, idle + 1)
        if error <= search.tol or (error <= _ACCEPTABLE and idle > 4 * _ROUND):
            return np.asarray(point + change)
        if idle > 2 * horizon + 100:
            if (options.damping is not None and idle > 20 * horizon) or damping > 0.9:
                return None
            if options.damping is None:
                damping, best, trail = (1 + damping) / 2, np.inf, []
        trail.append(point)
        point = point + (1 - damping) * change
        if len(trail) == _ROUND:
            search.progress("best replies", turn, None)
            if options.accelerate and error < 1e-2:
                leap = _extrapolate(system, np.array([*trail, point]))
                point = leap if _change(system, leap, 0)[1] < error else point
            trail = []
    return None


def _change(system: MarkovSystem, point: Array, grid: int) -> tuple[Array, float]:
    """What one sweep changes, and the largest relative change."""
    swept = np.array(system.sweep(point[0], point[1], grid))
    change = swept - point
    return change, float((np.abs(change) / _sizes(swept)).max())


def _sizes(point: Array) -> Array:
    sizes = np.abs(point).max(axis=1, keepdims=True)
    return np.where(sizes > 0, sizes, 1.0)


def _extrapolate(system: MarkovSystem, trail: Array) -> Array:
    """Reduced-rank extrapolation: the mix of recent iterates whose step is shortest."""
    steps = (np.diff(trail, axis=0) / _sizes(trail[-1])).reshape(len(trail) - 1, -1)
    weights = np.linalg.lstsq((steps[:-1] - steps[-1]).T, -steps[-1], rcond=1e-10)[0]
    leap = trail[-1] + np.tensordot(weights, trail[1:-1] - trail[-1], axes=1)
    return np.array([np.clip(leap[0], system.low, system.high), leap[1]])
