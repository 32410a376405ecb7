"""Rows that are linear in x and in z, e^z and e^−z, and what a sum of them implies.

Any weighted sum of the rows is again a sum of functions of one variable each, whose greatest
values have closed forms. So any weights give proved limits, however they were found.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from scipy import sparse

from gamekit.model import Array, IntArray

_EPS = float(np.finfo(float).eps)
_DENSE = 200_000  # entries up to which dense matrices are the faster


@attrs.frozen(eq=False)
class Rows:
    """``offset + linear @ u + rising @ e^z + falling @ e^−z`` is 0 where `equal`, else ≥ 0.

    Each row may miss by its `slack`. z is the end of u, from `first` on. The matrices are sparse
    or dense.
    """

    offset: Array
    linear: Any
    rising: Any
    falling: Any
    equal: Any
    slack: Array

    @property
    def first(self) -> int:
        """How many variables appear only linearly."""
        return int(self.linear.shape[1] - self.rising.shape[1])

    @property
    def pattern(self) -> Any:
        """Nonzero where a row uses a variable."""
        return abs(self.linear) + self.widened(abs(self.rising) + abs(self.falling))

    def widened(self, curved: Any) -> Any:
        """A matrix with a column for each z, given one for each variable."""
        shape = (curved.shape[0], self.first)
        if sparse.issparse(curved):
            return sparse.hstack([sparse.csr_array(shape), curved], format="csr")
        return np.hstack([np.zeros(shape), curved])

    def select(self, rows: IntArray) -> tuple[Rows, IntArray]:
        """Some of the sparse rows, in the variables that they use, and those variables."""
        linear, rising, falling = (each[rows] for each in (self.linear, self.rising, self.falling))
        curved = np.concatenate([rising.indices, falling.indices]) + self.first
        used = np.unique(np.concatenate([linear.indices, curved]))
        gaps = used[used >= self.first] - self.first
        matrices = linear[:, used], rising[:, gaps], falling[:, gaps]
        if rows.size * used.size <= _DENSE:
            matrices = matrices[0].toarray(), matrices[1].toarray(), matrices[2].toarray()
        return Rows(self.offset[rows], *matrices, self.equal[rows], self.slack[rows]), used

    def chords(self, box: Array) -> Any:
        """The rows' slopes between the ends of each variable's range."""
        low, high = box[:, self.first :]
        half = np.maximum(high - low, 1e-8) / 2
        stretch = np.sinh(half) / half
        curved = self.rising * (np.exp(low + half) * stretch)
        return self.linear + self.widened(curved - self.falling * (np.exp(-low - half) * stretch))

    def cut(self, weights: Array, box: Array) -> bool:
        """Shrink `box` in place by one sum for each row of `weights`. False if it is empty."""
        weights = np.where(self.equal | (weights > 0), weights, 0.0)
        weights = weights[np.isfinite(weights).all(axis=1)]
        first, (low, high) = self.first, box
        linear = weights @ self.linear
        slopes, curves = (
            linear[:, :first],
            (linear[:, first:], weights @ self.rising, weights @ self.falling),
        )
        peaks = _greatest(*curves, low[first:], high[first:])
        ends = np.where(slopes > 0, high[:first], low[:first])
        # What the sum has to spare, with each term at its greatest and all rounding in its favour
        spare = weights @ self.offset + (slopes * ends).sum(axis=1) + peaks.sum(axis=1)
        spare += np.abs(weights) @ (self.slack + self._rounding(box)) + 1e-300
        if (spare < 0).any():
            return False
        limits = ends - spare[:, None] / slopes
        narrowed = box.copy()
        narrowed[0, :first] = np.fmax.reduce(np.where(slopes > 0, limits, -np.inf), initial=-np.inf)
        narrowed[1, :first] = np.fmin.reduce(np.where(slopes < 0, limits, np.inf), initial=np.inf)
        narrowed[:, first:] = _shave(curves, peaks - spare[:, None], box[:, first:])
        box[:] = np.maximum(low, narrowed[0]), np.minimum(high, narrowed[1])
        return bool((box[0] <= box[1]).all())

    def _rounding(self, box: Array) -> Array:
        """For each row, a limit on the rounding error in its coefficients and in sums of it."""
        low, high = box[:, self.first :]
        size = np.abs(self.offset) + abs(self.linear) @ np.abs(box).max(axis=0)
        size += abs(self.rising) @ np.exp(high) + abs(self.falling) @ np.exp(-low)
        return np.asarray(_EPS * (64 + sum(self.linear.shape)) * size)


def _curve(slope: Array, rising: Array, falling: Array, gap: Array) -> Array:
    power = np.exp(gap)
    return np.asarray(slope * gap + rising * power + falling / power)


def _summit(slope: Array, rising: Array, falling: Array) -> Array:
    """The only local maximum of az + pe^z + qe^−z, a root of p e^2z + a e^z = q; else −∞."""
    scale = np.abs(slope) + np.abs(rising) + np.abs(falling)
    slope, rising, falling = slope / scale, rising / scale, falling / scale
    root = np.sqrt(slope**2 + 4 * rising * falling)
    power = np.where(slope > 0, -(slope + root) / (2 * rising), -2 * falling / (root - slope))
    return np.asarray(np.log(np.where(power > 0, power, 0.0)))


def _greatest(slope: Array, rising: Array, falling: Array, low: Array, high: Array) -> Array:
    inner = np.clip(_summit(slope, rising, falling), low, high)
    at_low, at_high, within = (_curve(slope, rising, falling, each) for each in (low, high, inner))
    return np.maximum(np.maximum(at_low, at_high), within)


def _shave(curves: tuple[Array, Array, Array], floors: Array, box: Array) -> Array:
    """Cut from each end of z the stretch on which some curve stays below its floor."""
    below = np.array([_curve(*curves, end) < floors for end in box])
    side, row, column = np.nonzero(below)
    shaved = box.copy()
    if not side.size:
        return shaved
    slope, rising, falling, floor = (each[row, column] for each in (*curves, floors))
    end, beyond = box[side, column], box[1 - side, column]
    summit = np.clip(_summit(slope, rising, falling), box[0, column], box[1, column])
    # Before a summit that clears the floor, or if there is none, a curve crosses it at most once.
    beyond = np.where(_curve(slope, rising, falling, summit) < floor, beyond, summit)
    for _ in range(20):
        middle = (end + beyond) / 2
        short = _curve(slope, rising, falling, middle) < floor
        end, beyond = np.where(short, middle, end), np.where(short, beyond, middle)
    np.maximum.at(shaved[0], column[side == 0], end[side == 0])
    np.minimum.at(shaved[1], column[side == 1], end[side == 1])
    return shaved
