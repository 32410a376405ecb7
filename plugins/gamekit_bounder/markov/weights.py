"""Finding weights for sums of `Rows` that isolate one variable. Nothing here need be exact."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from pyscipopt import LP, SCIP_LPPARAM
from scipy import sparse
from scipy.sparse.linalg import splu

from gamekit.model import Array, IntArray
from gamekit_bounder.markov.curves import Rows

_BATCH = 128
_PENALTY = 1e3


def newton_weights(rows: Rows, box: Array, unknowns: IntArray) -> Iterator[Array]:
    """Rows of the inverse of the equations' slopes in as many `unknowns`, with both signs."""
    equations = np.flatnonzero(rows.equal)
    slopes = rows.chords(box)[equations][:, unknowns]
    try:
        factors = splu(sparse.csc_array(slopes.T))
    except RuntimeError:  # singular
        return
    for first in range(0, unknowns.size, 2 * _BATCH):
        picked = np.eye(unknowns.size, min(2 * _BATCH, unknowns.size - first), -first)
        weights = np.zeros((picked.shape[1], rows.offset.size))
        weights[:, equations] = factors.solve(picked).T
        yield np.vstack([weights, -weights])


def programme_weights(
    rows: Rows, box: Array, targets: IntArray, deadline: float
) -> Iterator[Array]:
    """The duals of linear programmes that push each target to each end.

    Each curve (z, e^z, e^−z) is replaced by the convex hull of a few of its points. The box is
    scaled to the unit cube, and rows may be broken at a price, so there is always a solution.
    """
    first, count = rows.first, rows.offset.size
    low, high = box[:, first:]
    points = int(np.clip(np.ceil((high - low).max(initial=0.0)) + 1, 5, 12))
    grid = np.linspace(low, high, points).T
    built = _programme(rows, box, grid)
    if built is None:
        return
    programme, units = built
    found = []
    for sign, target in ((sign, target) for sign in (1.0, -1.0) for target in targets.tolist()):
        left = deadline - time.monotonic()
        if left <= 0:
            break
        costs = {target: sign}
        if target >= first:  # the gap's effect on the others goes with sinh z
            heights = np.sinh(grid[target - first])
            heights = sign * (heights - heights[0]) / (heights[-1] - heights[0])
            costs = dict(enumerate(heights.tolist(), first + (target - first) * points))
        for column, cost in costs.items():
            programme.chgObj(column, cost)
        try:
            programme.setRealParam(SCIP_LPPARAM.LPTILIM, min(left, 1e6))
            value = programme.solve(dual=False)
            found.append(np.array(programme.getDual()[:count]) / units)
        except Exception:  # PySCIPOpt has no narrower class for numerical trouble
            break
        for column in costs:
            programme.chgObj(column, 0.0)
        if len(found) == _BATCH or value > 2:  # beyond 1, a row is broken: the box may be empty
            yield np.array(found)
            found = []
    if found:
        yield np.array(found)


def _programme(rows: Rows, box: Array, grid: Array) -> tuple[Any, Array] | None:
    """The programme with no objective, and what each row was divided by."""
    first, count, (gaps, points) = rows.first, rows.offset.size, grid.shape
    linear, rising, falling = map(sparse.csc_array, (rows.linear, rows.rising, rows.falling))
    centre = grid[:, points // 2]
    each = np.repeat(np.arange(gaps), points)
    curved = linear[:, first + each] * (grid - centre[:, None]).ravel()
    for matrix, sign in ((rising, 1), (falling, -1)):
        rise = np.exp(sign * centre[:, None]) * np.expm1(sign * (grid - centre[:, None]))
        curved = curved + matrix[:, each] * rise.ravel()
    body = sparse.hstack([linear[:, :first] * (box[1] - box[0])[:first], curved], format="csr")
    levels = rows.offset + linear @ np.concatenate([box[0, :first], centre])
    levels += rising @ np.exp(centre) + falling @ np.exp(-centre)
    units = abs(body).max(axis=1).toarray().ravel()
    units = np.maximum(units, np.maximum(1e-6 * np.abs(levels), 1e-300))
    if not np.isfinite(units + rows.slack).all():
        return None
    mixes = sparse.csr_array(
        (np.ones(each.size), (each, first + np.arange(each.size))), (gaps, body.shape[1])
    )
    breaks = sparse.eye_array(count + gaps, count)
    blocks = [sparse.vstack([body / units[:, None], mixes]), breaks, -breaks]
    matrix = sparse.hstack(blocks, format="csc")
    programme = LP()
    endless, sides = programme.infinity(), (-levels - rows.slack) / units
    ceilings = np.where(rows.equal, (rows.slack - levels) / units, endless)
    programme.addRows([[]] * (count + gaps), [*sides, *[1.0] * gaps], [*ceilings, *[1.0] * gaps])
    entries = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
    columns = [
        [entry for entry in entries[start:stop] if abs(entry[1]) > 1e-12]
        for start, stop in zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True)
    ]
    costs = [0.0] * body.shape[1] + [_PENALTY] * (2 * count)
    programme.addCols(
        columns, costs, [0.0] * len(costs), [1.0] * first + [endless] * (len(costs) - first)
    )
    return programme, units
