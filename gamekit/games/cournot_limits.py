"""Proved limits on the one equilibrium of a linear Cournot market, at any number of firms.

At a price ``P``, a firm's first-order condition has the one solution
``clip((P − cost) / (slope + 2 × quadratic cost), 0, capacity)``. That rises with ``P``, while
demand falls, so just one price clears the market.
"""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gamekit.calculus import intervals as iv
from gamekit.model import Array

_HALVINGS = 120


def _exact(values: Any) -> Array:
    values = np.atleast_1d(values)
    return iv.pair(values, values)


def _total(interval: Array) -> Array:
    return iv.total(interval[:, None], axis=2)


@attrs.frozen(eq=False)
class CournotLimits:
    """Interval arithmetic on a market of plain numbers. Each array has an entry for each firm."""

    intercept: float
    slope: float
    costs: Array
    quadratic_costs: Array
    capacities: Array

    @np.errstate(all="ignore")
    def equilibrium_limits(self) -> dict[str, tuple[Array, Array]]:
        """No firm supplies more than it would at the price of an empty market."""
        return {"quantity": (np.zeros(self.costs.size), self._supply(self.intercept)[1])}

    def narrow_box(self, low: Array, high: Array) -> tuple[Array, Array] | None:
        """The part of a box within rounding of the equilibrium, or None if there is none."""
        low, high = np.maximum(low, self._equilibrium[0]), np.minimum(high, self._equilibrium[1])
        return None if (low > high).any() else (low, high)

    @np.errstate(all="ignore")
    def outcome_range(self, name: str, low: Array, high: Array) -> tuple[float, float] | None:
        """Limits on an outcome over a box."""
        quantity = iv.pair(low, high)
        price, total = self._price(quantity), _total(quantity)
        surplus = iv.multiply(_exact(self.slope / 2), iv.multiply(total, total))
        unit = iv.add(_exact(self.costs), iv.multiply(_exact(self.quadratic_costs), quantity))
        profit = _total(iv.multiply(iv.subtract(price, unit), quantity))
        known = {"price": price, "consumer_surplus": surplus, "welfare": iv.add(surplus, profit)}
        return (known[name][0, 0], known[name][1, 0]) if name in known else None

    def _price(self, quantity: Array) -> Array:
        return iv.subtract(
            _exact(self.intercept), iv.multiply(_exact(self.slope), _total(quantity))
        )

    @cached_property
    def _response(self) -> Array:
        return iv.reciprocal(iv.outward(_exact(self.slope + 2 * self.quadratic_costs)))

    def _supply(self, price: float) -> Array:
        margin = iv.outward(_exact(price - self.costs))
        return np.clip(iv.multiply(margin, self._response), 0, self.capacities)

    @cached_property
    @np.errstate(all="ignore")
    def _equilibrium(self) -> tuple[Array, Array]:
        """Bisect for each end of the price, moving it only where rounding leaves no doubt."""
        least, ends = min(self.costs.min(), self.intercept), []
        for end, side, sure, unsure in (
            (0, 1, least, self.intercept),
            (1, -1, self.intercept, least),
        ):
            for _ in range(_HALVINGS):
                middle = sure / 2 + unsure / 2
                if middle in (sure, unsure):
                    break
                proved = side * self._price(self._supply(middle))[end, 0] >= side * middle
                sure, unsure = (middle, unsure) if proved else (sure, middle)
            ends.append(self._supply(sure)[end])
        return ends[0], ends[1]
