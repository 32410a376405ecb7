"""The players of a pricing game."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import attrs
import numpy as np

from gamekit.demand.groups import Groups
from gamekit.model import Array, Continuous, IntArray, Player, PlayerName, Profile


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


def firms(names: Iterable[PlayerName], groups: Groups, low: Array, high: Array) -> tuple[Firm, ...]:
    """One firm for each group of products, which have the price limits `low` and `high`."""
    unlimited = not np.isfinite(np.minimum(high, -low)).any()
    return tuple(
        Firm(name, number, own, _any(own.size) if unlimited else Continuous(low[own], high[own]))
        for number, (name, own) in enumerate(zip(names, groups.members, strict=True))
    )


@lru_cache(maxsize=256)
def _any(size: int) -> Continuous:
    return Continuous(-np.inf, np.inf, size)
