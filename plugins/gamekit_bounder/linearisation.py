"""Contraction by the mean-value theorem: interval Newton steps for many boxes at once.

Over a box with centre c, each row satisfies F(z) ∈ F(c) + J (z − c), where J holds every slope
in the box. Any plain matrix C gives more rows, C F. With C near the inverse of J these isolate
one variable each, and a box around a regular solution shrinks quadratically, which proves that it
holds no second one.
"""

from typing import Any

import attrs
import numpy as np

from gamekit.calculus import intervals as iv
from gamekit.model import Array


@attrs.frozen(eq=False)
class Linearised:
    """Rows around `centre`: intervals for their `values` there and their `slopes` in the box."""

    centre: Array
    values: Array
    slopes: Array

    def offsets(self, boxes: Array) -> Array:
        """The range of z − c."""
        return iv.outward(boxes - self.centre)

    @property
    def finite(self) -> Any:
        """The rows to which the theorem applies. A jump or a pole has an unbounded slope."""
        return np.isfinite(self.slopes).all(axis=(0, 3)) & np.isfinite(self.values).all(axis=0)

    def ranges(self, boxes: Array) -> Array:
        """The mean-value form of each row."""
        change = iv.total(iv.multiply(self.slopes, self.offsets(boxes)[:, :, None]), axis=3)
        return np.where(self.finite, iv.add(self.values, change), iv.everything(change))

    def rows(self, rows: slice) -> "Linearised":
        """Some of the rows."""
        return Linearised(self.centre, self.values[:, :, rows], self.slopes[:, :, rows])

    def minus(self, other: "Linearised") -> "Linearised":
        """The difference, row by row."""
        values = iv.subtract(self.values, other.values)
        return Linearised(self.centre, values, iv.subtract(self.slopes, other.slopes))

    def keeping(self, rows: Any) -> "Linearised":
        """The same, with the other rows replaced by 0 = 0."""
        values, slopes = (
            np.where(rows, self.values, 0.0),
            np.where(rows[..., None], self.slopes, 0.0),
        )
        return Linearised(self.centre, values, slopes)

    def combined(self, matrix: Array) -> "Linearised":
        """The rows C F, for a matrix C for each box. All rows must be finite."""
        both = iv.transform(matrix, np.concatenate([self.slopes, self.values[..., None]], axis=3))
        return Linearised(self.centre, both[..., -1], both[..., :-1])

    def sweep(self, boxes: Array, required: Any = 0.0) -> Array:
        """Solve each row, whose value is `required`, for each variable in turn."""
        if not self.values.shape[2]:
            return boxes
        terms = iv.multiply(self.slopes, self.offsets(boxes)[:, :, None])
        rest = iv.others(iv.outward(terms, iv.EPS * (boxes.shape[2] + 1)), axis=3)
        target = iv.subtract(np.broadcast_to(required, self.values.shape), self.values)
        target = np.where(self.finite, target, iv.everything(target))
        term = iv.subtract(target[..., None], rest)
        moves = iv.quotient(term, self.slopes)
        lower, upper = moves[0].max(axis=1), moves[1].min(axis=1)
        possible = ((term[0] <= terms[1]) & (term[1] >= terms[0])).all(axis=1)
        narrowed = iv.intersect(boxes, iv.outward(iv.pair(lower, upper) + self.centre))
        return np.where(possible, narrowed, -iv.everything(boxes))


def inverse(slopes: Array, solved: Any, scale: Array) -> Array:
    """An approximate inverse of plain `slopes` in the `solved` columns, of any rank."""
    scaled = slopes * np.where(solved, scale, 0.0)[:, None]
    rows = _reciprocal(np.abs(scaled).max(axis=2, initial=0.0))
    scaled *= rows[..., None]
    columns = _reciprocal(np.abs(scaled).max(axis=1, initial=0.0))
    scaled = np.nan_to_num(scaled * columns[:, None], nan=0.0, posinf=0.0, neginf=0.0)
    # The small ridge makes this the pseudo-inverse, at a fraction of the cost.
    gram = scaled @ scaled.transpose(0, 2, 1) + 1e-13 * np.eye(scaled.shape[1])
    try:
        pseudo = np.linalg.solve(gram, scaled).transpose(0, 2, 1)
    except np.linalg.LinAlgError:
        pseudo = np.linalg.pinv(scaled)
    pseudo += pseudo - pseudo @ scaled @ pseudo
    result = (columns * scale)[..., None] * pseudo * rows[:, None]
    return np.asarray(np.nan_to_num(result, nan=0.0, posinf=0.0, neginf=0.0))


def _reciprocal(sizes: Array) -> Array:
    return np.where(sizes > 1e-290, 1 / sizes, 0.0)


def isolate(rows: Linearised, boxes: Array, solved: Any) -> Array:
    """Limits on the `solved` variables from rows C F = 0 that are close to the identity.

    With R = I − CJ, the distance e = |z − c| meets e ≤ |C F(c)| + |R| e. Where |R| contracts,
    that bounds e however wide the box is, which is how multipliers get their limits.
    """
    size, offsets = boxes.shape[2], rows.offsets(boxes)
    identity = np.eye(size)
    solved = solved & (np.diagonal(rows.slopes[0], axis1=1, axis2=2) > 0.01)
    rest = iv.magnitude(iv.outward(rows.slopes - identity)) * solved[..., None]
    known = iv.multiply(rows.slopes, np.where(solved, 0.0, offsets)[:, :, None])
    push = iv.magnitude(iv.add(rows.values, iv.total(known, axis=3)))
    push, rest = np.where(solved, push, 0.0) + iv.TINY, rest * solved[:, None]
    usable = np.isfinite(push).all(axis=1) & np.isfinite(rest).all(axis=(1, 2))
    rest, push = np.where(usable[:, None, None], rest, 0.0), np.where(usable[:, None], push, 1.0)
    try:
        reach = 1.001 * np.linalg.solve(identity - rest, push[..., None])[..., 0]
    except np.linalg.LinAlgError:
        return boxes
    # A positive vector with e > push + |R| e proves both the contraction and the bound.
    proved = (reach > 0) & (reach > (push + (rest @ reach[..., None])[..., 0]) * (1 + 1e-12))
    reach = np.where((usable & proved.all(axis=1))[:, None] & solved, reach, np.inf)
    return iv.intersect(boxes, iv.outward(iv.pair(rows.centre - reach, rows.centre + reach)))
