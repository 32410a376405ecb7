"""Best responses in a pricing game whose demand is simulated."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from gamekit.demand.best_prices.methods import Method, by_search, exactly
from gamekit.engine.request import CheckRequest
from gamekit.model import Array, IntArray, Player, Profile
from gamekit.model.evaluation import payoff

if TYPE_CHECKING:
    from gamekit.games.pricing.game import PricingGame


@attrs.frozen(eq=False)
class Offer:
    """What one firm's strategy means to each simulated customer.

    Attributes:
        product: The firm's product that the customer likes best, or -1 if it would rather leave.
        utility: That product's utility.
        profit: What the firm earns if the customer takes it.
        fixed_cost: What the strategy costs whoever buys.
    """

    product: IntArray
    utility: Array
    profit: Array
    fixed_cost: float

    def beats(self, rival: Offer) -> Any:
        """Which customers prefer this offer to `rival`."""
        first = (self.utility == rival.utility) & (self.product < rival.product)
        return (self.utility > rival.utility) | first


@attrs.frozen(eq=False)
class ChoiceModel:
    """A game of prices, and perhaps of discrete decisions too, against simulated customers.

    Attributes:
        market: The pricing game, whatever the discrete decisions.
        market_at: The pricing game that the discrete decisions of a profile make.
        settings: All of a player's choices of discrete decisions, the present one first.
        fixed_cost: What a player's discrete decisions cost.
    """

    market: PricingGame
    market_at: Callable[[Profile], PricingGame]
    settings: Callable[[Player, Profile], Sequence[Mapping[str, Any]]] = lambda player, x: [{}]
    fixed_cost: Callable[[Player, Profile], float] = lambda player, x: 0.0

    @property
    def linear(self) -> bool:
        """Whether utility is linear in price."""
        return _demand(self.market)._customers.budgets is None

    @property
    def profit_weights(self) -> Array:
        """The weight that each firm (row) puts on each firm's profit."""
        given: Array | None = self.market.profit_weights
        return np.eye(len(self.market.players)) if given is None else given

    def offer(self, player: Player, x: Profile) -> Offer:
        """The player's offer in `x`."""
        market, prices = self.market_at(x), x["price"]
        people = _demand(market)._customers
        product, utility = people.best(prices, market.players[x.layout.number(player)].products)
        profit = people.weights * market._sellers.margins(prices)[product]
        return Offer(product, utility, profit, self.fixed_cost(player, x))

    def reply(self, player: Player, x: Profile, method: Method) -> dict[str, Any] | None:
        """The best of the prices that `method` finds for each setting. None if it gives up."""
        number, prices = x.layout.number(player), x["price"]
        firm = self.market.players[number]
        low, high = prices.copy(), prices.copy()
        low[firm.products], high[firm.products] = firm.limits.low, firm.limits.high
        replies = []
        for setting in self.settings(player, x):
            market = self.market_at(x.replace(player, setting))
            sellers = market._sellers
            if not sellers.numeric:
                return None
            slopes, costs = sellers.interest(number) * [sellers.keep, sellers.outlay]
            best = _demand(market).best_prices(prices, slopes, costs, low, high, method)
            if best is None:
                return None
            replies.append({"price": best[firm.products], **setting})
        # The game's own payoff decides, so rounding cannot make a reply worse than staying.
        replies.append(
            {**x.decisions_of(player), "price": np.clip(prices, low, high)[firm.products]}
        )
        return max(
            replies, key=lambda each: payoff(x.layout.players[number], x.replace(player, each))
        )

    def exact_reply(
        self, player: Player, x: Profile, deadline: float = math.inf
    ) -> dict[str, Any] | None:
        """The player's best decisions, or None if there are too many prices or too little time."""
        return self.reply(player, x, partial(exactly, deadline=deadline))

    def searched_reply(
        self, player: Player, x: Profile, request: CheckRequest
    ) -> dict[str, Any] | None:
        """The best decisions that exact moves of one price at a time reach from several starts."""
        return self.reply(
            player, x, partial(by_search, seed=request.seed, deadline=request.deadline)
        )


def choice_model(game: PricingGame) -> ChoiceModel:
    """The structure of a pricing game with simulated demand."""
    return ChoiceModel(game, lambda x: game)


def exact_reply(
    game: PricingGame, player: Player, x: Profile, deadline: float = math.inf
) -> dict[str, Any] | None:
    """See `ChoiceModel.exact_reply`."""
    return choice_model(game).exact_reply(player, x, deadline)


def searched_reply(
    game: PricingGame, player: Player, x: Profile, request: CheckRequest
) -> dict[str, Any] | None:
    """See `ChoiceModel.searched_reply`."""
    return choice_model(game).searched_reply(player, x, request)


def _demand(market: PricingGame) -> Any:
    return market.demand
