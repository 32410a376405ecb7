"""Who merges, what is sold off, and what is saved."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from gamekit.analysis.merger.ownership import NEW_FIRM, divest, identify, merge_all, merging_firms
from gamekit.analysis.merger.table import warn
from gamekit.errors import InputError, unknown_name
from gamekit.games.pricing import PricingGame
from gamekit.model import PlayerName


@attrs.frozen
class Deal:
    """The `firms` become the first of them, save `cost_savings`, and sell `sold` to `buyer`."""

    firms: tuple[PlayerName, ...]
    cost_savings: float
    sold: frozenset[PlayerName]
    buyer: PlayerName

    def owners_after(self, products: list[Any], owners: Iterable[PlayerName]) -> list[PlayerName]:
        """Each product's firm after the deal."""
        return [
            owner if owner not in self.firms else self.buyer if name in self.sold else self.firms[0]
            for name, owner in zip(products, owners, strict=True)
        ]

    def game_after(self, game: PricingGame, products: list[Any]) -> PricingGame:
        """One market after the deal: `game` itself, if the deal changes no one's incentives."""
        owners = self.owners_after(products, game.owners)
        sold = [
            at
            for at, each in enumerate(owners)
            if game.owners[at] in self.firms and each == self.buyer
        ]
        game = divest(game, sold, self.buyer) if sold else game
        present = [firm for firm in self.firms if firm in game.owners]
        if len(present) > 1:
            return merge_all(game, present, self.cost_savings)
        if present and self.cost_savings:
            kept = np.array([each == self.firms[0] for each in owners])
            return attrs.evolve(game, costs=game.costs * (1 - self.cost_savings * kept))
        return game


def as_deal(
    merge: Any,
    cost_savings: float,
    sold: Any,
    buyer: PlayerName | None,
    products: list[Any],
    owners: list[PlayerName],
) -> Deal:
    """Check the caller's arguments against every market's `products` and their `owners`."""
    firms = merging_firms(merge, owners)
    if not (isinstance(cost_savings, numbers.Real) and 0 <= float(cost_savings) <= 1):
        raise InputError(
            f"Cost savings lie between 0 and 1, such as 0.05 for 5%, not {cost_savings!r}."
        )
    if isinstance(sold, Mapping):
        raise InputError("divest lists the products sold. Name their new owner with buyer=.")
    sold = list(sold) if isinstance(sold, Iterable) and not isinstance(sold, str) else [sold]
    own = {str(name): name for name, firm in zip(products, owners, strict=True) if firm in firms}
    for name in sold:
        if str(name) not in own:
            raise unknown_name("product of the merging firms:", name, own.values())
    if buyer is not None and not sold:
        raise InputError("A buyer is named, but no product is divested.")
    if str(buyer) in map(str, owners) and buyer is not None:
        buyer = identify("firm", buyer, dict.fromkeys(owners))
    elif buyer is not None:
        warn(f"The buyer {buyer!r} is not among the firms, so it is taken as a new one.")
    if buyer in firms:
        raise InputError(f"The buyer {buyer!r} is one of the merging firms. Name another.")
    if buyer is None:
        buyer = NEW_FIRM
        while buyer in owners:
            buyer += "'"
    return Deal(firms, float(cost_savings), frozenset(own[str(name)] for name in sold), buyer)
