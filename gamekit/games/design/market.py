"""A pricing game in which the qualities and costs of one firm's products are left open."""

from __future__ import annotations

import warnings
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gamekit.demand.budget_logit import BudgetLogit
from gamekit.demand.logit import Logit
from gamekit.demand.logit_family import LogitFamily
from gamekit.demand.mixed_logit import MixedLogit
from gamekit.errors import GamekitWarning, InputError, unknown_name
from gamekit.games.pricing import PricingGame
from gamekit.games.pricing.logit_market import LogitMarket
from gamekit.games.pricing.sellers import Sellers
from gamekit.games.pricing.structure import is_built_in
from gamekit.model import Array, IntArray, PlayerName, is_numeric, offered


class OpenMarket:
    """The `game`, with the features of `firm`'s products still to be chosen.

    The features are the products' attributes, row by row, and then their costs. The variables are
    all prices, then the features.

    Attributes:
        designed: The firm's products.
        tastes: ``[attribute, type]``.
        low, high: The price limits.
        objective: The weight that the firm puts on the profit from each product.
        product_of: The product to which each variable belongs.
        margin_slope: The derivative of that product's margin in the variable.
    """

    def __init__(self, game: PricingGame, firm: PlayerName, tastes: Any) -> None:
        self.game, self.demand = game, _demand_of(game)
        names = [player.name for player in game.players]
        if firm not in names:
            raise unknown_name("firm", firm, names)
        self.number = names.index(firm)
        self.sellers, self.table = game._sellers, self.demand._table
        self.firms, self.kept = self.sellers.firms, self.sellers.keep
        self.designed = self.firms.members[self.number]
        self.weights: Array = self.table.weights
        self.tastes = _tastes(tastes, self.weights.size)
        self.low, self.high = game._limits
        own_weight = (
            1.0 if game.profit_weights is None else np.diag(game.profit_weights)[self.number]
        )
        self.objective = own_weight * self.sellers.interest(self.number)
        size, count, width = self.low.size, self.designed.size, len(self.tastes)
        self.price_part = slice(0, size)
        self.feature_part = slice(size, None)
        self.attribute_part = slice(size, size + count * width)
        self.cost_part = slice(size + count * width, None)
        self.product_of = np.concatenate(
            [np.arange(size), self.designed.repeat(width), self.designed]
        )
        self.margin_slope = np.concatenate([self.kept, np.zeros(count * width), -np.ones(count)])

    def _filled(self, features: Array) -> tuple[LogitFamily, Array]:
        attributes, own_costs = self.split(features)
        quality, costs = self.table.quality.copy(), np.array(self.game.costs)
        quality[:, self.designed] += (attributes @ self.tastes).T
        costs[self.designed] = own_costs
        with _quietly():
            demand: Any = self.demand
            return attrs.evolve(demand, quality=quality.reshape(demand.quality.shape)), costs

    def pricing_game(self, features: Array) -> PricingGame:
        """The game that is played once the features are chosen."""
        demand, costs = self._filled(features)
        return attrs.evolve(self.game, demand=demand, costs=costs)

    def conditions(self, features: Array) -> LogitMarket:
        """The first-order conditions of `pricing_game`, without the cost of validating a game."""
        demand, costs = self._filled(features)
        game = self.game
        sellers = Sellers(self.firms, costs, game.unit_tax, game.sales_tax, game.profit_weights)
        return LogitMarket(demand, sellers, self.low, self.high)

    def outside_value(self, prices: Array) -> Array:
        """Each type's expected utility from the rivals' products at `prices`, or none."""
        rivals = np.delete(self.demand._utilities(prices), self.designed, axis=1)
        top = rivals.max(axis=1, initial=0.0)
        return np.asarray(top + np.log(np.exp(-top) + np.exp(rivals - top[:, None]).sum(axis=1)))

    def residual(self, prices: Array) -> OpenMarket:
        """The firm by itself, with its rivals at `prices` made part of the outside good."""
        game, own, demand = self.game, self.designed, self.demand
        quality = self.table.quality[:, own] - self.outside_value(prices)[:, None]
        with _quietly():
            if isinstance(demand, BudgetLogit):
                demand = attrs.evolve(demand, quality=quality)
            else:
                slopes = np.broadcast_to(self.table.sensitivity, self.table.quality.shape)
                demand = MixedLogit(quality, slopes[:, own], self.weights)
        taxes = (
            np.broadcast_to(each, self.low.shape)[own] for each in (game.unit_tax, game.sales_tax)
        )
        limits = (self.low[own], self.high[own])
        alone = PricingGame(demand, game.costs[own], [0] * own.size, limits, *taxes)
        return OpenMarket(alone, 0, self.tastes.T)

    def split(self, features: Array) -> tuple[Array, Array]:
        """The attributes as ``[product, attribute]``, and the costs."""
        count = self.designed.size
        return features[:-count].reshape(count, -1), features[-count:]

    def by_attribute(self, values: Array) -> Array:
        """From ``[designed product, type]``, each row times each attribute's tastes."""
        return np.asarray((values[:, None] * self.tastes).reshape(-1, self.weights.size))

    @cached_property
    def unit(self) -> Array:
        """For each product, the money that is worth one unit of utility to a typical consumer."""
        slopes = np.abs(self.demand._slopes(np.zeros(self.low.size)))
        typical = np.median(slopes, axis=0)
        return np.asarray(np.ones(self.low.size) / np.where(typical > 0, typical, slopes.max()))

    @cached_property
    def valuation(self) -> Any:
        """Sparse ``[firm, product]``: the weight on each product's profit, with one's own at 1."""
        from scipy import sparse

        rows = [sparse.csr_array([self.sellers.interest(each)]) for each in range(self.firms.count)]
        return sparse.vstack(rows, format="csr")

    @cached_property
    def valued(self) -> list[tuple[IntArray, Array]]:
        """For each firm, the variables of the products that it values, and its weights on them."""
        weights = (self.sellers.interest(each)[self.product_of] for each in range(self.firms.count))
        return [(np.flatnonzero(each), each[each != 0]) for each in weights]


