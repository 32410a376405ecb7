"""A longer step for nests of close substitutes, on which the ζ iteration crawls or oscillates.

Where a firm has most of a nest, a ζ step raises its margins there by only ``(1 − ρ)/a``, until its
share ``C`` of the nest suddenly gives way. So the part of the step that a firm's products in a nest
have in common is replaced by the shift that changes ``margin × (1 − ρ C)`` by that much, with ``C``
following the shift. The two maps have the same fixed points.
"""

import numpy as np

from gamekit.games.pricing.logit_market import LogitMarket
from gamekit.model import Array

_HALVINGS = 30
_TINY = 1e-300


def nest_steps(market: LogitMarket, prices: Array) -> tuple[Array, Array]:
    """The step from `prices`, and a positive size to measure it against."""
    steps, sizes = market.markup_map(prices)
    steps = market.clip(prices + steps) - prices
    choices, sellers = market.demand._choices(prices), market.sellers
    assert market.cells is not None and market.nesting is not None and choices.within is not None
    cells, within = market.cells.groups, choices.within + _TINY
    share = cells.total(within)  # arrays are [type, cell] from here on
    spread = market.nesting.spread[:, cells.order[cells.starts]]
    margins = cells.total(within * sellers.margins(prices) / sellers.keep) / share
    steepness = cells.total(within * choices.slopes) / share / spread
    odds = np.log(np.maximum(1 - share, 1e-16) / share)
    sales = choices.quantities + _TINY
    weights = cells.total(choices.buyers * sales) * steepness
    weights /= weights.sum(axis=0)

    def kept(shift: Array) -> Array:
        lost = (1 - spread) / (1 + np.exp(np.minimum(odds + steepness * shift, 700.0)))
        return np.asarray((weights * (np.maximum(margins, 0.0) + shift) * (1 - lost)).sum(axis=0))

    common = cells.total(sales * steps) / cells.total(sales)
    width = common / spread.min(axis=0)
    shift = np.zeros_like(common)
    target = kept(shift) + common
    for _ in range(_HALVINGS):
        width = width / 2
        shift += width * ((target - kept(shift + width)) * common > 0)
    return steps + cells.spread(shift + width / 2 - common), sizes
