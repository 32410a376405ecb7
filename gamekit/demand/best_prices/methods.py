"""A seller's best prices against simulated customers: exact, or searched where that is too hard."""

import math
import time
from collections.abc import Callable

import numpy as np

from gamekit.demand.best_prices.boxes import Boxes, Incumbent, OutOfEffortError, search_boxes
from gamekit.demand.best_prices.grid import common_proportions, search_grids
from gamekit.demand.best_prices.limits import bounded, independent_parts
from gamekit.demand.best_prices.problem import PriceProblem
from gamekit.demand.best_prices.sweep import best_single_price, climb
from gamekit.model import Array

#: Finds the best prices of a problem with finite limits, given the present ones; or gives up.
Method = Callable[[PriceProblem, Array], Array | None]

# The problem is NP-hard in the number of prices, so the search gives up after this many
# utilities, and this many more for each customer. Counting work, not time, keeps it repeatable.
_EFFORT, _EFFORT_PER_CUSTOMER = 1e8, 2000
_HOPELESS = 8  # customers ** (prices - 2) has more digits than this: try only briefly
_SEARCH_STARTS = 8


def best_prices(problem: PriceProblem, prices: Array, method: Method) -> Array | None:
    """All prices, after those with room to move are set to their best. None if `method` fails."""
    free = np.flatnonzero(problem.low < problem.high)
    best = np.clip(prices, problem.low, problem.high)
    if not free.size:
        return best
    own = bounded(problem.only(free, best), free)
    parts = independent_parts(own)
    for products in parts:
        part = own if len(parts) == 1 else own.only(products, own.high)
        part = part if len(parts) == 1 else part.within(part.low, part.high)
        found = method(part, best[free[products]]) if part.fallback.size else part.low
        if found is None:
            return None
        # With nothing to gain, break even: a higher price would only tempt rivals to raise theirs.
        even = np.clip(part.costs / part.slopes, part.low, part.high)
        best[free[products]] = even if part.gain(even) >= part.gain(found) else found
    return best


def exactly(problem: PriceProblem, start: Array, deadline: float = math.inf) -> Array | None:
    """The global maximum: by a sort for one price, by branch and bound for several."""
    if start.size == 1:
        return np.array([best_single_price(problem)])
    people, start = problem.customers, np.clip(start, problem.low, problem.high)
    # The gap is relative, so a gain of zero needs this much room beside it.
    margin = 1e-15 * np.abs(problem.costs).max() + 1e-30 * np.abs(problem.high).max()
    rounding = margin * people.weights.sum()
    effort = _EFFORT + _EFFORT_PER_CUSTOMER * people.weights.size
    if (start.size - 2) * math.log10(people.weights.size) > _HOPELESS:
        effort = _EFFORT / 30
    best = Incumbent(start, problem.gain(start), rounding, effort, deadline)
    proportions = common_proportions(people)
    try:
        if proportions is None:
            best.offer(*climb(problem, start))
            search_boxes(problem, Boxes.whole(problem), best)
        else:
            search_grids(problem, proportions, best)
    except OutOfEffortError:
        return None
    return climb(problem, best.prices, rounds=1)[0]  # from within the gap onto the thresholds


def by_search(
    problem: PriceProblem, start: Array, seed: int, deadline: float, starts: int = _SEARCH_STARTS
) -> Array:
    """The best of several climbs: from `start`, from common markups, and from around the best."""
    rng = np.random.default_rng(seed)
    best, gain = climb(problem, start)
    for attempt in range(3 * starts):
        if time.monotonic() > deadline:
            break
        if attempt < starts:
            trial = problem.low + (attempt / starts) ** 2 * (problem.high - problem.low).max()
        else:
            trial = best + (best - problem.low) * (
                rng.normal(0, 0.1) + rng.normal(0, 0.05, best.size)
            )
        trial, reached = climb(problem, trial)
        if reached > gain:
            best, gain = trial, reached
    return best
