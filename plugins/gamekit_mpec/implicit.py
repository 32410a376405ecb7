"""Implicit programming, problem (10): SLSQP on the design, with the prices solved at each trial."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import optimize

from gamekit.model import Array
from gamekit_mpec.ending import Clock, Ending

if TYPE_CHECKING:
    from gamekit.games.design.engineering import Blueprint
    from gamekit.games.design.position import Position
    from gamekit.games.design.problem import DesignProblem

# The adjoint corrects profit for the error of the prices, which squares it; so they can be loose.
_PRICES = 1e-4
_ROUNDS, _ITERATIONS = 12, 12
_ENOUGH = 1e-6  # Newton's steps take over from a relative gain this small

_CROWDED = 4  # the shortcut pays where the market has this many times the firm's products
_FAITHFUL = 0.03  # and is taken only if it gets the gradient right to this relative error


def optimise(
    problem: DesignProblem, design: Array, prices: Array, clock: Clock, shortcut: bool
) -> Ending:
    """Solve from any design and prices. With `shortcut`, go most of the way in a smaller market."""
    engineering = problem.engineering
    plan = engineering.feasible(design) or problem.some_design
    plan = engineering.restore(problem.revived(plan.design)) or plan
    here = problem.settle(plan, prices, _PRICES)
    if here is None or not design.size:
        return Ending(plan.design, here.sales.prices if here else prices, here is not None, 0)
    saved = 0
    if shortcut and prices.size >= _CROWDED * problem.market.designed.size:
        here, saved = _against_fixed_rivals(problem, here, clock)
    here, converged, iterations = _climb(problem, here, clock)
    return Ending(here.plan.design, here.sales.prices, converged, saved + iterations)


def _against_fixed_rivals(
    problem: DesignProblem, here: Position, clock: Clock
) -> tuple[Position, int]:
    """Climb as if rivals kept their prices, provided that their reaction hardly matters here.

    Where it does matter, this would draw every start towards the same, possibly worse, optimum.
    """
    alone, own = problem.against(here.sales.prices), problem.market.designed
    start = alone.settle(here.plan, here.sales.prices[own], _PRICES)
    if start is None:
        return here, 0
    try:
        exact = here.anticipated(_PRICES)[0] / here.sales.stake
        rough = start.anticipated(_PRICES)[0] / start.sales.stake
    except np.linalg.LinAlgError:
        return here, 0
    reach = np.abs(here.plan.feature_slopes) @ problem.engineering.width
    if not np.abs(rough - exact) @ reach <= _FAITHFUL * np.abs(exact) @ reach:
        return here, 0
    end, _, iterations = _climb(alone, start, clock)
    after = problem.follow(here, end.plan, _PRICES)
    return (after if after and after.profit > here.profit else here), iterations


def _climb(problem: DesignProblem, here: Position, clock: Clock) -> tuple[Position, bool, int]:
    """Run SLSQP in short rounds, each in units that suit the products' sales at its outset."""
    engineering, iterations = problem.engineering, 0
    for _ in range(_ROUNDS):
        try:
            profit = _Profit(problem, here, clock)
        except np.linalg.LinAlgError:
            break
        origin, scale, before = here.plan.design, profit.scale, profit.value
        found = optimize.minimize(
            profit.loss,
            np.zeros(origin.size),
            jac=profit.slope,
            method="SLSQP",
            bounds=optimize.Bounds(
                (engineering.low - origin) / scale, (engineering.high - origin) / scale
            ),
            constraints=engineering.for_slsqp(origin, scale, here.plan),
            options={"ftol": _ENOUGH, "maxiter": _ITERATIONS},
        )
        iterations += found.nit
        plan = engineering.restore(engineering.moved(origin, found.x * scale), scale)
        improved = plan is not None and profit.visit(plan) and profit.value > before
        here = profit.latest if improved else here
        if found.success or not improved:
            return here, bool(found.success), iterations
    return here, False, iterations


class _Profit:
    """Minus the anticipated profit, as a function of ``(design − origin) / scale``.

    It is passed through arcsinh, which acts as a logarithm while profit grows by orders of
    magnitude, and still allows a loss.
    """

    def __init__(self, problem: DesignProblem, origin: Position, clock: Clock) -> None:
        self._problem, self._origin, self._clock = problem, origin, clock
        self.latest = self._accepted = origin
        self._by_feature, self.value = origin.anticipated(_PRICES)
        width = problem.engineering.width
        self.scale = width / np.sqrt(origin.leverage(self._by_feature, width))

    def _visit(self, scaled: Array) -> bool:
        design = self._origin.plan.design + scaled * self.scale
        return self.visit(self._problem.engineering.at(design))

    def visit(self, plan: Blueprint) -> bool:
        """Make `latest` and `value` those of `plan`. Return whether its prices could be solved."""
        self._clock.poll()
        if np.array_equal(plan.design, self.latest.plan.design):
            return True
        found = self._problem.follow(self._accepted, plan, _PRICES)
        if found is None:
            return False
        try:
            self._by_feature, self.value = found.anticipated(_PRICES)
        except np.linalg.LinAlgError:
            return False
        self.latest = found
        return True

    def loss(self, scaled: Array) -> float:
        if not self._visit(scaled):
            return 1e3  # beyond any value of arcsinh, so that the line search steps back
        return -float(np.arcsinh(self.value / self._origin.sales.stake))

    def slope(self, scaled: Array) -> Array:
        if not self._visit(scaled):
            return np.zeros(scaled.size)
        self._accepted = self.latest  # SLSQP asks for slopes only where it goes on from
        gradient = self._by_feature @ self.latest.plan.feature_slopes * self.scale
        return np.asarray(-gradient / np.hypot(self.value, self._origin.sales.stake))
