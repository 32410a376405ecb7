"""Changes of ownership: mergers of any number of firms, and divestitures."""

import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from gamekit.errors import InputError, unknown_name
from gamekit.games.pricing import PricingGame
from gamekit.model import PlayerName

#: The firm that buys divested products, unless another is named.
NEW_FIRM = "new firm"


def divest(game: PricingGame, products: Iterable[int], buyer: PlayerName = NEW_FIRM) -> PricingGame:
    """The game after `products`, given by position from 0, pass to `buyer`.

    The buyer is one of the firms or a new one, which then cares for its own profit alone. Divest
    before `PricingGame.merge` to keep the merger's cost savings from the products sold.
    """
    require_pricing(game)
    owners = list(game.owners)
    for product in products if isinstance(products, Iterable) else [products]:
        if not isinstance(product, numbers.Integral) or not 0 <= int(product) < len(owners):
            raise InputError(
                f"Products are given by position, from 0 to {len(owners) - 1}, not as {product!r}."
            )
        owners[int(product)] = buyer
    weights = game.profit_weights
    if weights is not None:
        old = {name: at for at, name in enumerate(dict.fromkeys(game.owners))}
        order = [old.get(name, len(old)) for name in dict.fromkeys(owners)]
        weights = np.pad(weights, (0, 1))
        weights[-1, -1] = 1.0
        weights = weights[np.ix_(order, order)]
    return attrs.evolve(game, owners=owners, profit_weights=weights)


def merge_all(
    game: PricingGame, firms: Sequence[PlayerName], cost_savings: float = 0
) -> PricingGame:
    """Give the first of `firms` the products of the rest, and cut the costs of all of them once."""
    first, *middle, last = merging_firms(firms, game.owners)
    for firm in middle:
        game = game.merge(first, firm)
    return game.merge(first, last, cost_savings)


def merging_firms(firms: Any, known: Iterable[PlayerName]) -> tuple[PlayerName, ...]:
    """Two or more different firms among `known`."""
    listed = list(firms) if isinstance(firms, Iterable) and not isinstance(firms, str) else [firms]
    names = dict.fromkeys(known)
    found = tuple(identify("firm", each, names) for each in listed)
    if len(set(found)) < max(len(found), 2):
        raise InputError(f"A merger needs two or more different firms, not {listed!r:.80}.")
    return found


def identify(kind: str, name: Any, known: Iterable[PlayerName]) -> PlayerName:
    """The one of `known` that is `name`, or else is written like it, as 7 is like "7"."""
    alike = [each for each in known if str(each) == str(name)]
    if not alike:
        raise unknown_name(kind, name, known)
    return alike[alike.index(name)] if name in alike else alike[0]


def require_pricing(game: Any) -> None:
    """Refuse anything but a `PricingGame`."""
    if not isinstance(game, PricingGame):
        raise InputError(f"Merger analysis needs a PricingGame, not a {type(game).__name__}.")
