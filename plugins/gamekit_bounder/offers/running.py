"""The bounder's two services for an auction: bounds, and offers that meet the conditions."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from gamekit.engine.bound_search import BoundSearch
from gamekit.engine.bounding import INTERRUPTED
from gamekit.engine.outcome import Outcome
from gamekit.engine.results import Bounds
from gamekit.engine.search import Search
from gamekit.errors import InputError
from gamekit.model import Array, Point
from gamekit_bounder.offers.ascent import Ascent
from gamekit_bounder.offers.cells import PAD, Cells
from gamekit_bounder.offers.forms import UNLIMITED, Forms
from gamekit_bounder.offers.polish import polish
from gamekit_bounder.offers.setting import Setting

if TYPE_CHECKING:
    from gamekit_bounder.solver import Bounder

_ALL_LINKS = 8_000_000  # in all goals' chains together
_SOLVE_WORK = 100_000_000  # links that `candidates` visits before it gives up
_NONE = "No offers meet the conditions."


def bounds(game: Any, outcome: Outcome, search: BoundSearch, options: Bounder) -> Bounds:
    """Bound each end of each element of the outcome, sharing the time evenly."""
    if len(search.parameters):
        raise InputError("An auction cannot be bounded over an Interval. Use gamekit.sweep.")
    search.note(
        "The bounds are over all offers that meet the auction's conditions. These are only "
        "necessary, so the offers attained need not be equilibria."
    )
    if options.method != "auto":
        search.note(f"method={options.method!r} does not apply to an auction, and was not used.")
    problem = game.offer_problem()
    forms = Forms(problem, search)
    nodes = forms.read(outcome, outcome.where)
    setting = Setting.of(problem, search, forms, (search.low, search.high), strict=True)
    start = setting.first_chain()
    if start.empty:
        return search.none_exists(outcome)

    goals, chosen, offsets = forms.goals(nodes)
    ascents = [Ascent(setting, each, start) for each in goals]

    def enough() -> Array:
        """For each goal, the value up to which the points attained already close its ends."""
        _keep_extremes(search, outcome)
        least, most, slack = search.reached(outcome)
        ends = np.minimum(np.append(-least, most), UNLIMITED / 2) + 0.95 * slack.ravel()
        values = np.full(len(goals), np.inf)
        np.minimum.at(values, chosen, ends - offsets)
        return values

    try:
        _pursue(ascents, enough, search, problem)
    except KeyboardInterrupt:
        search.note(INTERRUPTED)

    limits = np.array([each.bound for each in ascents])[chosen] + offsets
    if (limits == -np.inf).any():
        return search.none_exists(outcome)
    limits += PAD * np.abs(offsets)
    lower, upper = np.where(limits > UNLIMITED / 2, np.inf, limits).reshape(2, -1)
    _keep_extremes(search, outcome)
    low, high = (end.ravel()[forms.places] for end in (start.cells.hull.low, start.cells.hull.high))
    if outcome.kind == "decision":
        entries = search.layout.indices(outcome.source).ravel()
        low[entries], high[entries] = (
            np.maximum(low[entries], -lower),
            np.minimum(high[entries], upper),
        )
    return search.conclude(outcome, -lower, upper, low, high)


def _pursue(
    ascents: list[Ascent], enough: Callable[[], Array], search: BoundSearch, problem: Any
) -> None:
    """Step the goal that has had least work, or the largest while memory is short."""
    targets = enough()
    while waiting := [k for k, each in enumerate(ascents) if not each.finished(targets[k])]:
        if search.expired:
            search.note("The time limit was reached.")
            return
        search.progress("ends closed", len(ascents) - len(waiting), len(ascents))
        number = min(waiting, key=lambda k: ascents[k].work)
        if sum(ascents[k].size for k in waiting) > _ALL_LINKS:
            number = max(waiting, key=lambda k: ascents[k].size)
        offers = ascents[number].step(targets[number])
        if ascents[number].bound == -np.inf:
            return  # nothing meets the conditions
        if offers is not None:
            search.submit_at(search.vector(problem.point(offers)), np.empty(0))
            targets = enough()


def _keep_extremes(search: BoundSearch, outcome: Outcome) -> None:
    """Of the points attained, keep those that reach a lower end, then those that reach an upper."""
    attained = search.attained
    if attained:
        values = np.array([search.value(outcome, each) for each in attained])
        ends = np.nan_to_num(np.hstack([-values, values]), nan=-np.inf).argmax(axis=0)
        search.accepted[:] = dict.fromkeys(attained[k] for k in ends)


def candidates(game: Any, search: Search, options: Bounder) -> Iterator[Point]:
    """Yield offers that meet the conditions, met while seeking each end of each decision."""
    problem, layout = game.offer_problem(), search.layout
    search.note(
        "An auction's conditions are only necessary, and usually hold on a whole region. Use "
        "gamekit.bound for the range of an outcome over it."
    )
    forms = Forms(problem, search)
    setting = Setting.of(problem, search, forms, (layout.low, layout.high), strict=False)
    nodes = forms.read(lambda x: [x["price"].sum(), x["price"], x["quantity"]], "the decisions")
    if search.start is not None:
        yield search.start
        table = problem.table(search.start["price"], search.start["quantity"])
        offers = polish(setting, forms.form(nodes[0], -1), Cells.of_box(table, table), 0.02)[0]
        if offers is not None:
            yield problem.point(offers)
    start, work = setting.first_chain(), 0
    if start.empty:
        search.exhausted(_NONE)
        return
    for node, sign in product(dict.fromkeys(nodes), (-1, 1)):
        ascent = Ascent(setting, forms.form(node, sign), start)
        while not ascent.finished(-np.inf) and ascent.work < _SOLVE_WORK / 5:
            if search.expired:
                return
            if (offers := ascent.step(-np.inf)) is not None:
                yield problem.point(offers)
                if search.submit(problem.point(offers)).check.passed:
                    break
        if ascent.bound == -np.inf:
            search.exhausted(_NONE)
            return
        if (work := work + ascent.work) > _SOLVE_WORK:
            return
