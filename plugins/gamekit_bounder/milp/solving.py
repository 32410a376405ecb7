"""The least value of a form over a problem: on SCIP, or by its LP solver with a certificate."""

from __future__ import annotations

import ctypes
import math
import threading
import time
from collections.abc import Collection
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import LP, SCIP_LPPARAM, SCIP_PARAMSETTING, SCIP_STAGE, Model, quicksum, scip
from scipy.sparse import csr_array

from gamekit.calculus.graph import OutOfTime
from gamekit.calculus.intervals import EPS
from gamekit.model import Array
from gamekit_bounder.milp.problem import Empty, Form, Problem

# SCIP's rows are loosened by ten times its feasibility tolerance, so that an equilibrium meets
# them with room to spare. Its dual bound moves out by as much, and by its tolerance on reduced
# costs for each row and column.
_ROOM, _DUAL_TOLERANCE = 1e-5, 1e-7

# The longest that one linear program runs, as it cannot be interrupted; and the wait for SCIP.
_LP_SECONDS, _PATIENCE = 1.5, 1.0

# The trees are small, so strong branching and conflict analysis cost more than they save.
_SETTINGS = {
    "branching/pscost/priority": 100_000,
    "conflict/enable": False,
    "misc/usesymmetry": 0,
    "misc/catchctrlc": False,
}
_NO_REDUCTIONS = {"propagating/maxrounds": 0, "propagating/maxroundsroot": 0}

_LIMITED = ("optimal", "gaplimit", "timelimit", "nodelimit", "totalnodelimit", "stallnodelimit")


class Answer(NamedTuple):
    """A lower limit on the objective, and the columns at the best solution if there is one."""

    bound: float
    columns: Array | None = None


def _costs(problem: Problem, form: Form) -> tuple[Array, float]:
    """A form's weights with the largest of size 1, and what they were divided by."""
    costs = np.zeros(problem.width)
    costs[list(form.terms)] = list(form.terms.values())
    scale = float(np.abs(costs).max(initial=0.0)) or 1.0
    return costs / scale, scale


def _unscaled(form: Form, scale: float, bound: float) -> float:
    rounding = 8 * EPS * (form.size + abs(scale * bound))
    return form.constant + scale * bound - form.error - rounding


