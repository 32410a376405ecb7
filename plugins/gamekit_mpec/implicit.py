"""Implicit programming, problem (10): SLSQP on the design, with the prices solved at each trial."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import optimize

from gamekit.model import Array
from gamekit_mpec.ending import Clock, Ending

if TYPE_CHECKING:
    from gamekit.games.design.position import Position
    from gamekit.games.design.problem import DesignProblem

# The adjoint corrects profit for the error of the prices, which squares it; so they can be loose.
_PRICES = 1e-6
_ROUNDS, _ITERATIONS = 12, 12
_ENOUGH = 1e-7  # Newton's steps take over from a relative gain this small


def optimise(problem: DesignProblem, design: Array, prices: Array, clock: Clock) -> Ending:
    """Run SLSQP in short rounds, each in units that suit the products' sales at its outset."""
    engineering = problem.engineering
    plan = engineering.feasible(design) or problem.some_design
    plan = engineering.restore(problem.revived(plan.design)) or plan
    here, iterations = problem.settle(plan, prices, _PRICES), 0
    if here is None:
        return Ending(plan.design, prices, False, 0)
    converged = not design.size
    for _ in range(_ROUNDS * (not converged)):
        try:
            profit = _Profit(problem, here, clock)
        except np.linalg.LinAlgError:
            break
        origin, scale = here.plan.design, profit.scale
        found = optimize.minimize(
            profit.loss,
            np.zeros(design.size),
            jac=profit.slope,
            method="SLSQP",
            bounds=optimize.Bounds(
                (engineering.low - origin) / scale, (engineering.high - origin) / scale
            ),
            constraints=engineering.for_slsqp(origin, scale, here.plan),
            options={"ftol": _ENOUGH, "maxiter": _ITERATIONS},
        )
        iterations += found.nit
        plan_after = engineering.restore(engineering.moved(origin, found.x * scale), scale)
        after = problem.follow(profit.latest, plan_after, _PRICES)
        converged = found.success
        if after is None or after.profit < here.profit:
            break
        here = after
        if converged:
            break
    return Ending(here.plan.design, here.sales.prices, converged, iterations)


class _Profit:
    """Minus the anticipated profit, as a function of ``(design − origin) / scale``.

    It is passed through arcsinh, which acts as a logarithm while profit grows by orders of
    magnitude, and still allows a loss.
    """

    def __init__(self, problem: DesignProblem, origin: Position, clock: Clock) -> None:
        self._problem, self._origin, self._clock = problem, origin, clock
        self.latest = self._accepted = origin
        self._by_feature, self._profit = origin.anticipated(_PRICES)
        width = problem.engineering.width
        self.scale = width / np.sqrt(origin.leverage(self._by_feature, width))

    def _visit(self, scaled: Array) -> bool:
        self._clock.poll()
        plan = self._problem.engineering.at(self._origin.plan.design + scaled * self.scale)
        if np.array_equal(plan.design, self.latest.plan.design):
            return True
        found = self._problem.follow(self._accepted, plan, _PRICES)
        if found is None:
            return False
        try:
            self._by_feature, self._profit = found.anticipated(_PRICES)
        except np.linalg.LinAlgError:
            return False
        self.latest = found
        return True

    def loss(self, scaled: Array) -> float:
        if not self._visit(scaled):
            return 1e3  # beyond any value of arcsinh, so that the line search steps back
        return -float(np.arcsinh(self._profit / self._origin.sales.stake))

    def slope(self, scaled: Array) -> Array:
        if not self._visit(scaled):
            return np.zeros(scaled.size)
        self._accepted = self.latest  # SLSQP asks for slopes only where it goes on from
        gradient = self._by_feature @ self.latest.plan.feature_slopes * self.scale
        return np.asarray(-gradient / np.hypot(self._profit, self._origin.sales.stake))
