"""The bounder's two services for an auction: bounds, and offers that meet the conditions."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from gamekit.engine.bound_search import BoundSearch
from gamekit.engine.bounding import INTERRUPTED
from gamekit.engine.outcome import Outcome
from gamekit.engine.results import Bounds
from gamekit.engine.search import Search
from gamekit.errors import InputError, UntraceableError
from gamekit.model import Array, NoProfitableDeviation, Point
from gamekit.model.evaluation import constrains
from gamekit_bounder.offers.ascent import Ascent, Setting
from gamekit_bounder.offers.cells import PAD, Cells, Rules
from gamekit_bounder.offers.chain import Chain
from gamekit_bounder.offers.forms import UNLIMITED, Form, Forms
from gamekit_bounder.offers.polish import polish

if TYPE_CHECKING:
    from gamekit_bounder.solver import Bounder

_SHARED_LINKS = 5_000  # for each row, in the chain that all goals start from
_ALL_LINKS = 8_000_000  # in all goals' chains together
_SOLVE_WORK = 100_000_000  # links that `candidates` visits before it gives up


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
    setting = _setting(problem, search, forms, search.low, search.high)
    start = _first_chain(setting)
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
    ascents: list[Ascent], enough: Callable[[], Array], search: Search, problem: Any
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
        if offers is not None and search.submit(problem.point(offers)).check.passed:
            targets = enough()


def _keep_extremes(search: BoundSearch, outcome: Outcome) -> None:
    """Of the points attained, keep those that reach a lower end, then those that reach an upper."""
    attained = search.attained
    if attained:
        values = np.array([search.value(outcome, each) for each in attained])
        ends = np.nan_to_num(np.hstack([-values, values]), nan=-np.inf).argmax(axis=0)
        search.accepted[:] = dict.fromkeys(attained[k] for k in ends)


def candidates(game: Any, search: Search, options: Bounder) -> Iterator[Point]:
    """Yield offers that meet the conditions, met while seeking each end of each price."""
    problem, layout = game.offer_problem(), search.layout
    forms = Forms(problem, search)
    setting = _setting(problem, search, forms, layout.low, layout.high, strict=False)
    start = _first_chain(setting)
    search.note(
        "An auction's conditions are only necessary, and usually hold on a whole region. Use "
        "gamekit.bound for the range of an outcome over it."
    )
    if search.start is not None:
        yield search.start
    nodes = forms.read(lambda x: [x["price"].sum(), x["price"], x["quantity"]], "the decisions")
    goals = [forms.form(node, sign) for node in dict.fromkeys(nodes) for sign in (-1, 1)]
    if search.start is not None:
        offers = problem.table(search.start["price"], search.start["quantity"])
        near = Cells.of_box(offers * 0.99, offers * 1.01)
        found = polish(
            setting.rules, goals[0], setting.restrictions, setting.limits, near, setting.expired
        )[0]
        if found is not None:
            yield problem.point(found)
    work = 0
    for goal in goals:
        ascent, known = None if start.empty else Ascent(setting, goal, start), len(search.accepted)
        while ascent and not ascent.finished(-np.inf) and ascent.work < _SOLVE_WORK / 5:
            if search.expired:
                return
            if (offers := ascent.step(-np.inf)) is not None:
                yield problem.point(offers)
                if len(search.accepted) > known or not search.rejected:
                    break
        if ascent is None or ascent.bound == -np.inf:
            search.exhausted("No offers meet the conditions.")
            return
        if (work := work + ascent.work) > _SOLVE_WORK:
            return


def _setting(
    problem: Any, search: Search, forms: Forms, low: Array, high: Array, *, strict: bool = True
) -> Setting:
    """Unless `strict`, restrictions that cannot be traced are left to the check."""
    if not search.request.asks(NoProfitableDeviation):
        problem = attrs.evolve(problem, steps=0)
    restrictions: list[Form] = []
    for each in filter(constrains, search.conditions):
        with suppress(*(() if strict else (UntraceableError,))):
            restrictions += forms.restrictions(each)
    floor, ceiling = np.zeros(forms.shape), np.full(forms.shape, np.inf)
    np.maximum.at(floor.ravel(), forms.places, low)
    np.minimum.at(ceiling.ravel(), forms.places, high)
    rules = Rules(problem, 0.0 if search.request.exact else search.epsilon)
    return Setting(rules, restrictions, Cells.of_box(floor, ceiling), lambda: search.expired)


def _first_chain(setting: Setting) -> Chain:
    """A coarse cover of everything that meets the conditions."""
    chain = Chain.of_box(setting.rules, setting.limits.low, setting.limits.high)
    setting.restrict(chain)
    while not chain.empty and chain.size < _SHARED_LINKS * len(setting.limits):
        if setting.expired() or not setting.refine(
            chain, np.ones(len(chain.cells), dtype=bool), 0.25
        ):
            break
    return chain
