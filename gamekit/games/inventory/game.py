"""The game in which firms commit to a price for every period."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gamekit.games.inventory.base import SeasonGame
from gamekit.games.inventory.policy import RecoursePolicy
from gamekit.games.inventory.recourse import RecourseGame
from gamekit.games.inventory.replies import ReplyMap, best_prices, keep_if_same
from gamekit.model import Array, Continuous, Game, Player, Profile


@attrs.frozen
class _Seller(Player):
    name: int
    periods: int

    def decisions(self) -> Mapping[str, Continuous]:
        return {"price": Continuous(0, np.inf, self.periods)}

    def payoff(self, game: InventoryGame, x: Profile) -> Any:
        return (self._sales(game, x) * x[self, "price"]).sum()

    def inequalities(self, game: InventoryGame, x: Profile) -> Any:
        sales = self._sales(game, x)
        return [game._season.inventories[self.name] - sales.sum(), sales]

    def _sales(self, game: InventoryGame, x: Profile) -> Any:
        season, prices = game._season, x["price"]
        return season.reach_of(self.name, prices) - season.own_slopes[self.name] * prices[self.name]


@attrs.frozen(eq=False)
class InventoryGame(SeasonGame):
    """Firms set a price for each period, to earn the most from a stock that is never refilled.

    In period t, firm i sells ``α[i, t] − β[i, t] p[i, t] + Σ_j γ[i, j, t] p[j, t]``, summed over
    rivals j. It must keep each period's sales at zero or more, and their total within its stock.
    Firms are named 0, 1, ... and the parameters broadcast against each other as NumPy arrays do.

    The decision is ``price[firm, period]``. The outcomes are ``sales[firm, period]`` and
    ``shadow_price[firm]``, the value of one more unit of stock.

    Attributes:
        intercepts: α by ``[firm, period]``, positive.
        own_slopes: β by ``[firm, period]``, positive.
        cross_slopes: γ by ``[firm, rival, period]``, zero or more. A firm's entry for itself is
            ignored. A square table with a zero diagonal is read as ``[firm, rival]``.
        inventories: c by ``[firm]``, zero or more.
    """

    @cached_property
    def players(self) -> tuple[Player, ...]:
        """The firms."""
        firms, periods = self._season.shape
        return tuple(_Seller(firm, periods) for firm in range(firms))

    @property
    def modulus(self) -> float:
        """M, the largest ``Σ_j γ[i, j, t] / β[i, t]``. Below 1, the equilibrium is unique."""
        return self._replies.modulus

    def outcomes(self, x: Profile) -> Mapping[str, Any]:
        prices = x["price"]
        sales = self._season.sales(prices)
        # Marginal revenue equals the shadow price where the firm sells, and is lower elsewhere.
        marginal_revenues = prices - sales / self._season.own_slopes
        return {"sales": sales, "shadow_price": np.maximum(marginal_revenues.max(axis=1), 0.0)}

    def with_recourse(self, oversell: bool = False) -> Game:
        """The game in which firms see all stocks and reprice; its `price` is the path played.

        With `oversell`, demand in the first period is met in full whatever the stock. Where
        recourse changes nothing (one period, or one firm that cannot oversell) this is `self`.
        """
        game = RecourseGame(
            self.intercepts, self.own_slopes, self.cross_slopes, self.inventories, oversell
        )
        firms, periods = self._season.shape
        return self if periods == 1 or (firms == 1 and not oversell) else game

    def approximate_equilibrium(self) -> RecoursePolicy:
        """The policy of playing, each period, the equilibrium without recourse of what is left."""
        return RecoursePolicy(self._replies, InventoryGame)

    # The structure offered to solvers; see gamekit.model.structure.

    def starting_point(self) -> Mapping[str, Array]:
        if not self._season.numeric:
            return {}
        return {"price": self._replies(np.zeros(self._season.shape))}

    def random_point(self, rng: np.random.Generator) -> Mapping[str, Array]:
        if not self._season.numeric:
            return {}
        prices = self._replies.scale * 10 ** rng.uniform(-1, 2) * rng.random(self._season.shape)
        return {"price": self._replies(prices)}

    def all_payoffs(self, x: Profile) -> Any:
        prices = x["price"]
        return (self._season.sales(prices) * prices).sum(axis=1)

    def exact_reply(self, player: _Seller, x: Profile) -> Mapping[str, Array]:
        season, prices, row = self._replies.season, x["price"], [player.name]
        reach = season.reach_of(player.name, prices)[None]
        best = best_prices(reach, season.own_slopes[row], season.inventories[row])[0]
        return {"price": keep_if_same(prices[player.name], best, self.largest_scale())}

    def equilibrium_details(self, x: Profile) -> Mapping[str, float]:
        details = {"modulus": self.modulus}
        if self._replies.contracts:
            details["distance"] = self._replies.distance(x["price"])
        return details

    def reply_map(self) -> ReplyMap:
        return self._replies

    @cached_property
    def _replies(self) -> ReplyMap:
        self._season.require_numbers()
        return ReplyMap(self._season)
