"""The designer's problem, as a game offers it to solvers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from gamekit.games.design import creases
from gamekit.games.design.curvature import Curvature
from gamekit.games.design.engineering import Blueprint, Engineering
from gamekit.games.design.market import OpenMarket
from gamekit.games.design.newton_step import Step, steps_at
from gamekit.games.design.position import Position
from gamekit.games.design.repricing import reprice
from gamekit.games.design.revival import revived
from gamekit.games.design.sales import Sales
from gamekit.model import Array

#: The relative accuracy of prices where nothing looser will do.
SETTLED = 1e-12


class DesignProblem:
    """Maximise the firm's profit over its designs, with all prices in equilibrium.

    This is problem (6) of Morrow, Mineroff and Whitefoot, *Numerically Stable Design Optimization
    With Price Competition*. Where the rivals' prices are fixed it is their problem (14).
    """

    def __init__(self, engineering: Engineering, market: OpenMarket) -> None:
        self.engineering, self.market = engineering, market
        self._latest: tuple[bytes, list[Step]] | None = None

    @cached_property
    def some_design(self) -> Blueprint:
        """A feasible design. Raises InfeasibleError if none can be found."""
        return self.engineering.any_feasible()

    def read(self, point: Mapping[str, Any]) -> tuple[Array, Array]:
        """The design vector and the prices of a point."""
        return self.engineering.catalogue.pack(point), np.array(point["price"], dtype=float)

    def point(self, design: Array, prices: Array) -> dict[str, Any]:
        """The decisions by name."""
        return {**self.engineering.catalogue.unpack(design), "price": np.array(prices)}

    def sales(self, plan: Blueprint, prices: Array) -> Sales:
        """The market at any prices, in equilibrium or not."""
        return Sales(self.market, self.market.conditions(plan.features), prices)

    def curvature(self, sales: Sales, weight: float, multipliers: Array, raw: bool) -> Curvature:
        """The Hessian of profit and the pricing conditions, weighted, as an operator."""
        return Curvature(sales, weight, multipliers, raw)

    def settle(
        self, plan: Blueprint | None, prices: Array, tol: float = SETTLED
    ) -> Position | None:
        """A design with the stationary prices reached from `prices`; None if there are none."""
        if plan is None or not plan.defined:
            return None
        conditions = self.market.conditions(plan.features)
        settled = reprice(conditions, prices, tol)
        return None if settled is None else Position(plan, Sales(self.market, conditions, settled))

    def follow(
        self, origin: Position, plan: Blueprint | None, tol: float = SETTLED
    ) -> Position | None:
        """`settle`, from the prices at `origin` with any change in costs passed on."""
        if plan is None:
            return None
        designed, prices = self.market.designed, origin.sales.prices.copy()
        rise = self.market.split(plan.features - origin.plan.features)[1]
        prices[designed] += rise / self.market.kept[designed] * ~origin.held[designed]
        return self.settle(plan, prices, tol)

    def natural_scale(self, plan: Blueprint) -> Array:
        """For each design variable, a change that is worth a few units of utility, or its range."""
        market, width = self.market, self.engineering.width
        tastes = np.tile(np.abs(market.tastes).mean(axis=1), market.designed.size)
        worth = np.concatenate([tastes, 1 / market.unit[market.designed]])
        slopes = worth[:, None] * np.abs(plan.feature_slopes)
        steepest = np.maximum(slopes.max(axis=0, initial=0.0), 1e-300)
        return np.asarray(np.clip(2 / steepest, 1e-5 * width, width))

    def against(self, prices: Array) -> DesignProblem:
        """The far smaller problem in the firm's own products, if rivals were to keep `prices`."""
        return DesignProblem(self.engineering, self.market.residual(prices))

    def steps(self, position: Position) -> list[Step]:
        """Newton's step on each smooth piece of the profit that meets here, the best first."""
        key = position.plan.design.tobytes() + position.sales.prices.tobytes()
        latest = self._latest  # a solver's own check and the core's ask about the same point
        if latest is None or latest[0] != key:
            latest = self._latest = key, steps_at(position, self.engineering)
        return latest[1]

    def along(
        self, origin: Position, step: Step, direction: Array, lengths: Any
    ) -> Iterator[Position | None]:
        """The feasible designs at `lengths` times a direction, each with its prices."""
        for length in lengths:
            design = self.engineering.moved(origin.plan.design, length * direction)
            yield self.follow(origin, self.engineering.restore(design, step.scale))

    def crease(self, origin: Position, step: Step) -> float | None:
        """The part of a step at which it meets a ridge of the technology, if it does."""
        return creases.crossing(
            self.engineering, origin.plan, origin.anticipated()[0], step.direction
        )

    def revived(self, design: Array) -> Array:
        """`design`, with any product that no one would buy at cost made as appealing as can be."""
        return revived(self.engineering, self.market, design)
