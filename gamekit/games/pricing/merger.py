"""The arguments of a pricing game after a merger."""

import numbers
from typing import Any

import numpy as np

from gamekit.errors import InputError, unknown_name
from gamekit.model import Interval, PlayerName, is_numeric


def merged(game: Any, buyer: PlayerName, target: PlayerName, cost_savings: float) -> dict[str, Any]:
    """The `owners`, `costs` and `profit_weights` once `buyer` has the products of `target`."""
    names = list(dict.fromkeys(game.owners))
    for name in (buyer, target):
        if name not in names:
            raise unknown_name("firm", name, names)
    if buyer == target:
        raise InputError(f"A merger needs two different firms, but both are {buyer!r}.")
    if not (isinstance(cost_savings, numbers.Real) and 0 <= float(cost_savings) <= 1):
        raise InputError(
            f"cost_savings must be a fraction between 0 and 1, such as 0.05 for 5%, not "
            f"{cost_savings!r}."
        )
    buyer = names[names.index(buyer)]
    owners = [buyer if owner == target else owner for owner in game.owners]
    changes: dict[str, Any] = {"owners": owners}
    if cost_savings:
        factors = np.array([1 - cost_savings if owner == buyer else 1.0 for owner in owners])
        changes["costs"] = _scaled(game.costs, factors)
    if game.profit_weights is not None:
        kept = [names.index(name) for name in dict.fromkeys(owners)]
        changes["profit_weights"] = game.profit_weights[kept][:, kept]
    return changes


def _scaled(costs: Any, factors: Any) -> Any:
    if is_numeric(costs) or not isinstance(costs, np.ndarray):
        return costs * factors
    made: dict[tuple[int, float], Interval] = {}  # one interval in several places stays one
    return [
        cost
        if factor == 1
        else made.setdefault((id(cost), factor), Interval(cost.low * factor, cost.high * factor))
        if isinstance(cost, Interval)
        else cost * factor
        for cost, factor in zip(costs, factors, strict=True)
    ]
