"""Envelopes of whole expressions in a few variables, over the cells that their bins form.

Giving each operation bins of its own takes hundreds of binaries for a small market. An expression
in two prices needs only those of the two prices.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from gamekit.calculus import intervals as iv
from gamekit.calculus.graph import Graph
from gamekit.model import Array, IntArray
from gamekit_bounder.milp import curves
from gamekit_bounder.milp.bins import Bins, Range
from gamekit_bounder.milp.planes import slabs
from gamekit_bounder.milp.problem import Form, Problem, minus

# The most columns in all grids together: for each of `pieces`, and in all.
_CORNERS_PER_PIECE, _MOST_CORNERS = 520, 10_000

_MOST_AXES = 4  # continuous ones, in one grid
_CANDIDATES = 100


def _enclosable(
    graph: Graph, nodes: Iterable[int], moving: int, axes: int, discrete: int
) -> dict[int, int]:
    """The variables of each nonlinear node that depends on `axes` only and has no jumps."""
    rough, found = set[int](), dict[int, int]()
    for node in nodes:
        mask, op, args = graph.support[node] & moving, graph.ops[node], curves.operands(graph, node)
        if not mask or op == "variable":
            continue
        jumps = op not in ("sum", "product", "gate", "power", "max", *curves.CURVES)
        if mask & ~axes or (jumps and mask & ~discrete) or not rough.isdisjoint(args):
            rough.add(node)
        elif op != "sum" or any(each in found for each in args):
            found[node] = mask
    return found


def plan(
    graph: Graph,
    nodes: Iterable[int],
    wholes: Collection[int],
    counts: Mapping[int, int],
    moving: int,
    pieces: int,
) -> tuple[dict[int, list[int]], dict[int, int]]:
    """Choose the expressions to enclose as a whole.

    Args:
        nodes: In order.
        wholes: Masks of the decisions and parameters in each condition. A grid of continuous
            variables is only worth its columns if it covers one.
        counts: For each variable that can be an axis, its number of values, or 0 if continuous.
        moving: A mask of the variables that are not fixed.

    Returns:
        The nodes for each mask of axes, and the number of bins for each continuous axis.
    """
    discrete = sum(1 << index for index, count in counts.items() if count)
    left = _enclosable(graph, nodes, moving, sum(1 << index for index in counts), discrete)
    operations = Counter(mask for node, mask in left.items() if graph.ops[node] != "sum")
    masks = [m for m in dict.fromkeys(left.values()) if (m & ~discrete).bit_count() <= _MOST_AXES]
    needs = {each & moving & ~discrete for each in wholes} - {0}
    chosen, bins = dict[int, list[int]](), dict[int, int]()
    room = min(_CORNERS_PER_PIECE * pieces, _MOST_CORNERS)
    for mask in sorted(masks, key=lambda each: -each.bit_count())[:_CANDIDATES]:
        if mask & ~discrete and all(each & ~mask for each in needs):
            continue
        axes = [index for index in counts if mask >> index & 1]
        new = [index for index in axes if not counts[index] and index not in bins]
        corners = math.prod(counts[k] or 2 * bins[k] for k in axes if k not in new)
        count = min(pieces, int((room / min(corners, room + 1)) ** (1 / max(len(new), 1)) / 2))
        corners *= (2 * count) ** len(new)
        inner = [each for each in operations if not each & ~mask]
        if (
            0 < corners <= room
            and sum(operations[each] for each in inner) >= 2 ** (mask & ~discrete).bit_count()
        ):
            chosen[mask] = [node for node, each in left.items() if not each & ~mask]
            left = {node: each for node, each in left.items() if each & ~mask}
            operations -= Counter({each: operations[each] for each in inner})
            bins |= dict.fromkeys(new, count)
            room -= corners
    return chosen, bins


class Grid:
    """The point as a weighted mean of the corners of the one cell that the bins choose.

    Args:
        axes: The bins of some variables, by their numbers.
        box: Limits on all variables.
        nodes: Those to enclose.
    """

    def __init__(
        self,
        problem: Problem,
        graph: Graph,
        axes: Mapping[int, Bins],
        box: Array,
        nodes: Sequence[int],
    ) -> None:
        self._problem = problem
        places = np.indices([len(each.chosen) for each in axes.values()]).reshape(len(axes), -1)
        cells = box[:, None].repeat(places.shape[1], axis=1)
        for (index, bins), place in zip(axes.items(), places, strict=True):
            cells[..., index] = bins.ends[:, place]
        wide = [index for index, bins in axes.items() if np.less(*bins.ends).any()]
        self._slabs = slabs(graph, nodes, cells, wide)
        self._corners = 2.0 * (np.arange(2 ** len(wide))[:, None] >> np.arange(len(wide)) & 1) - 1
        first, problem.width = problem.width, problem.width + len(self._corners) * places.shape[1]
        self._columns = np.arange(first, problem.width).reshape(len(self._corners), -1)
        for (index, bins), place in zip(axes.items(), places, strict=True):
            for number, (chosen, filled) in enumerate(zip(bins.chosen, bins.filled, strict=True)):
                inside = self._columns[:, place == number]
                problem.require(minus(_total(inside), chosen), 0, 0)
                if index in wide:
                    far = inside[self._corners[:, wide.index(index)] > 0]
                    problem.require(minus(_total(far), filled), 0, 0)

    def _floor(self, node: int, side: int) -> Array:
        """A plane below ``side × node`` in each cell, as its values at the corners."""
        slab = self._slabs[node]
        error = slab.error + 16 * iv.EPS * slab.size
        plane = side * (slab.middle + self._corners @ slab.tilts) - error
        level = (side * slab.limits).min(axis=0)
        return np.asarray(np.where(side * slab.middle - error > level, plane, level))

    def _form(self, values: Array) -> Form:
        terms = zip(self._columns.ravel().tolist(), values.ravel().tolist(), strict=True)
        return Form(dict(terms), 0.0, 4 * iv.EPS * float(np.abs(values).max()))

    def enclose(self, node: int, result: Form, limits: Range) -> None:
        """Hold `result`, which stands for the node and lies within `limits`, between the planes."""
        size = max(-limits[0], limits[1])
        for side in (1, -1):
            (low, high), floor = sorted(side * each for each in limits), self._floor(node, side)
            # Cells far outside the limits would set the row's scale.
            floor = np.where(floor.max(axis=0) > low, floor, low)
            beyond = high + max(high - low, 1e-9 * size)
            floor = np.where(floor.min(axis=0) > beyond, beyond, floor)
            # The weights sum to 1, so a shift is exact.
            shifted = self._form(floor - low)._replace(constant=low)
            self._problem.require(minus(_signed(result, side), shifted), low=0)

    def require(self, node: int, side: int, unless: Sequence[Form]) -> bool:
        """``side × node <= 0``, except where one of the 0-or-1 forms `unless` is 1.

        Returns whether that rules anything out.
        """
        floor = self._floor(node, side)
        if floor.max() <= 0:
            return False
        # Only the sign counts, so cells can be scaled apart, and none is lost in SCIP's tolerance.
        # One scale for all is the better row where the node is nearly linear.
        finite = np.where(np.isfinite(floor), floor, np.sign(floor))
        scales = [
            np.abs(finite).max(axis=0),
            *[np.abs(floor).max()] * np.isfinite(floor).all().item(),
        ]
        excess = self._problem.column() if unless else Form({})
        self._problem.require(excess, high=0, unless=unless)
        for scale in scales:
            scaled = self._form(finite / np.maximum(scale, iv.TINY))
            self._problem.require(minus(scaled, excess), high=0)
        return True


def _signed(form: Form, side: int) -> Form:
    return form if side > 0 else minus(Form({}), form)


def _total(columns: IntArray) -> Form:
    return Form(dict.fromkeys(columns.ravel().tolist(), 1.0))
