"""Small design games, and their profits worked out with none of gamekit's own numerics."""

import attrs
import numpy as np
from scipy import optimize

import gamekit as gk


@attrs.frozen
class Custom(gk.Technology):
    """One variable, `x`, with each method given as a function of it."""

    limits: gk.Continuous
    seen: object = lambda x: x[:, None]
    cost: object = lambda x: 0.5 + 0.3 * x**2
    zero: object = lambda x: ()
    positive: object = lambda x: ()

    def decisions(self):
        return {"x": self.limits}

    def attributes(self, design):
        return self.seen(design["x"])

    def costs(self, design):
        return self.cost(design["x"])

    def equalities(self, design):
        return self.zero(design["x"])

    def inequalities(self, design):
        return self.positive(design["x"])


def small_game(count=1, budgets=None, market=None, limits=(0, 4), **technology):
    """Firm "a" designs `count` products, against two rivals, for three types of consumer."""
    quality = np.array([[1.0, 0.2, 2.0, 1.5], [0.0, 0.8, 1.0, 2.5], [0.5, 0.5, 1.8, 0.7]])
    quality = quality[:, 2 - count :]
    sensitivity, weights = np.array([1.3, 1.0, 0.8]), np.array([0.5, 0.3, 0.2])
    demand = gk.MixedLogit(quality, sensitivity, weights)
    if budgets is not None:
        demand = gk.BudgetLogit(quality, 6 * sensitivity, budgets, weights)
    pricing = gk.PricingGame(demand, np.ones(count + 2), ["a"] * count + ["b", "c"], **market or {})
    made = Custom(gk.Continuous(*limits, size=count), **technology)
    return gk.DesignGame(pricing, "a", made, [[0.6], [1.0], [1.4]])


def payoffs(game, x, prices):
    """Each firm's payoff, from the definitions. Complex prices give exact derivatives."""
    market, demand = game.market, game.market.demand
    owners = np.array(market.owners)
    own = owners == game.firm
    quality, costs = np.array(demand.quality), np.array(market.costs)
    quality[:, own] += game.tastes @ game.technology.seen(x).T
    costs[own] = game.technology.cost(x)
    sensitivity = demand.price_sensitivity[:, None]
    if isinstance(demand, gk.BudgetLogit):
        left = 1 - prices / demand.budgets[:, None]
        appeal = np.exp(quality) * np.where(left.real > 0, left, 0) ** sensitivity
    else:
        appeal = np.exp(quality - sensitivity * prices)
    sold = demand.weights @ (appeal / (1 + appeal.sum(axis=1, keepdims=True)))
    earned = sold * (prices / (1 + market.sales_tax) - market.unit_tax - costs)
    profits = np.array([earned[owners == name].sum() for name in dict.fromkeys(market.owners)])
    return profits if market.profit_weights is None else market.profit_weights @ profits


def equilibrium(game, x, rivals=None):
    """Prices at the design `x`, by bisecting each one's first-order condition in turn."""
    market = game.market
    size, names = len(market.owners), list(dict.fromkeys(market.owners))
    low, high = (np.full(size, each, dtype=float) for each in market.price_bounds or (0, 40))
    high = np.minimum(high, np.max(getattr(market.demand, "budgets", 41)) - 1e-6)
    if rivals is not None:
        low[-len(rivals) :] = high[-len(rivals) :] = rivals
    prices = np.clip(np.full(size, 2.0), low, high)

    def slope(price, j):
        moved = prices.astype(complex)
        moved[j] = price + 1e-30j
        return payoffs(game, x, moved)[names.index(market.owners[j])].imag * 1e30

    for _ in range(200):
        before = prices.copy()
        for j in range(size):
            if slope(low[j], j) <= 0 or slope(high[j], j) >= 0:
                prices[j] = low[j] if slope(low[j], j) <= 0 else high[j]
            else:
                prices[j] = optimize.brentq(slope, low[j], high[j], (j,), xtol=1e-13)
        if np.abs(prices - before).max() < 1e-11:
            return prices
    raise AssertionError("the reference prices did not settle")


def profit(game, x, rivals=None):
    """The designer's payoff at `x`, with prices solved there."""
    x = np.atleast_1d(np.array(x, dtype=float))
    return payoffs(game, x, equilibrium(game, x, rivals))[0]


def best_on_line(game, design=lambda t: [t], span=(0, 4), points=9, rivals=None):
    """The best of a grid of designs, refined between its neighbours: (design, profit)."""
    grid = np.linspace(*span, points)
    best = int(np.argmax([profit(game, design(t), rivals) for t in grid]))
    found = optimize.minimize_scalar(
        lambda t: -profit(game, design(t), rivals),
        bounds=(grid[max(best - 1, 0)], grid[min(best + 1, points - 1)]),
        options={"xatol": 1e-8},
    )
    return np.array(design(found.x)), -found.fun
