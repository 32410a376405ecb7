"""The best single price, by a sort; and a local search over several prices that is built on it."""

import numpy as np

from gamekit.demand.best_prices.problem import Customers, Mask, PriceProblem
from gamekit.model import Array

_MOST_ROUNDS = 20


def best_single_price(problem: PriceProblem) -> float:
    """The best price of a problem in one product.

    Profit rises linearly between the prices at which a customer switches, so the best price is
    the last one before a switch, or the upper limit. Running sums give the profit at them all.
    """
    people, low, high = problem.customers, problem.low[0], problem.high[0]
    at_low, at_high = _buys(people, low), _buys(people, high)
    switching = np.flatnonzero(at_low != at_high)
    edges = _last_before_switch(people.take(switching), at_low[switching], low, high)
    order = np.argsort(-edges)
    switching, prices = switching[order], np.append(high, edges[order])
    # Going down from the upper limit, a switch wins a customer, or loses one who likes high prices.
    won = np.where(at_low[switching], 1.0, -1.0) * people.weights[switching]
    kept = people.weights * at_high
    sold = np.cumsum(np.append(kept.sum(), won))
    forgone = np.cumsum(np.append(kept @ problem.fallback, won * problem.fallback[switching]))
    gains = (problem.slopes[0] * prices - problem.costs[0]) * sold - forgone
    gains[:-1][prices[:-1] == prices[1:]] = -np.inf  # tied customers switch together
    return float(prices[np.argmax(gains)])


def _buys(people: Customers, prices: Array | float) -> Mask:
    return np.asarray(people.utilities(prices, 0) >= people.floor[0])


def _last_before_switch(people: Customers, at_low: Mask, low: float, high: float) -> Array:
    """Each threshold, moved down until rounding leaves the customer's choice as it is at `low`."""
    edges: Array = np.fmax(np.fmin(people.thresholds()[0], np.nextafter(high, low)), low)
    pending = np.flatnonzero(_buys(people, edges) != at_low)
    people, at_low = people.take(pending), at_low[pending]
    size = np.abs(people.quality[0] / people.sensitivity[0]) if people.budgets is None else high
    step = np.spacing(np.maximum(np.abs(edges[pending]), size))
    wrong = np.ones(pending.size, dtype=bool)
    while wrong.any():
        edges[pending] = moved = np.maximum(edges[pending] - step * wrong, low)
        wrong, step = (_buys(people, moved) != at_low) & (moved > low), 2 * step
    return edges


def climb(problem: PriceProblem, start: Array, rounds: int = _MOST_ROUNDS) -> tuple[Array, float]:
    """Set each price in turn to its best, until none moves. Return the prices and their gain."""
    prices = np.clip(start, problem.low, problem.high)
    gain = problem.gain(prices)
    for _ in range(rounds):
        trial = prices.copy()
        for product in range(prices.size):
            trial[product] = best_single_price(problem.only(np.array([product]), trial))
        reached = problem.gain(trial)
        if reached <= gain:
            break
        prices, gain = trial, reached
    return prices, gain
