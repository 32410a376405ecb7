"""A best response as the mixed-integer program (7)-(12) of Bortolomiol, Lurkin and Bierlaire."""

import math
from typing import Any

import numpy as np
from pyscipopt import quicksum

from gamekit.demand.best_prices.methods import exactly
from gamekit.demand.best_prices.problem import PriceProblem
from gamekit.model import Array
from gamekit_column_generation.scip import optimise, quiet_model

_TOLERANCE = 1e-4  # of a price's range: well beyond SCIP's feasibility tolerance


def by_milp(problem: PriceProblem, start: Array, deadline: float = math.inf) -> Array | None:
    """The program's prices, moved to the side of each threshold on which the sale is made."""
    solved = solve_program(problem, deadline)
    if solved is None:
        return None
    prices, reach = solved[0], _TOLERANCE * (problem.high - problem.low)
    near = problem.within(
        np.maximum(prices - reach, problem.low), np.minimum(prices + reach, problem.high)
    )
    return exactly(near, prices, deadline) if near.fallback.size else prices


def solve_program(problem: PriceProblem, deadline: float = math.inf) -> tuple[Array, float] | None:
    """The optimal prices and gain, with ties in the seller's favour; None if SCIP did not finish.

    Prices are scaled to the unit cube, and the objective to about one unit a sale.
    """
    people, low, width = problem.customers, problem.low, problem.high - problem.low
    possible, may_leave = people.open_choices(low[:, None], problem.high[:, None])
    least, rise = problem.slopes * low - problem.costs, problem.slopes * width
    model = quiet_model()
    prices = [model.addVar(ub=1.0) for _ in low]

    undecided = possible.sum(axis=0) + may_leave > 1
    captive = possible * people.weights * ~undecided  # (31)
    terms = [
        float(sold.sum()) * (least[j] + rise[j] * prices[j]) - float(sold @ problem.fallback)
        for j, sold in enumerate(captive)
    ]
    at_low, fall = people.utilities(low[:, None]), people.sensitivity * width[:, None]
    for row in np.flatnonzero(undecided):
        products = np.flatnonzero(possible[:, row])
        options = [(at_low[j, row], fall[j, row], prices[j]) for j in products]
        leaving = [(people.floor[0, row], 0.0, 0.0)] if may_leave[row] else []
        sales = _choose(model, options + leaving)
        for j, (buys, dearest) in zip(products, sales, strict=False):
            paid = model.addVar(ub=dearest)  # the product of price and choice in (7)
            model.addCons(paid <= prices[j])
            model.addCons(paid <= dearest * buys)
            earned = (least[j] - problem.fallback[row]) * buys + rise[j] * paid
            terms.append(people.weights[row] * earned)
    scale = float(people.weights.mean() * (np.abs(least) + rise).max()) or 1.0
    model.setObjective(quicksum(terms) / scale, "maximize")
    if optimise(model, deadline) != "optimal" or not model.getNSols():
        return None
    found = low + width * np.array([model.getVal(each) for each in prices])
    return np.clip(found, low, problem.high), scale * model.getObjVal()


def _choose(model: Any, options: list[tuple[float, float, Any]]) -> list[tuple[Any, float]]:
    """Add one customer's choice among utilities ``start − fall × price``.

    Return, for each option, its binary variable and the highest price at which it can be taken.
    """
    worst = [start - max(fall, 0.0) for start, fall, _ in options]
    best = [start - min(fall, 0.0) for start, fall, _ in options]
    assured, span = max(worst), max(abs(fall) for _, fall, _ in options) or 1.0
    highest = model.addVar(ub=(max(best) - assured) / span)
    sales = []
    for number, (start, fall, price) in enumerate(options):
        utility, takes = (
            (start - assured - fall * price) / span,
            model.addVar(vtype="B"),
        )  # (8), (12)
        others = max(each for other, each in enumerate(best) if other != number)
        model.addCons(highest >= utility)  # (9)
        model.addCons(
            highest <= utility + max(others - worst[number], 0.0) / span * (1 - takes)
        )  # (10)
        sales.append((takes, min(1.0, max(start - assured, 0.0) / fall) if fall > 0 else 1.0))
    model.addCons(quicksum(takes for takes, _ in sales) == 1)  # (11)
    return sales
