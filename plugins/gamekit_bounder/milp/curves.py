"""Piecewise-linear envelopes of functions of one argument.

They are chords and tangents, placed by the sign of the curvature, so they hold between the nodes.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gamekit.calculus import intervals as iv
from gamekit.calculus.graph import Graph, Number
from gamekit.calculus.operations import OPERATIONS, power
from gamekit.model import Array

# The relative error allowed in a value or a slope, far above what the libraries promise.
_ERROR = 2e-12

# How far a random node strays from its even place, in pieces.
_JITTER = 0.25


class Curve(NamedTuple):
    """A function, its slope, and its limits and those of its second derivative on intervals.

    Where the curvature has one sign, only that sign is used. Envelopes hold on the intervals that
    are `smooth`: free of poles, and of the kink where a fractional power ends.
    """

    value: Callable[[Array], Any]
    slope: Callable[[Array], Any]
    range: Callable[[Array], Array]
    bend: Callable[[Array], Array]
    smooth: Callable[[Array], Any] = lambda x: True


def _convex(x: Array) -> Array:
    return iv.pair(np.zeros_like(x[0]), np.full_like(x[0], np.inf))


def _concave(x: Array) -> Array:
    return iv.negative(_convex(x))


def _sigmoid(most: float, x: Array) -> Array:
    """Convex below zero and concave above, with a second derivative of at `most` this size."""
    return iv.pair(-most * (x[1] > 0), most * (x[0] < 0))


def _named(op: str, slope: Callable[[Array], Any], bend: Callable[[Array], Array]) -> Curve:
    return Curve(OPERATIONS[op].value, slope, OPERATIONS[op].range, bend)


def _softplus(x: Array) -> Any:
    return np.logaddexp(0.0, x)


#: By operation. "softplus" is ``log(1 + exp(x))``.
CURVES = {
    "abs": _named("abs", np.sign, _convex),
    "exp": _named("exp", np.exp, _convex),
    "log": _named("log", lambda x: 1 / x, _concave)._replace(smooth=lambda x: x[0] > 0),
    "tanh": _named("tanh", lambda x: np.cosh(x) ** -2.0, partial(_sigmoid, 0.77)),
    "atan": _named("atan", lambda x: 1 / (1 + x * x), partial(_sigmoid, 0.65)),
    "erf": _named("erf", lambda x: np.exp(-x * x) * 2 / np.sqrt(np.pi), partial(_sigmoid, 0.97)),
    "sin": _named("sin", np.cos, lambda x: iv.negative(OPERATIONS["sin"].range(x))),
    "cos": _named("cos", lambda x: -np.sin(x), lambda x: iv.negative(OPERATIONS["cos"].range(x))),
    "softplus": Curve(
        _softplus,
        lambda x: np.exp(-_softplus(-x)),
        lambda x: iv.outward(_softplus(x) + iv.signs(x) * iv.TINY, _ERROR),
        _convex,
    ),
}


def power_curve(exponent: Number) -> Curve:
    """``x ** exponent``."""
    factor, whole = float(exponent * (exponent - 1)), isinstance(exponent, int)

    def smooth(x: Array) -> Any:
        if exponent > 0:
            return whole | (x[0] >= 0)
        return (x[0] > 0) | (whole & (x[1] < 0))

    def slope(x: Array) -> Any:
        return float(exponent) * x ** float(exponent - 1)

    def bend(x: Array) -> Array:
        if not whole or exponent % 2 == 0:
            return _convex(x) if factor > 0 else _concave(x)
        sizes = np.abs(x) ** float(exponent - 2) * factor * (1 + _ERROR) + iv.TINY
        return iv.pair(np.where(x[0] < 0, -sizes[0], 0), np.where(x[1] > 0, sizes[1], 0))

    return Curve(power(exponent).value, slope, power(exponent).range, bend, smooth)


def _softplus_argument(graph: Graph, node: int) -> int | None:
    if graph.ops[node] == "log":
        (total,) = graph.args[node]
        if graph.ops[total] == "sum" and graph.data[total] == (1, (1,)):
            (term,) = graph.args[total]
            return graph.args[term][0] if graph.ops[term] == "exp" else None
    return None


def operands(graph: Graph, node: int) -> tuple[int, ...]:
    """A node's arguments, with ``log(1 + exp(u))`` as one operation on `u`."""
    inner = _softplus_argument(graph, node)
    return graph.args[node] if inner is None else (inner,)


