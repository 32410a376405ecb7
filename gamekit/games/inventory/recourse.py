"""The game in which two firms see both stocks before they set their second prices."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property, reduce
from itertools import product
from typing import Any

import attrs
import numpy as np

from gamekit.errors import InputError, NoSolverError
from gamekit.games.inventory.base import SeasonGame
from gamekit.games.inventory.branches import ReplyCurve, closing_prices, reply_curve, rival_slopes
from gamekit.games.inventory.replies import keep_if_same
from gamekit.model import (
    Array,
    Continuous,
    NoProfitableDeviation,
    Player,
    Profile,
    as_parameter,
    require,
)


@attrs.frozen
class _Repricer(Player):
    """A firm that chooses both its prices, knowing how its rival will reprice."""

    name: int

    def decisions(self) -> Mapping[str, Continuous]:
        return {"price": Continuous(0, np.inf, 2)}

    def payoff(self, game: RecourseGame, x: Profile) -> Any:
        first, second = self._sales(game, x)
        prices = x[self, "price"]
        return first * prices[0] + second * prices[1]

    def inequalities(self, game: RecourseGame, x: Profile) -> Any:
        first, second = self._sales(game, x)
        left = game._season.inventories[self.name] - first
        return [first, second, (np.maximum(left, 0.0) if game.oversell else left) - second]

    def _sales(self, game: RecourseGame, x: Profile) -> tuple[Any, Any]:
        prices, rival = x["price"], 1 - self.name
        answer = game._second_prices(prices[0, 0], prices[1, 0])[rival]
        return (
            game._demand(self.name, 0, prices[self.name, 0], prices[rival, 0]),
            game._demand(self.name, 1, prices[self.name, 1], answer),
        )


def _true_or_false(game: object, field: Any, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{field.name} must be True or False, not {value!r}.")


@attrs.frozen(eq=False)
class RecourseGame(SeasonGame):
    """What `InventoryGame.with_recourse` returns. Its equilibria are the Markov-perfect paths.

    A firm that changes its first price changes both stocks, and its payoff allows for the rival's
    second price moving to the equilibrium for those stocks.

    Attributes:
        oversell: If false, a firm must price so that its first sales fit its stock, and a rival's
            sales after a deviation stay between zero and its stock. If true, first demands are
            taken as they come and the stock left is ``max(stock − demand, 0)``.
    """

    oversell: bool = attrs.field(default=False, validator=_true_or_false)

    conditions = (NoProfitableDeviation(),)  # revenue has kinks, where derivatives say nothing

    @property
    def players(self) -> tuple[Player, ...]:
        """The two firms. Every use of the game starts here, so other sizes are declined here."""
        self._require_solvable()
        return (_Repricer(0), _Repricer(1))

    def outcomes(self, x: Profile) -> Mapping[str, Any]:
        prices = x["price"]
        sales = self._season.sales(prices)
        last_margins = prices[:, 1] - sales[:, 1] / self._season.own_slopes[:, 1]
        return {"sales": sales, "shadow_price": np.maximum(last_margins, 0.0)}

    def revenue(self, firm: int, price: Any, rival_price: Any) -> Any:
        """A firm's revenue over both periods at these first prices, which may be arrays.

        It is NaN where the firm may not charge `price`.
        """
        self._require_firm(firm)
        price, rival_price = as_parameter(price, "price"), as_parameter(rival_price, "rival_price")
        try:
            price, rival_price = np.broadcast_arrays(price, rival_price)
        except ValueError:
            raise InputError(
                f"price has shape {price.shape} and rival_price has shape {rival_price.shape}. "
                "Give shapes that broadcast against each other."
            ) from None
        firsts = (price, rival_price) if firm == 0 else (rival_price, price)
        second = self._second_prices(*firsts)
        sold = self._demand(firm, 0, price, rival_price)
        total = price * sold + second[firm] * self._demand(firm, 1, second[firm], second[1 - firm])
        most = np.inf if self.oversell else self._season.inventories[firm]
        rounding = 1e-12 * self._season.own_slopes[firm, 0] * price
        allowed = (price >= 0) & (sold >= -rounding) & (sold <= most + rounding)
        return np.where(allowed, total, np.nan)[()]

    def best_first_price(self, firm: int, rival_price: Any) -> Any:
        """The first price that earns most against each `rival_price`: a global maximum."""
        self._require_firm(firm)
        rivals = as_parameter(rival_price, "rival_price")
        require(rivals, lambda each: each >= 0, "rival_price", "zero or more")
        curve = self._reply_curves[firm]
        best = [float(curve.best(each).price(each)) for each in map(Fraction, rivals.flat)]
        return np.reshape(best, rivals.shape)[()]

    # The structure offered to solvers; see gamekit.model.structure.

    def exact_reply(self, player: _Repricer, x: Profile) -> Mapping[str, Array]:
        prices, firm = x["price"], player.name
        first = prices[:, 0].copy()
        first[firm] = self.best_first_price(firm, max(first[1 - firm], 0.0))
        best = self._path(*first)["price"][firm]
        return {"price": keep_if_same(prices[firm], best, self.largest_scale())}

    def recourse_problem(self) -> tuple[tuple[ReplyCurve, ReplyCurve], Any]:
        """Both firms' reply curves, and the function from two first prices to the path played."""
        return self._reply_curves, self._path

    @cached_property
    def _reply_curves(self) -> tuple[ReplyCurve, ReplyCurve]:
        self._season.require_numbers()
        one, other = (reply_curve(self._season, firm, self.oversell) for firm in range(2))
        return one, other

    @cached_property
    def _rival_slopes(self) -> Any:
        return rival_slopes(self._season)

    def _path(self, first: float, other: float) -> Mapping[str, Array]:
        return {"price": np.column_stack([(first, other), self._second_prices(first, other)])}

    def _demand(self, firm: int, period: int, price: Any, rival_price: Any) -> Any:
        season, at = self._season, (firm, period)
        reach = season.intercepts[at] + self._rival_slopes[at] * rival_price
        return reach - season.own_slopes[at] * price

    def _second_prices(self, first: Any, other: Any) -> list[Any]:
        """The last period's equilibrium after these first prices of firms 0 and 1.

        A firm charges the higher of its unconstrained price and the one that sells out, and prices
        are complements. So the equilibrium is the highest of the four regimes' solutions.
        """
        season = self._season
        sold = [self._demand(0, 0, first, other), self._demand(1, 0, other, first)]
        if not self.oversell:
            sold = [np.maximum(each, 0.0) for each in sold]
        left = [np.maximum(season.inventories[firm] - sold[firm], 0.0) for firm in range(2)]
        demand = (season.intercepts[:, 1], season.own_slopes[:, 1], self._rival_slopes[:, 1])
        regimes = [closing_prices(*demand, left, each) for each in product((False, True), repeat=2)]
        return [reduce(np.maximum, prices) for prices in zip(*regimes, strict=True)]

    def _require_firm(self, firm: int) -> None:
        self._require_solvable()
        self._season.require_numbers()
        if not isinstance(firm, int | np.integer) or firm not in (0, 1):
            raise InputError(f"firm must be 0 or 1, not {firm!r}.")

    def _require_solvable(self) -> None:
        season = self._season
        if season.shape != (2, 2):
            raise NoSolverError(
                "Equilibria with recourse are found for two firms and two periods, but this is "
                "{} by {}. For any size, use InventoryGame.approximate_equilibrium().".format(
                    *season.shape
                )
            )
        if season.numeric and (self._rival_slopes / season.own_slopes)[:, 1].prod() >= 1 - 1e-12:
            raise NoSolverError(
                "Recourse needs one equilibrium in the second period for any stocks, so the "
                "product of that period's cross slopes must be below that of its own slopes."
            )
