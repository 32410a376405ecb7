"""Building offers row by row, so that neighbouring rows meet their conditions by construction.

Given one row and the next price, each firm's two deviations limit its next quantity in closed form.
Many tables are extended at once, and the best one in each part of a row's box goes on. No bound
rests on this: it finds starts for `polish`, which cannot mend a long table that is far off.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from gamekit.model import Array, IntArray
from gamekit_bounder.offers.cells import Cells

_TABLES = 300  # about how many go on from each row
_PRICES, _ROUNDS = 8, 6  # tried after each of them
_ROUNDING = 1e-12


def walk(
    problem: Any, box: Cells, slopes: Array, rng: np.random.Generator, expired: Callable[[], bool]
) -> Array | None:
    """A table in the box with a high sum of `slopes` times entries, or None if all die out."""
    trail: list[tuple[Array, IntArray]] = []
    values = np.zeros(1)
    for row, (low, high) in enumerate(zip(box.low, box.high, strict=True)):
        if row:
            parents, prices, least, most = _following(problem, row, trail[-1][0], box, rng)
        else:
            prices = low[0] + (high[0] - low[0]) * _shares(rng, 10 * _TABLES)
            parents = np.zeros(prices.size, dtype=np.intp)
            least, most = np.zeros((prices.size, 1)), np.full((prices.size, 1), np.inf)
        least, most = np.maximum(least, low[1:]), np.minimum(most, high[1:])
        wanted = problem.levels[row] - problem.slope * prices
        blur = _ROUNDING * problem.levels[-1]
        fits = (least <= most + blur).all(axis=1) & (prices <= high[0])
        fits &= (least.sum(axis=1) <= wanted + blur) & (wanted <= most.sum(axis=1) + blur)
        if not fits.any() or expired():
            return None
        odds = 1 / np.bincount(parents[fits])[parents[fits]] if row else np.ones(fits.sum())
        chosen = rng.choice(np.flatnonzero(fits), 10 * _TABLES, p=odds / odds.sum())
        sold = _cleared(least[chosen], most[chosen], wanted[chosen], rng)
        offers, parents = np.column_stack([prices[chosen], sold]), parents[chosen]
        values = values[parents] + offers @ slopes[row]
        kept = _best_of_each_part(offers, values)
        trail.append((offers[kept], parents[kept]))
        values = values[kept]
    table, place = [], np.argmax(values)
    for offers, parents in reversed(trail):
        table.append(offers[place])
        place = parents[place]
    return np.array(table[::-1])


def _shares(rng: np.random.Generator, shape: Any) -> Array:
    """Numbers from 0 to 1, of which many are at an end, as extreme offers are."""
    return np.asarray(np.clip(rng.uniform(-0.15, 1.15, shape), 0.0, 1.0))


def _following(
    problem: Any, row: int, offers: Array, box: Cells, rng: np.random.Generator
) -> tuple[IntArray, Array, Array, Array]:
    """Prices that might follow these offers: each one's parent, and limits on its quantities.

    Too low a rise in price leaves the firms wanting more than is bought, and too high a rise less.
    The range between is narrow, so each round of prices closes in on it.
    """
    parents = np.repeat(np.arange(len(offers)), _PRICES)
    low = np.maximum(offers[:, :1], box.low[row, 0])
    high, rounds = np.maximum(low, box.high[row, 0]), []
    costs = np.unique(np.concatenate([firm.marginal_costs for firm in problem.firms]))
    for turn in range(_ROUNDS):
        shares = (np.arange(_PRICES) + rng.random((len(offers), 1))) / _PRICES
        prices = low + (high - low) * shares ** (1 if turn else 3)
        if not turn:  # at the cost of a plant, its owner is content with any quantity
            prices[:, :1], prices[:, -1:] = low, high
            prices[:, 1] = costs[np.searchsorted(costs, low[:, 0], "right") % costs.size]
            prices = np.clip(prices, low, high)
        least, most = _quantities(problem, row, offers[parents], prices.ravel())
        rounds.append((parents, prices.ravel(), least, most))
        wanted = problem.levels[row] - problem.slope * prices
        cheap = least.sum(axis=1).reshape(prices.shape) > wanted
        dear = (most.sum(axis=1).reshape(prices.shape) < wanted) & ~cheap
        high = np.where(dear & (prices > low), prices, high).min(axis=1, keepdims=True)
        low = np.where(cheap & (prices < high), prices, low).max(axis=1, keepdims=True)
    parents, prices, least, most = map(np.concatenate, zip(*rounds, strict=True))
    return parents, prices, least, most


def _quantities(problem: Any, row: int, offers: Array, prices: Array) -> tuple[Array, Array]:
    """Limits on each firm's quantity in `row` at these prices, after these offers."""
    gap = problem.levels[row] - problem.levels[row - 1]
    least, most = offers[:, 1:].copy(), offers[:, 1:] + gap
    for number, firm in enumerate(problem.firms if problem.steps else ()):
        sold = offers[:, 1 + number]
        kept, undercut = (firm.profit(offers[:, 0], sold + more) for more in (0, gap))
        floor, ceiling = _earning(firm, prices, undercut, -_ROUNDING)
        # What is left after withholding must miss the quantities that would pay more.
        fewest, furthest = _earning(firm, prices, kept, _ROUNDING)
        tempted, beyond = fewest <= furthest, furthest <= sold + _ROUNDING * firm.capacity
        floor = np.where(tempted & beyond, np.maximum(floor, furthest + gap), floor)
        limit = np.where(kept >= 0, fewest + gap, -np.inf)
        ceiling = np.where(tempted & ~beyond, np.minimum(ceiling, limit), ceiling)
        least[:, number] = np.maximum(least[:, number], floor)
        most[:, number] = np.minimum(most[:, number], np.minimum(ceiling, firm.capacity))
    return least, most


