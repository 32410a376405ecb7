"""One start: a formulation, the polish, and the local check of where they end."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from gamekit.engine.checking import check_profile
from gamekit.engine.request import CheckRequest
from gamekit.engine.results import Check
from gamekit.model import Array, Layout
from gamekit.model.evaluation import payoffs
from gamekit_mpec import full_space, implicit
from gamekit_mpec.ending import Clock, Ending, OutOfTimeError
from gamekit_mpec.polish import polish

if TYPE_CHECKING:
    from gamekit.games.design.engineering import Blueprint
    from gamekit.games.design.position import Position
    from gamekit.games.design.problem import DesignProblem

_FORMULATIONS: dict[str, Callable[..., Ending]] = {
    "auto": partial(implicit.optimise, shortcut=True),
    "implicit": partial(implicit.optimise, shortcut=False),
    "phi": partial(full_space.optimise, raw=False),
    "gradient": partial(full_space.optimise, raw=True),
}
_RETRIES = 4
_REPAIRABLE = 0.05  # of a markup: prices further from stationary are not the polish's to mend


@attrs.frozen(eq=False)
class Run:
    """Where a start ended, whether the optimiser says that it `converged`, and the `check`."""

    point: Mapping[str, Any]
    profit: float
    converged: bool
    iterations: int
    check: Check


def run(
    game: Any,
    start: Mapping[str, Any],
    formulation: str,
    request: CheckRequest,
    tol: float,
    clock: Clock,
) -> Run | None:
    """Optimise from `start`, then from any deviation that the check finds. None if late."""
    problem: DesignProblem = game.design_problem()
    layout, local = Layout(game), attrs.evolve(request, level="local", deadline=math.inf)
    (design, prices), iterations = problem.read(start), 0
    for _ in range(_RETRIES):
        try:
            with np.errstate(all="ignore"):
                clock.poll()
                ending = _FORMULATIONS[formulation](problem, design, prices, clock)
                plan = problem.engineering.restore(ending.design)
                here, steps = _nearby_equilibrium(problem, plan, ending.prices), 0
                if here is not None:
                    here, steps = polish(problem, here, tol, clock)
        except OutOfTimeError:
            return None
        iterations += ending.iterations + steps
        if here is None:  # it is left as it is, for the check to say what is wrong
            point = problem.point(ending.design if plan is None else plan.design, ending.prices)
        else:
            point = problem.point(here.plan.design, here.sales.prices)
        x = layout.profile(point)
        check = check_profile(x, local)
        if check.deviation is None or here is None:
            break
        design, prices = problem.read(x.replace(check.deviation.player, check.deviation.decisions))
    profit = float(payoffs(x)[problem.market.number])
    return Run(point, profit, ending.converged, iterations, check)


def _nearby_equilibrium(
    problem: DesignProblem, plan: Blueprint | None, prices: Array
) -> Position | None:
    """The design with its prices solved exactly, if they are nearly stationary already."""
    if plan is None:
        return None
    market, sales = problem.market, problem.sales(plan, prices)
    moves = np.clip(prices - sales.residuals, market.low, market.high) - prices
    near = (np.abs(moves) <= _REPAIRABLE * sales.price_scale).all()
    return problem.settle(plan, prices) if near else None
