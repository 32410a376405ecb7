"""Seeded random markets, and their economics written out without gamekit."""

import warnings

import numpy as np
from scipy import optimize

import gamekit as gk

KINDS = ("logit", "mixed", "by_product", "nested", "mixed_nested", "budget", "linear")


def loyal(sensitivity, **options):
    """Reguant and Pareschi's market with loyal customers."""
    quality = [[8, 11], [11, 8], [4.6, 4.6]]
    return gk.PricingGame(gk.MixedLogit(quality, [2.35, 2.35, sensitivity]), [0, 0], **options)


def demand_of(kind, rng, products, types=3, unit=1.0, variety=1.0):
    """A demand with prices of the order of `unit`."""
    quality = rng.normal(1, 1, products) + variety * rng.normal(0, 1, (types, products))
    quality += (variety - 1) * rng.uniform(0, 2, (types, 1))
    sensitivity = np.exp(variety * rng.normal(0, 0.4, types)) / unit
    weights = rng.uniform(0.2, 2, types)
    nests = np.arange(products) % 2
    count = nests.max() + 1
    if kind == "logit":
        return gk.Logit(quality[0], sensitivity[0])
    if kind == "mixed":
        return gk.MixedLogit(quality, sensitivity, weights)
    if kind == "by_product":
        varied = sensitivity[:, None] * rng.uniform(0.6, 1.5, (types, products))
        return gk.MixedLogit(quality, varied, weights)
    if kind == "nested":
        correlation = rng.uniform(0, 0.8, count)
        return gk.NestedLogit(quality[0], sensitivity[0], nests=nests, correlation=correlation)
    if kind == "mixed_nested":
        correlation = rng.uniform(0, 0.8, (types, count))
        return gk.NestedLogit(quality, sensitivity, weights, nests=nests, correlation=correlation)
    if kind == "budget":
        budgets = unit * rng.uniform(4, 12, types)
        return gk.BudgetLogit(quality, rng.uniform(2, 6, types), budgets, weights)
    slopes = rng.uniform(0, 0.8 / products, (products, products))
    np.fill_diagonal(slopes, -rng.uniform(1, 2, products))
    return gk.Linear(rng.uniform(5, 9, products), slopes / unit)


def market(kind, seed, products=4, *, unit=1.0, extras=True, limits=False, **shape):
    """A game with multi-product firms; `extras` adds taxes and, for odd seeds, stakes."""
    rng = np.random.default_rng(seed)
    demand = demand_of(kind, rng, products, unit=unit, **shape)
    costs = unit * rng.uniform(0.2, 1.5, products)
    owners = rng.integers(0, max(products - 1, 2), products)
    firms, options = len(set(owners)), {}
    if extras:
        options["unit_tax"] = unit * rng.uniform(-0.1, 0.3, products)
        options["sales_tax"] = rng.uniform(0, 0.3, products if seed % 3 else None)
        if seed % 2:
            options["profit_weights"] = np.eye(firms) + rng.uniform(0, 0.4, (firms, firms))
    if limits:
        low = unit * rng.choice([0.0, 0.5, 3.0], products)
        options["price_bounds"] = low, low + unit * rng.choice([0, 1, 2, 30, 30, np.inf], products)
    return gk.PricingGame(demand, costs, owners, **options)


def shares(demand, prices):
    """Each type's choice probabilities and inclusive value, for prices ``[..., product]``."""
    quality = np.atleast_2d(demand.quality)
    prices, sensitivity = np.asarray(prices)[..., None, :], demand.price_sensitivity
    if demand.quality.ndim == 2 and sensitivity.ndim == 1:
        sensitivity = sensitivity[:, None]
    if isinstance(demand, gk.BudgetLogit):
        odds = np.exp(quality) * np.maximum(1 - prices / demand.budgets[:, None], 0) ** sensitivity
    else:
        odds = np.exp(quality - sensitivity * prices)
    if isinstance(demand, gk.NestedLogit):
        nests = np.unique(demand.nests, return_inverse=True)[1]
        rho = np.broadcast_to(demand.correlation, (len(quality), nests.max() + 1))[:, nests]
        powers = odds ** (1 / (1 - rho))
        odds = powers * (powers @ (nests[:, None] == nests) + 1e-300) ** -rho
    total = 1 + odds.sum(axis=-1, keepdims=True)
    return odds / total, np.log(total[..., 0])


def sales(demand, prices):
    if isinstance(demand, gk.Linear):
        return demand.intercepts + prices @ demand.slopes.T
    return getattr(demand, "weights", np.ones(1)) @ shares(demand, prices)[0]


def firm_numbers(game):
    names = list(dict.fromkeys(game.owners))
    return np.array([names.index(owner) for owner in game.owners])


def payoffs(game, prices):
    """``[..., firm]``."""
    margins = prices / (1 + game.sales_tax) - game.unit_tax - game.costs
    firms = firm_numbers(game)
    profits = (margins * sales(game.demand, prices)) @ np.eye(firms.max() + 1)[firms]
    return profits if game.profit_weights is None else profits @ game.profit_weights.T


def gradient(game, prices):
    """Each owner's payoff derivative over the product's sales, by complex steps."""
    size = len(prices)
    moved = payoffs(game, prices + 1e-30j * np.abs(prices).max() * np.eye(size))
    slopes = moved[np.arange(size), firm_numbers(game)].imag / (1e-30 * np.abs(prices).max())
    return slopes / np.abs(sales(game.demand, prices))


def limits_of(game):
    low, high = np.empty((2, len(game.owners)))
    for firm in game.players:
        decision = firm.decisions()["price"]
        low[firm.products], high[firm.products] = decision.low, decision.high
    return low, high


def stationary_points(game, unit=1.0, starts=12, top=30.0):
    """Points that meet the first-order conditions, by root finding from many starts."""
    low, high = limits_of(game)
    rng, found = np.random.default_rng(0), []

    def residual(scaled):
        prices = np.clip(scaled * unit, low, high)
        return gradient(game, prices) - (scaled - prices / unit)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for _ in range(starts):
            start = np.exp(rng.uniform(0, np.log(top), len(low))) * rng.uniform(0.3, 1)
            root = optimize.root(residual, start, tol=1e-14).x
            prices = np.clip(root * unit, low, high)
            new = not any(np.allclose(prices, each, rtol=1e-6, atol=0) for each in found)
            if new and np.abs(residual(root)).max() < 1e-11:
                found.append(prices)
    return found


def best_gain(game, prices, top, points=20_000):
    """The largest relative gain that any firm makes on a grid of its own prices."""
    low, high = limits_of(game)
    firms, now, gains = firm_numbers(game), payoffs(game, prices), []
    for firm, value in enumerate(now):
        own = np.flatnonzero(firms == firm)
        count = int(points ** (1 / own.size))
        axes = [np.clip(np.geomspace(top / 300, top, count), low[j], high[j]) for j in own]
        trials = np.tile(prices, (count**own.size, 1))
        trials[:, own] = np.stack(np.meshgrid(*axes), -1).reshape(-1, own.size)
        gains.append((payoffs(game, trials)[:, firm].max() - value) / max(abs(value), 1e-300))
    return max(gains)
