"""Whether a point respects limits, constraints and users' conditions."""

from collections.abc import Callable, Iterable

import numpy as np

from gamekit.calculus.functions import KINDS
from gamekit.model import Array, EquilibriumCondition, Game, Layout, Player, Profile
from gamekit.model.evaluation import constrains, constraints, describe, is_undefined

#: A constraint holds if moving the decisions by this share of their size would mend it.
FEASIBLE = 1e-6
_ROUNDING = 1e-12
_MOST_ROUNDING = 1e-4


def within_limits(x: Profile) -> Profile:
    """`x` with any entry that is outside its limits by rounding error moved onto them."""
    clipped = x.layout.clip(x.vector)
    if np.array_equal(clipped, x.vector):
        return x
    near = np.abs(clipped - x.vector) <= 1e-9 * x.layout.scale(x.vector)
    return Profile(x.layout, np.where(near, clipped, x.vector))


def broken_limit(x: Profile) -> str:
    """Describe the first decision that is outside its limits or values, or return ""."""
    layout = x.layout
    outside = np.flatnonzero(layout.clip(x.vector) != x.vector)
    if not outside.size:
        return ""
    index = int(outside[0])
    allowed = f"between {layout.low[index]:g} and {layout.high[index]:g}"
    if index in layout.discrete:
        allowed = f"one of {list(layout.discrete[index].values)}"
    return f"{layout.describe(index)} is {x.vector[index]:.10g}, but must be {allowed}."


def broken_constraint(x: Profile, owners: Iterable[Player | Game | EquilibriumCondition]) -> str:
    """Describe the first constraint of these owners that `x` breaks, or return ""."""
    for owner in filter(constrains, owners):
        for kind in KINDS:
            values = constraints(owner, kind, x)
            excess = np.abs(values) if kind == "equalities" else -values
            if (excess <= 0).all():
                continue
            broken = np.flatnonzero(~(excess <= _tolerance(owner, kind, x, values)))
            if broken.size:
                wanted = "zero" if kind == "equalities" else "zero or more"
                return (
                    f"Entry {broken[0]} of {describe(owner, kind)} is {values[broken[0]]:.6g}, "
                    f"but must be {wanted}."
                )
    return ""


def discrete_rounding(
    function: Callable[[Array], Array], layout: Layout, vector: Array, excess: Array
) -> Array:
    """The rounding error of constraints that only discrete decisions move, as in a sum of costs.

    Their values at the lowest and the highest choices show the size of their terms.
    """
    error, chosen = np.full(excess.size, _ROUNDING), list(layout.discrete)
    if not (chosen and ((excess > _ROUNDING) & (excess <= _MOST_ROUNDING)).any()):
        return error
    for limits in (layout.low, layout.high):
        extreme = np.array(vector)
        extreme[chosen] = limits[chosen]
        sizes = np.nan_to_num(np.abs(function(extreme)), posinf=0.0)
        error = np.maximum(error, np.minimum(1e-14 * sizes, _MOST_ROUNDING))
    return error


def _tolerance(
    owner: Player | Game | EquilibriumCondition, kind: str, x: Profile, values: Array
) -> Array:
    """How far each value moves when the decisions move by `FEASIBLE` of their size."""
    layout = x.layout

    def at(vector: Array) -> Array:
        try:
            return np.asarray(constraints(owner, kind, Profile(layout, vector)))
        except Exception as error:
            if not is_undefined(error):
                raise
            return np.full(values.size, np.nan)

    rounding = discrete_rounding(at, layout, x.vector, np.abs(values))
    if layout.finite:
        return rounding
    step = FEASIBLE * layout.error_scale(x.vector) * layout.free

    def change(direction: Array) -> Array:
        difference = np.abs(at(layout.clip(x.vector + step * direction)) - values)
        return np.asarray(np.nan_to_num(difference, nan=0.0, posinf=0.0))

    rng, largest = np.random.default_rng(0), np.zeros(values.size)
    with np.errstate(invalid="ignore"):
        for _ in range(3):
            direction = rng.uniform(-1, 1, layout.size)
            for way in (direction, -direction):
                # A slope shows at half the step as well; a jump in the constraint does not count.
                half = change(way / 2)
                largest = np.maximum(largest, 2 * np.minimum(half, np.abs(change(way) - half)))
    return np.where(largest > 0, largest, rounding)
