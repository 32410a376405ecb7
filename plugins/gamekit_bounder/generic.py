"""Bounds and complete lists for any game: by its structure if it has one, then by tracing."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from gamekit.calculus.graph import OutOfTime
from gamekit.engine.bound_search import BoundSearch
from gamekit.engine.outcome import Outcome
from gamekit.engine.results import Bounds
from gamekit.engine.search import Search
from gamekit.engine.solver import Candidate
from gamekit.engine.uncertain import Parameters
from gamekit.errors import InputError, UntraceableError
from gamekit.model import Game, Point, offered
from gamekit_bounder.boxes import Boxes
from gamekit_bounder.goals import Everything, Extremes, Goal
from gamekit_bounder.preparation import Preparation
from gamekit_bounder.structured import StructuredNarrower, offers_narrowing, other_solver
from gamekit_bounder.tree import Tree, UnlimitedError, unlimited

if TYPE_CHECKING:
    from gamekit_bounder.solver import Bounder

# Processor seconds for `solve` without a time limit: to list everything, and to find a few.
_SECONDS_FOR_ALL, _SECONDS_FOR_SOME = 60.0, 5.0

# A box that a game's own narrowing leaves relatively wider than this has not closed.
_WIDE = 1e-3

# In up to this many decisions, many cheap traced boxes beat a game's own narrowing of each.
_FEW = 2
_SECONDS_BEFORE_TRACING = 1.0


def declines(game: Game, search: Search) -> str | None:
    """Why the generic method does not apply, if it does not."""
    if offered(game, "own_check"):
        return "it defines deviations in its own way, so its payoffs do not give its conditions"
    layout = search.layout
    if isinstance(search, BoundSearch) or layout.discrete or offers_narrowing(layout):
        return None
    return None if search.functions.traces is not None else search.functions.fallback


class _Work:
    """The trees of one request. `tree` is the latest, and is valid whenever work stops."""

    def __init__(self, prepared: Preparation, goal: Goal) -> None:
        self.prepared, self.goal = prepared, goal
        self.tree: Tree | None = None

    def branch(self, fine: float, seconds: float = np.inf) -> None:
        prepared = self.prepared
        if not prepared.structured:
            self.traced().run(seconds)
            return
        narrower = prepared.own(fine)
        root = narrower.root(prepared.box, prepared.elements)
        self.tree = own = Tree(narrower, self.goal, prepared.search, root, prepared.limits)
        own.start(seek=False)
        if len(own.boxes) and not (prepared.small and own.boxes.need.max() > _WIDE):
            own.seek()
        several = prepared.search.layout.free.sum() > _FEW
        if several and not own.done:
            own.run(min(seconds, _SECONDS_BEFORE_TRACING) if prepared.small else seconds)
        if own.done or prepared.search.expired or (several and not prepared.small):
            return
        try:
            tree = self.traced(narrower if several else None) if prepared.small else own
        except UntraceableError:
            tree = own
        tree.run(seconds)

    def traced(self, own: StructuredNarrower | None = None, *, start: bool = True) -> Tree:
        """Go on from what is known so far, with the traced conditions."""
        prepared, earlier = self.prepared, self.tree
        if prepared.huge:
            endless = np.isinf(prepared.box).any(axis=0)
            raise unlimited(prepared.search, int(endless.argmax())) if endless.any() else OutOfTime
        box = prepared.box if earlier is None else earlier.hull
        narrower = prepared.traced(box)
        if own is not None:
            narrower.join(own)
        root = narrower.root(narrower.system.box(*box))
        if earlier is not None:
            root.lower[0], root.upper[0] = earlier.boxes.lower.min(0), earlier.boxes.upper.max(0)
        self.tree = Tree(narrower, self.goal, prepared.search, root, prepared.limits)
        if start:
            self.tree.start()
        return self.tree


def bounds(game: Game, outcome: Outcome, search: BoundSearch, options: Bounder) -> Bounds:
    """Limits on an outcome over every equilibrium in the search's box."""
    if options.method != "milp" and (options.pieces or options.rounds or options.relax != "none"):
        raise InputError('pieces, rounds and relax are options of method="milp". Give that too.')
    asked = np.array([search.low, search.high])
    prepared = Preparation(game, search, search.parameters, asked, outcome)
    if prepared.derived is not None and np.array_equal(prepared.box, prepared.derived):
        search.assumed = False
    if (prepared.box[0] > prepared.box[1]).any():
        return search.none_exists(outcome)
    work, stopped = _Work(prepared, Extremes(search, outcome)), ""
    try:
        if options.method == "milp":
            _relaxations(work, search, options)
        else:
            work.branch(fine=search.tol * 1e-2)
    except KeyboardInterrupt:
        stopped = "The search was interrupted"
    except OutOfTime:
        stopped = (
            "The time limit was reached"
            if search.expired
            else "The game is too large to trace in the time allowed"
        )
    return _conclude(work, outcome, search, stopped)


