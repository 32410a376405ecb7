"""A seller's pricing problem against simulated customers, one column for each customer's draw."""

from __future__ import annotations

from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from gamekit.model import Array, IntArray

Mask: TypeAlias = NDArray[np.bool_]

#: The lowest utility that can win. Minus infinity, which marks a product not on offer, is below it.
LOWEST = -float(np.finfo(float).max)


@attrs.frozen(eq=False)
class Customers:
    """Simulated customers, each of whom takes the first product of highest utility, or none.

    Every choice in gamekit's simulated demand goes through `utilities`, so that a best response
    and the payoff measured for it round in the same way.

    Attributes:
        quality, sensitivity, budgets: The terms of utility, as ``[product, customer]``.
        floor: The least utility at which a product beats everything that is not listed here.
        weights: How many people each customer stands for.
    """

    quality: Array
    sensitivity: Array
    budgets: Array | None
    floor: Array
    weights: Array

    def utilities(self, prices: Any, products: Any = slice(None)) -> Array:
        """The utilities of `products`, at prices that broadcast against them."""
        quality, sensitivity = self.quality[products], self.sensitivity[products]
        with np.errstate(divide="ignore", over="ignore"):
            if self.budgets is None:
                return np.asarray(quality - sensitivity * prices)
            spent = np.minimum(prices / self.budgets[products], 1.0)
            return np.asarray(quality + sensitivity * np.log1p(-spent))

    def thresholds(self) -> Array:
        """The price at which each utility meets its floor, up to rounding; NaN if there is none."""
        with np.errstate(all="ignore"):
            room = (self.quality - self.floor) / self.sensitivity
            return room if self.budgets is None else -self.budgets * np.expm1(-room)

    def best(self, prices: Array, products: Any = None) -> tuple[IntArray, Array]:
        """Each customer's choice among the sorted `products` (-1 for none), and its utility."""
        chosen: Any = np.zeros(
            self.weights.size, dtype=np.int16 if len(prices) < 2**15 else np.intp
        )
        highest = np.full(self.weights.size, -np.inf)
        for product in range(len(prices)) if products is None else products:
            utility = self.utilities(prices[product], product)
            wins = (utility > highest) & (utility >= self.floor[product])
            # Arithmetic in place of masks: random masks defeat the processor's branch prediction.
            np.maximum(chosen, wins * chosen.dtype.type(product + 1), out=chosen)
            np.maximum(highest, utility, out=highest)
        return chosen.astype(np.intp) - 1, np.where(chosen > 0, highest, -np.inf)

    def take(self, customers: IntArray) -> Customers:
        """Some of the customers, perhaps repeated."""
        return Customers(
            self.quality.take(customers, axis=1),
            self.sensitivity.take(customers, axis=1),
            None if self.budgets is None else self.budgets.take(customers, axis=1),
            self.floor.take(customers, axis=1),
            self.weights.take(customers),
        )

    def open_choices(self, low: Array, high: Array) -> tuple[Any, Any]:
        """Which products each customer might take within the limits, and who might take none.

        A customer left with one possibility is captive (Bortolomiol et al., equation 31).
        """
        at_low, at_high = self.utilities(low), self.utilities(high)
        top, bottom = np.maximum(at_low, at_high), np.minimum(at_low, at_high)
        possible = top >= self.floor
        earlier, later = bottom[0], bottom[-1]
        for step in range(1, len(top)):
            possible[step] &= top[step] > earlier
            possible[-1 - step] &= top[-1 - step] >= later
            if step < len(top) - 1:
                earlier = np.maximum(earlier, bottom[step])
                later = np.maximum(later, bottom[-1 - step])
        return possible, (bottom < self.floor).all(axis=0)


@attrs.frozen(eq=False)
class PriceProblem:
    """Choose prices in ``[low, high]`` to earn the most from `customers`.

    A sale of product ``j`` earns ``slopes[j] * price - costs[j]``, with a positive slope. A
    customer who takes none of them earns the seller `fallback`: the margin on a product whose
    price is fixed, or the seller's stake in a rival's.
    """

    customers: Customers
    slopes: Array
    costs: Array
    low: Array
    high: Array
    fallback: Array

    def gain(self, prices: Array) -> float:
        """What `prices` earn above the fallback."""
        chosen, _ = self.customers.best(prices)
        extra = (self.slopes * prices - self.costs)[chosen] - self.fallback
        return float(self.customers.weights @ np.where(chosen >= 0, extra, 0.0))

    def take(self, customers: IntArray) -> PriceProblem:
        """The problem over some of the customers."""
        return attrs.evolve(
            self, customers=self.customers.take(customers), fallback=self.fallback.take(customers)
        )

    def only(self, free: IntArray, prices: Array) -> PriceProblem:
        """The problem in the sorted products `free`, with the others held at `prices`."""
        people = self.customers
        chosen, utility = people.best(prices, np.setdiff1d(np.arange(prices.size), free))
        floor = np.maximum(people.floor[free], utility)
        for row, product in enumerate(free):
            loses_ties = np.flatnonzero((chosen >= 0) & (chosen < product))
            floor[row, loses_ties] = np.nextafter(utility[loses_ties], np.inf)
        margins = self.slopes * prices - self.costs
        budgets = None if people.budgets is None else people.budgets[free]
        return PriceProblem(
            Customers(
                people.quality[free], people.sensitivity[free], budgets, floor, people.weights
            ),
            self.slopes[free],
            self.costs[free],
            self.low[free],
            self.high[free],
            np.where(chosen >= 0, margins[chosen], self.fallback),
        )

    def within(self, low: Array, high: Array) -> PriceProblem:
        """The problem with finite limits `low` and `high`, less those who never buy inside them."""
        people = self.customers
        possible, _ = people.open_choices(low[:, None], high[:, None])
        buyers = np.flatnonzero(possible.any(axis=0) & (people.weights > 0))
        return attrs.evolve(self.take(buyers), low=low, high=high)
