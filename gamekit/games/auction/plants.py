"""Each firm's plants, and the cost of running them cheapest first."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from gamekit.errors import InputError
from gamekit.model import Array, as_parameter, is_numeric, require


@attrs.frozen(eq=False)
class MeritOrder:
    """A convex, piecewise linear cost.

    Attributes:
        knots: 0, then the output at which each plant is full.
        marginal_costs: The cost of a unit between each two knots, rising.
    """

    knots: Array
    marginal_costs: Array

    @property
    def capacity(self) -> float:
        """The most that the firm can produce."""
        return float(self.knots[-1])

    def cost(self, quantity: Any) -> Any:
        """The cost of each quantity between zero and `capacity`."""
        if is_numeric(quantity):
            totals = np.cumsum(self.marginal_costs * np.diff(self.knots))
            return np.interp(quantity, self.knots, np.append(0.0, totals))
        rises = np.diff(self.marginal_costs, prepend=0.0)
        return sum(
            rise * np.maximum(quantity - knot, 0.0)
            for rise, knot in zip(rises, self.knots, strict=False)
        )

    def profit(self, price: Any, quantity: Any) -> Any:
        """Revenue less cost, after the quantity is clipped to what the firm can produce."""
        quantity = np.minimum(np.maximum(quantity, 0.0), self.capacity)
        return price * quantity - self.cost(quantity)

    def supply(self, price: Array) -> Array:
        """An output that earns most at each price."""
        return self.knots[np.searchsorted(self.marginal_costs, price)]


def numbers(value: Any, name: str) -> Array:
    """A read-only copy of numbers that are zero or more."""
    array: Array = as_parameter(value, name)
    if not is_numeric(array):
        raise InputError(
            f"{name} must be numbers: an auction takes no Interval. Use gamekit.sweep."
        )
    require(array, lambda each: each >= 0, name, "zero or more")
    return array


def by_firm(value: Any, name: str) -> Any:
    """A tuple with an array for each firm where `value` is nested, else one array for them all."""
    value = value.to_numpy() if hasattr(value, "to_numpy") else value
    listed = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim)
    if listed and any(isinstance(each, Iterable) for each in value):
        return tuple(numbers(each, f"{name}[{firm}]") for firm, each in enumerate(value))
    return numbers(value, name)


def merit_orders(costs: Any, capacities: Any) -> tuple[MeritOrder, ...]:
    """Each firm's cost, from what `by_firm` made of the two arguments."""
    if not isinstance(costs, tuple) or any(each.ndim != 1 or not each.size for each in costs):
        raise InputError(
            "plant_costs must hold a list of one or more costs for each firm, such as "
            "[[10, 20], [12]]."
        )
    if not isinstance(capacities, tuple):
        capacities = (capacities,) * len(costs)
    if len(capacities) != len(costs):
        raise InputError(
            f"plant_costs lists {len(costs)} firms, but plant_capacities lists {len(capacities)}."
        )
    orders = []
    for firm, (prices, sizes) in enumerate(zip(costs, capacities, strict=True)):
        if sizes.shape not in ((), (1,), prices.shape):
            raise InputError(
                f"Firm {firm} has {prices.size} plant_costs, but its plant_capacities have shape "
                f"{sizes.shape}. Give one capacity, or one for each plant."
            )
        distinct, plant = np.unique(prices, return_inverse=True)
        widths = np.bincount(plant, np.broadcast_to(sizes, prices.shape))
        used = widths > 0 if widths.any() else np.arange(widths.size) == 0
        orders.append(MeritOrder(np.append(0.0, np.cumsum(widths[used])), distinct[used]))
    return tuple(orders)
