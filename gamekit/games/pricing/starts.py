"""Where the solves of a pricing game begin."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gamekit.games.pricing.logit_market import LogitMarket
from gamekit.games.pricing.market import Market
from gamekit.games.pricing.sellers import Sellers
from gamekit.model import Array


def first(market: Market | None, sellers: Sellers, low: Array, high: Array) -> Mapping[str, Any]:
    """One step of the ζ iteration from cost; without one, half as much again as cost."""
    if not sellers.numeric:
        return {}
    prices = np.clip(sellers.break_even, low, high)
    if market is not None:
        return {"price": market.clip(prices + market.steps(prices)[0])}
    margin = np.where(prices == 0, np.abs(prices).max() or 2.0, np.abs(prices)) / 2
    width = np.where(np.isfinite(high), high - prices, np.inf)
    return {"price": prices + np.where(np.isfinite(width), width / 2, margin)}


def random(market: Market | None, rng: np.random.Generator) -> Mapping[str, Any]:
    """Markups drawn evenly in logs between the least and the most that any type supports."""
    if not isinstance(market, LogitMarket):
        return {}
    least, most = market.markup_range
    firms = market.sellers.firms
    counts = (1, firms.count, firms.index.size)  # one level for the market, by firm, by product
    kind = rng.integers(3)
    levels = rng.random(counts[kind])
    levels = firms.spread(levels) if kind == 1 else levels
    floor = np.maximum(market.sellers.break_even, market.low)
    return {"price": market.clip(floor + least * (most / least) ** levels)}