class Linear:
    """A problem with no column held to whole numbers.

    The solver only suggests multipliers. Bounds, and emptiness, are proved from them here, so
    they owe nothing to its tolerances.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, rows = problem, problem.rows
        starts = np.cumsum([0, *(len(each.columns) for each in rows)])
        columns = np.array([k for each in rows for k in each.columns], dtype=np.intp)
        weights = np.array([weight for each in rows for weight in each.weights])
        matrix = csr_array((weights, columns, starts), shape=(len(rows), problem.width))
        self._transposed, self._sizes = matrix.T.tocsr(), abs(matrix).sum(axis=1)
        self._sides = np.array([(each.low, each.high) for each in rows]).reshape(-1, 2).T
        self._costs = np.zeros(problem.width)
        self._lp = lp = LP()
        lp.setIntParam(SCIP_LPPARAM.TIMING, 2)  # by the wall clock
        lp.setIntParam(SCIP_LPPARAM.SCALING, 0)  # rows and columns are scaled already
        if rows:
            lp.addCols([[] for _ in self._costs], ubs=[1.0] * problem.width)
            sides = np.clip(
                self._sides + np.array([[-1e-9], [1e-9]]), -lp.infinity(), lp.infinity()
            )
            entries = [list(zip(each.columns, each.weights, strict=True)) for each in rows]
            lp.addRows(entries, *sides.tolist())

    def _proved(self, costs: Array, duals: Any) -> float:
        """The least of ``costs × columns`` that any multipliers on the rows imply."""
        duals = np.nan_to_num(np.array(duals), posinf=0.0, neginf=0.0)
        sides = np.where(duals > 0, *self._sides)
        duals, sides = (np.where(np.isfinite(sides), each, 0.0) for each in (duals, sides))
        bound = duals @ sides + np.minimum(costs - self._transposed @ duals, 0).sum()
        size = np.abs(duals) @ (np.abs(sides) + self._sizes) + np.abs(costs).sum()
        return float(bound - EPS * (duals.size + costs.size + 8) * size)

    def least(self, form: Form, deadline: float) -> Answer:
        """Minimise a form, starting from the last solution.

        Raises:
            Empty: The problem has no solution.
        """
        lp, (costs, scale) = self._lp, _costs(self._problem, form)
        if not self._problem.rows:
            return Answer(form.limits[0], np.where(costs < 0, 1.0, 0.0))
        for column in np.flatnonzero(costs != self._costs).tolist():
            lp.chgObj(column, costs[column])
        self._costs = costs
        seconds = min(max(deadline - time.monotonic(), 1e-3), _LP_SECONDS)
        lp.setRealParam(SCIP_LPPARAM.LPTILIM, seconds)
        try:
            lp.solve(dual=False)
            if not lp.isOptimal():
                lp.solve(dual=True)
            solved = lp.isOptimal()
            duals = lp.getDual() if solved else lp.getDualRay()
        except Exception:  # PySCIPOpt raises nothing narrower for numerical trouble
            return Answer(-math.inf)
        if solved:
            bound = _unscaled(form, scale, self._proved(costs, duals))
            return Answer(bound, np.array(lp.getPrimal()))
        if duals is not None and self._proved(0 * costs, duals) > 0:
            raise Empty
        return Answer(-math.inf)


class Mixed(NamedTuple):
    """A problem for SCIP.

    Attributes:
        nodes: The most nodes of branch and bound for one objective.
    """

    problem: Problem
    nodes: int

    def least(self, form: Form, binaries: Collection[int], gap: float, deadline: float) -> Answer:
        """Minimise a form to within `gap`, with only these columns held to 0 or 1.

        At any limit the answer is the dual bound.

        Raises:
            Empty: Two solves found no solution, the second with SCIP's reductions off.
        """
        costs, scale = _costs(self.problem, form)
        for careful in (False, True):
            model, columns = self._model(costs, binaries, deadline, careful=careful)
            model.setParams(
                {"limits/absgap": gap / scale, "limits/nodes": self.nodes * (1 + 9 * careful)}
            )
            status = _optimize(model, deadline)
            if status in _LIMITED:
                margin = _ROOM + _DUAL_TOLERANCE * (self.problem.width + len(self.problem.rows))
                bound = model.getDualbound()
                bound = bound - margin if abs(bound) <= self.problem.width else -math.inf
                best = model.getBestSol() if model.getNSols() else None
                point = None if best is None else np.array([best[each] for each in columns])
                return Answer(_unscaled(form, scale, bound), point)
            if status not in ("infeasible", "inforunbd"):  # the cube is bounded
                return Answer(-math.inf)
        raise Empty

    def _model(
        self, costs: Array, binaries: Collection[int], deadline: float, *, careful: bool
    ) -> tuple[Any, list[Any]]:
        model = Model()
        model.hideOutput()
        model.setSeparating(SCIP_PARAMSETTING.OFF)
        model.setHeuristics(SCIP_PARAMSETTING.OFF)
        model.setPresolve(SCIP_PARAMSETTING.OFF if careful else SCIP_PARAMSETTING.FAST)
        model.setParams(_SETTINGS | (_NO_REDUCTIONS if careful else {}))
        columns = [
            model.addVar(vtype="B" if column in binaries else "C", lb=0.0, ub=1.0, obj=cost)
            for column, cost in enumerate(costs.tolist())
        ]
        for row in self.problem.rows:
            if time.monotonic() > deadline:
                raise OutOfTime
            total = quicksum(w * columns[k] for k, w in zip(row.columns, row.weights, strict=True))
            room = 0.0 if row.exact else _ROOM
            low, high = max(row.low - room, -1e20), min(row.high + room, 1e20)
            model.addCons(float(low) <= (total <= float(high)))  # a NumPy number would not defer
        return model, columns


def _optimize(model: Any, deadline: float) -> str:
    """Solve in a thread, so that this one stays free to hear Ctrl-C and to keep the deadline."""
    status, finished = ["error"], threading.Event()

    def work() -> None:
        try:
            model.optimizeNogil()
            status[0] = model.getStatus()
        except Exception:  # numerical trouble: nothing is learnt
            pass
        finally:
            finished.set()

    model.setParam("limits/time", min(max(deadline - time.monotonic(), 0.0), 1e9))
    try:
        threading.Thread(target=work, daemon=True).start()
        while not finished.wait(0.1):
            if time.monotonic() > deadline + _PATIENCE:
                raise OutOfTime
    except BaseException:
        model.setParam("limits/time", 0.0)
        if not finished.wait(0.3 * _PATIENCE):
            _interrupt_lp(model)
            finished.wait(0.7 * _PATIENCE)
        raise
    return status[0]


def _interrupt_lp(model: Any) -> None:
    """Stop a linear program, which keeps the time limit that it began with and may run for minutes.

    PySCIPOpt does not wrap SCIP's function for this. Where it cannot be found, the program runs on.
    """
    with suppress(OSError, AttributeError):
        interrupt = ctypes.CDLL(scip.__file__).SCIPinterruptLP
        unwrap = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
        address = unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(model.to_ptr(False), b"scip")
        if model.getStage() == SCIP_STAGE.SOLVING:
            interrupt(ctypes.c_void_p(address), 1)
