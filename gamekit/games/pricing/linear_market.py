"""The first- and second-order conditions of pricing under linear demand."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from gamekit.demand.linear import Linear
from gamekit.games.pricing.market import Market
from gamekit.games.pricing.sellers import Sellers
from gamekit.model import Array, IntArray, is_numeric


class LinearMarket(Market):
    """Each payoff is quadratic, and a step takes a price to its best value given all others."""

    def __init__(self, demand: Linear, sellers: Sellers, low: Array, high: Array) -> None:
        super().__init__(sellers, low, high)
        self.demand = demand

    @property
    def numeric(self) -> bool:
        return self.sellers.numeric and is_numeric(self.demand.intercepts, self.demand.slopes)

    def concave(self, limited: bool) -> bool:
        for products in self.sellers.firms.members:
            free = products[self.movable[products]]
            if free.size and np.linalg.eigvalsh(self.curvature(self.low, free)[0])[-1] > -1e-12:
                return False
        return True

    @cached_property
    def _recapture(self) -> Any:
        return self.sellers.ownership() * self.demand.slopes.T

    @cached_property
    def _steepness(self) -> Any:
        slopes = self.demand.slopes
        own = 2 * np.abs(np.diag(slopes))
        return np.where(own > 0, own, own.max()) if is_numeric(slopes) else np.ones(len(own))

    def quantities(self, prices: Any) -> Any:
        return self.demand.quantities(prices)

    def _negligible(self, prices: Array) -> Array:
        terms = np.abs(self.demand.intercepts) + np.abs(self.demand.slopes) @ np.abs(prices)
        return np.asarray(np.maximum(1e-6 * terms, 1e-100))

    def caveat(self, prices: Array) -> str:
        negative = np.flatnonzero(self.quantities(prices) < -self._negligible(prices))
        if not negative.size:
            return ""
        return (
            f"quantity[{negative[0]}] is negative, as linear demand is not cut off at zero. Set "
            "price_bounds, or leave that product out."
        )

    def steps(self, prices: Array) -> tuple[Array, Array]:
        sales = np.maximum(np.abs(self.quantities(prices)), self._negligible(prices))
        return self.traced_steps(prices), sales / self._steepness

    def traced_steps(self, prices: Any) -> Any:
        recaptured = self._recapture @ self.sellers.margins(prices)
        return (self.quantities(prices) + recaptured / self.sellers.keep) / self._steepness

    @property
    def step_derivative(self) -> Callable[[Array], Array]:
        keep = self.sellers.keep
        derivative = self.demand.slopes + self._recapture * keep / keep[:, None]
        return lambda prices: derivative / self._steepness[:, None]

    def curvature(self, prices: Array, products: IntArray | slice) -> tuple[Array, Array]:
        keep, owners = self.sellers.keep[products], self.sellers.firms.index[products]
        half = keep[:, None] * self.demand.slopes[products][:, products]
        root = np.sqrt(keep * self._steepness[products])
        return (half + half.T) * (owners[:, None] == owners) / np.outer(root, root), np.log(root)
