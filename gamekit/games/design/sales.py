"""The market at one design and one set of prices: shares, profit and the pricing conditions."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from gamekit.games.design.market import OpenMarket
from gamekit.games.design.operators import SparseMinusLowRank, assemble
from gamekit.games.pricing.logit_market import LogitMarket
from gamekit.model import Array


class Sales:
    """Shares, the designer's profit and the residuals φ, with first derivatives.

    With margins m, the seller's part κ of the price, and a = −∂utility/∂price, the derivative of
    a firm's objective in its price j is −G_j, where

        G_j = Σ_i w_i s_ij (a_ij (m_j − π_if) − κ_j),    Λ_j = κ_j Σ_i w_i s_ij a_ij,

    and π_if is what its owner f earns from type i. G vanishes with the share, but φ = G / Λ, which
    is p − c − ζ(p), does not (Morrow, Mineroff and Whitefoot, Appendix A).

    Derivatives are in the market's variables, and arrays are ``[product, type]``.

    Attributes:
        residuals: φ.
        slope: Λ over the quantity.
        pull: s × a over the quantity.
        earned: π, as ``[firm, type]``.
    """

    def __init__(self, market: OpenMarket, conditions: LogitMarket, prices: Array) -> None:
        self.market, self.prices = market, prices
        choices, weights = conditions.demand._choices(prices), market.weights
        self.margins: Array = conditions.sellers.margins(prices)
        self.quantities = choices.quantities
        self.profit = float(market.objective @ (self.margins * self.quantities))
        self.shares = np.ascontiguousarray(choices.shares.T)
        # Shares over quantities, which stay finite where both underflow.
        self.buyers = np.divide(choices.buyers.T, np.where(weights > 0, weights, 1.0), order="C")
        self.sensitivity = np.ascontiguousarray(choices.slopes.T)
        self.bend = conditions.demand._bends(self.sensitivity.T)
        self.bend = None if self.bend is None else self.bend.T
        self.earned = market.valuation.multiply(self.margins).tocsr() @ self.shares
        self.pull = self.buyers * self.sensitivity
        pull = self.pull @ weights
        self.slope = market.kept * pull
        diverted = (self.pull * self.earned[market.firms.index]) @ weights
        self.residuals = (self.margins * pull - diverted - market.kept) / self.slope

    @property
    def price_scale(self) -> Array:
        """For each product, the amount of money against which its residual is measured."""
        return np.asarray(self.market.unit + np.abs(self.margins) + 1e-3 * np.abs(self.prices))

    @property
    def stake(self) -> float:
        """A positive measure of the designer's profit, even where gains and losses cancel."""
        size = np.abs(self.market.objective) @ (self.quantities * np.abs(self.margins))
        return max(float(size), 1e-300)

    @property
    def raw_residuals(self) -> Array:
        """G, which is minus each firm's profit gradient in its own prices."""
        return np.asarray(self.residuals * self.slope * self.quantities)

    @cached_property
    def shifts(self) -> Array:
        """``[variable, type]``: the derivative of the log of each type's denominator."""
        market = self.market
        shifts = np.zeros((market.product_of.size, market.weights.size))
        np.multiply(self.shares, -self.sensitivity, out=shifts[market.price_part])
        shifts[market.attribute_part] = market.by_attribute(self.shares[market.designed])
        return shifts

    def earnings(self, variables: Any) -> Array:
        """``[variable, type]``: the derivative of margin × share, at fixed denominators."""
        products = self.market.product_of[variables]
        direct = self.shares[products]
        direct *= self.market.margin_slope[variables, None]
        direct += self.margins[products, None] * self.shifts[variables]
        return np.asarray(direct)

    @cached_property
    def profit_gradient(self) -> Array:
        """The derivative of the designer's profit in every variable."""
        market, products = self.market, self.market.product_of
        earned = (market.objective * self.margins) @ self.shares
        direct = self.margins[products] * (self.shifts @ market.weights)
        direct += market.margin_slope * self.quantities[products]
        return np.asarray(
            market.objective[products] * direct - self.shifts @ (market.weights * earned)
        )

    @cached_property
    def jacobian(self) -> SparseMinusLowRank:
        """The derivatives of φ."""
        return self._jacobian(self.residuals, 1 / self.slope)

    @cached_property
    def raw_jacobian(self) -> SparseMinusLowRank:
        """The derivatives of G."""
        return self._jacobian(np.zeros(self.prices.size), self.quantities)

    def _jacobian(self, frozen: Array, factor: Array) -> SparseMinusLowRank:
        """The derivatives of ``factor × (G − frozen × Λ)``, with both held constant."""
        market, weights = self.market, self.market.weights
        earned = self.earned[market.firms.index]
        excess = (self.margins - frozen * market.kept)[:, None] - earned
        terms = self.pull * excess
        bend = self.bend
        by_price = 0.0 if bend is None else (self.buyers * bend * excess) @ weights
        terms -= market.kept[:, None] * self.buyers
        by_price += self.slope - (terms * self.sensitivity) @ weights
        by_attribute = (terms[market.designed] * weights) @ market.tastes.T
        by_cost = -(self.slope / market.kept)[market.designed]
        direct = np.concatenate([by_price, by_attribute.ravel(), by_cost])
        parts = [(market.product_of, np.arange(direct.size), factor[market.product_of] * direct)]
        for own, (variables, valued) in zip(market.firms.members, market.valued, strict=True):
            block = (self.pull[own] * weights) @ self.earnings(variables).T
            parts.append((own[:, None], variables, -factor[own, None] * block * valued))
        earned *= self.pull
        terms -= earned
        terms *= weights
        terms *= factor[:, None]
        return SparseMinusLowRank(assemble((factor.size, direct.size), *parts), terms, self.shifts)
