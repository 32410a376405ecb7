"""The prices that follow a design: the ζ iteration from a warm start, accelerated."""

from __future__ import annotations

import numpy as np

from gamekit.games.pricing.logit_market import LogitMarket
from gamekit.model import Array

_MEMORY = 5
_CLOSE = 0.2  # of a markup: nearer than this, the iteration is linear enough to extrapolate
_STEPS = 2000


def reprice(conditions: LogitMarket, prices: Array, tol: float) -> Array | None:
    """Stationary prices that the ζ iteration reaches from `prices`, or None if it does not settle.

    Anderson's extrapolation is kept only while it shortens the steps. Far from the end the plain
    iteration leads, which moves each price the way that its owner's profit rises.
    """
    prices = conditions.clip(prices)
    targets: list[Array] = []
    moves: list[Array] = []
    best, damping, last = np.inf, 1.0, np.zeros(prices.size)
    for _ in range(_STEPS):
        steps, units = conditions.steps(prices)
        target = conditions.clip(prices + steps)
        scale = np.abs(prices - conditions.sellers.break_even) + units + 1e-3 * np.abs(prices)
        move = (target - prices) / scale
        distance = float(np.abs(move).max())
        if distance <= tol:
            on_limit = (target == conditions.low) | (target == conditions.high)
            return np.where(on_limit, target, prices)
        if len(targets) > 1 and not distance < best:
            prices, targets, moves = targets[-1], [], []
            continue
        if not np.isfinite(distance):
            return None
        if distance < min(best, _CLOSE):
            targets, moves = [*targets[-_MEMORY:], target], [*moves[-_MEMORY:], move]
        else:
            targets, moves = [], []
            if move @ last < -0.5 * last @ last:  # it swings to and fro
                damping = max(damping / 2, 1 / 64)
        best, last = min(best * 1.05, distance), move
        if len(targets) > 1:
            mix = np.linalg.lstsq(np.diff(moves, axis=0).T, move, rcond=1e-8)[0]
            leap = mix @ np.diff(targets, axis=0)
            prices = conditions.clip(target - leap / max(1.0, np.abs(leap / scale).max() / _CLOSE))
        else:
            prices = target if damping == 1 else prices + damping * (target - prices)
            damping = min(1.2 * damping, 1.0)
    return None