def _quietly() -> warnings.catch_warnings[None]:
    """Hold back the warnings about a demand, which the caller's own has given already."""
    return warnings.catch_warnings(action="ignore", category=GamekitWarning)


def _demand_of(game: PricingGame) -> LogitFamily:
    if not isinstance(game, PricingGame):
        raise InputError(f"market must be a gamekit.PricingGame, not a {type(game).__name__}.")
    demand = game.demand
    if not isinstance(demand, Logit | MixedLogit | BudgetLogit) or not is_built_in(demand):
        raise InputError(
            "The market of a DesignGame needs Logit, MixedLogit or BudgetLogit demand, whose "
            f"derivatives in quality are known, not {type(demand).__name__}."
        )
    if game._numeric_market is None:
        raise InputError("The market of a DesignGame must hold numbers, not an Interval.")
    if not offered(game, "local_evidence"):
        raise InputError(
            f"{type(game).__name__} redefines the players or constraints of PricingGame, which a "
            "DesignGame cannot anticipate. Use a plain PricingGame as the market."
        )
    return demand


def _tastes(tastes: Any, types: int) -> Array:
    if not is_numeric(tastes):
        raise InputError("tastes must hold numbers, not an Interval.")
    rows = np.atleast_2d(tastes)
    if tastes.shape == (types,) and types > 1:
        rows = rows.T  # a taste for each type, for the one attribute
    if rows.ndim != 2 or len(rows) not in (1, types) or not rows.size:
        raise InputError(
            f"tastes must be [type, attribute], with a row for each of the market's {types} "
            f"consumer type(s) or one row for all, but its shape is {tastes.shape}."
        )
    return np.ascontiguousarray(np.broadcast_to(rows, (types, rows.shape[1])).T)
