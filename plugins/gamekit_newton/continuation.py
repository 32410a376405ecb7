"""Following the solutions of F(x, t) = 0 through folds, by pseudo-arclength continuation."""

from collections.abc import Callable, Iterator
from typing import Any, Protocol

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gamekit.model import Array

_LONGEST, _SHORTEST, _HOP = 0.15, 1e-5, 1e-3
_ACCURACY = 1e-7


class Equations(Protocol):
    """Square sparse equations, at one value of the parameter."""

    def residual(self, unknowns: Array) -> Array: ...
    def jacobian(self, unknowns: Array) -> Any: ...
    def sizes(self, unknowns: Array) -> Array: ...


@attrs.frozen(eq=False)
class _Station:
    """A `point` (x, t) of the path, its direction there, and the `units` that measure steps."""

    point: Array
    tangent: Array
    units: Array


def crossings(
    family: Callable[[float], Equations | None],
    start: Array,
    steps: int,
    expired: Callable[[], bool],
) -> Iterator[Array]:
    """Follow the path from `start` at t = 0, and yield a point near each crossing of t = 1.

    `family` gives the equations at t, or None where the path should end.
    """
    point = np.append(start, 0.0)
    ahead = np.eye(1, point.size, point.size - 1)[0]
    here = _settle(family, _Station(point, ahead, np.ones(point.size)), 0.0, allowed=_LONGEST)
    length = _LONGEST / 4
    for _ in range(steps):
        if here is None or expired():
            return
        if length < _SHORTEST:  # a kink, where an action meets its limit, or else the end
            onwards = attrs.evolve(here, tangent=np.sign(here.tangent[-1]) * ahead)
            there, length = _settle(family, onwards, _HOP, allowed=_LONGEST), _HOP
            if there is None:
                if abs(here.point[-1] - 1) < _HOP:
                    yield here.point[:-1]  # t = 1 is the end, so it is never crossed
                return
        else:
            there = _settle(family, here, length, allowed=length / 2)
            if there is None or not _faithful(here, there, length):
                length /= 2
                continue
        before, after = here.point[-1] - 1, there.point[-1] - 1
        if before != 0 and before * after <= 0:
            yield (here.point + before / (before - after) * (there.point - here.point))[:-1]
        here, length = there, min(1.6 * length, _LONGEST)


def _faithful(here: _Station, there: _Station, length: float) -> bool:
    """Whether a step stayed on its branch, and is short enough to locate crossings of t = 1."""
    turn = (here.tangent / here.units) @ (there.tangent / here.units)
    turn /= np.linalg.norm(there.tangent / here.units)
    before, after = here.point[-1] - 1, there.point[-1] - 1
    rates = here.tangent[-1], there.tangent[-1]
    folds_near = rates[0] * rates[1] < 0 and abs(before) < length * max(map(abs, rates))
    curves_across = before * after <= 0 and abs(rates[0] - rates[1]) > 0.5 * min(map(abs, rates))
    if length < 10 * _SHORTEST:
        return bool(turn > 0)
    return bool(turn > (0.95 if length > 2e-3 else 0) and not folds_near and not curves_across)


def _settle(
    family: Callable[[float], Equations | None], origin: _Station, length: float, allowed: float
) -> _Station | None:
    """Step along the tangent, and return to the path at right angles within `allowed`."""
    point, normal = origin.point + length * origin.tangent, origin.tangent / origin.units**2
    with np.errstate(all="ignore"):
        for _ in range(8):
            equations = family(point[-1])
            if equations is None:
                return None
            residual = equations.residual(point[:-1])
            factors = _bordered(family, equations, point, residual, normal)
            if factors is None:
                return None
            move = factors.solve(np.append(-residual, 0.0))
            units = np.append(equations.sizes(point[:-1]) * np.sqrt(point.size) / 4, 1.0)
            distance = float(np.linalg.norm(move / units))
            if not distance <= allowed:
                return None
            if distance < _ACCURACY:
                tangent = factors.solve(np.eye(1, point.size, point.size - 1)[0])
                return _Station(point, tangent / np.linalg.norm(tangent / units), units)
            point = point + move
            if allowed < _LONGEST:  # an ordinary step must converge briskly
                allowed = 0.7 * distance
    return None


def _bordered(
    family: Callable[[float], Equations | None],
    equations: Equations,
    point: Array,
    residual: Array,
    normal: Array,
) -> Any:
    """Factorise the derivative in (x, t), with `normal` as its last row."""
    for shift in (1e-7, -1e-7):
        nearby = family(point[-1] + shift)
        if nearby is not None:
            drift = (nearby.residual(point[:-1]) - residual) / shift
            top = sparse.hstack([equations.jacobian(point[:-1]), drift[:, None]])
            try:
                return splu(sparse.vstack([top, normal[None]], format="csc"))
            except RuntimeError:  # singular
                break
    return None
