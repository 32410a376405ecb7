"""A design with its equilibrium prices, and how profit moves when the prices follow."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from gamekit.games.design.engineering import Blueprint
from gamekit.games.design.sales import Sales
from gamekit.model import Array


class Position:
    """A `plan` and the `sales` at prices that are stationary for it."""

    def __init__(self, plan: Blueprint, sales: Sales) -> None:
        self.plan, self.sales, self.profit = plan, sales, sales.profit

    @cached_property
    def held(self) -> Any:
        """A mask of the prices on a limit, which stay there when the design changes a little."""
        market, prices = self.sales.market, self.sales.prices
        return (prices <= market.low) | (prices >= market.high)

    def anticipated(self, tol: float = 1e-12) -> tuple[Array, float]:
        """The derivative of profit in the features, and profit less the error of the prices.

        By the implicit function theorem the derivative is ∂π/∂z − λ ∂φ/∂z, where the adjoint λ
        solves (∂φ/∂p)ᵀ λ = ∂π/∂p among the prices that are not held. That is one linear system,
        whatever the number of design variables. π − λ φ is exact to second order in φ.
        """
        sales = self.sales
        gradient, free = sales.profit_gradient, np.flatnonzero(~self.held)
        adjoint, unit = np.zeros(sales.prices.size), sales.stake
        if free.size:
            among = sales.market.price_part if free.size == adjoint.size else free
            system = sales.jacobian.part(among, among).transposed()
            adjoint[free] = unit * system.solve(gradient[free] / unit, tol)
            gradient = gradient - sales.jacobian.transposed() @ adjoint
        return gradient[sales.market.feature_part], self.profit - float(adjoint @ sales.residuals)

    def leverage(self, by_feature: Array, width: Array) -> Array:
        """For each design variable, the share of profit that its range moves, before any offsets.

        A product's variables matter in proportion to its sales, which differ by orders of
        magnitude. One that acts only through a constraint counts as the least of its partners.
        """
        plan = self.plan
        size = np.abs(by_feature) @ np.abs(plan.feature_slopes) * width / self.sales.stake
        for linked in plan.slack_slopes[(plan.slack_slopes[:, size == 0] != 0).any(axis=1)] != 0:
            if (known := size[linked & (size > 0)]).size:
                size[linked & (size == 0)] = known.min()
        size[size == 0] = size.max(initial=0.0) or 1.0
        return np.asarray(np.maximum(size, 1e-16 * size.max(initial=0.0)))
