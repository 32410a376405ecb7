"""The range of what a group of products earns on each consumer type, over a box of margins.

That is the ratio ``π = Σ m e / (R + Σ e)``, with ``e = exp(v − a m)`` over the group and ``R`` the
sum over all other options. For any level ``λ``, ``(π − λ)(R + Σ e) = Σ (m − λ) e − λ R``. The right
side separates by product, so its extremes are exact, and each level gives a valid limit.
Dinkelbach's iteration finds the level at which that limit is tight.
"""

from collections.abc import Callable

import numpy as np

from gamekit.demand.groups import Groups
from gamekit.games.pricing.bounds.sums import TINY, lambert, log_totals
from gamekit.model import Array

_STEPS = 12


def earnings_range(
    utilities: Array,
    slopes: Array,
    margins: tuple[Array, Array],
    groups: Groups,
    inside: tuple[Array, Array],
    others: tuple[Array, Array],
    slack: Array,
) -> tuple[Array, Array]:
    """Limits on ``π``, as ``[type, group]``.

    Args:
        utilities: ``v``, at zero margin, ``[type, product]``.
        slopes: ``a``, which is positive.
        margins: The box.
        groups: The products whose earnings are summed.
        inside: The least and the most ``log Σ e`` of each group.
        others: The least and the most ``log R``, which may be minus infinity.
        slack: The relative error to allow in every exponential, ``[type, 1]``.
    """
    least, most = margins
    shift = np.maximum(inside[0], others[0])
    rivals = np.exp(others[0] - shift), np.exp(others[1] - shift)
    smallest = (rivals[0] + np.exp(inside[0] - shift)) * (1 - slack)
    largest = (rivals[1] + np.exp(inside[1] - shift)) * (1 + slack)
    utilities = utilities - groups.spread(shift)
    reach = 1 / slopes

    def above(level: Array) -> tuple[Array, Array, Array]:
        spread = groups.spread(level)
        best = np.minimum(np.maximum(spread + reach, least), most)
        odds = np.exp(utilities - slopes * best)
        rest = np.where(level > 0, rivals[0], rivals[1])
        return _excess((best - spread) * odds, odds, level, rest, groups, slack)

    cheap, dear = np.exp(utilities - slopes * least), np.exp(utilities - slopes * most)

    def below(level: Array) -> tuple[Array, Array, Array]:
        # Each (m − λ) e has one peak, so it is least at an end. Signs are flipped, level's too.
        spread = groups.spread(level)
        first, last = (-spread - least) * cheap, (-spread - most) * dear
        rest = np.where(level > 0, rivals[0], rivals[1])
        odds = np.where(first > last, cheap, dear)
        return _excess(np.maximum(first, last), odds, level, rest, groups, slack)

    top = np.maximum(groups.reduce(np.maximum, most), 0.0)
    bottom = np.minimum(groups.reduce(np.minimum, least), 0.0)
    guess = _guess(utilities, slopes, groups, others[0] - shift, top, margins)
    tolerance = 1e-3 * groups.reduce(np.maximum, most - least) + 8 * slack * (top - bottom)
    upper = _tightest(above, guess, top, smallest, largest, tolerance)
    lower = -_tightest(below, -upper, -bottom, smallest, largest, tolerance)
    return lower, upper


def _guess(
    utilities: Array,
    slopes: Array,
    groups: Groups,
    others: Array,
    top: Array,
    margins: tuple[Array, Array],
) -> Array:
    """A level near the most earned. From far below, the iteration climbs only ``1/a`` a step."""
    if (slopes * (margins[1] - margins[0])).max() < 3:
        odds = np.exp(utilities - slopes * margins[0])
        return np.asarray(groups.total(odds * margins[1]) / (groups.total(odds) + np.exp(others)))
    flattest = groups.reduce(np.minimum, np.broadcast_to(slopes, utilities.shape))
    return np.fmin(lambert(log_totals(utilities, groups) - others - 1) / flattest, top)


def _excess(
    terms: Array, odds: Array, level: Array, rest: Array, groups: Groups, slack: Array
) -> tuple[Array, Array, Array]:
    """``Σ terms − level × rest``, the error to allow in it, and the ratio's denominator."""
    outside = level * rest
    error = slack * (groups.total(np.abs(terms)) + np.abs(outside)) + TINY * (1 + np.abs(level))
    return groups.total(terms) - outside, error, groups.total(odds) + rest


def _tightest(
    excess: Callable[[Array], tuple[Array, Array, Array]],
    level: Array,
    limit: Array,
    smallest: Array,
    largest: Array,
    tolerance: Array,
) -> Array:
    """The least upper limit that the levels tried prove; one that overflows proves nothing."""
    for _ in range(_STEPS):
        value, error, denominator = excess(level)
        value += error
        proved = level + value / np.where(value > 0, smallest, largest)
        proved += 1e-15 * (np.abs(level) + np.abs(proved))
        limit = np.fmin(limit, np.where(proved > -np.inf, proved, np.inf))
        step = value / denominator
        level = level + step  # a value that the ratio takes, give or take the error
        if not (limit - level > tolerance).any():
            break
        # Aim a little beyond the root, where the excess is negative and the proof is tight.
        level = np.fmin(
            level + np.minimum(0.1 * np.abs(step), tolerance / 2) + tolerance / 8, limit
        )
    return limit
