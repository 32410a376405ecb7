"""What Logit, MixedLogit, NestedLogit and BudgetLogit share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from gamekit.demand.choices import Choices
from gamekit.demand.expressions import formulas
from gamekit.demand.groups import Groups
from gamekit.demand.odds import Odds
from gamekit.demand.validation import as_prices, refuse_intervals
from gamekit.errors import ModelError
from gamekit.model import Array, Demand, IntArray, is_numeric

if TYPE_CHECKING:
    from gamekit.demand.simulated import SimulatedChoice

#: From prices ``[trial, product, 1]`` to utilities and slopes ``[trial, product, type]``.
PriceTerms = Callable[[Array], tuple[Array, Array]]


class Table:
    """A demand's parameters in one shape, numeric or traced.

    Attributes:
        quality: ``[type, product]``.
        sensitivity: ``[type, product]``, or ``[type, 1]`` where it is the same for all products.
        weights: ``[type]``, and `population` their sum.
        numeric: Whether these and the demand's `others` are plain numbers.
        tame: Whether no utility is large, at any prices that are not negative.
    """

    def __init__(self, quality: Any, sensitivity: Any, weights: Any, *others: Any) -> None:
        self.numeric = is_numeric(quality, sensitivity, weights, *others)
        if not self.numeric:
            refuse_intervals(quality, sensitivity, weights, *others)
        if quality.ndim == 1:
            quality, sensitivity = quality.reshape(1, -1), sensitivity.reshape(1, -1)
        elif sensitivity.ndim < 2:
            sensitivity = sensitivity.reshape(-1, 1) * np.ones((quality.shape[0], 1))
        if self.numeric and sensitivity.shape[1] > 1 and (sensitivity == sensitivity[:, :1]).all():
            sensitivity = sensitivity[:, :1].copy()
        self.quality, self.sensitivity, self.weights = quality, sensitivity, weights
        self.population = weights.sum()
        self.tame = self.numeric and bool(quality.max() < 200 and sensitivity.min() >= 0)


class Nesting(NamedTuple):
    """The nests, with ``1 − correlation`` as ``[type, nest]`` and ``[type, product]``."""

    groups: Groups
    nest_spread: Any
    spread: Any


class LogitFamily(Demand):
    """Consumer types who each buy the one product, or the outside good, of highest utility.

    Utility is a known part plus an extreme-value error; the outside good's known part is 0.
    """

    _linear: ClassVar[bool] = True  # whether utility is linear in price

    if TYPE_CHECKING:

        @property
        def quality(self) -> Any: ...

    @property
    @abstractmethod
    def _table(self) -> Table:
        """The parameters in one shape."""

    @property
    def _nesting(self) -> Nesting | None:
        return None

    @property
    def size(self) -> int:
        """The number of products."""
        return int(self.quality.shape[-1])

    def quantities(self, prices: Any) -> Any:
        """Each product's choice probability, summed over types with their weights."""
        prices = as_prices(prices, self.size)
        if self._is_numeric(prices):
            return self._choices(prices).quantities.copy()
        return self._table.weights @ formulas(self._utilities(prices), self._nesting).shares

    def probabilities(self, prices: Any) -> Any:
        """The probability that each type buys each product, ``[type, product]``."""
        prices = as_prices(prices, self.size)
        if self._is_numeric(prices):
            return self._choices(prices).shares.copy()
        return formulas(self._utilities(prices), self._nesting).shares

    def jacobian(self, prices: Any) -> Array:
        """The derivative of quantity ``j`` in price ``k``, at ``[j, k]``."""
        choices = self._choices(as_prices(prices, self.size))
        return choices.responses().T * choices.quantities

    def inclusive_value(self, prices: Any) -> Any:
        """Expected utility, ``Σ weight × log(1 + Σ exp(utility))``, in utils."""
        return self._table.weights @ self._inclusive_values(as_prices(prices, self.size))

    def consumer_surplus(self, prices: Any) -> Any:
        """Each type's inclusive value over its marginal utility of money, summed with weights."""
        if self._no_surplus:
            raise ModelError(f"Consumer surplus is not defined: {self._no_surplus}")
        return self._money_weights @ self._inclusive_values(as_prices(prices, self.size))

    def simulate(self, draws: int, seed: int = 0) -> SimulatedChoice:
        """The same consumers, with `draws` draws of each type's errors written out."""
        from gamekit.demand.simulation import simulate

        return simulate(self, draws, seed)

    # The price term of utility. An array has an axis of length 1 where it does not vary.

    def _utilities(self, prices: Any) -> Any:
        """The known part of utility, ``[type, product]``, as a new array."""
        table = self._table
        if table.numeric and type(prices) is np.ndarray and prices.dtype == float:
            utilities = table.sensitivity * prices
            return np.subtract(table.quality, utilities, out=utilities)
        return table.quality - table.sensitivity * prices

    def _may_overflow(self, prices: Array) -> bool:
        """Whether some utility could be too large to take its exponential."""
        return not (self._table.tame and np.minimum.reduce(prices) >= 0)

    def _odds(self, prices: Array) -> Array:
        """The exponential of `_utilities`, where that cannot overflow."""
        if self._series is not None:
            return self._series.at(prices)
        utilities: Array = self._utilities(prices)
        return np.exp(utilities, out=utilities)

    @cached_property
    def _series(self) -> Odds | None:
        parameters = self._table.quality, self._table.sensitivity
        return Odds(*parameters) if self._linear and Odds.suits(*parameters) else None

    def _limiting_utilities(self, prices: Any) -> Any:
        """`_utilities`, kept finite for the last types to give up a product."""
        return self._utilities(prices)

    def _slopes(self, prices: Any) -> Any:
        """``a = −∂utility/∂price``."""
        return self._table.sensitivity

    def _price_terms(self, products: IntArray, shift: Array) -> PriceTerms:
        """Utilities less `shift[type]`, and slopes, as a function of many prices of `products`."""
        quality = np.ascontiguousarray(self._table.quality[:, products].T) - shift
        slopes = np.ascontiguousarray(Choices.columns(self._table.sensitivity, products).T)
        return lambda prices: (quality - slopes * prices, slopes)

    def _bends(self, slopes: Array) -> Array | None:
        """``∂a/∂price`` where the slopes are `slopes`, or None if utility is linear in price."""
        return None

    @property
    def _choke_price(self) -> float:
        """The price from which no one buys."""
        return np.inf

    @property
    def _money_utility(self) -> Any:
        """Each type's marginal utility of money."""
        return self._table.sensitivity.mean(axis=1)

    @cached_property
    def _no_surplus(self) -> str | None:
        """Why there is no consumer surplus in money, if there is none."""
        utility, weights = self._money_utility, self._table.weights
        if not is_numeric(utility) or utility.min() > 0:
            return None
        wrong = (utility <= 0) & (weights > 0 if is_numeric(weights) else True)
        if not wrong.any():
            return None
        return (
            f"the utility of consumer type {wrong.argmax()} does not fall with price, so it has "
            "no value in money. Use inclusive_value."
        )

    @cached_property
    def _money_weights(self) -> Any:
        utility = self._money_utility
        if is_numeric(utility):
            utility = np.where(utility > 0, utility, 1.0)  # the others have no weight
        return self._table.weights / utility

    def _is_numeric(self, prices: Any) -> bool:
        return self._table.numeric and is_numeric(prices)

    def _inclusive_values(self, prices: Any) -> Any:
        if self._is_numeric(prices):
            return self._choices(prices).inclusive_values
        return np.log(formulas(self._utilities(prices), self._nesting).denominator[:, 0])

    def _choices(self, prices: Array) -> Choices:
        """The numeric choices. A solve, its check and its outcomes share the latest ones."""
        key = prices.tobytes()
        latest: tuple[bytes, Choices] | None = self.__dict__.get("_latest")
        if latest is None or latest[0] != key:
            latest = self.__dict__["_latest"] = key, Choices(self, np.frombuffer(key))
        return latest[1]
