"""Telling an equilibrium from the trail of an iteration that diverges.

Suppose that each firm's best price is its rival's plus 1. There is no equilibrium, but at prices
of a billion the missing 1 is within every relative tolerance, so the check passes the point.
"""

from collections.abc import Callable

import attrs
import numpy as np

from gamekit.calculus.functions import GameFunctions
from gamekit.conditions.own_problem import OwnProblem
from gamekit.conditions.reduced_hessian import optimality
from gamekit.engine.request import CheckRequest
from gamekit.engine.results import Check
from gamekit.model import Array, Profile
from gamekit.model.starts import default_start

_FAR = 1e3  # in multiples of the game's default start
RAN_OFF = (
    "Some decisions ran off to infinity together, where rounding hides what a player gains. "
    "If that is not meant, give them finite limits."
)


def runs_away(
    x: Profile, request: CheckRequest, check: Callable[[Profile, CheckRequest], Check]
) -> bool:
    """Whether a point that passed the check did so only by being far out along a ray.

    It then passes twice as far out, and no worse, unlike an isolated equilibrium. It fails off the
    ray, unlike the choice of indifferent players, and at the ray's near end, unlike a continuum.
    """
    layout, vector = x.layout, x.vector
    far = np.isinf(np.where(vector > 0, layout.high, layout.low))
    if far.sum() < 2 or not request.exact:
        return False
    usual = np.abs(default_start(layout).vector)
    reach = np.abs(vector) / np.where(usual > 0, usual, 1.0)
    far &= reach > _FAR
    if far.sum() < 2:
        return False
    local = attrs.evolve(request, level="local")

    def moved(factor: float | Array) -> Array:
        return layout.clip(np.where(far, vector * factor, vector))

    def passes(factor: float | Array) -> bool:
        return check(Profile(layout, moved(factor)), local).passed

    uneven = 2 + np.arange(layout.size) * 0.618 % 1
    with np.errstate(all="ignore"):
        if not passes(2) or passes(uneven) or passes(1 / reach.max()):
            return False
        functions = GameFunctions(layout, vector)
        return _miss(functions, moved(2)) <= 10 * _miss(functions, vector) + 1e-14


def _miss(functions: GameFunctions, vector: Array) -> float:
    """The largest relative distance of a player from a stationary point or a broken constraint."""
    worst = 0.0
    for number in range(len(functions.layout.players)):
        problem = OwnProblem(functions, number, vector)
        y = problem.start
        if y.size:
            broken = problem.excess(problem.outputs(y)) / (np.abs(problem.jacobian(y)) @ np.abs(y))
            worst = max(worst, optimality(problem, y).distance, *np.nan_to_num(broken, posinf=0.0))
    return float(worst)
