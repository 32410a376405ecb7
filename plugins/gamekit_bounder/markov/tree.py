"""Branch and bound over boxes that together hold every Markov-perfect equilibrium."""

from __future__ import annotations

import time
from typing import Any, Protocol

import attrs
import numpy as np

from gamekit.engine.bound_search import BoundSearch
from gamekit.engine.outcome import Outcome
from gamekit.engine.results import Bounds
from gamekit.engine.solving import solve
from gamekit.model import Array, Profile
from gamekit_bounder.markov.traces import Traces
from gamekit_bounder.neighbourhoods import Narrow, Neighbourhoods

_SPLIT = 0.47  # off the middle, where symmetry puts equilibria
_MOST_NUMBERS = 2e7

#: Results move outward by this share of `tol`, so that they also hold an equilibrium that was
#: computed, or printed, a little inexactly.
_MARGIN = 1e-3


class Conditions(Protocol):
    """How one kind of game narrows a box, whose variables begin as those of `Traces`."""

    @property
    def neighbourhoods(self) -> Neighbourhoods: ...
    @property
    def narrow(self) -> Narrow: ...
    def first_box(self, box: Array) -> Array: ...
    def branch(self, box: Array) -> int | None: ...


@attrs.define(eq=False)
class _Leaf:
    """A `box`, and the outcome's `limits` on it. It is `final` once it cannot be split."""

    box: Array
    limits: Array
    narrowed: bool = False
    final: bool = False


class Tree:
    """The boxes left. They are valid at every moment, so the search may stop at any."""

    def __init__(
        self,
        conditions: Conditions,
        traces: Traces,
        outcome: Outcome,
        search: BoundSearch,
        n_jobs: int,
    ) -> None:
        self._conditions, self._traces, self._outcome = conditions, traces, outcome
        self._search, self._n_jobs = search, n_jobs
        parameters = search.parameters
        box = np.array([np.r_[search.low, parameters.low], np.r_[search.high, parameters.high]])
        box = conditions.first_box(box)
        self._leaves = [_Leaf(box, traces.outcome_range(box))] if (box[0] <= box[1]).all() else []
        self._widest = [each.limits.copy() for each in self._leaves]

    def grow(self) -> None:
        """Narrow and split the boxes that reach furthest beyond what is attained."""
        search, visits = self._search, 0
        self._attain(None)
        while not search.expired and (leaf := self._next()) is not None:
            search.progress("boxes", visits, visits + sum(not each.final for each in self._leaves))
            if leaf.narrowed:
                self._split(leaf)
            else:
                visits += 1
                self._visit(leaf, visits)
            if len(self._leaves) * leaf.box.size > _MOST_NUMBERS:
                search.note("The search stopped before its boxes could fill the memory.")
                return
        if search.expired:
            search.note("The time limit was reached.")

    def _next(self) -> _Leaf | None:
        waiting = [each for each in self._leaves if not each.final]
        if not waiting:
            return None
        least, most, slack = self._search.reached(self._outcome)
        lower, upper = np.array([each.limits for each in waiting]).transpose(1, 0, 2)
        beyond = np.maximum([least - lower, upper - most] - slack[:, None] / 2, 0)
        excess = np.nan_to_num(beyond, nan=np.inf, posinf=np.inf).sum(axis=(0, 2))
        if excess.max() > 0:
            return waiting[int(np.argmax(excess))]
        return next((each for each in waiting if not each.narrowed), None)

    def _visit(self, leaf: _Leaf, visits: int) -> None:
        search, conditions, box = self._search, self._conditions, leaf.box
        alive = (
            self._traces.restrict(box)
            and conditions.neighbourhoods.tighten(
                box, conditions.narrow, search.deadline, self._n_jobs, search.progress
            )
            and self._traces.restrict(box)
        )
        if not alive:
            self._leaves.remove(leaf)
            return
        self._limit(leaf)
        leaf.narrowed, leaf.final = True, conditions.branch(box) is None
        if leaf.final or visits.bit_count() <= 2:
            self._attain(box)

    def _known(self, box: Array, values: Array) -> bool:
        """Whether the box holds an attained equilibrium at these values of the parameters."""
        search = self._search
        low, high = self._widened(box[:, : search.layout.size])
        return any(
            np.array_equal(each.details.get("parameters", ()), values)
            and np.array_equal(np.clip(search.vector(each), low, high), search.vector(each))
            for each in search.attained
        )

    def _limit(self, leaf: _Leaf) -> None:
        lower, upper = self._traces.outcome_range(leaf.box)
        leaf.limits = np.array([np.fmax(leaf.limits[0], lower), np.fmin(leaf.limits[1], upper)])

    def _split(self, leaf: _Leaf) -> None:
        index = self._conditions.branch(leaf.box)
        halves = [_Leaf(leaf.box.copy(), leaf.limits) for _ in range(2)]
        low, high = leaf.box[:, index]
        halves[0].box[1, index] = halves[1].box[0, index] = low + _SPLIT * (high - low)
        self._leaves = [*(each for each in self._leaves if each is not leaf), *halves]

    def _attain(self, box: Array | None) -> None:
        """Solve from the centre of a box, or from the game's own start, and file what is found."""
        search, parameters = self._search, self._search.parameters
        size, start = search.layout.size, None
        ends = np.array([parameters.low, parameters.high])
        if box is not None:
            start, ends = dict(Profile(search.layout, box.mean(axis=0)[:size])), box[:, size:]
        for values in ends[: 2 if len(parameters) else 1, : len(parameters)]:
            if box is not None and self._known(box, values):
                continue
            seconds = min(max(search.deadline - time.monotonic(), 0.0) / 4, 10.0)
            game: Any = parameters.fill(values)[0]
            end = time.monotonic() + seconds
            result = solve(game, start=start, seed=search.seed, time_limit=seconds)
            if result.status == "stopped" and time.monotonic() < end:
                raise KeyboardInterrupt  # which `solve` had caught
            for found in result.equilibria:
                if len(parameters):
                    search.submit_at(search.vector(found), values)
                else:
                    search.submit(found)

    def _widened(self, limits: Array) -> Array:
        sizes = np.abs(np.where(np.isfinite(limits), limits, 0.0))
        return np.asarray(
            limits + np.array([[-1], [1]]) * sizes * min(_MARGIN * self._search.tol, 1e-7)
        )

    def conclude(self, *, interrupted: bool = False) -> Bounds:
        """The bounds that the boxes give."""
        search, outcome = self._search, self._outcome
        if not self._leaves:
            return search.none_exists(outcome)
        if interrupted and (len(self._leaves) == 1 or outcome.kind == "decision"):
            for leaf in self._leaves:
                self._limit(leaf)
        boxes = np.array([each.box[:, : search.layout.size] for each in self._leaves])
        limits = np.array([each.limits for each in self._leaves])
        low, high = self._widened(np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)]))
        low, high = np.maximum(low, search.low), np.minimum(high, search.high)
        lower, upper = self._widened(np.array([limits[:, 0].min(axis=0), limits[:, 1].max(axis=0)]))
        lower, upper = np.clip([lower, upper], *self._widest[0])
        if outcome.kind == "decision":
            lower, upper = (end[search.layout.indices(outcome.source)] for end in (low, high))
        return search.conclude(outcome, lower, upper, low, high)
