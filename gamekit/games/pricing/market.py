"""A pricing game whose demand has derivatives by hand."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from gamekit.games.pricing.sellers import Sellers
from gamekit.model import Array, IntArray


class Market(ABC):
    """Demand, `sellers` and the price limits `low` and `high`, with the firms' conditions."""

    def __init__(self, sellers: Sellers, low: Array, high: Array) -> None:
        self.sellers, self.low, self.high = sellers, low, high

    @property
    @abstractmethod
    def numeric(self) -> bool:
        """Whether every parameter is a plain number."""

    @abstractmethod
    def concave(self, limited: bool) -> bool:
        """Whether prices that meet a firm's first-order conditions are its one best reply.

        `limited` says whether a price limit holds any price back.
        """

    @abstractmethod
    def quantities(self, prices: Array) -> Array:
        """The quantities at numeric prices."""

    @abstractmethod
    def steps(self, prices: Array) -> tuple[Array, Array]:
        """``−φ``, and a positive `unit` for each product, both in money.

        The owner's payoff has derivative ``quantity × keep × step / unit`` in the price.
        """

    @abstractmethod
    def traced_steps(self, prices: Any) -> Any:
        """The first part of `steps`, for traced prices or parameters."""

    @abstractmethod
    def curvature(self, prices: Array, products: IntArray | slice) -> tuple[Array, Array]:
        """The owners' Hessians in the prices of `products`, zero between firms, and a scale.

        The matrix is the Hessian divided on both sides by a positive vector that brings its
        diagonal near −1. The scale is the log of that vector.
        """

    @property
    def step_derivative(self) -> Callable[[Array], Array] | None:
        """The Jacobian of the steps as a function of prices, where it is cheap enough to pay."""
        return None

    def surely_curved(self, prices: Array, products: IntArray) -> bool:
        """Whether a test cheaper than `curvature` proves one firm's Hessian negative definite."""
        return False

    def caveat(self, prices: Array) -> str:
        """Why the model may not describe a real market at these prices, if there is a reason."""
        return ""

    @cached_property
    def movable(self) -> Any:
        """A mask of the prices that are not fixed."""
        return self.low < self.high

    def clip(self, prices: Array) -> Array:
        """The nearest prices within the limits."""
        return np.minimum(np.maximum(prices, self.low), self.high)

    def open_steps(self, prices: Array) -> tuple[Array, Array]:
        """`steps`, cut short at any corner of the payoff that the owner would rest on."""
        return self.steps(prices)

    def payoffs(self, prices: Array) -> Array:
        """Each firm's payoff."""
        return np.asarray(self.sellers.payoffs(prices, self.quantities(prices)))

    def markup_map(self, prices: Array) -> tuple[Array, Array]:
        """The step that the ζ iteration takes, and a positive size to measure it against."""
        steps, units = self.open_steps(prices)
        return steps, np.abs(prices - self.sellers.break_even) + np.minimum(units, np.abs(steps))
