"""The MPECs (13) and (11) as scaled nonlinear programs, with exact derivatives."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.linalg import LinearOperator

from gamekit.model import Array
from gamekit_mpec.normal_map import NormalMap

if TYPE_CHECKING:
    from gamekit.games.design.problem import DesignProblem


class Program:
    """The MPEC in scaled variables: the design, and an unlimited stand-in for each free price.

    The constraints are the pricing conditions, then the technology's equalities and inequalities.
    """

    def __init__(self, problem: DesignProblem, design: Array, prices: Array, raw: bool) -> None:
        self._problem, self._raw = problem, raw
        market, engineering = problem.market, problem.engineering
        plan = engineering.at(design)
        self._free, self._prices = np.flatnonzero(market.low < market.high), prices
        # Profit at the starting prices can be anything, so the equilibrium gives its scale.
        settled = problem.settle(plan, prices, 1e-3)
        sales = settled.sales if settled else problem.sales(plan, prices)
        self._stake = sales.stake
        self._unit = sales.price_scale[self._free] if settled else market.unit[self._free]
        self._map = NormalMap(market.low[self._free], market.high[self._free], 1e-2 * self._unit)
        self._row_unit = np.full(self._free.size, market.weights.sum()) if raw else self._unit
        self._scale = problem.natural_scale(plan)
        lengths = np.linalg.norm(plan.slack_slopes * self._scale, axis=1)
        self._lengths = np.where(lengths > 0, lengths, 1.0)
        self._count = design.size
        self.start = np.concatenate(
            [(design - engineering.low) / self._scale, prices[self._free] / self._unit]
        )
        endless = np.full(self._free.size, np.inf)
        upper = np.concatenate([engineering.width / self._scale, endless])
        self.limits = (np.concatenate([0 * design, -endless]), upper)
        rows = np.arange(self._free.size + plan.slacks.size)
        most = np.where(rows < self._free.size + engineering.equalities, 0.0, np.inf)
        constraint = optimize.NonlinearConstraint(
            self.slacks, 0 * rows, most, self.jacobian, self.slack_hessian
        )
        self.constraints = [constraint] if rows.size else []
        self._at: Array | None = None

    def unscale(self, scaled: Array) -> tuple[Array, Array]:
        """The design and all prices."""
        engineering, prices = self._problem.engineering, self._prices.copy()
        prices[self._free] = self._map(scaled[self._count :] * self._unit)[0]
        design = engineering.low + scaled[: self._count] * self._scale
        return np.clip(design, engineering.low, engineering.high), prices

    def _visit(self, scaled: Array) -> bool:
        """Evaluate at a point. Where the technology is undefined, keep the last derivatives."""
        if self._at is not None and np.array_equal(scaled, self._at):
            return True
        design, prices = self.unscale(scaled)
        plan = self._problem.engineering.at(design)
        if not plan.defined:
            return False
        self._at, self._plan, self._sales = scaled.copy(), plan, self._problem.sales(plan, prices)
        self._stand_in = scaled[self._count :] * self._unit
        _, self._pass, self._bend = self._map(self._stand_in)
        select = sparse.eye_array(prices.size, format="csc")[:, self._free]
        by_price = select @ sparse.diags_array(self._pass * self._unit)
        by_design = sparse.csr_array(plan.feature_slopes * self._scale)
        self._chain = sparse.block_array([[None, by_price], [by_design, None]], format="csr")
        return True

    def loss(self, scaled: Array) -> float:
        """Minus the profit, through arcsinh: away from equilibrium it can be of any size."""
        if not self._visit(scaled):
            return np.inf
        return -float(np.arcsinh(self._sales.profit / self._stake))

    def slope(self, scaled: Array) -> Array:
        """The gradient of `loss`."""
        self._visit(scaled)
        size = np.hypot(self._sales.profit, self._stake)
        return np.asarray(-self._sales.profit_gradient @ self._chain / size)

    def slacks(self, scaled: Array) -> Array:
        """The values of the constraints."""
        self._visit(scaled)
        sales = self._sales
        residuals = (sales.raw_residuals if self._raw else sales.residuals)[self._free]
        beyond = (self._stand_in - sales.prices[self._free]) / self._unit
        return np.concatenate(
            [residuals / self._row_unit + beyond, self._plan.slacks / self._lengths]
        )

    def _pricing_jacobian(self) -> Any:
        return self._sales.raw_jacobian if self._raw else self._sales.jacobian

    def jacobian(self, scaled: Array) -> Any:
        """The derivatives of `slacks`."""
        self._visit(scaled)
        free = np.arange(self._free.size)
        matrix = np.zeros((free.size + self._lengths.size, scaled.size))
        pricing = self._pricing_jacobian().dense()[self._free] @ self._chain
        matrix[: free.size] = pricing / self._row_unit[:, None]
        matrix[free, self._count + free] += 1 - self._pass
        matrix[free.size :, : self._count] = (
            self._plan.slack_slopes * self._scale / self._lengths[:, None]
        )
        return sparse.csr_array(matrix)

    def loss_hessian(self, scaled: Array) -> Any:
        """The Hessian of `loss`, as an operator."""
        slope = self.slope(scaled)
        profit, size = self._sales.profit, np.hypot(self._sales.profit, self._stake)
        inner = self._hessian(scaled, -1 / size, np.zeros(self._free.size + self._lengths.size))
        return _operator(scaled.size, lambda v: inner(v) + profit / size * (slope @ v) * slope)

    def slack_hessian(self, scaled: Array, multipliers: Array) -> Any:
        """The Hessian of ``multipliers @ slacks``, as an operator."""
        return _operator(scaled.size, self._hessian(scaled, 0.0, multipliers))

    def _hessian(self, scaled: Array, weight: float, multipliers: Array) -> Any:
        self._visit(scaled)
        problem, sales, chain, count = self._problem, self._sales, self._chain, self._count
        pricing, by_slack = multipliers[: self._free.size], multipliers[self._free.size :]
        on_residuals = np.zeros(sales.prices.size)
        on_residuals[self._free] = pricing / self._row_unit
        curvature = problem.curvature(sales, weight, on_residuals, self._raw or not pricing.any())
        first = (
            weight * sales.profit_gradient + self._pricing_jacobian().transposed() @ on_residuals
        )
        by_feature = first[problem.market.feature_part]
        own = problem.engineering.hessian(self._plan.design, by_feature, by_slack / self._lengths)
        own *= np.outer(self._scale, self._scale)
        bend = (first[self._free] - pricing / self._unit) * self._bend * self._unit**2
        back = chain.T.tocsr()

        def product(vector: Array) -> Array:
            direct = np.concatenate([own @ vector[:count], bend * vector[count:]])
            return np.asarray(back @ (curvature @ (chain @ vector)) + direct)

        return product


def _operator(size: int, product: Callable[[Array], Array]) -> Any:
    return LinearOperator((size, size), lambda vector: product(np.ravel(vector)), dtype=float)
