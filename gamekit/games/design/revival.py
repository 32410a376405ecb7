"""The way out of designs that no one buys, where profit has no slope to follow."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import optimize, special

from gamekit.games.design.engineering import Engineering
from gamekit.games.design.market import OpenMarket
from gamekit.model import Array

_UNSOLD = -12.0  # the log of a share that is too small to guide an optimiser
_AFFORDABLE = 0.9  # of a budget: utility is continued along its tangent from here


def revived(engineering: Engineering, market: OpenMarket, design: Array) -> Array:
    """Maximise the log shares of the products that would not sell even at cost.

    A small product's profit is proportional to that share, so this is where profit itself leads.
    """
    plan = engineering.at(design)
    if not plan.defined or not design.size:
        return design
    appeal = _Appeal(market)
    unsold = (appeal(plan.features)[0] < _UNSOLD) | appeal.unaffordable(plan.features)
    if not unsold.any():
        return design
    start = (design - engineering.low) / engineering.width

    def loss(unit: Array) -> tuple[float, Array]:
        plan = engineering.at(engineering.low + unit * engineering.width)
        if not plan.defined:
            return 1e30, np.zeros(unit.size)
        logs, by_attribute, by_cost = appeal(plan.features)
        factor = unsold / np.hypot(1, logs)  # the slope of arcsinh, which tames extreme values
        by_feature = np.concatenate([(factor[:, None] * by_attribute).ravel(), factor * by_cost])
        slope = by_feature @ plan.feature_slopes * engineering.width
        away = unit - start
        return 5e-4 * away @ away - np.arcsinh(logs[unsold]).sum(), 1e-3 * away - slope

    found = optimize.minimize(
        loss,
        start,
        jac=True,
        method="SLSQP",
        bounds=optimize.Bounds(0, 1),
        constraints=engineering.for_slsqp(engineering.low, engineering.width, plan),
        options={"ftol": 1e-10, "maxiter": 100},
    )
    better = engineering.restore(engineering.low + found.x * engineering.width)
    return design if better is None else better.design


class _Appeal:
    """Each designed product's log share at cost, against rivals at theirs, with its derivatives."""

    def __init__(self, market: OpenMarket) -> None:
        self._market, demand = market, market.demand
        at_cost = np.clip(market.sellers.break_even, market.low, market.high)
        others = market.outside_value(at_cost)
        parts = np.maximum(market.weights / market.weights.sum(), 1e-300)
        self._price_terms = demand._price_terms(market.designed, others - np.log(parts))
        self._budgets: Any = getattr(demand, "budgets", np.inf)

    def _prices(self, features: Array) -> Array:
        market, own = self._market, self._market.designed
        tax = np.broadcast_to(market.game.unit_tax, market.low.shape)[own]
        return np.asarray((market.split(features)[1] + tax) / market.kept[own])

    def unaffordable(self, features: Array) -> Any:
        return self._prices(features) >= _AFFORDABLE * self._market.demand._choke_price

    def __call__(self, features: Array) -> tuple[Array, Array, Array]:
        market, own, prices = self._market, self._market.designed, self._prices(features)
        within = np.minimum(prices[:, None], _AFFORDABLE * self._budgets)
        utility, slopes = self._price_terms(within)
        utility += market.split(features)[0] @ market.tastes - slopes * (prices[:, None] - within)
        logs = special.logsumexp(utility, axis=1)
        buyers = np.exp(utility - logs[:, None])
        return logs, buyers @ market.tastes.T, -(buyers * slopes).sum(axis=1) / market.kept[own]
