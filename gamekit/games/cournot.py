"""Firms choose quantities, and the price clears the market."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, final

import attrs
import numpy as np

from gamekit.games.cournot_limits import CournotLimits
from gamekit.games.quantity_setting import firm_count, number, per_firm, signed_per_firm
from gamekit.model import Continuous, Decision, Game, Player, Profile, is_numeric, require
from gamekit.model.parameters import converted


def _limits(value: Any, name: str) -> Any:
    return None if value is None else per_firm(value, name, infinite=True)


@final
@attrs.frozen
class _Producer(Player):
    name: int
    capacity: float

    def decisions(self) -> Mapping[str, Decision]:
        return {"quantity": Continuous(0, self.capacity)}

    def payoff(self, game: "CournotGame", x: Profile) -> Any:
        quantity = x[self, "quantity"]
        linear, quadratic = game._cost_terms
        return (game.price(x) - linear[self.name] - quadratic[self.name] * quantity) * quantity


@attrs.frozen(eq=False)
class CournotGame(Game):
    """Cournot competition with the price ``intercept − slope × total quantity``.

    Firm ``i``, named by its position, pays ``costs[i] × q + quadratic_costs[i] × q²`` for a
    quantity ``q`` of at most ``capacities[i]``. The decision is ``quantity[firm]``. The outcomes
    are `price`, `consumer_surplus` and `welfare`.
    """

    intercept: Any = converted("intercept", number)
    slope: Any = converted("slope", number)
    costs: Any = converted("costs", signed_per_firm)
    quadratic_costs: Any = converted("quadratic_costs", per_firm, default=0)
    capacities: Any = converted("capacities", _limits, default=None)

    def __attrs_post_init__(self) -> None:
        require(self.slope, lambda each: each > 0, "slope", "positive")
        self._count  # noqa: B018 (checks the lengths)

    @cached_property
    def _count(self) -> int:
        return firm_count(
            costs=self.costs, quadratic_costs=self.quadratic_costs, capacities=self.capacities
        )

    @cached_property
    def _cost_terms(self) -> tuple[Any, ...]:
        return tuple(
            np.broadcast_to(each, self._count) for each in (self.costs, self.quadratic_costs)
        )

    @cached_property
    def _capacities(self) -> Any:
        return np.broadcast_to(np.inf if self.capacities is None else self.capacities, self._count)

    @cached_property
    def players(self) -> tuple[_Producer, ...]:
        """One player for each firm."""
        return tuple(_Producer(firm, self._capacities[firm]) for firm in range(self._count))

    def price(self, x: Profile) -> Any:
        """The price at which the quantities sell."""
        return self.intercept - self.slope * x["quantity"].sum()

    def outcomes(self, x: Profile) -> Mapping[str, Any]:
        quantity, price = x["quantity"], self.price(x)
        surplus = self.slope * quantity.sum() ** 2 / 2
        profit = ((price - self.costs - self.quadratic_costs * quantity) * quantity).sum()
        return {"price": price, "consumer_surplus": surplus, "welfare": surplus + profit}

    @property
    def exact_reply(self) -> Any:
        """The closed-form reply, unless a subclass has changed the price."""
        return self._reply if type(self).price is CournotGame.price else None

    def _reply(self, player: _Producer, x: Profile) -> Mapping[str, Any]:
        linear, quadratic = (each[player.name] for each in self._cost_terms)
        margin = self.price(x) + self.slope * x[player, "quantity"] - linear
        return {"quantity": np.clip(margin / (2 * (self.slope + quadratic)), 0, player.capacity)}

    @property
    def equilibrium_limits(self) -> Any:
        """``() -> {"quantity": (low, high)}``: proved to hold the equilibrium."""
        return self._proved and self._proved.equilibrium_limits

    @property
    def narrow_box(self) -> Any:
        """``(low, high) -> (low, high) | None``: keeps only the equilibrium, which is unique."""
        return self._proved and self._proved.narrow_box

    @property
    def outcome_range(self) -> Any:
        """``(name, low, high) -> (lower, upper) | None``: limits on an outcome over a box."""
        own = type(self).outcomes is CournotGame.outcomes
        return self._proved.outcome_range if own and self._proved else None

    @cached_property
    def _proved(self) -> CournotLimits | None:
        values = (self.intercept, self.slope, *self._cost_terms, self._capacities)
        linear = type(self).price is CournotGame.price
        return CournotLimits(*values) if linear and is_numeric(*values) else None
