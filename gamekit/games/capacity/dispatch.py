"""The lower level: Cournot competition within capacities, in every scenario at once.

Everything is in units of quantity. A firm's `room` a = (θ − c) / b is the total output at which
price falls to its cost. At total output Q it wants y = a − Q, and it sells y clipped to [0, x].
"""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from gamekit.model import Array, is_numeric


class Response(NamedTuple):
    """Total output Q when an outsider sells z: ``offset + share * z`` on each of 2N + 1 pieces.

    Attributes:
        ends: For each scenario, the z at which each piece but the last ends.
        totals: Q there. A firm leaves its capacity, or stops producing.
        offset, share: For each scenario and piece. The share is 1 / (1 + unconstrained firms).
    """

    ends: Array
    totals: Array
    offset: Array
    share: Array


def response(room: Array, capacity: Array) -> Response:
    """How firms with ``room[scenario, firm]`` respond together to an outsider's output."""
    usable = np.minimum(capacity, np.maximum(room, 0.0))
    corners = np.concatenate([room - usable, room], axis=1)
    order = np.argsort(corners, axis=1, kind="stable")
    totals = np.take_along_axis(corners, order, axis=1)
    freed = np.where(order < room.shape[1], 1.0, -1.0)
    count = np.cumsum(np.column_stack([np.ones(len(room)), freed]), axis=1)
    supply = np.cumsum(np.column_stack([usable.sum(axis=1), freed * totals]), axis=1)
    return Response(totals * count[:, 1:] - supply[:, 1:], totals, supply / count, 1 / count)


def total_output(room: Any, capacity: Any) -> Any:
    """Each scenario's Q = (Σ a over unconstrained firms + Σ x over constrained) / (1 + |U|)."""
    if not is_numeric(room, capacity):
        return _traced_output(room, capacity)
    curve = response(room, capacity)
    piece = (curve.ends < 0).sum(axis=1)
    bound, free = _roles(room - curve.offset[np.arange(len(room)), piece, None], capacity)
    return (free * room + bound * capacity).sum(axis=1) / (1 + free.sum(axis=1))


def _roles(wanted: Array, capacity: Array) -> tuple[Any, Any]:
    return wanted >= capacity, (wanted > 0) & (wanted < capacity)


def _traced_output(room: Any, capacity: Any) -> Any:
    """The same Q from maxima and minima alone, so that its interval ranges are tight.

    The j firms with most room produce. Of these, the m with most room beyond their capacity are
    constrained. Q is the greatest, over j, of the least, over m, of what that would give.
    """
    active, spare = _largest_sums(room), _largest_sums(room - capacity)
    totals = (
        reduce(np.minimum, ((active[j] - spare[m]) / (1 + j - m) for m in range(j + 1)))
        for j in range(len(active))
    )
    return reduce(np.maximum, totals)


def _largest_sums(values: Any) -> list[Any]:
    """The sum of the 0, 1, 2, ... largest entries of each row, without sorting."""
    sums = [np.zeros(values.shape[0])]
    for firm in range(values.shape[1]):
        taken = [each + values[:, firm] for each in sums]
        sums = [sums[0], *map(np.maximum, sums[1:], taken), taken[-1]]
    return sums
