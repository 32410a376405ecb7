"""The active-set polish: Newton's steps on the design, with exact second derivatives.

An interior-point method stops short of the limits that bind, and a quasi-Newton one neglects small
products. Each step here solves a quadratic program, which finds the active set and lands on it.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from gamekit_mpec.ending import Clock

if TYPE_CHECKING:
    from gamekit.games.design.newton_step import Step
    from gamekit.games.design.position import Position
    from gamekit.games.design.problem import DesignProblem

_STEPS = 60
_NOISE = 1e-11  # of the profit: what the error of the prices can add or take


def polish(
    problem: DesignProblem, here: Position, tol: float, clock: Clock
) -> tuple[Position, int]:
    """Step until the design moves by less than `tol`, or no longer gains. Count the steps."""
    idle = 0
    for count in range(_STEPS if here.plan.design.size else 0):
        clock.poll()
        try:
            step = problem.steps(here)[0]
            slight = step.gain <= _NOISE * here.sales.stake
            after = None if slight and step.distance <= tol else _advance(problem, here, step)
        except np.linalg.LinAlgError:
            after = None
        if after is None:
            return here, count
        idle = idle + 1 if slight else 0
        here = after
        # Convergence is quadratic, so the step after a short one would be below `tol`.
        if (slight and step.distance**2 <= tol and not step.on_edge) or idle > 8:
            return here, count + 1
    return here, _STEPS if here.plan.design.size else 0


def _advance(problem: DesignProblem, here: Position, step: Step) -> Position | None:
    """Search along the step: longer where profit is convex, shorter where it does not rise."""
    floor = here.profit - _NOISE * here.sales.stake
    lengths = 0.3 ** np.arange(12)
    for length, trial in zip(
        lengths, problem.along(here, step, step.direction, lengths), strict=True
    ):
        if trial is not None and trial.profit < floor and step.on_edge and length == 1:
            # A curved ridge: the step left it by a little, and the next one returns to it.
            back = problem.steps(trial)[0]
            trial = next(problem.along(trial, back, back.direction, [1.0]))
        if trial is None or trial.profit < floor + 1e-4 * length * step.gain:
            ridge = problem.crease(here, step) if length == 1 else None
            if ridge is not None:
                trial = next(problem.along(here, step, step.direction, [ridge]))
                if trial is not None and trial.profit >= floor:
                    return trial
            continue
        if length == 1 and trial.profit - here.profit > 1.2 * step.gain + _NOISE * here.sales.stake:
            for further in problem.along(here, step, step.direction, 2.0 ** np.arange(1, 8)):
                if further is None or further.profit <= trial.profit:
                    break
                trial = further
        return trial
    return None
