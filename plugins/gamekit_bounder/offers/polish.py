"""From a promising path of cells to offers that meet the conditions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gamekit.model import Array
from gamekit_bounder.offers.cells import Cells, Rules
from gamekit_bounder.offers.forms import Form
from gamekit_bounder.offers.relaxation import Multipliers, relax
from gamekit_bounder.offers.setting import Setting

_FINEST = 1e-10  # the relative radius at which to give up
_MOST_PROGRAMS = 30


def polish(
    setting: Setting, goal: Form, path: Cells, least_radius: float
) -> tuple[Array | None, Multipliers | None, int]:
    """Solve relaxations on ever smaller boxes, each around the last solution.

    Return offers that meet the conditions if any were reached, the multipliers near them, and the
    number of programs solved.
    """
    rules, restrictions = setting.rules, setting.restrictions
    offers = (path.low + path.high) / 2
    levels = rules.problem.levels
    scale = np.full(offers.shape, levels[-1] or 1.0)
    scale[:, 0] = 3 * max(path.high[:, 0].max(), 1e-6 * rules.problem.cap)
    radius = max(2 * float(((path.high - path.low) / scale).max()), least_radius)
    heading, found, multipliers, count, best = None, None, None, 0, np.inf
    value = -np.inf
    if _meets(rules, restrictions, offers):
        found = offers
    while radius > _FINEST and count < _MOST_PROGRAMS and not setting.expired():
        box = _around(rules, setting.limits, offers, radius * scale, heading)
        relaxed, count = relax(rules, goal, restrictions, box, offers), count + 1
        if relaxed is None:
            break
        step, offers = (relaxed.offers - offers) / scale, relaxed.offers
        if heading is None:
            heading = np.resize([1.0, -1.0], offers.shape[1]) * np.ones_like(offers)
        heading = np.where(np.abs(step) <= 1e-6 * radius, -heading, np.sign(step))
        missing = relaxed.shortfall * radius
        if missing > 1e-9 * radius:
            # Keep the radius while the conditions come nearer, and give up when they stop.
            if missing > 0.9 * best:
                if relaxed.shortfall > 0.3 or radius < 1e-4:
                    break
                radius /= 3
            best = missing
            continue
        multipliers, best = relaxed.multipliers, np.inf
        before, value = value, goal.at(offers)
        if _meets(rules, restrictions, offers):
            if found is None or value > goal.at(found):
                found = offers
            if radius < 1e-4 or np.abs(step).max() < 1e-6:
                break
        if count < 15 and value > before + 1e-4 * abs(value):
            radius = min(2 * radius, 0.04)
            continue
        radius /= 3 if radius > 1e-3 else 10
    return found, multipliers, count


def _around(
    rules: Rules, limits: Cells, offers: Array, reach: Array, heading: Array | None
) -> Cells:
    """A box around the offers. With a heading it stops at kinks, and from one looks that way."""
    low = np.clip(offers - reach, limits.low, limits.high)
    high = np.clip(offers + reach, limits.low, limits.high)
    if heading is not None:
        probe = (offers + 1e-6 * reach * np.sign(heading))[:, 1:, None]
        kinks = rules.kinks
        below = np.minimum(np.where(kinks <= probe, kinks, -np.inf).max(axis=2), offers[:, 1:])
        above = np.maximum(np.where(kinks > probe, kinks, np.inf).min(axis=2), offers[:, 1:])
        low[:, 1:], high[:, 1:] = np.maximum(low[:, 1:], below), np.minimum(high[:, 1:], above)
    return Cells.of_box(low, high)


def _meets(rules: Rules, restrictions: Sequence[Form], offers: Array) -> bool:
    """Whether the conditions hold well within the tolerance of the check."""
    problem, point = rules.problem, Cells.of_box(offers, offers)
    kept, moved = problem.profits(offers)
    turnover = (offers[:, 0] * problem.levels)[np.maximum(*problem.moves), None]
    if (moved - kept > 2e-10 * turnover + (2e-10 + rules.epsilon) * np.abs(kept)).any():
        return False
    if (np.diff(offers, axis=0) < -1e-11 * offers.max(axis=0)).any():
        return False
    for each in restrictions:
        slopes, offsets = each.above(point)
        if (slopes * offers).sum() + offsets.sum() < -1e-9 * np.abs(slopes * offers).sum() - 1e-12:
            return False
    return True
