"""One-dimensional maximisation, for all states at once."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from gamekit.model import Array

Objective: TypeAlias = Callable[[Array], Array]

_GOLDEN = (np.sqrt(5) - 1) / 2
_NOISE = 16 * np.finfo(float).eps


def step_uphill(worth: Objective, action: Array, step: Array, low: Array, high: Array) -> Array:
    """Take `step`, shortened in each state until it loses no more than rounding error."""
    before = worth(action)
    floor = before - _NOISE * np.abs(before[np.isfinite(before)]).max(initial=0.0)
    for _ in range(16):
        trial = np.clip(action + step, low, high)
        worse = worth(trial) < floor
        if not worse.any():
            break
        step = np.where(worse, step / 4, step)
    return np.where(worse, action, trial)


def search_peaks(worth: Objective, action: Array, low: Array, high: Array, points: int) -> Array:
    """The best of `action` and of the three highest peaks that a grid shows, each refined."""
    grid = _grid(action, low, high, points)
    heights = np.array([worth(row) for row in grid])
    padded = np.pad(heights, ((1, 1), (0, 0)), constant_values=-np.inf)
    peaks = np.where((heights > padded[:-2]) & (heights >= padded[2:]), heights, -np.inf)
    states = np.arange(action.size)
    best, height = action, worth(action)
    noise = _NOISE * np.abs(height[np.isfinite(height)]).max(initial=0.0)
    for row in np.argsort(-peaks, axis=0)[:3]:
        if not (peaks[row, states] > -np.inf).any():
            break
        at = grid[row, states]
        left = np.where(grid < at, grid, grid[0]).max(axis=0)
        right = np.where(grid > at, grid, grid[-1]).min(axis=0)
        for trial in (at, _golden_section(worth, left, right)):
            found = worth(trial)
            better = found > height + noise
            best, height = np.where(better, trial, best), np.where(better, found, height)
    return best


def _grid(action: Array, low: Array, high: Array, points: int) -> Array:
    """Points at all distances from `action`, and evenly spread ones between finite limits."""
    size = np.abs(action).max() or 1.0
    reach = size * np.geomspace(1e-3, 1e3, points // 4)[:, None]
    left = np.where(np.isfinite(low), low, np.minimum(action, high) - 8 * size)
    right = np.where(np.isfinite(high), high, np.maximum(action, low) + 8 * size)
    rows = [action - reach, action + reach, np.linspace(left, right, points // 2 + 1)]
    return np.sort(np.clip(np.concatenate(rows), low, high), axis=0)


def _golden_section(worth: Objective, left: Array, right: Array) -> Array:
    best = left + _GOLDEN * (right - left)
    height = worth(best)
    for _ in range(56):
        trial = best + (1 - _GOLDEN) * np.where(
            right - best > best - left, right - best, left - best
        )
        found = worth(trial)
        better = found > height
        best, loser = np.where(better, trial, best), np.where(better, best, trial)
        height = np.maximum(height, found)
        left, right = np.where(loser < best, loser, left), np.where(loser > best, loser, right)
    return np.asarray(best)
