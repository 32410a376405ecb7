"""Interval arithmetic on arrays, rounded outwards.

An interval is an array whose first axis holds the lower and the upper end. Ends may be infinite,
but are never NaN, and a lower end is never +∞. Zero times anything is zero. Call these functions
with NumPy's floating-point warnings off.
"""

from typing import Any

import numpy as np

from gamekit.model import Array

EPS = float(np.finfo(float).eps)

# An end that is not zero moves out by this much as well, so that no product of two underflows.
TINY = 1e-150
HUGE = 1e150


def signs(interval: Array) -> Array:
    """−1 for the lower end and 1 for the upper, shaped to multiply `interval`."""
    return _SIGNS[interval.ndim]


_SIGNS = [np.array([-1.0, 1.0]).reshape(2, *[1] * max(ndim - 1, 0)) for ndim in range(7)]


def outward(interval: Array, error: Any = EPS) -> Array:
    """Widen by a relative `error`. Zero stays zero, and NaN becomes no limit at all."""
    side = signs(interval)
    ends = interval * side
    np.maximum(ends, -HUGE, out=ends)
    margin = np.abs(ends)
    floor = np.sign(margin)
    floor *= TINY
    margin *= error
    margin += floor
    ends += margin
    np.fmin(ends, np.inf, out=ends)
    ends *= side
    return ends


def pair(lower: Any, upper: Any) -> Array:
    """An interval from two ends of one shape."""
    return np.array((lower, upper), dtype=float)


def everything(like: Array) -> Array:
    """The whole line, shaped to broadcast against the interval `like`."""
    return signs(like) * np.inf


def intersect(left: Array, right: Array) -> Array:
    """The common part, whose ends are crossed if there is none."""
    side = signs(left)
    return np.asarray(np.minimum(left * side, right * side) * side)


def hull(left: Array, right: Array) -> Array:
    """The least interval around both, leaving out one whose ends are crossed."""
    side = signs(left)
    parts = [np.where(each[0] <= each[1], each * side, -np.inf) for each in (left, right)]
    return np.asarray(np.maximum(*parts) * side)


def holds_zero(interval: Array) -> Any:
    """Whether zero lies in the interval."""
    return (interval[0] <= 0) & (interval[1] >= 0)


def magnitude(interval: Array) -> Array:
    """The largest absolute value."""
    return np.asarray(np.maximum(-interval[0], interval[1]))


def negative(interval: Array) -> Array:
    """−interval."""
    return -interval[::-1]


def add(left: Array, right: Array) -> Array:
    """left + right."""
    return outward(left + right)


def subtract(left: Array, right: Array) -> Array:
    """left − right."""
    return outward(left - right[::-1])


def multiply(left: Array, right: Array) -> Array:
    """left × right."""
    like, unlike = left * right, left * right[::-1]
    least, most = np.fmin(like, unlike), np.fmax(like, unlike)
    np.fmin(least[0], least[1], out=like[0])
    np.fmax(most[0], most[1], out=like[1])
    like[np.isnan(like)] = 0.0
    return outward(like)


def reciprocal(interval: Array) -> Array:
    """1 / interval."""
    low, high = interval
    one_sided = (low >= 0) != (high <= 0)
    inverse = np.copysign(1 / interval[::-1], np.where(low >= 0, 1.0, -1.0))
    return outward(np.where(one_sided, inverse, everything(interval)))


def quotient(product: Array, factor: Array) -> Array:
    """The values that `factor` can be multiplied by to give `product`."""
    free = holds_zero(product) & holds_zero(factor)
    return np.where(free, everything(product), multiply(product, reciprocal(factor)))


def absolute(interval: Array) -> Array:
    """|interval|."""
    low, high = interval
    return pair(np.maximum(np.maximum(low, -high), 0.0), np.maximum(-low, high))


def total(terms: Array, axis: int) -> Array:
    """The sum along an axis."""
    return np.asarray(outward(terms, EPS * (terms.shape[axis] + 1)).sum(axis))


def others(padded: Array, axis: int) -> Array:
    """For each term along an axis, the sum of the rest. Terms must be widened for its rounding.

    Sums from both sides avoid the subtraction that would fail for an infinite term.
    """
    terms = np.moveaxis(padded, axis, 0)
    rest = np.zeros_like(terms)
    if len(terms) > 8:
        rest[1:] = np.cumsum(terms[:-1], axis=0)
        rest[:-1] += np.cumsum(terms[:0:-1], axis=0)[::-1]
    else:
        behind = np.zeros_like(terms[0])
        for position in range(1, len(terms)):
            np.add(rest[position - 1], terms[position - 1], out=rest[position])
        for position in range(len(terms) - 1, 0, -1):
            behind += terms[position]
            rest[position - 1] += behind
    return np.moveaxis(rest, 0, axis)


def transform(matrix: Array, interval: Array) -> Array:
    """A stack of plain matrices times a stack of finite interval matrices."""
    middle = interval[0] / 2 + interval[1] / 2
    error = EPS * (matrix.shape[-1] + 4)
    radius = (interval[1] - interval[0]) / 2 + error * magnitude(interval)
    centre, reach = matrix @ middle, (np.abs(matrix) @ radius) * (1 + error)
    return outward(pair(centre - reach, centre + reach))