def _earning(firm: Any, prices: Array, profits: Array, margin: float) -> tuple[Array, Array]:
    """The least and greatest quantity that earns these profits, with a relative `margin`."""
    profits = profits + margin * prices * firm.capacity
    fewest, furthest = np.zeros(prices.size), np.full(prices.size, np.inf)
    for knot, cost in zip(firm.knots, firm.marginal_costs, strict=False):
        rate = np.where(prices == cost, 1e-100, prices - cost)
        quantity = (profits + firm.cost(knot) - cost * knot) / rate
        fewest = np.where(rate > 0, np.maximum(fewest, quantity), fewest)
        furthest = np.where(rate < 0, np.minimum(furthest, quantity), furthest)
    return fewest, furthest


def _cleared(least: Array, most: Array, wanted: Array, rng: np.random.Generator) -> Array:
    """Random quantities within their limits that sum to what is wanted."""
    sold = least + (most - least) * _shares(rng, least.shape)
    short = (wanted - sold.sum(axis=1))[:, None]
    room = np.maximum(np.where(short > 0, most - sold, sold - least), 1e-100)
    return np.asarray(sold + short * room / room.sum(axis=1, keepdims=True))


def _best_of_each_part(offers: Array, values: Array) -> IntArray:
    """The best offer in each box of a grid that is just fine enough to keep about `_TABLES`."""
    order = np.argsort(-values)
    free = np.column_stack(
        [np.log(offers[:, 0] + 0.01 * offers[:, 0].max() + 1e-100), offers[:, 1:]]
    )
    places = ((free - free.min(axis=0)) / (np.ptp(free, axis=0) + 1e-100))[order]
    mixing = np.sqrt(np.arange(places.shape[1]) + np.pi)
    for parts in 1.5 ** np.arange(1, 24):
        firsts = np.unique(np.round(places * parts) @ mixing, return_index=True)[1]
        if firsts.size >= _TABLES:
            break
    return order[np.sort(firsts)[: 3 * _TABLES]]
