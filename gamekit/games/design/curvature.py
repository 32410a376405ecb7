"""Second derivatives of the market side of a design problem, as matrix products."""

from __future__ import annotations

from typing import Any

import numpy as np

from gamekit.games.design.operators import SparseMinusLowRank, assemble
from gamekit.games.design.sales import Sales
from gamekit.model import Array


class Curvature:
    """The Hessian of ``weight × profit + multipliers · φ`` in the prices and the features.

    With `raw`, G takes the place of φ. For one consumer type with logit denominator D, the sum is
    N / D − Σ_f X_f Y_f / D², where N, X_f and Y_f add up one term for each product. Its Hessian is
    therefore a block for each product, a block for each firm and a term of rank two. Building it
    and multiplying by it each cost a few passes over the ``[product, type]`` arrays.
    """

    def __init__(self, sales: Sales, weight: float, multipliers: Array, raw: bool = False) -> None:
        market, shares = sales.market, sales.shares
        self._sales = sales
        self._factor = multipliers * (sales.quantities if raw else 1 / sales.slope)
        self._margins = sales.margins - (0.0 if raw else sales.residuals * market.kept)
        self._weight = weight
        self._bend = sales.bend
        pulled = np.array(
            [self._factor[own] @ sales.pull[own] for own in market.firms.members]
        )  # X_f / D
        self._pulled_by_product = market.valuation.T @ pulled
        single = (self._factor * self._margins) @ sales.pull
        single -= (self._factor * market.kept) @ sales.buyers
        single += (weight * market.objective * sales.margins) @ shares
        double = (pulled * sales.earned).sum(axis=0)
        half = assemble(
            (market.product_of.size,) * 2,
            *self._product_blocks(single - 2 * double),
            *(self._firm_blocks() if multipliers.any() else ()),
        )
        self._near = half + half.T
        level, by_price, by_cost, _ = self._terms(2, single - 3 * double)
        self._coupling = self._spread(level, by_price, by_cost) * market.weights
        self._quotient = None if raw else self._slope_jacobian()

    def __matmul__(self, other: Array) -> Array:
        shifts = self._sales.shifts
        product = self._near @ other
        product -= self._coupling @ (shifts.T @ other) + shifts @ (self._coupling.T @ other)
        if self._quotient is not None:
            jacobian = self._sales.jacobian
            product -= self._quotient.transposed() @ (jacobian @ other)
            product -= jacobian.transposed() @ (self._quotient @ other)
        return np.asarray(product)

    def _terms(self, times: int, constant: Array) -> tuple[Array, Array, Array, Array]:
        """Each product's term s × F, then s × ∂F/∂price and s × ∂F/∂cost, and F's net margin.

        F is the product's part of N − `times` × Σ_f (X_f π_f + x_f Y_f) − `constant` × D, with
        x_f = X_f / D and π_f = Y_f / D held constant.
        """
        sales, market = self._sales, self._sales.market
        factor, kept = self._factor[:, None], market.kept[:, None]
        excess = self._margins[:, None] - times * sales.earned[market.firms.index]
        valued = self._weight * market.objective[:, None] - times * self._pulled_by_product
        level = factor * (sales.pull * excess - kept * sales.buyers)
        level += sales.shares * (valued * sales.margins[:, None] - constant)
        by_margin = factor * sales.pull + valued * sales.shares
        by_price = kept * by_margin
        if self._bend is not None:
            by_price += factor * sales.buyers * self._bend * excess
        return level, by_price, -by_margin[market.designed], excess

    def _spread(self, level: Array, by_price: Array, by_cost: Array) -> Array:
        """``[variable, type]``: the derivatives of s × F, at fixed denominators."""
        market = self._sales.market
        by_attribute = market.by_attribute(level[market.designed])
        return np.concatenate([by_price - self._sales.sensitivity * level, by_attribute, by_cost])

    def _product_blocks(self, constant: Array) -> list[tuple[Any, Any, Any]]:
        """Half of each product's block: the matrix that gives it when added to its transpose."""
        sales, market = self._sales, self._sales.market
        designed, weights, sensitivity = market.designed, market.weights, sales.sensitivity
        level, by_price, by_cost, excess = self._terms(1, constant)
        own_slope = np.broadcast_to(sensitivity, level.shape)[designed]
        first = by_price - sensitivity * level
        second = -sensitivity * (first + by_price)
        price_cost = -own_slope * by_cost
        if self._bend is not None:
            bent = self._factor[:, None] * sales.buyers * self._bend
            twist = 2 * self._bend / np.where(sensitivity == 0, 1.0, sensitivity)  # a″ / a′
            second += bent * (twist * excess + 2 * market.kept[:, None]) - self._bend * level
            price_cost -= bent[designed]
        index = np.arange(market.product_of.size)
        prices, costs = index[market.price_part], index[market.cost_part]
        attributes = index[market.attribute_part].reshape(costs.size, -1)
        tastes = market.tastes * weights
        pairs = np.array([(tastes * row) @ market.tastes.T for row in level[designed]])
        return [
            (prices, prices, second @ weights / 2),
            (prices[designed], costs, price_cost @ weights),
            (prices[designed, None], attributes, first[designed] @ tastes.T),
            (costs[:, None], attributes, by_cost @ tastes.T),
            (attributes[:, :, None], attributes[:, None, :], pairs / 2),
        ]

    def _firm_blocks(self) -> list[tuple[Any, Any, Any]]:
        """−∇X_f ∇Y_fᵀ for each firm."""
        sales, market = self._sales, self._sales.market
        change = self._pull_change(self._factor) * market.weights
        parts = []
        for firm, (variables, valued) in enumerate(market.valued):
            own = np.flatnonzero(market.firms.index[market.product_of] == firm)
            block = change[own] @ sales.earnings(variables).T
            parts.append((own[:, None], variables, -block * valued))
        return parts

    def _pull_change(self, factor: Array) -> Array:
        """``[variable, type]``: the derivatives of `factor` × s × a, at fixed denominators."""
        sales = self._sales
        level = factor[:, None] * sales.pull
        bent = np.zeros(1) if self._bend is None else factor[:, None] * sales.buyers * self._bend
        return self._spread(level, bent, np.zeros_like(level[sales.market.designed]))

    def _slope_jacobian(self) -> SparseMinusLowRank:
        """The derivatives of Λ, with each row times its multiplier over Λ."""
        sales, market = self._sales, self._sales.market
        factor = self._factor * market.kept
        direct = self._pull_change(factor) @ market.weights
        own = (market.product_of, np.arange(direct.size), direct)
        left = factor[:, None] * sales.pull * market.weights
        return SparseMinusLowRank(assemble((factor.size, direct.size), own), left, sales.shifts)
