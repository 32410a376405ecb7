"""Linear demand."""

import warnings
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gamekit.demand.validation import (
    as_prices,
    refuse_intervals,
    require_axes,
    require_shape,
)
from gamekit.errors import GamekitWarning, InputError, ModelError
from gamekit.model import Array, Demand, is_numeric
from gamekit.model.parameters import Symbolic, converted


@attrs.frozen(eq=False)
class Linear(Demand):
    """Quantities are ``intercepts + slopes @ prices``. They are not cut off at zero.

    Attributes:
        intercepts: One per product.
        slopes: The derivative of quantity ``j`` in price ``k``, at ``[j, k]``.
    """

    intercepts: Any = converted("intercepts")
    slopes: Any = converted("slopes")

    def __attrs_post_init__(self) -> None:
        require_axes(self.intercepts, "intercepts", "product")
        require_shape(self.slopes, "slopes", {(self.size, self.size): "one per pair of products"})
        if isinstance(self.slopes, Symbolic):
            return
        own = self.slopes.diagonal()
        if not any(getattr(each, "low", each) < 0 for each in own):
            raise InputError(
                "No own-price slope is negative, so demand never falls with price. Quantities "
                "are intercepts + slopes @ prices: give slopes a negative diagonal."
            )
        rising = [j for j, each in enumerate(own) if getattr(each, "high", each) >= 0]
        if rising:
            warnings.warn(
                f"slopes[{rising[0]}, {rising[0]}] is not negative, so without an upper price "
                "limit that product's profit may be unbounded.",
                GamekitWarning,
                stacklevel=3,
            )

    @property
    def size(self) -> int:
        """The number of products."""
        return int(self.intercepts.shape[0])

    def quantities(self, prices: Any) -> Any:
        """``intercepts + slopes @ prices``."""
        refuse_intervals(self.intercepts, self.slopes)
        return self.intercepts + self.slopes @ as_prices(prices, self.size)

    def jacobian(self, prices: Any) -> Any:
        """The slopes, at any prices."""
        as_prices(prices, self.size)
        refuse_intervals(self.slopes)
        return self.slopes.copy()

    def consumer_surplus(self, prices: Any) -> Any:
        """``−q · slopes⁻¹ q / 2``, the surplus of a consumer with quadratic utility."""
        if self._no_surplus:
            raise ModelError(f"Consumer surplus is not defined: {self._no_surplus}")
        quantities = self.quantities(prices)
        return -(quantities @ (self._inverse @ quantities)) / 2

    @cached_property
    def _inverse(self) -> Array:
        return np.asarray(np.linalg.inv(self.slopes), dtype=float)

    @cached_property
    def _no_surplus(self) -> str | None:
        """Why there is no consumer surplus, if there is none."""
        if not is_numeric(self.slopes):
            return "it needs slopes that are known numbers."
        sizes = np.sqrt(np.abs(self.slopes.diagonal()))
        if sizes.min() > 0:
            scaled = self.slopes / np.outer(sizes, sizes)
            if np.abs(scaled - scaled.T).max() <= 1e-12 and np.linalg.eigvalsh(scaled)[-1] < -1e-12:
                return None
        return (
            "linear demand comes from a utility only if slopes is symmetric and negative definite."
        )
