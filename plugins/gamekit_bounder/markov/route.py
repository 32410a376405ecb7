"""The choice of conditions for a Markov game, and the run of its search."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from gamekit.calculus.graph import OutOfTime
from gamekit.engine.bound_search import BoundSearch
from gamekit.engine.outcome import Outcome
from gamekit.engine.results import Bounds
from gamekit.errors import InputError
from gamekit.model import FirstOrder, NoProfitableDeviation
from gamekit_bounder.markov.race import RaceConditions
from gamekit_bounder.markov.traces import Traces
from gamekit_bounder.markov.tree import Conditions, Tree

if TYPE_CHECKING:
    from gamekit_bounder.solver import Bounder


def bounds(game: Any, outcome: Outcome, search: BoundSearch, options: Bounder) -> Bounds:
    """Limits on `outcome` that hold at every symmetric Markov-perfect equilibrium in the box."""
    if not search.request.exact:
        raise InputError("A Markov game is bounded over exact equilibria only. Leave epsilon at 0.")
    if options.method != "auto":
        search.note(f"Markov games have one method, so method={options.method!r} was not used.")
    nominal: Any = search.layout.game
    traces = Traces(nominal.markov_system(), outcome, search)
    try:
        with np.errstate(all="ignore"):
            tree = Tree(_conditions(traces, search), traces, outcome, search, options.n_jobs)
    except OutOfTime:
        search.note("The time limit was reached.")
        return search.trivial(outcome)
    with np.errstate(all="ignore"):
        try:
            tree.grow()
        except OutOfTime:
            search.note("The time limit was reached.")
        except KeyboardInterrupt:
            search.note("The search was interrupted.")
            return tree.conclude(interrupted=True)
        return tree.conclude()


def _conditions(traces: Traces, search: BoundSearch) -> Conditions:
    optimises = search.request.asks(FirstOrder) or search.request.asks(NoProfitableDeviation)
    if hasattr(traces.system, "winning") and optimises:
        return RaceConditions(traces, search.parameters)
    from gamekit_bounder.markov.general import GeneralConditions

    return GeneralConditions(traces, search)
