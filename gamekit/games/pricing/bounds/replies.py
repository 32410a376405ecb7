"""Limits on best replies under nested logit with one consumer type and one sensitivity ``a``.

There a firm's only stationary point is its best reply. Its products in a nest share the margin
``m`` that solves ``m (1 − ρ C) = (1 − ρ) x``, where ``C`` is their share of the nest and
``x = 1/a + π``. The left side rises with ``m``. Higher rival prices raise both ``C`` and the best
profit ``π``, so the replies to the two corners of a box enclose the replies to all of it.
"""

import numpy as np

from gamekit.demand.groups import Groups
from gamekit.games.pricing.bounds.sums import EPS, Range, log_share
from gamekit.model import Array

_STEPS = 60


class Replies:
    """Firms' problems against both corners. Arrays are ``[corner, cell]`` or ``[corner, firm]``.

    A cell is one firm's products in one nest. Corner 0 has rivals at their lowest prices.

    Args:
        appeal: ``log Σ exp(utility / (1 − ρ))`` over each cell, at zero margin.
        rivals: The same over the rest of its nest, at the rivals' prices.
        rest: For each firm, the log-sum over the outside good and the nests that it is not in.
        spread: ``1 − ρ`` for each cell.
        slope: ``a``.
        firms: The cells of each firm.
        slack: The relative error to allow in every exponential.
    """

    def __init__(
        self,
        appeal: Array,
        rivals: Array,
        rest: Array,
        spread: Array,
        slope: float,
        firms: Groups,
        slack: float,
    ) -> None:
        self._appeal, self._rivals, self._rest, self._spread = appeal, rivals, rest, spread
        self._slope, self._firms, self._slack = slope, firms, slack

    def margins(self, guess: Array) -> Range:
        """The least and the most margin of each cell, or infinity where that is not proved."""
        reach, firms = 1 / self._slope, self._firms
        margins = np.maximum([guess, guess], self._spread * reach)
        level = reach + self._profits(margins, margins)
        for _ in range(_STEPS):  # Dinkelbach's iteration
            margins = self._solve(level, margins)
            level, before = reach + self._profits(margins, margins), level
            if not (np.abs(level - before) > 1e-7 * level).any():
                break
        # Any margins give a lower limit on the best profit. A level is an upper limit if the
        # margins that it calls for earn less than it.
        level[0] *= 1 - 4 * self._slack
        # Sales have elasticity a × level in a margin, which magnifies the margins' uncertainty.
        blur = firms.reduce(np.maximum, self._width(margins)[1]) * (1 + self._slope * level[1])
        level[1] *= 1 + 8 * (blur + self._slack)
        margins = self._solve(level, margins)
        width = self._width(margins)
        least, most = margins * (1 - width), margins * (1 + width)
        target = self._spread * firms.spread(level)
        (under, _, error), (over, _, other_error) = self._left_side(least), self._left_side(most)
        bracketed = (under + error < target) & (over - other_error > target)
        above = (reach + self._profits(least, most)[1]) * (1 + 4 * self._slack) < level[1]
        above &= firms.reduce(np.minimum, bracketed[1] * 1.0) > 0
        return (
            np.where(bracketed[0], least[0], -np.inf),
            np.where(firms.spread(above), most[1], np.inf),
        )

    def _own(self, margins: Array) -> Array:
        return np.asarray(self._appeal - self._slope / self._spread * margins)

    def _left_side(self, margins: Array) -> tuple[Array, Array, Array]:
        """``m (1 − ρ C)``, its derivative, and more than its rounding error."""
        within, correlation = np.exp(log_share(self._own(margins), self._rivals)), 1 - self._spread
        kept = 1 - correlation * within
        moved = margins * correlation * within * (1 - within)  # by a unit change in the log odds
        error = 2 * self._slack * moved + 32 * EPS * margins
        return margins * kept, kept + moved * self._slope / self._spread, error

    def _width(self, margins: Array) -> Array:
        """A relative change in `margins` whose effect on the left side is beyond doubt."""
        _, derivative, error = self._left_side(margins)
        return np.asarray(4 * error / (derivative * margins) + 1e-12)

    def _solve(self, level: Array, margins: Array) -> Array:
        """The margins that a level calls for, by Newton's method inside a shrinking bracket."""
        high = self._firms.spread(level)
        low = target = self._spread * high
        margins = np.clip(margins, low, high)
        for count in range(_STEPS):
            value, derivative, _ = self._left_side(margins)
            step = (target - value) / derivative
            if not (np.abs(step) > 1e-13 * margins).any():
                break
            low, high = np.where(step > 0, margins, low), np.where(step > 0, high, margins)
            margins = np.clip(margins + step, low, high)
            if count % 4 == 3:  # Newton's steps can bounce between the ends
                margins = np.where(np.abs(step) > (high - low) / 4, (low + high) / 2, margins)
        return margins

    def _profits(self, least: Array, most: Array) -> Array:
        """The most that each firm earns with positive margins between `least` and `most`."""
        firms, own = self._firms, self._own(least)
        total = np.logaddexp(own, self._rivals)
        values = self._spread * np.logaddexp(self._own(most), self._rivals)
        top = np.maximum(firms.reduce(np.maximum, values), self._rest)
        shift = firms.spread(top)
        sales = np.exp(own - total + self._spread * total - shift)
        denominator = firms.total(np.exp(values - shift)) + np.exp(self._rest - top)
        return np.asarray(firms.total(sales * most) / denominator)
