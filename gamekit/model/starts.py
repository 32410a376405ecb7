"""Where solvers begin."""

import numpy as np

from gamekit.model.layout import Layout
from gamekit.model.profile import Profile
from gamekit.model.structure import offered
from gamekit.model.types import Array

# A range this many times wider than 1 may only mean "no limit".
_WIDE = 1e3


def default_start(layout: Layout) -> Profile:
    """The game's own start; else the middle of each range, or one unit inside an only limit."""
    own = offered(layout.game, "starting_point")
    point = own() if own else {}
    if point.keys() == layout.positions.keys():
        return layout.profile(point)
    low, high = layout.low, layout.high
    with np.errstate(invalid="ignore"):
        middle = np.where(np.isfinite(high - low), low / 2 + high / 2, np.clip(1.0, low + 1, None))
    middle = np.where(np.isinf(low) & np.isfinite(high), np.minimum(1.0, high - 1), middle)
    return layout.profile(point, layout.clip(middle))


def random_start(layout: Layout, rng: np.random.Generator, around: Array) -> Profile:
    """The game's own random point, or else one from `scatter`."""
    vector = scatter(layout.low, layout.high, around, rng, 1)[0]
    for index, decision in layout.discrete.items():
        vector[index] = rng.choice(decision.codes)
    own = offered(layout.game, "random_point")
    return layout.profile(own(rng), vector) if own else Profile(layout, vector)


def scatter(low: Array, high: Array, around: Array, rng: np.random.Generator, count: int) -> Array:
    """`count` points within the limits: uniform ones, and ones at all scales from `around`.

    In half of the points all entries share one draw, roughly, because symmetric equilibria and
    joint moves lie along the diagonal, which independent draws miss in many dimensions.
    """
    shape = (count, low.size)
    together = rng.random((count, 1)) < 0.5

    def draw() -> Array:
        common = np.clip(rng.random((count, 1)) + rng.normal(0, 0.02, shape), 1e-3, 1 - 1e-3)
        return np.where(together, common, rng.random(shape))

    width = high - low
    anchor = np.clip(np.where(np.isfinite(width), 0.0, around), low, high)
    size = np.where(np.isfinite(width), width, 100 * np.maximum(np.abs(around), 1.0))
    decades = np.maximum(np.log10(np.maximum(size, 1.0)) + 1, 3)
    distance = size * 10 ** (-decades * draw())
    upwards = (anchor == low) | ((anchor < high) & (draw() < 0.5))
    scaled = anchor + np.where(upwards, distance, -distance)
    # Towards an only limit, fold back from it rather than pile up on it.
    with np.errstate(invalid="ignore"):
        scaled = np.where(scaled < low, low + (anchor - low) * draw(), scaled)
        scaled = np.where(scaled > high, high - (high - anchor) * draw(), scaled)
        uniform = low + width * draw()
    share = np.where(np.isfinite(width), np.where(width > _WIDE, 0.5, 0.8), 0.0)
    return np.asarray(np.clip(np.where(rng.random((count, 1)) < share, uniform, scaled), low, high))
