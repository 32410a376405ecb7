"""Narrowing any Markov game's actions and values, by slicing each state's two actions.

On each cell of slices, the worth of the action and its slope are linear in the values, with
coefficients in narrow intervals. Cells that cannot be a best reply are dropped, and those that
remain limit the values. The values are known in two ways:

- each between its own limits, which the monotone Bellman operator narrows;
- as V = (I − U)⁻¹e, with U the discounted transitions at the centre of the box. The rest, e,
  depends only on differences of values, and this form limits those far better than levels do.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from gamekit.calculus import intervals as iv
from gamekit.model import Array, IntArray

#: Covers rounding, and probabilities whose sum misses 1 by rounding.
_ERROR = 4e-12


@attrs.frozen(eq=False)
class Cells:
    """Intervals of the profit and then the discounted chances, shaped (2, own, rival, term, state).

    Attributes:
        spread: With both actions anywhere in their slices.
        slopes: Their derivatives in the own action there.
        sags: Their second derivatives in the own action and in the rival's, each times w²/8 for
            slices of width w. That is how far a function can fall below its chord.
        corners: With both actions on the edges of their slices.
        distant: With the own action at some points outside the box.
        discount: The limits of the discount factor, which the chances sum to.
    """

    spread: Array
    slopes: Array
    sags: tuple[Array, Array]
    corners: Array
    distant: Array
    discount: Array


class Values:
    """Limits on the values of a neighbourhood's states and of the others that they lead to.

    Args:
        levels: The limits of the values, the neighbourhood's first.
        steps: The limits of V[target] − V[state] for each move from each of its states.
        targets: Those targets, as positions in `levels`.
        reference: Any discounted chances of the moves, U.
    """

    def __init__(self, levels: Array, steps: Array, targets: IntArray, reference: Array) -> None:
        self.levels, self.steps, self.targets, self.reference = levels, steps, targets, reference
        count, same = targets.shape[1], np.eye(levels.shape[1])
        matrix = same.copy()
        matrix[:count] -= (reference[..., None] * same[targets]).sum(axis=0)
        self._inverse: Array = np.linalg.inv(matrix).astype(float)
        missed = np.abs(same - self._inverse @ matrix).sum(axis=1).max()
        self.error = float(
            (missed + _ERROR * np.abs(self._inverse).sum(axis=1).max()) * np.abs(levels).max()
        )
        self.rests = _image(matrix, levels, self.error)
        #: How each step depends on the levels, and on the rests.
        self.bases = tuple(each[targets] - each[:count] for each in (same, self._inverse))

    def settle(self, rests: Array | None = None) -> None:
        """Take in new limits on the neighbourhood's rests, and pass all limits on."""
        if rests is not None:
            _meet(self.rests[:, : rests.shape[1]], rests)
        _meet(self.levels, _image(self._inverse, self.rests, self.error))
        for basis, known in zip(self.bases, (self.levels, self.rests), strict=True):
            _meet(self.steps, _image(basis, known, 2 * self.error))

    @property
    def empty(self) -> bool:
        """Whether no values are left."""
        return any((each[0] > each[1]).any() for each in (self.levels, self.steps, self.rests))


class Form:
    """terms[0] + Σ terms[k] V[target k] in each cell, where the terms from 1 on sum to `total`."""

    def __init__(self, terms: Array, total: Array, values: Values) -> None:
        self._values, self._constant, self._total = values, terms[..., 0, :], total
        factors = terms[..., 1:, :]
        finite = np.isfinite(factors).all(axis=0)
        self._middle = np.where(finite, factors[0] / 2 + factors[1] / 2, 0.0)
        self._radius = np.where(finite, factors[1] / 2 - factors[0] / 2, np.inf)
        self._radius += _ERROR * np.abs(self._middle)
        by_state = np.moveaxis(self._middle, -1, 0).reshape(
            terms.shape[-1], -1, len(values.targets)
        )
        self._images = [by_state @ basis.transpose(1, 0, 2) for basis in values.bases]

    def range(self) -> Array:
        """Its limits, given all that is known of the values."""
        values, shape = self._values, self._constant.shape
        centre, reach = values.steps.mean(axis=0), np.diff(values.steps, axis=0)[0] / 2
        linear = (self._middle * centre).sum(axis=-2)
        linear = _around(linear, (np.abs(self._middle) * reach).sum(axis=-2))
        for image, known in zip(self._images, (values.levels, values.rests), strict=True):
            _meet(linear, np.moveaxis(_image(image, known, 0.0), 1, -1).reshape(shape))
        slack = (self._radius * np.abs(values.steps).max(axis=0)).sum(axis=-2)
        slack += 4 * values.error * np.abs(self._middle).sum(axis=-2)
        return self._finish(linear + _around(0 * linear[0], slack))

    def monotone_range(self) -> Array:
        """Its limits where no term but the first is negative, so that it rises with every value."""
        values = self._values
        steps = values.levels[:, values.targets] - values.levels[:, None, : values.targets.shape[1]]
        ends = [
            np.einsum("...ks,ks->...s", self._middle, step)
            + side * np.einsum("...ks,ks->...s", self._radius, np.abs(step))
            + side * values.error
            for side, step in zip((-1, 1), steps, strict=True)
        ]
        return self._finish(np.array(ends))

    def _finish(self, linear: Array) -> Array:
        own = iv.multiply(self._total, self._values.levels[:, : linear.shape[-1]])
        return iv.outward(iv.outward(self._constant, _ERROR) + own[:, None, None] + linear)


