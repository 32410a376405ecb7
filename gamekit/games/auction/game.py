"""Firms offer supply curves before they know the demand."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gamekit.engine.request import ROUNDING, CheckRequest
from gamekit.engine.results import Check, Deviation
from gamekit.errors import InputError, ModelError
from gamekit.games.auction.plants import by_firm, merit_orders, numbers
from gamekit.games.auction.problem import OfferProblem
from gamekit.model import (
    Array,
    Continuous,
    Game,
    IntArray,
    NoProfitableDeviation,
    Player,
    Profile,
    offered,
)
from gamekit.model.parameters import converted

_ONLY_NECESSARY = (
    "An auction's conditions are only necessary: offers that meet them need not be an equilibrium."
)


@attrs.frozen
class _Bidder(Player):
    name: int
    capacity: float
    states: int

    def decisions(self) -> Mapping[str, Continuous]:
        return {"quantity": Continuous(0, self.capacity, self.states)}

    def payoff(self, game: AuctionGame, x: Profile) -> Any:
        profits = game._problem.firms[self.name].profit(x["price"], x[self, "quantity"])
        return (game._weights * profits).sum()


@attrs.frozen
class _Auctioneer(Player):
    """Holds the clearing prices, and has no stake in them."""

    cap: float
    states: int
    name: str = "auctioneer"

    def decisions(self) -> Mapping[str, Continuous]:
        return {"price": Continuous(0, self.cap, self.states)}

    def payoff(self, game: AuctionGame, x: Profile) -> float:
        return 0.0


def _number(value: Any, name: str) -> float:
    array = numbers(value, name)
    if array.ndim:
        raise InputError(f"{name} must be one number, but it has shape {array.shape}.")
    return float(array)


def _optional_weights(value: Any) -> Array | None:
    return None if value is None else numbers(value, "weights")


@attrs.frozen(eq=False)
class AuctionGame(Game):
    """A uniform-price auction that buys ``demand − demand_slope × price`` units in each state.

    A point is where the supply curves clear: ``price[state]`` and ``quantity[firm, state]``. Both
    rise with demand, and no firm may gain by moving to the price of a neighbouring state and
    selling what its rivals leave there. Every equilibrium meets these conditions, but so may other
    points. The outcome ``expected_cost`` is the weighted sum of price times the quantity bought.

    Firms are named 0, 1, ...; the prices belong to the player "auctioneer", whose payoff is zero.

    Attributes:
        plant_costs: The cost of a unit by ``[firm][plant]``. Firms may own different numbers.
        plant_capacities: By ``[firm][plant]``, by ``[plant]`` or one number for all.
        demands: A by ``[state]``, in any order.
        price_cap: Prices lie between zero and this.
        weights: By ``[state]``, used as given. By default they are equal and sum to 1. The
            conditions hold in every state, even one of weight zero.
        demand_slope: b, zero or more.
        steps: How many levels of demand away a deviation may take its price from.
    """

    plant_costs: Any = converted("plant_costs", by_firm)
    plant_capacities: Any = converted("plant_capacities", by_firm)
    demands: Array = converted("demands", numbers)
    price_cap: float = converted("price_cap", _number)
    weights: Array | None = attrs.field(default=None, converter=_optional_weights)
    demand_slope: float = converted("demand_slope", _number, default=0.0)
    steps: int = 1
    _problem: OfferProblem = attrs.field(init=False, repr=False)

    preferred_solvers = ("bounder",)
    conditions = (NoProfitableDeviation(),)  # the deviations above; derivatives say nothing here

    def __attrs_post_init__(self) -> None:
        if not offered(self, "offer_problem"):
            raise ModelError(
                f"{type(self).__name__} changes the auction's players or constraints, which its "
                "conditions rest on. Add an EquilibriumCondition to `conditions` instead."
            )
        firms = merit_orders(self.plant_costs, self.plant_capacities)
        self._validate(sum(firm.capacity for firm in firms))
        levels, rows = np.unique(self.demands, return_inverse=True)
        weights = np.bincount(rows, self._weights).astype(float)
        problem = OfferProblem(
            firms, levels, rows, weights, self.demand_slope, self.price_cap, int(self.steps)
        )
        object.__setattr__(self, "_problem", problem)

    def _validate(self, capacity: float) -> None:
        if self.demands.ndim != 1 or not self.demands.size:
            raise InputError(
                f"demands must list one number for each state, not shape {self.demands.shape}."
            )
        if self.weights is not None and self.weights.shape not in ((), self.demands.shape):
            raise InputError(
                f"There are {self.demands.size} demands, but weights has shape "
                f"{self.weights.shape}. Give one weight for each."
            )
        if self.price_cap == 0:
            raise InputError("price_cap must be positive, but it is 0.")
        if not isinstance(self.steps, int | np.integer) or self.steps < 1:
            raise InputError(f"steps must be a whole number, 1 or more, not {self.steps!r}.")
        state = int(np.argmax(self.demands))
        least = self.demands[state] - self.demand_slope * self.price_cap
        if least > capacity * (1 + 1e-14):
            raise InputError(
                f"demands[{state}] is {least:g}{' at the price cap' if self.demand_slope else ''}, "
                f"above the total capacity of {capacity:g}. Add capacity or lower that demand."
            )

    @cached_property
    def players(self) -> tuple[Player, ...]:
        """The firms, then the auctioneer."""
        states, firms = self.demands.size, self._problem.firms
        bidders = [_Bidder(name, firm.capacity, states) for name, firm in enumerate(firms)]
        return (*bidders, _Auctioneer(self.price_cap, states))

    @property
    def _weights(self) -> Array:
        weights = 1 / self.demands.size if self.weights is None else self.weights
        return np.broadcast_to(weights, self.demands.shape)

    def outcomes(self, x: Profile) -> Mapping[str, Any]:
        prices = x["price"]
        bought = self.demands - self.demand_slope * prices
        return {"expected_cost": (self._weights * prices * bought).sum()}

    def equalities(self, x: Profile) -> Any:
        """The market clears in each state."""
        return x["quantity"].sum(axis=0) + self.demand_slope * x["price"] - self.demands

    def inequalities(self, x: Profile) -> Any:
        """Prices and quantities rise with demand, and agree where demands are equal."""
        order = np.argsort(self.demands, kind="stable")
        lower, higher = order[:-1], order[1:]
        tied = self.demands[lower] == self.demands[higher]
        lower, higher = np.append(lower, higher[tied]), np.append(higher, lower[tied])
        if not lower.size:
            return ()
        prices, quantities = x["price"], x["quantity"]
        return [prices[higher] - prices[lower], quantities[:, higher] - quantities[:, lower]]

    # The structure offered to solvers; see gamekit.model.structure.

    def decision_positions(self, name: str) -> IntArray | None:
        firms, states = len(self._problem.firms), self.demands.size
        return np.arange(firms * states).reshape(firms, states) if name == "quantity" else None

    def equilibrium_details(self, x: Profile) -> Mapping[str, Any]:
        """The supply curves in rising order, and all plants from cheapest to dearest."""
        offers = self._problem.table(x["price"], x["quantity"])
        firms = self._problem.firms
        costs = np.concatenate([firm.marginal_costs for firm in firms])
        widths = np.concatenate([np.diff(firm.knots) for firm in firms])
        order = np.argsort(costs, kind="stable")
        return {
            "supply_curve": {
                "price": offers[:, 0],
                "quantity": offers[:, 1:].sum(axis=1),
                "by_firm": offers[:, 1:].T,
            },
            "merit_order": {"cost": costs[order], "quantity": np.cumsum(widths[order])},
        }

    def own_check(self, x: Profile, request: CheckRequest) -> Check:
        """Test each firm's deviations in each state, against its profit in that state."""
        problem = self._problem
        if not request.asks(NoProfitableDeviation) or problem.levels.size == 1:
            return Check("stationary", note=_ONLY_NECESSARY)
        offers = problem.table(x["price"], x["quantity"])
        origins, targets = problem.moves
        kept, moved = problem.profits(offers)
        turnover = (offers[:, 0] * problem.levels)[np.maximum(origins, targets), None]
        gains = np.where(moved - kept > ROUNDING * (turnover + np.abs(kept)), moved - kept, 0.0)
        relative = gains / np.maximum(np.maximum(np.abs(kept), 1e-6 * np.abs(moved)), 1e-300)
        epsilon = float(relative.max())
        if epsilon <= request.epsilon:
            return Check("stationary", epsilon, note=_ONLY_NECESSARY)

        move, firm = np.unravel_index(np.argmax(gains * (relative > request.epsilon)), gains.shape)
        states, price = problem.rows == origins[move], offers[targets[move], 0]
        sold = offers[targets[move], 1 + firm] + problem.shifts[move]
        decisions = {
            "price": np.where(states, price, x["price"]),
            "quantity": np.where(
                states, np.clip(sold, 0, problem.firms[firm].capacity), x["quantity"][firm]
            ),
        }
        gain = float(gains[move, firm])
        note = (
            f"When demand is {problem.levels[origins[move]]:g}, firm {firm} earns {gain:.6g} more "
            f"by moving the price to {price:.6g}."
        )
        expected = gain * float(problem.weights[origins[move]])
        return Check("refuted", epsilon, Deviation(int(firm), decisions, expected), note)

    def offer_problem(self) -> OfferProblem:
        return self._problem
