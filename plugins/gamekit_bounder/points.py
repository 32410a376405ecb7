"""Points that meet a system's conditions, found by Newton's method from many starts at once."""

import time
from typing import Any, NamedTuple

import numpy as np

from gamekit.model import Array
from gamekit_bounder.contraction import Contractor
from gamekit_bounder.linearisation import inverse

_STEPS = 25
_CONVERGED = 1e-9


class Solutions(NamedTuple):
    """Where each start led, whether the conditions hold there, and whether it stands alone."""

    points: Array
    found: Any
    isolated: Any


def solve_from(contractor: Contractor, starts: Array, deadline: float) -> Solutions:
    """Semismooth Newton steps on the pairs and the equalities, within the variables' limits.

    Parameters and discrete variables keep their starting values.
    """
    space, jacobian, at = contractor.space, contractor.jacobian, contractor.variables
    points, count = space.nearest(starts.copy()), contractor.count
    everywhere = np.ones(len(points), dtype=bool)
    if jacobian is None or not count:
        return Solutions(points, everywhere, ~everywhere)
    low, high = contractor.limits[:, : count - at.size]
    pairs, size = np.arange(at.size), np.full(len(points), np.inf)
    for step in range(_STEPS):
        values, slopes = (each[:, :count] for each in jacobian.at(points))
        broken = ~np.isfinite(values).all(axis=1)
        values, slopes = (
            np.nan_to_num(values, posinf=0, neginf=0),
            np.nan_to_num(slopes, posinf=0, neginf=0),
        )
        scale = space.scale(points, points)
        norms = np.einsum("brv,bv->br", np.abs(slopes), scale)
        # A variable is put on its limit where a step along its slope would pass it.
        reach = points[:, at] + np.nan_to_num(values[:, pairs] / norms[:, pairs]) * scale[:, at]
        limited = np.clip(reach, space.floor[at], space.ceiling[at])
        pinned = (limited != reach) & np.isfinite(limited)
        rows = values[:, at.size :]
        rows -= np.clip(rows, low, high)
        slopes[:, at.size :] *= ((low == high) | (rows != 0))[..., None]
        values[:, pairs] = np.where(pinned, points[:, at] - limited, values[:, pairs])
        slopes[:, pairs] = np.where(
            pinned[..., None], np.eye(space.floor.size)[at], slopes[:, pairs]
        )
        norms[:, pairs] = np.where(pinned, scale[:, at], norms[:, pairs])
        before, size = size, np.where(values == 0, 0, np.abs(values) / norms).max(axis=1)
        size[broken] = np.inf
        matrix = inverse(slopes, np.broadcast_to(contractor.unknown, points.shape), scale)
        stalled = (size > 0.9 * before) & ((step > 8) | (size < _CONVERGED))
        if (
            step == _STEPS - 1
            or time.monotonic() > deadline
            or ((size < 1e-15) | stalled | broken).all()
        ):
            break
        moved = points - np.einsum("bvr,br->bv", matrix, values)
        moved[:, at] = np.where(pinned, limited, moved[:, at])
        # A step out of the limits stops short of them, where a payoff may be undefined.
        for limit, beyond in (
            (space.floor, moved < space.floor),
            (space.ceiling, moved > space.ceiling),
        ):
            moved = np.where(beyond, limit + 0.02 * (step < 3) * (points - limit), moved)
        points = np.where(np.isfinite(moved), moved, points)
    determined = np.abs(np.einsum("bvr,brv->bv", matrix, slopes) - 1) < 1e-3
    decisions = contractor.unknown & (np.arange(space.floor.size) < contractor.system.decisions)
    return Solutions(points, size < _CONVERGED, determined[:, decisions].all(axis=1))
