"""Demand from simulated customers, for choice models that have no closed form."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, final

import attrs
import numpy as np

from gamekit.demand.best_prices.methods import Method, best_prices, exactly
from gamekit.demand.best_prices.problem import LOWEST, Customers, PriceProblem
from gamekit.demand.memory import require_room
from gamekit.demand.validation import as_prices, check_sensitivity, type_weights
from gamekit.errors import InputError, UntraceableError
from gamekit.model import Array, Demand, Unavailable, as_parameter, is_numeric, require


@final
@attrs.frozen(init=False, eq=False, repr=False)
class SimulatedChoice(Demand):
    """In each draw, each customer takes the alternative of highest utility.

    The utility of product ``j`` to customer ``n`` in draw ``r``, errors included, is::

        quality[n, r, j] − price_sensitivity[n, r, j] × price[j]

    and that of buying nothing is ``outside[n, r]``. A tie goes to a product rather than the
    outside option, and among products to the one listed first.

    Attributes:
        quality: As ``[customer, draw, product]``. ``-np.inf`` marks a product that is not offered.
        price_sensitivity: Anything that broadcasts to `quality`.
        outside: As ``[customer, draw]``. ``-np.inf`` marks a customer who must buy.
        weights: How many people each customer stands for; by default equal, and summing to 1.
        budgets: If given, they broadcast to `quality`, and the price term is that of
            `BudgetLogit`: ``+ price_sensitivity × log(1 − price / budget)``.
    """

    quality: Array
    price_sensitivity: Array
    outside: Array
    weights: Array
    budgets: Array | None
    _source: Any = attrs.field(init=False)

    def __init__(
        self,
        quality: Any,
        price_sensitivity: Any,
        outside: Any = 0.0,
        weights: Any = None,
        *,
        budgets: Any = None,
    ) -> None:
        if len(getattr(quality, "shape", ())) == 3:
            require_room(*quality.shape)
        quality = _numbers(quality, "quality", minus_infinity=True)
        if quality.ndim != 3 or not quality.size:
            raise InputError(
                "quality must have the shape [customer, draw, product], with at least one of each, "
                f"but its shape is {quality.shape}. For one customer, pass quality[None]."
            )
        sensitivity = _fitting(price_sensitivity, "price_sensitivity", quality.shape)
        outside = _fitting(outside, "outside", quality.shape[:2], minus_infinity=True)
        if budgets is not None:
            budgets = _fitting(budgets, "budgets", quality.shape)
            require(budgets, lambda each: each > 0, "budgets", "positive")
            require(
                sensitivity, lambda each: each > 0, "price_sensitivity", "positive with budgets"
            )
        weights = type_weights(
            None if weights is None else _numbers(weights, "weights"), len(quality)
        )
        check_sensitivity(sensitivity)
        by_product = np.ascontiguousarray(quality.transpose(2, 0, 1))
        by_product.flags.writeable = False
        values = (
            by_product.transpose(1, 2, 0),
            sensitivity,
            np.broadcast_to(outside, quality.shape[:2]),
            weights,
            budgets,
            None,
        )
        for name, value in zip(attrs.fields_dict(SimulatedChoice), values, strict=True):
            object.__setattr__(self, name, value)

    @property
    def size(self) -> int:
        """The number of products."""
        return int(self.quality.shape[2])

    def probabilities(self, prices: Any) -> Array:
        """The share of draws in which a customer takes a product, as ``[customer, product]``."""
        customers, draws, size = self.quality.shape
        chosen, _ = self._customers.best(price_vector(prices, size))
        cells = chosen.reshape(customers, draws) + 1 + (size + 1) * np.arange(customers)[:, None]
        counts = np.bincount(cells.ravel(), minlength=customers * (size + 1))
        return np.asarray(counts.reshape(customers, size + 1)[:, 1:] / draws)

    def quantities(self, prices: Any) -> Array:
        """The weighted sum of the customers' `probabilities`."""
        return np.asarray(self.weights @ self.probabilities(prices))

    def inclusive_value(self, prices: Any) -> float | Unavailable:
        """The weighted mean over draws of the best utility, less that of the outside option."""
        return self._surplus(prices, money=False)

    def consumer_surplus(self, prices: Any) -> float | Unavailable:
        """As `inclusive_value`, with each utility divided by the marginal utility of money.

        As in the closed forms, that is the mean over products of ``price_sensitivity``, or of
        ``price_sensitivity / budgets``.
        """
        return self._surplus(prices, money=True)

    @property
    def best_prices(self) -> Callable[..., Array | None]:
        """`best_against` these customers: the method through which games get exact replies."""
        return partial(best_against, self._customers)

    @cached_property
    def _customers(self) -> Customers:
        customers, draws, size = self.quality.shape

        def by_product(values: Array) -> Array:
            return np.broadcast_to(values, self.quality.shape).transpose(2, 0, 1).reshape(size, -1)

        return Customers(
            by_product(self.quality),
            by_product(self.price_sensitivity),
            None if self.budgets is None else by_product(self.budgets),
            np.broadcast_to(np.maximum(self.outside, LOWEST).ravel(), (size, customers * draws)),
            np.repeat(self.weights / draws, draws),
        )

    def _surplus(self, prices: Any, money: bool) -> float | Unavailable:
        people, prices = self._customers, price_vector(prices, self.size)
        chosen, utility = people.best(prices)
        buyers = np.flatnonzero((chosen >= 0) & (people.weights > 0))
        weights, outside = people.weights[buyers], people.floor[0, buyers]
        if (outside == LOWEST).any():
            return Unavailable("some customers have no outside option to measure it from.")
        if money:
            slopes = self.price_sensitivity / (1.0 if self.budgets is None else self.budgets)
            of_money = np.broadcast_to(
                np.atleast_1d(slopes).mean(axis=-1), self.outside.shape
            ).ravel()[buyers]
            if (of_money <= 0).any():
                return Unavailable(
                    "some buyers' utility does not fall with price, so it has no value in money. "
                    "Use inclusive_value."
                )
            weights = weights / of_money
        return float(weights @ (utility[buyers] - outside))

    def _redrawn(self, seed: int, draws: int | None) -> Any:
        if self._source is None:
            raise InputError(
                "These draws did not come from .simulate(), so gamekit cannot draw them again. In "
                "place of the game, pass a function that takes a seed and builds it on new draws."
            )
        return self._source.simulate(self.quality.shape[1] if draws is None else draws, seed)

    def __repr__(self) -> str:
        return "SimulatedChoice({} customers, {} draws, {} products)".format(*self.quality.shape)