def _relaxations(work: _Work, search: BoundSearch, options: Bounder) -> None:
    """The paper's method, from limits that branching has made finite if they were not."""
    from gamekit_bounder.milp import tighten
    from gamekit_bounder.relaxing import Relaxing
    from gamekit_bounder.traced import TracedNarrower

    tree = work.traced(start=False)
    assert isinstance(tree.narrower, TracedNarrower)
    if not np.isfinite(work.prepared.box).all():
        tree.start(seek=False)
        tree.run(limits_only=True)
    if len(tree.boxes) and np.isfinite(tree.hull[:, : search.layout.size]).all():
        tighten(Relaxing(tree, tree.narrower), search, options)


def _conclude(work: _Work, outcome: Outcome, search: BoundSearch, stopped: str) -> Bounds:
    tree, prepared, count = work.tree, work.prepared, search.layout.size
    if tree is not None and not len(tree.boxes):
        return search.none_exists(outcome)
    box = prepared.box if tree is None else tree.hull[:, :count]
    lower, upper = -np.inf, np.inf
    if tree is not None:
        lower, upper = tree.boxes.lower.min(axis=0), tree.boxes.upper.max(axis=0)
    if not np.isfinite([lower, upper]).all() and (known := prepared.own_ranges(box)) is not None:
        lower, upper = np.fmax(lower, known[0]), np.fmin(upper, known[1])
    found = search.conclude(outcome, lower, upper, *box)
    if found.status == "open":
        return attrs.evolve(found, notes=(*found.notes, *_why_open(tree, search, stopped)))
    return found


def _unsettled(boxes: Boxes, search: BoundSearch) -> Any:
    """Whether each box can be split no further, yet holds no attained equilibrium."""
    return ~boxes.need.any(axis=1) & (Everything(search).unexplained(boxes) > 0)


def _why_open(tree: Tree | None, search: BoundSearch, stopped: str) -> Iterator[str]:
    stopped = stopped or (tree.stopped if tree else "")
    stopped = stopped or ("The time limit was reached" if search.expired else "")
    if stopped:
        yield f"{stopped}."
    elif tree is not None and (stuck := np.flatnonzero(_unsettled(tree.boxes, search))).size:
        near = tree.boxes.low[stuck[0], : search.layout.size] + 0.0
        where = ", ".join(f"{each:.6g}" for each in near[:6]) + ", ..." * (near.size > 6)
        yield (
            f"The point ({where}) could be neither ruled out nor confirmed. A payoff may jump or "
            "be undefined there; `box` or `restrictions` can leave it out."
        )
    elif not search.notes:
        yield "The bounds are as near to the attained values as rounding allows."


def candidates(game: Game, search: Search, options: Bounder) -> Iterator[Point | Candidate]:
    """Equilibria from the boxes that survive, and a proof that there are no others."""
    layout, now = search.layout, time.monotonic()
    parameters = Parameters((game, search.conditions, None))
    prepared = Preparation(game, search, parameters, np.array([layout.low, layout.high]))
    goal = Everything(search)
    work = _Work(prepared, goal)
    seconds = _SECONDS_FOR_ALL if search.find == "all" else _SECONDS_FOR_SOME
    seconds = seconds if np.isinf(search.deadline) else 0.9 * (search.deadline - now)
    try:
        work.branch(fine=1e-7, seconds=seconds)
        reason = work.tree.stopped if work.tree else ""
    except (UnlimitedError, UntraceableError, OutOfTime) as error:
        reason = (
            str(error).split(" Give ")[0].rstrip(".")
            or "The game is too large to trace in the time allowed"
        )
    tree = work.tree
    if tree is not None and not goal.unexplained(tree.boxes).any():
        search.exhausted("Interval branch and bound ruled out every other point.")
    elif not search.satisfied:
        reason = "The equilibria seem to form a continuum" if goal.continuum else reason
        search.note(
            f"{reason or 'Some points could not be settled'}, so the list is not proved complete."
        )
    yield from list(search.accepted)
    if search.proof is None and search.find == "all" and search.accepted and not goal.continuum:
        # The core would take these as the answer, so the usual search must have its turn here.
        solver = other_solver(attrs.evolve(search, find=1))
        yield from solver.candidates(game, search) if solver else ()
