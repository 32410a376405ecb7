"""Each operation of a `Graph` on numbers, on intervals, and backwards from result to arguments."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from gamekit.calculus import intervals as iv
from gamekit.calculus.graph import Number
from gamekit.model import Array

# The relative error allowed for the elementary functions, whose libraries promise a few units in
# the last place; and for powers whose exponent is itself rounded.
_LIBRARY = 16 * iv.EPS
_ROUNDED_EXPONENT = 1e-13


class Operation(NamedTuple):
    """``value(*args)``, ``range(*args)`` and ``narrow(result, *args)``, which gives intervals
    that hold every argument able to produce `result`. `narrow` is None where it says nothing.
    """

    value: Callable[..., Any]
    range: Callable[..., Array]
    narrow: Callable[..., tuple[Array, ...]] | None = None


def _rising(function: Callable[[Array], Array], least: float, most: float, x: Array) -> Array:
    return np.asarray(np.clip(iv.outward(function(x), _LIBRARY), least, most))


def _exp(x: Array) -> Array:
    result = iv.outward(np.exp(x), _LIBRARY)
    return np.asarray(np.maximum(result, (iv.signs(x) > 0) * iv.TINY))


def _log(x: Array) -> Array:
    return iv.outward(np.log(np.maximum(x, 0.0)), _LIBRARY)


def _from_zero(x: Array) -> Array:
    """Arguments whose positive part lies in `x`."""
    return iv.pair(np.where(x[0] > 0, x[0], -np.inf), x[1])


def _inverse(function: Callable[[Array], Array], limit: float, z: Array, x: Array) -> tuple[Array]:
    """The inverse of an odd rising function with values inside ±limit, away from its tails."""
    inside = np.abs(z) < limit * (1 - 1e-6)
    return (np.where(inside, iv.outward(function(z), 1e-8), iv.everything(z)),)


def _special(name: str, x: Array) -> Array:
    from scipy import special

    return np.asarray(getattr(special, name)(x))


def _wave(function: Callable[[Array], Array], peak: float, x: Array) -> Array:
    ends = function(x)
    turns = iv.outward((x - peak) / (2 * np.pi), 8 * iv.EPS) + iv.signs(x) * 1e-12
    top, bottom = (np.ceil(turns[0] - shift) <= turns[1] - shift for shift in (0.0, 0.5))
    result = iv.pair(np.where(bottom, -1, ends.min(0)), np.where(top, 1, ends.max(0)))
    return np.asarray(np.clip(result + iv.signs(x) * _LIBRARY, -1, 1))


def _either_sign(size: Array, x: Array) -> Array:
    """The part of `x` whose absolute value lies in `size`."""
    return iv.hull(iv.intersect(x, size), iv.intersect(x, iv.negative(size)))


def _narrow_max(z: Array, a: Array, b: Array) -> tuple[Array, Array]:
    return (
        iv.pair(np.where(b[1] < z[0], z[0], -np.inf), z[1]),
        iv.pair(np.where(a[1] < z[0], z[0], -np.inf), z[1]),
    )


def _narrow_product(z: Array, a: Array, b: Array) -> tuple[Array, Array]:
    both = iv.quotient(z[:, None], np.stack((b, a), axis=1))
    return both[:, 0], both[:, 1]


def _narrow_sign(z: Array, x: Array) -> tuple[Array]:
    return (iv.pair(np.where(z[0] > 0, 0, -np.inf), np.where(z[1] < 1, 0, np.inf)),)


def _odd_power(x: Array, exponent: float, error: float) -> Array:
    size = np.abs(x) ** exponent
    size = np.where((size == 0) & (x != 0), iv.TINY**2, size)  # it underflowed
    return iv.outward(np.copysign(size, x), error)


@lru_cache(maxsize=256)
def power(exponent: Number) -> Operation:
    """The operation ``a ** exponent``."""
    size, whole = abs(float(exponent)), isinstance(exponent, int)
    error = _LIBRARY if whole else _ROUNDED_EXPONENT * max(1.0, size)
    odd = whole and exponent % 2 == 1

    def value(x: Array) -> Any:
        return (x if whole else np.maximum(x, 0.0)) ** float(exponent)

    def enclose(x: Array) -> Array:
        if size != 1:
            x = x if odd else iv.absolute(x) if whole else np.maximum(x, 0.0)
            x = _odd_power(x, size, error)
            x = x if odd else np.maximum(x, 0.0)
        return x if exponent > 0 else iv.reciprocal(x)

    def narrow(z: Array, x: Array) -> tuple[Array]:
        z = z if exponent > 0 else iv.reciprocal(z)
        if size == 1:
            return (z,)
        root = _odd_power(
            z if odd else np.maximum(z, 0.0), 1 / size, _ROUNDED_EXPONENT / min(size, 1)
        )
        return (root if odd else _either_sign(root, x) if whole else _from_zero(root),)

    return Operation(value, enclose, narrow)


OPERATIONS: dict[str, Operation] = {
    "product": Operation(np.multiply, iv.multiply, _narrow_product),
    "gate": Operation(lambda a, b: np.where(a == 0, 0.0, a * b), iv.multiply, _narrow_product),
    "max": Operation(np.maximum, np.maximum, _narrow_max),
    "abs": Operation(np.abs, iv.absolute, lambda z, x: (_either_sign(z, x),)),
    "exp": Operation(np.exp, _exp, lambda z, x: (_log(z),)),
    "log": Operation(
        lambda x: np.log(np.maximum(x, 0.0)), _log, lambda z, x: (_from_zero(_exp(z)),)
    ),
    "tanh": Operation(np.tanh, partial(_rising, np.tanh, -1, 1), partial(_inverse, np.arctanh, 1)),
    "atan": Operation(
        np.arctan, partial(_rising, np.arctan, -2, 2), partial(_inverse, np.tan, np.pi / 2)
    ),
    "erf": Operation(
        partial(_special, "erf"),
        partial(_rising, partial(_special, "erf"), -1, 1),
        partial(_inverse, partial(_special, "erfinv"), 1),
    ),
    "sin": Operation(np.sin, partial(_wave, np.sin, np.pi / 2)),
    "cos": Operation(np.cos, partial(_wave, np.cos, 0.0)),
    "floor": Operation(np.floor, np.floor, lambda z, x: (iv.outward(iv.pair(z[0], z[1] + 1)),)),
    "positive": Operation(lambda x: x > 0, lambda x: (x > 0) * 1.0, _narrow_sign),
    "zero": Operation(
        lambda x: x == 0,
        lambda x: iv.pair((x[0] == 0) & (x[1] == 0), iv.holds_zero(x)),
        lambda z, x: (np.where(z[0] > 0, 0.0, iv.everything(z)),),
    ),
    "step": Operation(
        lambda x: (np.sign(x) + 1) / 2, lambda x: iv.pair(x[0] > 0, x[1] >= 0), _narrow_sign
    ),
    "spike": Operation(np.zeros_like, lambda x: np.where(iv.holds_zero(x), iv.everything(x), 0.0)),
}