def best_against(
    people: Customers,
    prices: Array,
    slopes: Array,
    costs: Array,
    low: Array,
    high: Array,
    method: Method = exactly,
) -> Array | None:
    """The prices in ``[low, high]`` that maximise ``(slopes × prices − costs) @ quantities``.

    The rivals' prices are those whose limits are equal. None if `method` gives up.
    """
    if (slopes[low < high] <= 0).any():
        return None
    problem = PriceProblem(people, slopes, costs, low, high, np.zeros(people.weights.size))
    return best_prices(problem, prices, method)


def price_vector(prices: Any, size: int) -> Array:
    """`prices` as `size` finite numbers."""
    vector: Array = as_prices(prices, size)
    if not is_numeric(vector):
        raise UntraceableError("Simulated demand is a step function of prices: it has no formula.")
    return vector


def _numbers(value: Any, name: str, minus_infinity: bool = False) -> Array:
    array: Array = as_parameter(value, name, infinite=minus_infinity)
    if not is_numeric(array):
        raise InputError(f"{name} of a SimulatedChoice must hold numbers, not an Interval.")
    require(array, lambda each: each < np.inf, name, "finite, or -inf for an option not offered")
    return array


def _fitting(value: Any, name: str, shape: tuple[int, ...], minus_infinity: bool = False) -> Array:
    # An array's shape is tested before it is copied, since a wrong one may be huge.
    found = (value if hasattr(value, "shape") else _numbers(value, name, minus_infinity)).shape
    pairs = zip(reversed(found), reversed(shape), strict=False)
    if len(found) > len(shape) or any(given not in (1, wanted) for given, wanted in pairs):
        axes = ", ".join(("customer", "draw", "product")[: len(shape)])
        raise InputError(
            f"{name} has the shape {found}, which does not broadcast to [{axes}] = {shape}. "
            f"For one value per customer, give the shape {(shape[0], 1, 1)[: len(shape)]}."
        )
    return _numbers(value, name, minus_infinity)
