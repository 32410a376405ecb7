"""Mixed logit demand with finite budgets."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gamekit.demand.logit_family import LogitFamily, PriceTerms, Table
from gamekit.demand.validation import (
    check_sensitivity,
    optional_parameter,
    require_axes,
    require_shape,
    type_weights,
)
from gamekit.model import Array, IntArray, is_numeric, require
from gamekit.model.parameters import converted

_LEAST_ROOM = 1e-40  # the part of a budget that is left, in the limit as a price reaches it
_UNAFFORDABLE = -1e4  # in traced formulas, a utility whose exponential is exactly zero


@attrs.frozen(eq=False)
class BudgetLogit(LogitFamily):
    """Mixed logit in which no one buys a product that costs its whole budget or more.

    Utility is ``quality[i, j] + price_sensitivity[i] × log(1 − price[j] / budgets[i])``.
    Consumer surplus values utility at the marginal utility of money before any purchase,
    ``price_sensitivity / budget``.

    Attributes:
        quality: ``[type, product]``.
        price_sensitivity: α, one per type. Above 1, demand is smooth where a price meets a budget.
        budgets: ι, one per type.
        weights: As in `MixedLogit`.
    """

    _linear = False

    quality: Any = converted("quality")
    price_sensitivity: Any = converted("price_sensitivity")
    budgets: Any = converted("budgets")
    weights: Any = converted("weights", optional_parameter, default=None)

    def __attrs_post_init__(self) -> None:
        require_axes(self.quality, "quality", "type", "product")
        shapes = {(): "one number", self.quality.shape[:1]: "one per type"}
        require_shape(self.price_sensitivity, "price_sensitivity", shapes)
        require_shape(self.budgets, "budgets", shapes)
        require(self.budgets, lambda each: each > 0, "budgets", "positive")
        object.__setattr__(self, "weights", type_weights(self.weights, len(self.quality)))
        effect = "all leave at once at their budget, so a firm may have no best price"
        check_sensitivity(self.price_sensitivity, effect=effect)

    @cached_property
    def _table(self) -> Table:
        return Table(self.quality, self.price_sensitivity, self.weights, self.budgets)

    @cached_property
    def _budgets(self) -> Any:
        return np.ones((len(self._table.quality), 1)) * self.budgets.reshape(-1, 1)

    @cached_property
    def _choke_price(self) -> float:
        if not is_numeric(self.budgets):
            return np.inf
        budgets = np.broadcast_to(self.budgets, self.weights.shape)
        return float((budgets[self.weights > 0] if is_numeric(self.weights) else budgets).max())

    @cached_property
    def _richest(self) -> Any:
        top = self._choke_price if is_numeric(self.budgets) else self._budgets.max()
        return self._budgets >= top

    @property
    def _money_utility(self) -> Any:
        return (self._table.sensitivity / self._budgets)[:, 0]

    def _room(self, prices: Any) -> Any:
        return np.maximum((self._budgets - prices) / self._budgets, _LEAST_ROOM)

    def _where(self, buying: Any, prices: Any) -> Any:
        term = self._table.sensitivity * np.log(self._room(prices))
        absent = -np.inf if self._is_numeric(prices) else _UNAFFORDABLE
        return np.where(buying, self._table.quality + term, absent)

    def _utilities(self, prices: Any) -> Any:
        return self._where(prices < self._budgets, prices)

    def _limiting_utilities(self, prices: Any) -> Any:
        return self._where(self._last_to_buy(prices), prices)

    def _last_to_buy(self, prices: Any) -> Any:
        return np.logical_or(prices < self._budgets, self._richest)

    def _slopes(self, prices: Any) -> Any:
        slopes = self._table.sensitivity / (self._budgets * self._room(prices))
        return np.where(self._last_to_buy(prices), slopes, 0.0)

    def _price_terms(self, products: IntArray, shift: Array) -> PriceTerms:
        quality = np.ascontiguousarray(self._table.quality[:, products].T) - shift
        sensitivity, budgets = self._table.sensitivity[:, 0], self._budgets[:, 0]

        def terms(prices: Array) -> tuple[Array, Array]:
            left = np.maximum(budgets - prices, _LEAST_ROOM * budgets)
            utilities = quality + sensitivity * np.log(left / budgets)
            return np.where(prices < budgets, utilities, -np.inf), sensitivity / left

        return terms

    def _bends(self, slopes: Array) -> Array:
        sensitivity = self._table.sensitivity
        return np.asarray(slopes**2 / np.where(sensitivity == 0, 1.0, sensitivity))
