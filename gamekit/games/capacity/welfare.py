"""The planner's problem, equation (12) of Grimm et al."""

import warnings

import attrs
import numpy as np

from gamekit.errors import GamekitError, ModelError
from gamekit.games.capacity.market import Market
from gamekit.model import Array


@attrs.frozen(eq=False)
class WelfareOptimum:
    """The most welfare that any capacities and outputs give, named as the game's outcomes are."""

    welfare: float
    capacity: Array
    quantity: Array
    price: Array
    capacity_price: Array


def planned_capacity(market: Market) -> Array:
    """The capacities that maximise welfare.

    Each node's price is interpolated between knots, which makes this a quadratic program. Knots
    are added around the solution until the interpolation is exact there.
    """
    size = float(market.room.max())
    if size <= 0:
        return np.zeros(len(market.nodes))
    knots = [
        np.union1d(np.linspace(0, size, 2 if each.linear else 33), np.clip(each.knots, 0, size))
        for each in market.curves
    ]
    for _ in range(6):
        capacity = _solve(market, knots, size)
        settled = True
        for node, total in enumerate(capacity @ market.members):
            price, known = market.curves[node].price, knots[node]
            at = int(np.clip(np.searchsorted(known, total), 1, len(known) - 1))
            low, high = known[max(at - 2, 0)], known[min(at + 1, len(known) - 1)]
            finer = np.linspace(low, high, 49)
            error = np.abs(np.interp(finer, known, price(known)) - price(finer)).max()
            if error > 1e-9 * market.worth:
                knots[node], settled = (
                    np.union1d(known[(known < low) | (known > high)], finer),
                    False,
                )
        if settled:
            break
    return capacity


def planned_output(room: Array, capacity: Array) -> Array:
    """``[scenario, firm]``: the cheapest firms produce first, until price falls to cost."""
    order = np.argsort(-room, axis=1, kind="stable")
    sizes = capacity[order]
    wanted = np.take_along_axis(room, order, axis=1) - (np.cumsum(sizes, axis=1) - sizes)
    return np.take_along_axis(np.clip(wanted, 0, sizes), np.argsort(order, axis=1), axis=1)


def _solve(market: Market, knots: list[Array], size: float) -> Array:
    import cvxpy as cp

    room, stakes = market.room / size, market.stakes / market.stakes.sum()
    money = size * market.stakes.sum()
    capacity = cp.Variable(room.shape[1], nonneg=True)
    output = cp.Variable(room.shape, nonneg=True)
    surplus = cp.sum(cp.multiply(room, output), axis=1) - cp.square(cp.sum(output, axis=1)) / 2
    welfare = stakes @ surplus
    limits = [output <= np.ones((len(room), 1)) @ cp.reshape(capacity, (1, -1), order="C")]
    for curve, known, members in zip(market.curves, knots, market.members.T, strict=True):
        prices, widths = curve.price(known) / money, np.diff(known) / size
        if (np.diff(prices) < -1e-12 * prices[1:]).any():
            raise ModelError("The welfare optimum needs prices of capacity that never fall.")
        # A unit of capacity earns at most 1 here, so dearer stretches stay empty.
        kept = max(int((prices[:-1] <= 1).sum()), 1)
        rises = np.maximum(np.diff(prices), 0)[:kept] / widths[:kept]
        booked = cp.Variable(kept, nonneg=True)
        welfare -= prices[:kept] @ booked + rises @ cp.square(booked) / 2
        limits += [booked <= widths[:kept], members @ capacity == cp.sum(booked)]
    problem = cp.Problem(cp.Maximize(welfare), limits)
    for accuracy in (1e-12, 1e-10, 1e-8):
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            problem.solve(
                cp.CLARABEL, tol_gap_abs=accuracy, tol_gap_rel=accuracy, tol_feas=accuracy
            )
        if problem.status == cp.OPTIMAL:
            return np.asarray(size * np.maximum(capacity.value, 0.0))
    raise GamekitError(f"Clarabel did not solve the planner's problem: {problem.status}.")
