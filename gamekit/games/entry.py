"""Firms choose whether to operate, then compete in quantities."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, final

import attrs
import numpy as np

from gamekit.games.quantity_setting import firm_count, number, per_firm, signed_per_firm
from gamekit.model import Decision, Discrete, Game, Player, Profile, require
from gamekit.model.parameters import converted


@final
@attrs.frozen
class _Plant(Player):
    name: int

    def decisions(self) -> Mapping[str, Decision]:
        return {"active": Discrete([0, 1])}

    def payoff(self, game: "EntryGame", x: Profile) -> Any:
        return game.profits(x)[self.name]


@attrs.frozen(eq=False)
class EntryGame(Game):
    """Entry, then Cournot competition at the price ``intercept − slope × total quantity``.

    An active firm, named by its position, pays its fixed cost and
    ``(costs + carbon_tax × emission_rates − output_subsidy) × q + quadratic_costs × q²``. The
    decision is ``active[firm]``, 0 or 1. The outcomes are ``quantity[firm]``, `price` and total
    `emissions`. This is Figure 1 of Reguant and Pareschi.
    """

    intercept: Any = converted("intercept", number)
    slope: Any = converted("slope", number)
    costs: Any = converted("costs", signed_per_firm)
    quadratic_costs: Any = converted("quadratic_costs", per_firm)
    fixed_costs: Any = converted("fixed_costs", per_firm)
    emission_rates: Any = converted("emission_rates", signed_per_firm, default=0)
    carbon_tax: Any = converted("carbon_tax", number, default=0)
    output_subsidy: Any = converted("output_subsidy", signed_per_firm, default=0)

    def __attrs_post_init__(self) -> None:
        require(self.slope, lambda each: each > 0, "slope", "positive")
        self.players  # noqa: B018 (checks the lengths)

    @cached_property
    def players(self) -> tuple[_Plant, ...]:
        """One player for each firm."""
        names = ("costs", "quadratic_costs", "fixed_costs", "emission_rates", "output_subsidy")
        return tuple(
            map(_Plant, range(firm_count(**{name: getattr(self, name) for name in names})))
        )

    def _market(self, x: Profile) -> tuple[Any, Any]:
        """The Cournot price and quantities, with ``q = (price − unit cost) / (slope + 2 d)``.

        Firms whose unit cost exceeds the price make nothing. Supply is the largest of the lines
        that the cheapest one, two, ... firms give, so the price is the lowest that any line clears.
        """
        active = x["active"]
        unit = self.costs + self.carbon_tax * self.emission_rates - self.output_subsidy
        unit = np.broadcast_to(unit, active.shape)
        response = active / (self.slope + 2 * self.quadratic_costs)
        lines = self.slope * (unit[:, None] >= unit) * response
        prices = (self.intercept + lines @ unit) / (1 + lines.sum(axis=1))
        price = np.minimum(prices.min(), self.intercept)
        return price, response * np.maximum(price - unit, 0)

    def profits(self, x: Profile) -> Any:
        """Each firm's profit after its fixed cost; zero if it is not active."""
        quantity = self._market(x)[1]
        return (self.slope + self.quadratic_costs) * quantity**2 - x["active"] * self.fixed_costs

    def outcomes(self, x: Profile) -> Mapping[str, Any]:
        price, quantity = self._market(x)
        return {
            "quantity": quantity,
            "price": price,
            "emissions": (self.emission_rates * quantity).sum(),
        }
