"""Bounds over all equilibria, for the columns of a merger report."""

from typing import Any

import numpy as np

from gamekit.analysis.comparison import compare
from gamekit.engine.bounding import INTERRUPTED
from gamekit.games.pricing import PricingGame


def bounds_of(
    before: PricingGame, after: PricingGame, seconds: float
) -> tuple[dict[str, Any], dict[str, Any]]:
    """One market's columns of the products table, and its part of the markets table."""
    change = compare(before, after, "consumer_surplus", time_limit=seconds)
    if INTERRUPTED in (*change.before.notes, *change.after.notes):
        raise KeyboardInterrupt
    unknown = np.inf if change.after.status != "none_exists" else -np.inf
    low, high = change.after.box.get("price", (-unknown, unknown))
    return {"price_after_lower": low, "price_after_upper": high}, {
        "surplus_change_lower": float(change.lower),
        "surplus_change_upper": float(change.upper),
        "bounds_status": change.status,
        "unique": bool(change.before.unique and change.after.unique),
    }
