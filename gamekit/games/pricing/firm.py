"""The players of a pricing game."""

from typing import Any

import attrs

from gamekit.model import Continuous, IntArray, Player, PlayerName, Profile


@attrs.frozen(eq=False)
class Firm(Player):
    """The firm at position `number`, which sets the prices of its `products` within `limits`."""

    name: PlayerName
    number: int
    products: IntArray
    limits: Continuous

    def decisions(self) -> dict[str, Continuous]:
        return {"price": self.limits}

    def payoff(self, game: Any, x: Profile) -> Any:
        return game.all_payoffs(x)[self.number]
