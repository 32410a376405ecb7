"""Finite limits that hold a best response, and the independent parts of a pricing problem."""

import attrs
import numpy as np

from gamekit.demand.best_prices.problem import LOWEST, Mask, PriceProblem
from gamekit.errors import UnboundedPayoffError
from gamekit.model import Array, IntArray


def bounded(problem: PriceProblem, products: IntArray) -> PriceProblem:
    """The problem within finite limits that lose nothing. `products` numbers them for messages."""
    people = problem.customers
    present = (people.quality > -np.inf) & (people.weights > 0)
    rising = present & (people.sensitivity < 0)
    high = _nobody_buys_above(problem, present, products)
    # Raising every margin to the least that a customer can otherwise bring in loses nothing,
    # provided that the rise attracts nobody.
    ends = high
    if rising.any():
        attracts = np.where(rising, people.thresholds(), np.inf).min(axis=1)
        ends = np.minimum(high, attracts - 1e-6 * (np.abs(np.nan_to_num(attracts)) + 1))
    least = min(problem.fallback.min(), (problem.slopes * ends - problem.costs).min())
    low = np.clip((least + problem.costs) / problem.slopes, problem.low, high)
    return problem.within(np.maximum(low, -1e150), high)


def _nobody_buys_above(problem: PriceProblem, present: Mask, products: IntArray) -> Array:
    """Each upper limit, lowered to a price that turns every customer away."""
    people, limited = problem.customers, np.isfinite(problem.high)
    if limited.any() and not limited.all():
        # A product with an upper limit always offers at least its utility there.
        assured = people.utilities(problem.high[limited, None], limited)
        assured = np.where(people.sensitivity[limited] >= 0, assured, -np.inf).max(axis=0)
        raised = np.maximum(people.floor, assured)
        people = attrs.evolve(people, floor=np.where(limited[:, None], people.floor, raised))
    last = people.thresholds()
    if (people.sensitivity <= 0).any():
        stays = (people.sensitivity < 0) | (people.quality >= people.floor)
        last = np.where(people.sensitivity > 0, last, np.where(stays, np.inf, -np.inf))
    if people.budgets is None:
        last = np.where((people.floor == LOWEST) & present, np.inf, last)
    top = np.where(present, last, -np.inf).max(axis=1)
    endless = (top == np.inf) & ~limited
    if endless.any():
        raise UnboundedPayoffError(
            f"A simulated customer buys product {products[np.argmax(endless)]} at any price, so "
            "its seller's profit has no limit. The customer's price_sensitivity is not positive, "
            "or it has no outside option. Give an upper limit in price_bounds, or mend the draws."
        )
    top = np.maximum(top, problem.costs / problem.slopes)
    high: Array = np.clip(top, problem.low, problem.high)
    step = 1e-9 * np.where(high == 0, 1.0, np.abs(high))
    while True:
        buys = present & (people.utilities(high[:, None]) >= people.floor)
        pending = buys.any(axis=1) & (high < problem.high)
        if not pending.any():
            return high
        high, step = np.minimum(high + pending * step, problem.high), 4 * step


def independent_parts(problem: PriceProblem) -> list[IntArray]:
    """Groups of products such that no customer hesitates between two groups."""
    size = problem.low.size
    if size == 1:
        return [np.arange(1)]
    possible, _ = problem.customers.open_choices(problem.low[:, None], problem.high[:, None])
    labels = np.arange(size)
    for product in range(size):
        linked = labels[(possible & possible[product]).any(axis=1)]
        labels[np.isin(labels, linked)] = labels[product]
    return [np.flatnonzero(labels == label) for label in np.unique(labels)]
