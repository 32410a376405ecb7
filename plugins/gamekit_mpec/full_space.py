"""The MPECs (13) and (11): SciPy's trust-constr on the design and all prices together."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import optimize

from gamekit.model import Array
from gamekit_mpec.ending import Clock, Ending
from gamekit_mpec.program import Program

if TYPE_CHECKING:
    from gamekit.games.design.problem import DesignProblem

_TOLERANCE = 1e-6  # as in the paper; the polish does the rest
_ROUNDS, _ITERATIONS = 5, 100


def optimise(
    problem: DesignProblem, design: Array, prices: Array, clock: Clock, raw: bool
) -> Ending:
    """Solve from any design and prices. With `raw`, the profit gradient takes the place of φ.

    Units chosen at the start may not suit where the optimiser gets to, so a run that stalls is
    resumed from a feasible design, in new units. It is then also kept within the design's limits,
    which is safer but takes several times the steps.
    """
    engineering, iterations = problem.engineering, 0
    for count in range(_ROUNDS):
        design = problem.revived((engineering.feasible(design) or problem.some_design).design)
        inset = 1e-2 * problem.natural_scale(engineering.at(design))
        inside = np.clip(design, engineering.low + inset, engineering.high - inset)
        design = inside if engineering.at(inside).defined else design
        if count and not raw and (settled := problem.settle(engineering.at(design), prices, 1e-3)):
            prices = settled.sales.prices
        program = Program(problem, design, prices, raw)
        if not program.start.size:
            return Ending(design, prices, True, 0)
        found = _trust_constr(program, clock, confined=count > 0)
        iterations += found.nit
        design, prices = program.unscale(found.x)
        if found.nit < _ITERATIONS and found.constr_violation <= _TOLERANCE:
            return Ending(design, prices, True, iterations)
    return Ending(design, prices, False, iterations)


def _trust_constr(program: Program, clock: Clock, confined: bool) -> Any:
    def enough(intermediate_result: Any) -> None:
        # SciPy's own test ignores the barrier, and so can stop far from a limit that binds.
        clock.poll()
        state = intermediate_result
        error = max(state.optimality, state.constr_violation, state.get("barrier_parameter", 0.0))
        if error <= _TOLERANCE:
            raise StopIteration

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # on factorisations
        return optimize.minimize(
            program.loss,
            program.start,
            jac=program.slope,
            hess=program.loss_hessian,
            method="trust-constr",
            bounds=optimize.Bounds(*program.limits, keep_feasible=confined),
            constraints=program.constraints,
            callback=enough,
            options={
                "maxiter": _ITERATIONS,
                "gtol": 0.0,
                "xtol": 1e-9,
                "barrier_tol": _TOLERANCE,
                "sparse_jacobian": True,
                "initial_barrier_parameter": 1e-3,
                "initial_barrier_tolerance": 1e-2,
            },
        )
