"""Where a technology is not smooth, as `np.maximum` and `np.abs` make it.

Newton's model holds only along a crease, so steps keep to any that the design lies on. Whether it
pays to leave one is found by trying.
"""

from __future__ import annotations

import numpy as np

from gamekit.games.design.engineering import Blueprint, Engineering
from gamekit.model import Array

_REACH = 1e-8  # a crease this near, relative to the size of the variables, runs through a design


def normals(engineering: Engineering, plan: Blueprint) -> Array:
    """Rows that span the normals of the creases through a design: the jumps in its slopes."""
    design, size = plan.design, engineering.size(plan.design)
    reach = _REACH * size
    reach *= np.minimum(design - engineering.low, engineering.high - design) > 4 * reach
    active = plan.slacks <= 100 * _REACH * np.abs(plan.slack_slopes) @ size

    def jumps(move: Array) -> Array:
        plans = (engineering.at(design + times * move) for times in (-3, -1, 1, 3))
        slopes = (
            np.array([np.vstack([p.feature_slopes, p.slack_slopes[active]]) for p in plans]) * size
        )
        before, across, after = np.abs(np.diff(slopes, axis=0)).max(axis=2)
        sudden = across > 20 * (before + after) + 1e-6 * np.abs(slopes).max(axis=(0, 2))
        return np.asarray((slopes[2] - slopes[1])[sudden] / across[sudden, None])

    if engineering.untraceable:  # differences smooth a crease over, and their noise looks like one
        return np.zeros((0, design.size))
    found = jumps(reach * np.random.default_rng(0).uniform(0.5, 1, design.size))
    if not found.size:
        return found
    involved = np.flatnonzero(np.abs(found).max(axis=0) > 1e-4)
    rows = np.vstack(
        [found, *(jumps(reach * (np.arange(design.size) == each)) for each in involved)]
    )
    _, lengths, basis = np.linalg.svd(rows, full_matrices=False)
    return np.asarray(basis[lengths > 1e-4] / size)


def crossing(
    engineering: Engineering, plan: Blueprint, by_feature: Array, step: Array
) -> float | None:
    """The part of `step` after which a crease turns profit from rising to falling, if one does."""

    def slope(part: float) -> float:
        return float(by_feature @ engineering.at(plan.design + part * step).feature_slopes @ step)

    low, high, first = 0.0, 1.0, slope(0.0)
    if not first > 0 > slope(high):
        return None
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (middle, high) if slope(middle) > 0 else (low, middle)
    return low if slope(low) - slope(high) > 1e-4 * first else None
