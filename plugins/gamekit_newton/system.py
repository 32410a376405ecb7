"""The equations that `newton` solves for a game: the players' conditions, and the user's."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from gamekit.calculus.smooth import Smooth, differentiate
from gamekit.conditions.stacked import Stacked, stack
from gamekit.engine.search import Search
from gamekit.engine.solver import Candidate
from gamekit.model import NASH, Array, IntArray, Profile
from gamekit.model.evaluation import constrains, constraints
from gamekit_newton import semismooth
from gamekit_newton.blocks import stages

_SMALL = 150  # below this many unknowns, dense algebra is faster than sparse


class System:
    """A game's equations, built once and solved from many starts.

    Users' equalities join the first-order conditions as further rows, and replace them where the
    game asks for none of Nash's conditions and they are enough to fix every decision.
    """

    def __init__(self, search: Search, iterations: int) -> None:
        self._search, self._layout, self._iterations = search, search.layout, iterations
        self._users = list(filter(constrains, search.conditions))
        self._extra_rows = self._equalities(search.first_point.vector).size
        nash = any(search.request.asks(type(each)) for each in NASH)
        self._first_order = nash or self._extra_rows < self._layout.free.sum()

    def _equalities(self, vector: Any) -> Any:
        x = Profile(self._layout, vector)
        return np.concatenate([[], *(constraints(each, "equalities", x) for each in self._users)])

    @cached_property
    def _extra(self) -> Smooth:
        layout, functions = self._layout, self._search.functions
        where = "equalities() of a condition"
        found = differentiate(
            self._equalities, functions.probes, where, low=layout.low, high=layout.high
        )
        functions.fallback = functions.fallback or found.untraceable
        return found

    @cached_property
    def _stacked(self) -> Stacked:
        return stack(self._search.functions)

    @cached_property
    def _stages(self) -> list[IntArray]:
        pattern = getattr(self._stacked.residual, "pattern", None)
        if pattern is None or self._extra_rows:
            return [np.arange(self._stacked.unknowns.size)]
        return stages(pattern())

    def solve(self, start: Profile) -> Candidate | None:
        """The point reached from `start`, with its discrete decisions held, or None."""
        if not self._first_order:
            return self._solve_equalities(start)
        stacked, size = self._stacked, self._layout.size
        z = np.r_[start.vector, np.zeros(stacked.low.size - size)]
        for stage in self._stages:
            found = self._run(self._stage_problem(z, stage), z[stacked.unknowns[stage]])
            if found is None:
                return None
            z[stacked.unknowns[stage]] = found
        details: dict[str, Any] = (
            {"shadow_prices": z[stacked.shared]} if stacked.shared.size else {}
        )
        own = zip(self._layout.names, stacked.own, strict=True)
        if prices := {name: z[places] for name, places in own if places.size}:
            details["own_shadow_prices"] = prices
        return Candidate(Profile(self._layout, z[:size]), details)

    def _run(self, problem: semismooth.Problem, y: Array) -> Array | None:
        search = self._search
        return semismooth.solve(problem, y, search.tol, self._iterations, search.deadline)

    def _scale(self, z: Array) -> Array:
        size = self._layout.size
        return np.concatenate([self._layout.scale(z[:size]), np.full(z.size - size, np.nan)])

    def _stage_problem(self, z: Array, stage: IntArray) -> semismooth.Problem:
        stacked, size = self._stacked, self._layout.size
        entries, whole = stacked.unknowns[stage], stage.size == stacked.unknowns.size

        def residual(y: Array) -> Array:
            point = _with(z, entries, y)
            values = stacked.residual(point)[stage]
            return np.r_[values, self._extra(point[:size])] if self._extra_rows else values

        def jacobian(y: Array) -> Any:
            point = _with(z, entries, y)
            if stacked.unknowns.size <= _SMALL or self._extra_rows:
                matrix = stacked.residual.dense_jacobian(point)[np.ix_(stage, stage)]
                if not self._extra_rows:
                    return matrix
                extra = self._extra.dense_jacobian(point[:size])
                return np.vstack([matrix, np.pad(extra, ((0, 0), (0, z.size - size)))[:, entries]])
            block = stacked.residual.jacobian(point)
            block = block if whole else sparse.csr_array(block[:, stage])[stage]
            return (
                block.toarray() if stage.size <= _SMALL or block.nnz > stage.size**2 / 4 else block
            )

        def scale(y: Array) -> Array:
            return np.asarray(self._scale(_with(z, entries, y))[entries])

        return semismooth.Problem(
            residual, jacobian, stacked.low[entries], stacked.high[entries], scale
        )

    def _solve_equalities(self, start: Profile) -> Candidate | None:
        layout, vector = self._layout, start.vector
        free = np.flatnonzero(layout.free)
        problem = semismooth.Problem(
            lambda y: self._extra(_with(vector, free, y)),
            lambda y: self._extra.dense_jacobian(_with(vector, free, y))[:, free],
            layout.low[free],
            layout.high[free],
            lambda y: layout.scale(_with(vector, free, y))[free],
            paired=False,
        )
        found = self._run(problem, vector[free])
        return None if found is None else Candidate(Profile(layout, _with(vector, free, found)))


def _with(vector: Array, entries: IntArray, values: Array) -> Array:
    changed = np.array(vector)
    changed[entries] = values
    return changed
