"""Prices between which every equilibrium lies, from the parameters alone.

Measure the sensitivity ``a`` per unit of margin. Away from its limits, a margin is an average over
types of ``(1 − ρ)(1/a + π) + ρ N``, where ``π`` is what the firm earns on the type and ``N`` is
a part of its margins in the nest. No prices earn more on a type than ``W(Σ exp(v − 1)) / a``, with
``v`` the utilities at zero margin and ``W`` Lambert's function.
"""

from typing import Any, NamedTuple

import numpy as np

from gamekit.demand.groups import Groups
from gamekit.games.pricing.bounds.sums import lambert, log_totals
from gamekit.model import Array, is_numeric
from gamekit.model.parameters import Symbolic

_SLACK = 1e-9  # relative; far above the rounding error of these few operations


class _Ends(NamedTuple):
    low: Array
    high: Array


def price_limits(game: Any) -> tuple[Array, Array] | None:
    """The limits in product order, valid over any `Interval` parameters; None if none are proved.

    They also hold every point that meets the first-order conditions, and every firm's best reply
    where the others' prices are fixed.
    """
    demand, size = game.demand, len(game.owners)
    correlation = getattr(demand, "correlation", np.zeros(()))
    values: tuple[Any, ...] = (demand.quality, demand.price_sensitivity, correlation)
    values += (game.costs, game.unit_tax, game.sales_tax)
    if any(isinstance(each, Symbolic) for each in (*values, game.profit_weights)):
        return None
    quality, sensitivity, correlation, costs, unit_tax, sales_tax = map(_ends, values)
    firms = _profit_centres(game)
    if firms is None or not sensitivity.low.min() > 0:
        return None
    if not demand._linear and not is_numeric(demand.budgets, demand.weights):
        return None  # the price from which no one buys is not known
    floor, cap = game._limits
    gross = _Ends(*(np.broadcast_to(1 + each, size) for each in sales_tax))  # price per unit kept
    outlay = _Ends(costs.low + unit_tax.low, costs.high + unit_tax.high)
    sensitivity = _Ends(*(_by_type(each, quality.low) for each in sensitivity))
    slopes = _times(sensitivity, gross)
    with np.errstate(all="ignore"):
        # The lowest margin in a firm cannot be negative, unless a cap holds it there.
        capped = _down(np.minimum(cap / gross.low, cap / gross.high), outlay.high) - outlay.high
        least = firms.spread(np.minimum(firms.reduce(np.minimum, capped), 0.0))
        if not demand._linear:
            most = np.full(size, np.inf)
        else:
            least = least + (1 - correlation.high.max()) / slopes.high.max(axis=0) * (1 - _SLACK)
            paid = _times(sensitivity, _times(outlay, gross)).low
            utilities = quality.high.reshape(-1, size)
            most = _most(_up(utilities, paid) - paid, slopes.low, firms)
            if correlation.high.max() > 0:  # N follows margins that a floor holds up
                held = _up(np.maximum(floor / gross.low, floor / gross.high), outlay.low)
                held = np.where(np.isfinite(floor), held - outlay.low, -np.inf)
                most = firms.spread(firms.reduce(np.maximum, np.maximum(most, held)))
        receipts = _Ends(
            _down(least, outlay.low) + outlay.low, _up(most, outlay.high) + outlay.high
        )
        low, high = _times(receipts, gross)
    if np.isnan(low).any() or np.isnan(high).any():
        return None
    return np.clip(low, floor, cap), np.clip(high, floor, cap)


def _most(utilities: Array, slopes: Array, firms: Groups) -> Array:
    """The largest ``1/a + π`` over types, for each product."""
    slopes = np.broadcast_to(slopes, utilities.shape)
    earned = lambert(log_totals(utilities, firms) - 1) / firms.reduce(np.minimum, slopes)
    return np.asarray((1 / slopes + firms.spread(earned)).max(axis=0) * (1 + _SLACK))


def _profit_centres(game: Any) -> Groups | None:
    """Groups of products that hold all that an owner cares for; None for stakes outside [0, 1]."""
    firms: Groups = game._firms
    if game.profit_weights is None:
        return firms
    low, high = _ends(game.profit_weights)
    others = ~np.eye(firms.count, dtype=bool)
    if low.min() < 0 or (high > low.diagonal()[:, None])[others].any():
        return None
    return Groups(np.zeros_like(firms.index)) if high[others].any() else firms


def _ends(values: Any) -> _Ends:
    if is_numeric(values):
        return _Ends(values, values)
    ends = ([getattr(each, end, each) for each in values.flat] for end in ("low", "high"))
    return _Ends(*(np.array(each, dtype=float).reshape(values.shape) for each in ends))


def _by_type(sensitivity: Array, quality: Array) -> Array:
    if quality.ndim == 1:
        return sensitivity.reshape(1, -1)
    return sensitivity if sensitivity.ndim == 2 else sensitivity.reshape(-1, 1)


def _times(left: _Ends, right: _Ends) -> _Ends:
    corners = np.array(np.broadcast_arrays(*(a * b for a in left for b in right)))
    return _Ends(corners.min(axis=0), corners.max(axis=0))


def _up(value: Array, partner: Array) -> Array:
    """`value`, raised by more than the rounding error of adding `partner` and scaling the sum."""
    return np.asarray(value + 1e-14 * (np.minimum(np.abs(value), 1e300) + np.abs(partner)))


def _down(value: Array, partner: Array) -> Array:
    return -_up(-value, partner)
