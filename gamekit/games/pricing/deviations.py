"""The global search for a firm's better prices under logit-family demand.

With several consumer types, profit has a peak for each group that a product could be priced for,
and climbing from the present prices finds none of the others. So the search scans each price alone
and all of them together, over every markup that some type supports, and climbs from the peaks.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gamekit.games.pricing.logit_market import LogitMarket
from gamekit.games.pricing.residual import Residual
from gamekit.games.pricing.trials import trial_prices
from gamekit.model import Array

_SPARE = 6000  # trials × products × types that cost no more than the calls around them
_WIDER = 20_000  # the same, for the extra starts of a firm whose profit has several peaks
_CHUNK = 2_000_000  # the most entries in one array
_CLIMBS = 200
_ROUNDS = 8
_SAME_PEAK = 0.2  # prices this many utils from the best ones lead to the same peak


def better_prices(market: LogitMarket, firm: int, prices: Array, request: Any) -> Array | None:
    """The best prices found for the firm's products, or None if they are no better than now."""
    own = market.sellers.firms.members[firm]
    if not market.movable[own].any():
        return None
    with np.errstate(all="ignore"):
        problem, now = Residual(market, firm, prices), prices[own]
        present = float(problem.payoffs(now[None])[0])
        if (
            market.unbounded is not None
            and (runaway := _runaway(problem, now, present)) is not None
        ):
            return runaway
        rng, best = np.random.default_rng([request.seed, firm]), None
        for _ in range(_ROUNDS):  # from a better peak, other prices may have one too
            now, value = _climb(problem, _starts(market, problem, now, rng, request), request)
            gain, present = value - present, value
            if gain > 1e-13 * abs(value):
                best = now
            if not gain > 1e-7 * abs(value) or now.size == 1:
                break
    return best


def _runaway(problem: Residual, now: Array, present: float) -> Array | None:
    """Prices that more than double the payoff, where some type would pay any price."""
    for factor in 10.0 ** np.arange(1, 140, 2):
        trial = np.minimum(now + factor * (np.abs(now).max() or 1.0), problem.high)
        if problem.payoffs(trial[None])[0] > present + abs(present):
            return np.asarray(trial)
    return None


def _starts(
    market: LogitMarket, problem: Residual, now: Array, rng: np.random.Generator, request: Any
) -> Array:
    """The present prices, the peaks of the scans, and some random mixtures of their levels."""
    size = now.size * problem.weights.size
    grid, room = trial_prices(market, problem, _SPARE // size), min(max(_SPARE // size, 3), 24)
    pieces = np.array_split(grid, min(-(-len(grid) * size // _CHUNK), len(grid)))

    def scan(function: Callable[[Array], Array], *shape: int) -> Array:
        rows = [np.zeros((len(p), *shape)) if request.expired else function(p) for p in pieces]
        return np.concatenate(rows)

    def moved_singly(base: Array) -> tuple[Array, Array]:
        """`base` with one price at a distant peak, for the best peaks; and with all of them."""
        alone = scan(partial(problem.one_at_a_time, base), now.size)
        levels, products = np.nonzero(_peaks(alone) & ~_around(grid, base))
        order = np.argsort(alone[levels, products])  # each product's best peak comes last
        prices, products, several = grid[levels, products][order], products[order], base.copy()
        several[products] = prices
        single = np.tile(base, (min(room, order.size), 1))
        single[np.arange(len(single)), products[-room:]] = prices[-room:]
        return single, several[None]

    single, several = moved_singly(now)
    starts = [now[None], single]
    if now.size > 1:
        together = scan(problem.payoffs)
        joint = np.flatnonzero(_peaks(together))
        drawn = rng.integers(len(grid), size=(room - 1, now.size))
        starts += [grid[joint[np.argsort(-together[joint])[:room]]], several]
        starts.append(np.take_along_axis(grid, drawn, axis=0))
        # Price for those who pay most, and keep one product for the rest.
        cheap = room > 6
        tops = [-2] * (cheap or joint.size > 1) + [joint[-1]] * (cheap and joint.size > 1)
        starts += [moved_singly(grid[top])[0] for top in tops]
        if len(single) or joint.size > 1:  # there are several peaks, so there may be more
            starts.append(_two_tiers(grid, rng, min(_WIDER // size, 64)))
    return np.concatenate(starts)


def _two_tiers(grid: Array, rng: np.random.Generator, count: int) -> Array:
    """Points at which a few products share one level, and the rest a higher one."""
    lower, upper = np.sort(rng.integers(len(grid), size=(2, count, 1)), axis=0)
    few = rng.random((count, grid.shape[1])) < rng.uniform(0.05, 0.5, (count, 1))
    return np.take_along_axis(grid, np.where(few, lower, upper), axis=0)


def _peaks(values: Array) -> Any:
    """Where `values` have risen from the level before, and do not rise to the next."""
    rising = values[1:] - values[:-1] > 1e-14 * np.abs(values[:-1])
    peaks = np.ones(values.shape, dtype=bool)
    peaks[1:] = rising
    peaks[:-1] &= ~rising
    return peaks


def _around(grid: Array, now: Array) -> Any:
    """The levels next to the present prices, whose peak the climb from those will reach."""
    below = grid <= now
    near = np.zeros(grid.shape, dtype=bool)
    crossing = below[:-1] & ~below[1:]
    near[:-1] = crossing
    near[1:] |= crossing
    return near


def _climb(problem: Residual, points: Array, request: Any) -> tuple[Array, float]:
    """Ascend from all `points` by ζ steps, dropping those that cannot overtake the best."""
    values, steps, units = problem.payoffs_and_steps(points)
    values = np.where(np.isnan(values), -np.inf, values)
    lengths, hopeful = np.ones(len(points)), np.ones(len(points), dtype=bool)
    best, most, near = points[0], -np.inf, units[0]
    for _ in range(_CLIMBS):
        leader = int(values.argmax())
        if values[leader] > most:
            best, most, near = points[leader], float(values[leader]), units[leader]
        trials = np.minimum(
            np.maximum(points + lengths[:, None] * steps, problem.low), problem.high
        )
        apart = (np.abs(trials - best) > _SAME_PEAK * near).any(axis=1)
        moving = (np.abs(trials - points) > 1e-7 * units).any(axis=1)
        going = hopeful & moving & (apart | (values >= most))
        if not going.any() or request.expired:
            break
        if not going.all():
            points, trials, steps = points[going], trials[going], steps[going]
            values, lengths = values[going], lengths[going]
        new_values, new_steps, units = problem.payoffs_and_steps(trials)
        gains = new_values - values
        onward = (new_steps * steps).sum(axis=1) > 0.3 * (steps * steps).sum(axis=1)
        hopeful = 20 * gains > most - new_values + 1e-13 * abs(most)
        longer = np.where(onward, 2 * lengths, np.minimum(lengths, 1.0))
        worse = ~(gains >= 0)
        if worse.any():  # stay, and try a shorter step
            trials[worse], new_steps[worse] = points[worse], steps[worse]
            new_values[worse], longer[worse] = values[worse], lengths[worse] / 4
            hopeful[worse] = lengths[worse] > 4e-3
        points, values, steps, lengths = trials, new_values, new_steps, longer
    return best, most
