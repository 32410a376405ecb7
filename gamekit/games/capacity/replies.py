"""A firm's global best reply: Algorithm 4 of Grimm et al., as one pass over the kinks."""

from typing import NamedTuple

import numpy as np

from gamekit.games.capacity.curves import Curve
from gamekit.games.capacity.dispatch import response
from gamekit.games.capacity.market import NOISE, Market
from gamekit.model import Array


class _Pieces(NamedTuple):
    """Between `starts` and `ends`, a capacity x earns ``fixed + worth·x − decline·x²``."""

    starts: Array
    ends: Array
    fixed: Array
    worth: Array
    decline: Array


def best_capacity(market: Market, firm: int, capacity: Array) -> float:
    """The capacity that pays `firm` most. It is exact where its node's curve is not in doubt."""
    curve, own = market.curves[market.nodes[firm]], float(capacity[firm])
    rivals = np.where(np.arange(len(capacity)) == firm, 0.0, capacity)
    others = float(rivals @ market.neighbours[firm])
    pieces = _revenue(market, firm, rivals)
    options = [0.0, own]
    if pieces.ends.size:
        peaks = curve.booking(pieces.worth, 2 * pieces.decline, others)
        peaks = np.clip(peaks, pieces.starts, pieces.ends)
        options.append(peaks[np.argmax(_profits(pieces, curve, others, peaks))])
        if curve.doubt:
            options.append(_searched(pieces, curve, others, max(own, 2 * pieces.ends[-1])))
    choices = np.array(options)
    profits = _profits(pieces, curve, others, choices)
    best = float(choices[np.argmax(profits)])
    # On the brink of entry the payoff is zero, and rounding error would be a large relative gain.
    if profits.max() - profits[1] <= NOISE / 10 * market.worth * max(best, own):
        return own
    return best


def _revenue(market: Market, firm: int, rivals: Array) -> _Pieces:
    """Revenue over all scenarios as a function of the capacity of `firm`, between its kinks."""
    room, stakes = market.room[:, firm, None], market.stakes[:, None]
    curve = response(market.room, rivals)
    margin = room - curve.offset
    # In each scenario the firm is constrained up to the output that it would choose freely.
    piece = (curve.ends < room - curve.totals).sum(axis=1, keepdims=True)
    output = np.maximum(np.take_along_axis(margin / (1 + curve.share), piece, axis=1), 0.0)
    ends = np.where(
        np.arange(margin.shape[1]) < piece, np.pad(curve.ends, ((0, 0), (0, 1))), output
    )
    # At each kink a scenario adds its fixed revenue, or changes its linear and square terms.
    terms = np.zeros((3, *margin.shape))
    terms[0, :, -1:] = stakes * output**2
    terms[1:] = -np.diff([stakes * margin, stakes * curve.share], axis=2, append=0.0)
    kinks, where = np.unique(ends[ends > 0], return_inverse=True)
    gained, worth, decline = (np.bincount(where, each[ends > 0], len(kinks)) for each in terms)
    return _Pieces(
        starts=np.concatenate([[0.0], kinks])[:-1],
        ends=kinks,
        fixed=np.concatenate([[0.0], np.cumsum(gained)])[:-1],
        worth=np.cumsum(worth[::-1], dtype=float)[::-1],
        decline=np.maximum(np.cumsum(decline[::-1])[::-1], stakes.min() / (len(rivals) + 1)),
    )


def _profits(pieces: _Pieces, curve: Curve, others: float, choices: Array) -> Array:
    cost: Array = choices * curve.price(choices + others)
    if not pieces.ends.size:
        return -cost
    used = np.minimum(choices, pieces.ends[-1])
    at = np.searchsorted(pieces.ends, used)
    return np.asarray(
        pieces.fixed[at] + used * (pieces.worth[at] - pieces.decline[at] * used) - cost
    )


def _searched(pieces: _Pieces, curve: Curve, others: float, reach: float) -> float:
    """Zoom in on the highest peaks of a grid, for a cost that may have any shape."""
    grid = np.union1d(np.linspace(0, reach, 2049), pieces.ends)
    values = np.pad(_profits(pieces, curve, others, grid), 1, constant_values=-np.inf)
    peaks = np.flatnonzero((values[1:-1] >= values[:-2]) & (values[1:-1] >= values[2:]))
    best = grid[peaks[np.argsort(values[peaks + 1])[-8:]]]
    for step in reach / 2048 / 8.0 ** np.arange(13):
        around = np.maximum(best[:, None] + step * np.linspace(-1, 1, 17), 0.0)
        profits = _profits(pieces, curve, others, around)
        best = around[np.arange(len(best)), np.argmax(profits, axis=1)]
    return float(best[np.argmax(_profits(pieces, curve, others, best))])
