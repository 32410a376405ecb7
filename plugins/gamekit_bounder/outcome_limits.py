"""Limits on an outcome over the solutions in a box, which are far tighter than over the box.

For any plain factors y, W = (W − y F) + y F. The second part is known from the conditions, and y
is chosen so that the first varies little. This is a dual bound of the linearised problem.
"""

from typing import Any

import numpy as np

from gamekit.calculus import intervals as iv
from gamekit.model import Array
from gamekit_bounder.linearisation import Linearised


def limits_given(
    outcome: Linearised, rows: Linearised, required: Array, factors: Array, boxes: Array
) -> Array:
    """The outcome's range where each of `rows` is in its `required` range."""
    factors = np.nan_to_num(factors, posinf=0.0, neginf=0.0) * rows.finite[:, None]
    known = iv.total(iv.multiply(iv.pair(factors, factors), required[:, :, None]), axis=3)
    rest = outcome.minus(rows.keeping(rows.finite).combined(factors))
    return iv.add(rest.ranges(boxes), known)


def _changes(rows: Linearised, boxes: Array) -> Array:
    """Roughly how far each variable moves each row across its box."""
    width = np.nan_to_num(boxes[1] - boxes[0], posinf=0.0)[:, None]
    return np.asarray(np.nan_to_num(rows.slopes.mean(axis=0) * width, posinf=0.0, neginf=0.0))


def by_equations(outcome: Linearised, rows: Linearised, equal: Any, boxes: Array) -> Array:
    """Factors that leave the least variation, using the rows that are `equal` to zero."""
    along = _changes(rows, boxes) * equal[..., None]
    sizes = np.linalg.norm(along, axis=2)
    inverse = np.where(sizes > 1e-140, 1 / sizes, 0.0)
    along = np.nan_to_num(along * inverse[..., None])
    gram = along @ along.transpose(0, 2, 1) + 1e-12 * np.eye(along.shape[1])
    factors = np.linalg.solve(gram, along @ _changes(outcome, boxes).transpose(0, 2, 1))
    return np.asarray(factors.transpose(0, 2, 1) * inverse[:, None])


def by_nearest_row(outcome: Linearised, rows: Linearised, boxes: Array) -> Array:
    """Factors that use only the row most like the outcome, which may be an inequality."""
    along = _changes(rows, boxes)
    overlap = _changes(outcome, boxes) @ along.transpose(0, 2, 1)
    factors = np.nan_to_num(overlap / (along**2).sum(axis=2)[:, None], posinf=0.0, neginf=0.0)
    best = (factors * overlap).argmax(axis=2)[..., None] == np.arange(along.shape[1])
    return np.where(best, factors, 0.0)
