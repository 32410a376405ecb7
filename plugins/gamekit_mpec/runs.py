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
from gamekit_mpec import full_space, implicit
from gamekit_mpec.ending import Clock, Ending, OutOfTimeError
from gamekit_mpec.polish import polish

if TYPE_CHECKING:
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
    """Optimise from `start`, then from any better design that the check finds. None if late."""
    problem: DesignProblem = game.design_problem()
    layout, local = Layout(game), attrs.evolve(request, level="local", deadline=math.inf)
    (design, prices), iterations = problem.read(start), 0
    for _ in range(_RETRIES):
        try:
            with np.errstate(all="ignore"):
                clock.poll()
                ending = _FORMULATIONS[formulation](problem, design, prices, clock)
                design, prices, profit, steps = _finish(problem, ending, tol, clock)
        except OutOfTimeError:
            return None
        iterations += ending.iterations + steps
        point = problem.point(design, prices)
        x = layout.profile(point)
        check = check_profile(x, local)
        if check.deviation is None or set(check.deviation.decisions) == {"price"}:
            break
        design, prices = problem.read(x.replace(check.deviation.player, check.deviation.decisions))
    return Run(point, profit, ending.converged, iterations, check)


def _finish(
    problem: DesignProblem, ending: Ending, tol: float, clock: Clock
) -> tuple[Array, Array, float, int]:
    """Polish an ending whose prices are nearly stationary, and leave any other as it is."""
    market, plan = problem.market, problem.engineering.at(ending.design)
    if not plan.defined:
        return ending.design, ending.prices, -math.inf, 0
    sales = problem.sales(plan, ending.prices)
    moves = np.clip(sales.prices - sales.residuals, market.low, market.high) - sales.prices
    profit, here = sales.profit, None
    if (np.abs(moves) <= _REPAIRABLE * sales.price_scale).all():
        here = problem.settle(problem.engineering.feasible(ending.design), ending.prices)
    if here is None:
        return ending.design, ending.prices, profit, 0
    del sales
    here, steps = polish(problem, here, tol, clock)
    return here.plan.design, here.sales.prices, here.profit, steps
