"""Telling an equilibrium from the trail of an iteration that diverges.

Suppose that each firm's best price is its rival's plus 1. There is no equilibrium, but at prices
of a billion the missing 1 is within every relative tolerance, so the check passes the point.
"""

from collections.abc import Callable

import attrs
import numpy as np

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

    It then passes twice as far out, unlike an isolated equilibrium. It fails off the ray, unlike
    the choice of indifferent players, and at the ray's near end, unlike a continuum of equilibria.
    """
    layout, vector = x.layout, x.vector
    far = np.isinf(np.where(vector > 0, layout.high, layout.low)) & (np.abs(vector) > _FAR)
    if far.sum() < 2 or not request.exact:
        return False
    reach = np.abs(vector) / np.maximum(np.abs(default_start(layout).vector), 1.0)
    far &= reach > _FAR
    local = attrs.evolve(request, level="local")

    def passes(factor: float | Array) -> bool:
        moved = Profile(layout, layout.clip(np.where(far, vector * factor, vector)))
        with np.errstate(all="ignore"):
            return check(moved, local).passed

    uneven = 2 + np.arange(layout.size) * 0.618 % 1
    return bool(far.sum() > 1 and passes(2) and not passes(uneven) and not passes(1 / reach.max()))
