"""Firms choose whether to operate, then compete in quantities."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, final

import attrs
import numpy as np

from gamekit.games.quantity_setting import firm_count, number, per_firm, signed_per_firm
from gamekit.model import Array, Decision, Discrete, Game, Player, Profile, is_numeric, require
from gamekit.model.parameters import converted
from gamekit.model.structure import overrides

# A firm this near to breaking even, relative to the prices, may be in or out.
_SLACK = 1e-11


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

    @property
    def _unit_costs(self) -> Any:
        unit = self.costs + self.carbon_tax * self.emission_rates - self.output_subsidy
        return np.broadcast_to(unit, (len(self.players),))

    def _market(self, x: Profile) -> tuple[Any, Any]:
        """The Cournot price and quantities, with ``q = (price − unit cost) / (slope + 2 d)``.

        Firms whose unit cost exceeds the price make nothing. Supply is the largest of the lines
        that the cheapest one, two, ... firms give, so the price is the lowest that any line clears.
        Each is measured from its dearest firm's cost, where entry lowers the numerator and raises
        the denominator, so that interval arithmetic gives its exact range.
        """
        active = x["active"]
        unit = self._unit_costs
        response = active / (self.slope + 2 * self.quadratic_costs)
        lines = self.slope * (unit[:, None] >= unit) * response
        room = self.intercept - unit - (lines * (unit[:, None] - unit)).sum(axis=1)
        prices = unit + np.maximum(room, 0) / (1 + lines.sum(axis=1))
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

    @property
    def narrow_box(self) -> Any:
        """``(low, high) -> (low, high) | None``: settles who must be in or out in equilibrium."""
        kind: type = type(self)
        changed = overrides(kind, "narrow_box", ("profits", "_market"))
        values = (getattr(self, name) for name in attrs.fields_dict(EntryGame))
        return self._narrow if not changed and is_numeric(*values) else None

    @cached_property
    def _break_even(self) -> tuple[Array, Array]:
        """Each firm's break-even price, and at ``[i, j]`` how far firm j's output at firm i's
        break-even price lowers the market's.
        """
        steepness = self.slope + 2 * self.quadratic_costs
        margins = steepness * np.sqrt(self.fixed_costs / (self.slope + self.quadratic_costs))
        prices = self._unit_costs + margins
        return prices, self.slope * np.maximum(prices[:, None] - self._unit_costs, 0) / steepness

    def _narrow(self, low: Array, high: Array) -> tuple[Array, Array] | None:
        """A firm profits where supply at its break-even price, its own included, is short.

        The glut at a higher price is larger, and more so with each entrant. So a firm that is in
        brings in those that break even well below it, and one that is out keeps out those above.
        """
        prices, supply = self._break_even
        own, costly = supply.diagonal(), self.fixed_costs > 0
        least, most = (supply @ each + prices - self.intercept for each in (low, high))
        sizes = np.abs(prices) + np.abs(self._unit_costs)
        slack = _SLACK * (abs(self.intercept) + sizes.max() + supply.sum(axis=1).max())
        inside = least[(low == 1) & costly].max(initial=-np.inf)
        outside = (least + own)[high == 0].min(initial=np.inf)
        enters = (most + own * (1 - high) < -slack) | (least + own < inside - slack)
        leaves = costly & ((least + own * (1 - low) > slack) | (least > outside + slack))
        low, high = np.where(enters, 1.0, low), np.where(leaves, 0.0, high)
        return None if (low > high).any() else (low, high)
