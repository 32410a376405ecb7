"""The prices at which the global search looks at a firm's payoff."""

import numpy as np

from gamekit.demand.budget_logit import BudgetLogit
from gamekit.games.pricing.logit_market import LogitMarket
from gamekit.games.pricing.residual import Residual
from gamekit.model import Array

_RATIO = 1.5  # between neighbouring markups on the coarsest grid
_MOST = 400
_LEFT = np.array([0.9, 0.6, 0.2, 0.02, 1e-4, 1e-12, 0.0])  # of the way from a budget down to cost


def trial_prices(market: LogitMarket, problem: Residual, spare: int) -> Array:
    """Rising prices for each product, ``[level, product]``, from below any peak to beyond all.

    Up to `spare` levels cost next to nothing.
    """
    floor = np.minimum(np.maximum(problem.outlay / problem.keep, problem.low), problem.high)
    grid = floor + _markups(market, problem, floor, min(spare, _MOST))[:, None]
    extra = []
    if problem.worst_loss > 0:
        # It can pay to sell below cost, to draw buyers from a sale that loses more.
        depth = np.minimum(problem.worst_loss / problem.keep, floor - problem.low)
        extra.append(floor - depth * np.linspace(1, 0, max(len(grid) // 2, 8))[:, None] ** 2)
    if isinstance(market.demand, BudgetLogit):
        extra.append(_under_budgets(market.demand, floor, max(len(grid) // 4, 6)))
    if extra:
        grid = np.sort(np.concatenate([grid[:1], grid, *extra]), axis=0)
    grid[0] = np.where(np.isfinite(problem.low), problem.low, grid[0])
    grid[-1] = np.where(np.isfinite(problem.high), problem.high, grid[-1])
    return np.asarray(np.minimum(np.maximum(grid, problem.low), problem.high))


def _markups(market: LogitMarket, problem: Residual, floor: Array, spare: int) -> Array:
    """Zero, then even steps in logs over every markup that some type supports."""
    least, most = market.markup_range
    if market.sellers.stakes is not None:
        most *= 2 * max(np.abs(market.sellers.stakes).max(), 1.0)
    if not market.falling:
        most = max(most, np.where(np.isfinite(problem.high), problem.high - floor, 0.0).max())
    most = min(most, max((problem.high - floor).max(), 0.0)) or most
    least = min(least, most / 8)
    count = max(int(np.log(most / least) / np.log(_RATIO)) + 2, spare, 8)
    markups = least * (most / least) ** (np.arange(-1, count) / (count - 1))
    markups[0] = 0.0
    return np.asarray(markups)


def _under_budgets(demand: BudgetLogit, floor: Array, count: int) -> Array:
    """Prices that close in on the `count` budgets with most money behind them.

    A type's peak lies between cost and its budget, and can be as near to either as it likes.
    """
    budgets = demand._budgets[:, 0]
    money = demand._table.weights * np.maximum(budgets - floor.min(), 0.0)
    budgets = budgets[np.argsort(-money)[:count], None, None]
    return np.asarray(budgets - _LEFT[:, None] * np.abs(budgets - floor)).reshape(-1, floor.size)
