"""Envelopes composed through a graph: a plane below and one above each node, in each cell."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gamekit.calculus import intervals as iv
from gamekit.calculus.graph import Graph
from gamekit.calculus.program import Program, nearest
from gamekit.model import Array
from gamekit_bounder.milp import curves
from gamekit_bounder.milp.problem import LARGE


class Slab(NamedTuple):
    """In each cell, a node is within `error` of ``middle + Σ tilts × t``, and within `limits`.

    Each `t` runs from −1 to 1 along one axis. The error is infinite where there is no plane.
    """

    middle: Array
    tilts: Array
    error: Array
    limits: Array

    @property
    def reach(self) -> Array:
        """How far the node can be from `middle`."""
        return np.asarray(np.abs(self.tilts).sum(axis=0) + self.error)

    @property
    def size(self) -> Array:
        """A limit on the absolute value of every part."""
        return np.asarray(np.abs(self.middle) + self.reach)


def slabs(graph: Graph, roots: Sequence[int], cells: Array, axes: Sequence[int]) -> dict[int, Slab]:
    """Enclose nodes in `cells`, shaped (2, cells, variables), with tilts along these variables."""
    nodes, found = graph.below(roots), dict[int, Slab]()
    ranges = Program(graph, nodes).ranges(cells).transpose(2, 0, 1)
    mask, level = sum(1 << each for each in axes), np.zeros((len(axes), cells.shape[1]))
    for node, limits in zip(nodes, ranges, strict=True):
        graph.tick(now=True)
        op, middle = graph.ops[node], limits[0] / 2 + limits[1] / 2
        half, rounding = (limits[1] - limits[0]) / 2, 4 * iv.EPS * iv.magnitude(limits) + iv.TINY
        flat, tilted = Slab(middle, level, half + rounding, limits), None
        if graph.support[node] & mask:
            if op == "variable":
                along = np.equal(axes, graph.data[node])[:, None]
                tilted = Slab(middle, along * half, rounding, limits)
            else:
                parts = [found[each] for each in curves.operands(graph, node)]
                tilted = _composed(graph, node, parts, limits)
        found[node] = _better(flat, tilted)
    return found


def _composed(graph: Graph, node: int, parts: list[Slab], limits: Array) -> Slab | None:
    op = graph.ops[node]
    if op == "sum":
        offset, weights = graph.data[node]
        if not all(1 / LARGE < abs(each) < LARGE for each in weights) or abs(offset) > LARGE:
            return None
        return _sum(np.array([nearest(each) for each in weights]), parts, nearest(offset), limits)
    if op in ("product", "gate"):
        a, b = parts
        error = np.abs(a.middle) * b.error + np.abs(b.middle) * a.error + a.reach * b.reach
        tilts = a.middle * b.tilts + b.middle * a.tilts
        return Slab(a.middle * b.middle, tilts, error + 32 * iv.EPS * a.size * b.size, limits)
    if op == "max":
        return _maximum(parts[0], parts[1], limits)
    curve = curves.curve_of(graph, node)
    return None if curve is None else _curved(curve, parts[0], limits)


def _maximum(a: Slab, b: Slab, limits: Array) -> Slab:
    """``(a + b + |a − b|) / 2``, or the one that is larger throughout a cell."""
    gap = _sum(np.array([1.0, -1.0]), [a, b], 0.0, iv.subtract(a.limits, b.limits))
    kink = _curved(curves.CURVES["abs"], gap, iv.absolute(gap.limits))
    either = _sum(np.full(3, 0.5), [a, b, kink], 0.0, limits)
    cases = [gap.limits[0] >= 0, gap.limits[1] <= 0]
    parts = (np.select(cases, [a[k], b[k]], either[k]) for k in range(3))
    return Slab(next(parts), next(parts), next(parts), limits)


def _curved(curve: curves.Curve, inner: Slab, limits: Array) -> Slab:
    ends = inner.limits
    width, (lower, upper) = ends[1] - ends[0], curves.bands(curve, ends)
    slope = np.nan_to_num(np.diff(curve.value(ends), axis=0)[0] / width, posinf=0.0, neginf=0.0)
    rises = iv.pair(0 * width, slope * width)
    least, most = (lower - rises).min(axis=0), (upper - rises).max(axis=0)
    size = np.abs(least) + np.abs(most) + np.abs(slope) * (inner.size + iv.magnitude(ends))
    error = (most - least) / 2 + np.abs(slope) * inner.error + 32 * iv.EPS * size
    return Slab(
        least / 2 + most / 2 + slope * (inner.middle - ends[0]),
        slope * inner.tilts,
        np.where(curve.smooth(ends), error, np.inf),
        iv.intersect(limits, curve.range(ends)),
    )


def _sum(weights: Array, parts: list[Slab], offset: float, limits: Array) -> Slab:
    middles, tilts, errors, _ = map(np.array, zip(*parts, strict=True))
    sizes = np.abs(middles) + np.abs(tilts).sum(axis=1) + errors
    rounding = iv.EPS * (len(parts) + 16) * (np.abs(weights) @ sizes + abs(offset))
    error = np.abs(weights) @ errors + rounding
    return Slab(weights @ middles + offset, np.tensordot(weights, tilts, 1), error, limits)


def _better(flat: Slab, tilted: Slab | None) -> Slab:
    """In each cell, the thinner of two slabs."""
    if tilted is not None:
        reach = tilted.reach + 16 * iv.EPS * tilted.size + iv.TINY
        own = iv.pair(tilted.middle - reach, tilted.middle + reach)
        limits = iv.intersect(tilted.limits, np.where(np.isfinite(own), own, iv.everything(own)))
        use = np.isfinite(reach) & ~(tilted.error >= flat.error)
        flat = Slab(
            np.where(use, tilted.middle, flat.middle),
            np.where(use, tilted.tilts, 0.0),
            np.where(use, tilted.error + iv.TINY, flat.error),
            limits,
        )
    finite = flat.size < LARGE
    return Slab(
        np.where(finite, flat.middle, 0.0),
        np.where(finite, flat.tilts, 0.0),
        np.where(finite, flat.error, np.inf),
        flat.limits,
    )
