"""Small linear programs on the unit cube, whose inequalities may be broken at a price.

Thousands are solved in one search, so they go straight to SCIP's simplex solver: building them
through SciPy takes several times as long as solving them.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import attrs
import numpy as np
from pyscipopt import LP, SCIP_LPPARAM

from gamekit.model import Array, IntArray

_PENALTY = 1e4  # for a unit of a broken inequality, where the goal and each row span about 1


@attrs.frozen(eq=False)
class Rows:
    """Affine functions: `levels`, plus `values` times the variables `columns` in rows `lines`.

    Attributes:
        noise: For each row, the size of the numbers whose rounding errors it holds.
    """

    levels: Array
    noise: Array
    lines: IntArray
    columns: IntArray
    values: Array

    @classmethod
    def of(cls, levels: Array, *entries: tuple[Any, Any, Any], noise: Any = 0.0) -> Rows:
        """Rows from triples of lines, columns and values."""
        parts = (np.concatenate(each, axis=None) for each in zip(*entries, strict=True))
        return cls(levels.ravel(), noise + np.abs(levels.ravel()), *parts)

    @classmethod
    def join(cls, parts: Sequence[Rows]) -> Rows:
        """One set of rows after another."""
        firsts = np.cumsum([0, *(each.levels.size for each in parts)])
        moved = [
            attrs.evolve(each, lines=each.lines + k) for each, k in zip(parts, firsts, strict=False)
        ]
        fields = zip(*(attrs.astuple(each, recurse=False) for each in moved), strict=True)
        return cls(*map(np.concatenate, fields))

    def spans(self) -> Array:
        """Each row's largest coefficient, but enough that its rounding errors do not count."""
        spans = 1e-6 * self.noise
        np.maximum.at(spans, self.lines, np.abs(self.values))
        return np.where(spans > 0, spans, 1.0)

    def entries(self, chosen: IntArray, spans: Array) -> list[list[tuple[int, float]]]:
        """The chosen rows' columns and coefficients, each row divided by its span."""
        values = self.values / spans[self.lines]
        order = np.argsort(self.lines, kind="stable")
        order = order[np.abs(values[order]) > 1e-11]
        pairs = list(zip(self.columns[order].tolist(), values[order].tolist(), strict=True))
        ends = list(
            pairwise(np.searchsorted(self.lines[order], np.arange(spans.size + 1)).tolist())
        )
        return [pairs[slice(*ends[row])] for row in chosen.tolist()]


def maximise(gains: Array, positive: Rows, zero: Rows) -> tuple[Array, Array, float] | None:
    """The best variables, the inequalities' multipliers, and how far they are broken in all.

    The last is relative to each one's span. None means that the solver found no optimum.
    """
    size, spans, scales = np.abs(gains).max() or 1.0, positive.spans(), zero.spans()
    worst = np.bincount(positive.lines, np.minimum(positive.values, 0.0), spans.size)
    needed = np.flatnonzero(positive.levels + worst < 0)
    program = LP()
    program.setIntParam(SCIP_LPPARAM.PRESOLVING, 0)
    program.setIntParam(SCIP_LPPARAM.LPITLIM, 20 * (needed.size + scales.size) + 100)
    program.setRealParam(SCIP_LPPARAM.FEASTOL, 1e-8)
    costs = (-gains / size).tolist() + [_PENALTY] * needed.size
    limits = [1.0] * gains.size + [program.infinity()] * needed.size
    program.addCols([[]] * len(costs), costs, [0.0] * len(costs), limits)
    rows = positive.entries(needed, spans)
    for number, row in enumerate(rows):
        row.append((gains.size + number, 1.0))
    levels = (-zero.levels / scales).tolist()
    program.addRows(
        rows + zero.entries(np.arange(scales.size), scales),
        (-positive.levels / spans)[needed].tolist() + levels,
        limits[gains.size :] + levels,
    )
    try:
        program.solve()
    except Exception:  # PySCIPOpt has no narrower class for a numerical failure
        return None
    if not program.isOptimal():
        return None
    values, weights = np.array(program.getPrimal()), np.zeros(spans.size)
    weights[needed] = np.maximum(program.getDual()[: needed.size], 0.0) * size / spans[needed]
    return values[: gains.size], weights, float(values[gains.size :].sum())
