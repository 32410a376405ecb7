"""Firms book capacity, then compete in quantities in each scenario of demand."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gamekit.errors import InputError
from gamekit.games.capacity import inputs
from gamekit.games.capacity.assumptions import failed_assumptions
from gamekit.games.capacity.costs import CapacityCost, area
from gamekit.games.capacity.curves import curve_of
from gamekit.games.capacity.dispatch import total_output
from gamekit.games.capacity.market import NOISE, Market, merged
from gamekit.games.capacity.problem import PatternProblem, kinds_of, pattern_of
from gamekit.games.capacity.replies import best_capacity
from gamekit.games.capacity.welfare import WelfareOptimum, planned_capacity, planned_output
from gamekit.model import (
    Array,
    Continuous,
    Game,
    IntArray,
    LocalEvidence,
    Player,
    Profile,
)


@attrs.frozen
class _Firm(Player):
    name: int

    def decisions(self) -> Mapping[str, Continuous]:
        return {"capacity": Continuous(0, np.inf)}

    def payoff(self, game: CapacityGame, x: Profile) -> Any:
        return game.all_payoffs(x)[self.name]


@attrs.frozen(eq=False)
class CapacityGame(Game):
    """Each firm books a capacity x, then sells q ≤ x in a Cournot market in every scenario.

    Price in scenario t is P = θ − b·Q. Firm n earns Σ w·(P − c)·q − x·S(X), where X is the total
    booked at its node. The model is that of Grimm, Nowak, Schewe, Schmidt, Schwartz and Zöttl,
    "A Tractable Multi-Leader Multi-Follower Peak-Load-Pricing Model with Strategic Interaction".

    Attributes:
        intercepts: θ, by scenario. Scenarios may come in any order, or repeat.
        slope: b: one number, or one for each scenario.
        costs: c, the unit cost of production: ``[firm]`` or ``[firm, scenario]``.
        capacity_costs: S, by node: a `CapacityCost`, or a number for a constant price. A single
            one, outside a list, serves every node.
        nodes: Each firm's position in `capacity_costs`. By default each firm has its own node.
        weights: w, by scenario, used as given. By default each is 1.
    """

    intercepts: Any = attrs.field(converter=inputs.intercepts)
    slope: Any = attrs.field(converter=inputs.slope)
    costs: Any = attrs.field(converter=inputs.costs)
    capacity_costs: Any = attrs.field(converter=inputs.capacity_costs)
    nodes: IntArray | None = attrs.field(default=None, converter=inputs.nodes)
    weights: Any = attrs.field(default=None, converter=inputs.weights)

    preferred_solvers = ("enumeration",)

    def __attrs_post_init__(self) -> None:
        inputs.check_scenarios(self.intercepts.shape[0], self.slope, self.costs, self.weights)
        inputs.check_nodes(self.costs.shape[0], self.nodes, self.capacity_costs)

    @cached_property
    def players(self) -> tuple[Player, ...]:
        """The firms, named 0, 1, 2 and so on."""
        return tuple(_Firm(firm) for firm in range(self.costs.shape[0]))

    def outcomes(self, x: Profile) -> Mapping[str, Any]:
        """``price[scenario]``, ``quantity[firm, scenario]``, ``capacity_price[node]``, surpluses.

        Welfare is Σ w·(∫P − Σ c·q) − Σ ∫S: the surplus of consumers, firms and capacity's sellers.
        """
        return self._outcomes(x["capacity"], self._sales(x["capacity"])[1])

    def welfare_optimum(self) -> WelfareOptimum:
        """The capacities and outputs that a planner would choose, found with CVXPY."""
        capacity = planned_capacity(self._market)
        found = self._outcomes(capacity, planned_output(self._room, capacity))
        del found["consumer_surplus"]
        return WelfareOptimum(capacity=capacity, **found)

    def all_payoffs(self, x: Profile) -> Any:
        """Every firm's profit."""
        capacity = x["capacity"]
        wanted, sold = self._sales(capacity)
        prices = self._capacity_prices(capacity)[self._nodes]
        return self._stakes @ (wanted * sold) - prices * capacity

    def starting_point(self) -> Mapping[str, Any]:
        """Equal shares of what the average scenario would take from Cournot competitors."""
        market, firms = self._market, len(self.players)
        return {"capacity": np.full(firms, market.worth / market.stakes.sum() / (firms + 1))}

    def random_point(self, rng: np.random.Generator) -> Mapping[str, Any]:
        """Capacities on the scale of the market."""
        return {"capacity": 2 * self.starting_point()["capacity"] * rng.random(len(self.players))}

    def equilibrium_limits(self) -> Any:
        """No firm pays for more than it would ever sell as a monopolist."""
        if not inputs.all_numeric(self):
            largest = inputs.largest_market(self)
            return largest.equilibrium_limits() if inputs.all_numeric(largest) else {}
        market = self._market
        most = np.maximum(market.room.max(axis=0), 0.0) / 2
        for firm, node in enumerate(market.nodes):
            curve = market.curves[node]
            if curve.doubt or curve.price(most[firm]) + curve.slope(most[firm]) <= 0:
                most[firm] = np.inf
        return {"capacity": (np.zeros_like(most), most)}

    def equilibrium_details(self, x: Profile) -> Mapping[str, Any]:
        """The pattern: which firms build, and the scenario from which each is constrained."""
        return pattern_of(self._market, x["capacity"])

    def exact_reply(self, player: Player, x: Profile) -> Mapping[str, Any] | None:
        """The global best reply, unless the firm's capacity cost may not be convex."""
        market = self._market
        in_doubt = market.curves[market.nodes[x.layout.number(player)]].doubt
        return None if in_doubt else self.searched_reply(player, x, None)

    def searched_reply(self, player: Player, x: Profile, request: object) -> Mapping[str, Any]:
        """The best capacity on any piece of the payoff, or on a grid where cost has any shape."""
        return {"capacity": best_capacity(self._market, x.layout.number(player), x["capacity"])}

    def local_evidence(self, x: Profile, tol: float) -> LocalEvidence:
        """Test the slope of each payoff on both sides of `x`."""
        market, capacity = self._market, x["capacity"]
        near = market.resolution(capacity)
        far = max(tol * capacity.max(), near)
        signs = market.inclinations(capacity, near)
        if movers := np.flatnonzero(signs * market.inclinations(capacity, far) > 0).tolist():
            return LocalEvidence(
                failure=f"Firm {movers[0]} gains by a small change in its capacity.",
                moves=tuple(
                    (self.players[firm], {"capacity": capacity[firm] + signs[firm] * far})
                    for firm in movers
                ),
            )
        slack = NOISE * market.worth
        falls = market.marginal_profits(capacity, far) < -slack
        rises = (market.marginal_profits(capacity, -far) > slack) | (capacity <= far)
        return LocalEvidence(strict=bool((falls & rises).all()))

    def pattern_problem(self) -> PatternProblem:
        """The game as the `enumeration` solver takes it."""
        market = self._market
        costs = [self._node_costs[node] for node in np.unique(self._nodes)]
        return PatternProblem(market, tuple(failed_assumptions(market)), kinds_of(market, costs))

    @cached_property
    def _nodes(self) -> IntArray:
        return np.arange(self.costs.shape[0]) if self.nodes is None else self.nodes

    @cached_property
    def _node_costs(self) -> tuple[CapacityCost, ...]:
        if isinstance(self.capacity_costs, tuple):
            return self.capacity_costs
        return (self.capacity_costs,) * int(self._nodes.max() + 1)

    @cached_property
    def _members(self) -> Array:
        return np.eye(len(self._node_costs))[self._nodes]

    @cached_property
    def _room(self) -> Any:
        costs = self.costs.reshape(self.costs.shape[0], -1)
        return ((self.intercepts - costs) / self.slope).T

    @cached_property
    def _stakes(self) -> Any:
        weights = 1.0 if self.weights is None else self.weights
        return weights * self.slope * np.ones(self.intercepts.shape[0])

    @cached_property
    def _market(self) -> Market:
        if not inputs.all_numeric(self):
            raise InputError(
                "This game holds an Interval, which only gamekit.bound takes. Give a number."
            )
        used, nodes = np.unique(self._nodes, return_inverse=True)
        reach = float(self._room.max()) if self._room.max() > 0 else 1.0
        curves = tuple(curve_of(self._node_costs[node], reach) for node in used)
        return Market(*merged(self._room, self._stakes), nodes, curves)

    def _sales(self, capacity: Any) -> tuple[Any, Any]:
        """What each firm wants to sell, and what it sells: ``[scenario, firm]``."""
        wanted = self._room - total_output(self._room, capacity)[:, None]
        return wanted, np.minimum(np.maximum(wanted, 0.0), capacity)

    def _capacity_prices(self, capacity: Any) -> Any:
        totals = capacity @ self._members
        return np.stack([cost.price(totals[node]) for node, cost in enumerate(self._node_costs)])

    def _outcomes(self, capacity: Any, sold: Any) -> dict[str, Any]:
        output, totals = sold.sum(axis=1), capacity @ self._members
        consumers = self._stakes @ output**2 / 2
        areas = sum(area(self._node_costs[node], totals[node]) for node in np.unique(self._nodes))
        return {
            "price": self.intercepts - self.slope * output,
            "quantity": sold.T,
            "capacity_price": self._capacity_prices(capacity),
            "consumer_surplus": consumers,
            "welfare": self._stakes @ (self._room * sold).sum(axis=1) - consumers - areas,
        }
