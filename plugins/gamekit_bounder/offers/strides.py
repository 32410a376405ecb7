"""How far the price and quantities can rise from a cell to the next row.

Let demand rise by Δ, the price by x, and firm i's quantity by Δ − e_i. Clearing gives
``Σ e_i = (n − 1) Δ + slope × x``, and each e_i lies in [0, Δ]. With c the mean cost of the units in
question, the two deviations between the rows say

    x (q_i − e_i) <= e_i (p − c)    and    x (q_i + Δ − e_i) >= e_i (p − c).

These hold x within multiples of each e_i. Unlike a comparison of profits, this does not weaken as
Δ shrinks, and it shows exactly that a firm selling below cost must take the whole rise in demand.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from gamekit.model import Array

_MARGIN = 1e-12


def strides(problem: Any, row: Any, low: Array, high: Array) -> tuple[Array, Array]:
    """The least and greatest rise of each column, for boxes in rows that are not the last."""
    firms, gap = len(problem.firms), np.diff(problem.levels)[row, None]
    blur = _MARGIN * problem.levels[-1]
    least, most = _ratios(problem, gap + blur, low, high)
    stuck = most < 0
    total = (firms - 1) * gap
    rise_high = np.where(stuck.any(axis=1, keepdims=True), 0.0, problem.cap - low[:, :1])
    rest_high = np.where(stuck, 0.0, gap)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        inverse_least, inverse_most = 1 / least, np.where(stuck, 0.0, 1 / most)
        room = inverse_most.sum(axis=1, keepdims=True) * (1 - _MARGIN) - problem.slope
        rise_high = np.fmin(rise_high, np.where(room > 0, (total + blur) / room, np.inf))
        rise_high = np.fmin(rise_high, (gap + blur) * np.abs(most).min(axis=1, keepdims=True))
        rest_high = np.fmin(rest_high, rise_high * inverse_least)
        free = np.where(least > 0, 0.0, rest_high).sum(axis=1, keepdims=True)
        share = np.where(least > 0, inverse_least, 0.0).sum(axis=1, keepdims=True)
        rise_low = np.where(share > 0, np.maximum(total - free - firms * blur, 0) / share, 0.0)
        rest_low = total - (rest_high.sum(axis=1, keepdims=True) - rest_high) - firms * blur
        rest_low = np.fmax(np.maximum(rest_low, 0.0), rise_low * inverse_most)
        rise_low = np.maximum(rise_low, (least * rest_low).max(axis=1, keepdims=True))
    nudge = _MARGIN * (high[:, :1] + rise_high)
    return (
        np.hstack([np.maximum(rise_low - nudge, 0.0), np.maximum(gap - rest_high - blur, 0.0)]),
        np.hstack([rise_high + nudge * (rise_high > 0), gap - rest_low + blur]),
    )


def _ratios(problem: Any, gap: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """By ``[box, firm]``, limits on x / e. The upper is −1 where x and e must both be zero."""
    least, most = np.zeros((2, len(low), len(problem.firms)))
    gap = gap[:, 0]
    for number, firm in enumerate(problem.firms):
        fewest, furthest = low[:, 1 + number], high[:, 1 + number] + gap
        costs, knots = firm.marginal_costs, firm.knots
        pad = _MARGIN * (high[:, 0] + costs[-1])

        # The cheapest that the units given up can be is the mean cost of the last Δ.
        first = np.maximum(fewest - gap, 0.0)
        lengths = np.diff(np.clip(knots, first[:, None], fewest[:, None]), axis=1)
        units = lengths.sum(axis=1)
        margin = high[:, 0] + pad - lengths @ costs / np.where(units > 0, units, 1.0)
        ratio = np.divide(margin, first, out=np.full(len(low), np.inf), where=first > 0)
        most[:, number] = np.where(margin < 0, -1.0, ratio)

        plant = np.minimum(np.searchsorted(knots[1:], furthest), costs.size - 1)
        margin = np.maximum(low[:, 0] - pad - costs[plant], 0.0)
        least[:, number] = np.where(furthest <= knots[-1], margin / furthest, 0.0)
    return least, most
