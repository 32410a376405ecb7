"""Price limits as complementarity, without the constraints that degenerate."""

import numpy as np

from gamekit.model import Array


class NormalMap:
    """The price p(t) that an unlimited stand-in t gives: t moved within the limits.

    The complementarity problem ``low ≤ p ≤ high ⊥ φ(p)`` of the paper's Appendix A is the one
    equation ``φ(p(t)) + t − p(t) = 0`` (Robinson's normal map). So no price ever leaves its limits
    or passes the last budget. Each corner of p(t) is rounded off within `rounding` of its limit,
    and the polish removes the error that this leaves.
    """

    def __init__(self, low: Array, high: Array, rounding: Array) -> None:
        self._low, self._high = low, high
        self._rounding = np.minimum(rounding, (high - low) / 4)

    def __call__(self, stand_in: Array) -> tuple[Array, Array, Array]:
        """The prices, and their first and second derivatives."""
        prices = np.clip(stand_in, self._low, self._high)
        first = ((self._low < stand_in) & (stand_in < self._high)).astype(float)
        second = np.zeros(stand_in.size)
        for limit, side in ((self._low, 1.0), (self._high, -1.0)):
            near = np.abs(stand_in - limit) < self._rounding
            rounding = self._rounding[near]
            depth = side * (stand_in - limit)[near] + rounding
            prices[near] = limit[near] + side * depth**2 / (4 * rounding)
            first[near], second[near] = depth / (2 * rounding), side / (2 * rounding)
        return prices, first, second