def curve_of(graph: Graph, node: int) -> Curve | None:
    """The curve that a node is of its one operand, if it is one."""
    if graph.ops[node] == "power":
        return power_curve(graph.data[node])
    return CURVES.get(graph.ops[node] if _softplus_argument(graph, node) is None else "softplus")


def fractions(pieces: int, rng: np.random.Generator) -> Array:
    """Random nodes from 0 to 1, about evenly spaced."""
    inner = np.arange(1, pieces) + rng.uniform(-_JITTER, _JITTER, pieces - 1)
    return np.concatenate([[0.0], inner / pieces, [1.0]])


def spread(curve: Curve, low: float, high: float, shares: Array) -> Array:
    """Nodes from `low` to `high` that divide the error of interpolation in these `shares`."""
    steps = np.linspace(0, 1, 49)
    grids = [low + (high - low) * steps]
    if high - low > 8:
        grids.append(np.sinh(np.arcsinh(low) + (np.arcsinh(high) - np.arcsinh(low)) * steps))
    if 0 <= 8 * low < high:
        grids.append(high * max(low / high, 1e-9) ** steps)
    grid = np.unique(np.clip(np.concatenate(grids), low, high))
    errors = np.sqrt(np.abs(np.diff(curve.slope(grid))) * np.diff(grid))
    errors[~np.isfinite(errors)] = 0.0
    errors += (0.02 * errors.sum() + iv.TINY) * np.diff(grid) / (high - low)
    inner = np.interp(shares[1:-1] * errors.sum(), np.append(0, errors.cumsum()), grid)
    return np.unique(np.concatenate([[low], np.clip(inner, low, high), [high]]))


def bands(curve: Curve, pieces: Array) -> tuple[Array, Array]:
    """Lines below and above the curve on each piece, as their values at its two ends."""
    ends, (least, most) = curve.value(pieces), curve.bend(pieces)
    sag = (pieces[1] - pieces[0]) ** 2 / 8 * (1 + _ERROR)
    middle = pieces[0] / 2 + pieces[1] / 2
    centre, rise = curve.value(middle), curve.slope(middle) * (pieces - middle)
    margin = _ERROR * (np.abs(ends).max(axis=0) + np.abs(centre) + np.abs(rise).max(axis=0))
    margin += iv.TINY * (1 + pieces[1] - pieces[0])
    convex, concave = least >= 0, most <= 0
    lower = np.where(convex, centre + rise, np.where(concave, ends, ends - most * sag)) - margin
    upper = np.where(concave, centre + rise, np.where(convex, ends, ends - least * sag)) + margin
    # Over a piece that is too wide for lines, the plain range says more.
    floor, ceiling = curve.range(pieces)
    lower = np.where(lower.max(axis=0) > floor, lower, floor)
    return lower, np.where(upper.min(axis=0) < ceiling, upper, ceiling)


def curvature(curve: Curve, low: float, high: float) -> int:
    """1 if the curve is convex on all of the range, −1 if it is concave, and otherwise 0."""
    least, most = curve.bend(np.array([[low], [high]]))[:, 0]
    return 1 if least >= 0 else -1 if most <= 0 else 0


def tangents(curve: Curve, points: Array, side: int) -> Array:
    """Rows of (point, value, slope): lines that stay below a convex curve (`side` 1) or above a
    concave one (−1), from the first of the points to the last.
    """
    values, slopes, width = curve.value(points), curve.slope(points), points[-1] - points[0]
    margin = _ERROR * (np.abs(values) + np.abs(slopes) * width) + iv.TINY * (1 + width)
    lines = np.column_stack([points, values - side * margin, slopes])
    return np.asarray(lines[np.isfinite(lines).all(axis=1)])
