"""What a firm that does not anticipate competition takes its rivals' prices to be."""

from __future__ import annotations

import attrs
import numpy as np

from gamekit.engine.results import Result
from gamekit.errors import InputError, NoEquilibriumError
from gamekit.games.design.market import OpenMarket
from gamekit.games.pricing import PricingGame
from gamekit.model import Array, require

_UNDERFLOW = 750.0  # the exponential of minus this is exactly zero


def assumed_prices(market: OpenMarket, given: Array) -> Array:
    """The rivals' prices, from one for all, one for each of theirs or one for every product.

    An infinite price becomes a finite one at which exactly nothing sells.
    """
    size = market.low.size
    rivals = np.delete(np.arange(size), market.designed)
    if given.shape not in ((), (size,), rivals.shape):
        raise InputError(
            f"rival_prices must be one number, one for each of the {size} products or one for each "
            f"of the rivals' {rivals.size}, but its shape is {given.shape}."
        )
    prices = given[rivals] if given.shape == (size,) else np.full(rivals.size, given)
    require(prices, lambda each: each > -np.inf, "The rivals' rival_prices", "a number or np.inf")
    absent = rivals[prices == np.inf]
    if np.isfinite(market.demand._choke_price):
        prices[prices == np.inf] = market.demand._choke_price
    elif absent.size:
        slopes = np.broadcast_to(market.table.sensitivity, market.table.quality.shape)[:, absent]
        if slopes.min() <= 0:
            raise InputError(
                "rival_prices cannot be infinite, since some consumer's utility does not fall "
                "with price. Give finite prices."
            )
        appeal = market.table.quality[:, absent].clip(min=0) + _UNDERFLOW
        prices[prices == np.inf] = (appeal / slopes).max(axis=0)
    return prices


def equilibrium_prices(market: OpenMarket) -> Array:
    """The rivals' prices in the equilibrium of the market as it stands."""
    result = play(market.game)
    if not result.equilibria:
        raise NoEquilibriumError(
            "With anticipate=False and no rival_prices, rivals keep the prices of the market's "
            f"own equilibrium, but none was found. Give rival_prices. {result!r}"
        )
    return np.delete(result.equilibrium["price"], market.designed)


def with_rivals_fixed(market: OpenMarket, prices: Array) -> PricingGame:
    """The market in which only the designing firm can move its prices."""
    rivals = np.delete(np.arange(market.low.size), market.designed)
    low, high = market.low.copy(), market.high.copy()
    low[rivals] = high[rivals] = prices
    return attrs.evolve(market.game, price_bounds=(low, high))


def play(game: PricingGame) -> Result:
    """Solve a pricing game; only locally where some firm's profit is unbounded."""
    from gamekit.engine.solving import solve

    return solve(game, check="local" if game.unbounded_payoff() else "search")
