"""Sums over groups of a report's products."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gamekit.analysis.merger.table import numbered

if TYPE_CHECKING:
    import pandas as pd


def totals(products: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Each group's shares and profits, and its price change with today's shares as weights."""
    groups = numbered(zip(*(products[key].tolist() for key in keys), strict=True))[1]
    sums = products[keys].iloc[np.unique(groups, return_index=True)[1]].reset_index(drop=True)
    before, after = (
        np.bincount(groups, products[price] * products["share_before"])
        for price in ("price_before", "price_after")
    )
    sums["price_change"] = (after - before) / np.where(before != 0, before, np.nan)
    for name in ("share_before", "share_after", "profit_before", "profit_after"):
        sums[name] = np.bincount(groups, products[name])
    return sums