def best_replies(
    cells: Cells,
    values: Values,
    alive: Any,
    mirror: IntArray,
    at_limits: Any,
    tests: tuple[bool, bool],
) -> Array:
    """Drop cells from the mask `alive` and narrow `values`, in place; return the slope's limits.

    Args:
        at_limits: Whether each slice holds the action's lower limit, and its upper.
        tests: Whether to ask for first-order conditions, and for no profitable deviation.
    """
    count = mirror.size
    discount = np.repeat(cells.discount[:, None], count, axis=1)
    spare = discount - values.reference.sum(axis=0) + iv.signs(discount) * _ERROR
    shift = np.vstack([np.zeros(count), values.reference])
    slope, *sags = (Form(each, 0 * discount, values) for each in (cells.slopes, *cells.sags))
    places = (cells.spread, cells.corners, cells.distant)
    worths = [Form(each, discount, values) for each in places]
    rests = [Form(iv.outward(each - shift), spare, values) for each in places]
    for _ in range(2):
        slopes = slope.range()
        if tests[0]:
            alive &= (slopes[0] <= 0) | at_limits[1][:, None]
            alive &= (slopes[1] >= 0) | at_limits[0][:, None]
        bends = [iv.hull(iv.negative(each.range()), np.zeros((2, *alive.shape))) for each in sags]
        rest = _attainable([each.range() for each in rests], bends, tests[1])
        alive &= rest[0] <= rest[1]
        alive &= alive.transpose(1, 0, 2)[..., mirror]
        values.settle(_over(alive, rest))
        for _ in range(8):
            before = np.diff(values.levels, axis=0).sum()
            if values.empty:
                return slopes
            worth = _attainable([each.monotone_range() for each in worths], bends, tests[1])
            _meet(values.levels[:, :count], _over(alive, worth))
            if np.diff(values.levels, axis=0).sum() > 0.998 * before:
                break
        values.settle()
        if values.empty:
            break
    return slopes


def _attainable(limits: list[Array], bends: list[Array], nash: bool) -> Array:
    """What an equilibrium in each cell can attain, from limits at the three kinds of place."""
    spread, corners, distant = limits
    edges = iv.hull(corners[:, :, :-1], corners[:, :, 1:])
    _meet(spread, iv.hull(edges[:, :-1], edges[:, 1:]) + bends[0] + bends[1])
    if nash:  # it is worth at least any other action against the same slice of the rival's
        near = np.fmax(edges[0, :-1], edges[0, 1:]) + bends[1][0]
        spread[0] = np.fmax(spread[0], np.fmax.reduce(np.concatenate([near, distant[0]])))
    return spread


def _over(alive: Any, limits: Array) -> Array:
    """The limits in each state, over its living cells."""
    lower = np.where(alive, limits[0], np.inf).min(axis=(0, 1))
    return np.array([lower, np.where(alive, limits[1], -np.inf).max(axis=(0, 1))])


def _around(centre: Array, reach: Array) -> Array:
    return np.array([centre - reach, centre + reach])


def _image(matrix: Array, box: Array, error: float) -> Array:
    """The limits of `matrix` times any vector in `box`."""
    reach = (box[1] - box[0]) / 2 + _ERROR * np.abs(box).max(axis=0)
    return _around(matrix @ box.mean(axis=0), np.abs(matrix) @ reach + error)


def _meet(limits: Array, others: Array) -> None:
    """Intersect in place. NaN is no limit."""
    limits[0], limits[1] = np.fmax(limits[0], others[0]), np.fmin(limits[1], others[1])
