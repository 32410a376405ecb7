"""Rows that say a player does not gain from one given deviation. The paper has none."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from gamekit.calculus import intervals as iv
from gamekit.calculus.program import Program
from gamekit.conditions.system import Incentive, System
from gamekit.model import Array
from gamekit_bounder.milp.requirements import Requirement

# A deviation meets an equality if a relative change this small in it could make it exact.
_ROUNDING = 1e-13

_LISTED = 32  # the most strategies of a player that all get cuts from the start

# Of the deviations found in a round, a player gets so many, this share of its box apart.
_AT_ONCE, _APART = 2, 0.2


def deviation_cut(system: System, incentive: Incentive, trial: Array) -> Requirement | None:
    """That a player does not gain by moving to `trial`; None if it may be unable to."""
    graph = system.graph
    if any(graph.support[each] & ((1 << system.size) - 1) for each in incentive.equalities):
        return None
    if incentive.equalities:
        point = np.concatenate([np.zeros(system.size), trial])
        near = iv.outward(iv.pair(point, point), _ROUNDING)[:, None]
        ranges = Program(graph, incentive.equalities).ranges(near)
        if not (iv.holds_zero(ranges).all() and np.isfinite(ranges).all()):
            return None
    return _cut(system, incentive, [graph.constant(float(each)) for each in trial[incentive.span]])


def _cut(system: System, incentive: Incentive, trial: list[int], *guards: int) -> Requirement:
    graph, span = system.graph, incentive.span
    changes = dict(zip(graph.variables[system.size :][span], trial, strict=True))
    excess, allowed = graph.substitute([incentive.excess, incentive.allowed], changes)
    about = (1 << span.stop) - (1 << span.start)
    return Requirement(excess, -math.inf, 0, (allowed, *guards), about)


def _simplified(system: System, cut: Requirement) -> Requirement:
    """A cut with a tiny allowance for `epsilon` at its greatest, which may leave it linear."""
    graph = system.graph
    if graph.ops[cut.node] != "sum":
        return cut
    terms = zip(graph.data[cut.node][1], graph.args[cut.node], strict=True)
    kinks = [node for weight, node in terms if weight == -1 and graph.ops[node] == "max"]
    limits = np.array([[system.floor], [system.ceiling]])
    low, high = Program(graph, [cut.node, *kinks]).ranges(limits)[:, 0]
    tiny = high - low < 1e-7 * np.nan_to_num(high[0] - low[0], posinf=0.0)
    parts = [
        graph.subtract(kink, graph.constant(float(most)))
        for kink, most, small in zip(kinks, high[1:], tiny[1:], strict=True)
        if small
    ]
    return cut._replace(node=graph.add(cut.node, *parts))


def _step_cuts(system: System, incentive: Incentive) -> Iterator[Requirement]:
    """No gain from one step up or down in evenly spaced whole numbers: a first-order condition."""
    graph, span = system.graph, incentive.span
    for index in range(span.start, span.stop):
        values, own = system.discrete.get(index, np.empty(0)), graph.variables[index]
        steps = np.unique(np.diff(values))
        if steps.size == 1 and graph.whole[own] and np.abs(values).max() < 2**52:
            for side, last in ((1, int(values[-1])), (-1, int(values[0]))):
                trial = graph.variables[span]
                trial[index - span.start] = graph.scale(1, own, side * int(steps[0]))
                room = graph.apply("positive", graph.scale(-side, own, side * last))
                yield _simplified(system, _cut(system, incentive, trial, room))


def _strategies(system: System, incentive: Incentive) -> list[tuple[float, ...]]:
    """All of a player's strategies, if it has few."""
    indices = range(incentive.span.start, incentive.span.stop)
    if any(each not in system.discrete for each in indices):
        return []
    values = [system.discrete[each] for each in indices]
    return list(itertools.product(*values)) if math.prod(map(len, values)) <= _LISTED else []


def listed_cuts(system: System) -> Iterator[Requirement]:
    """Every cut of the players with few strategies, and single steps for those with more."""
    for incentive in system.incentives:
        strategies = _strategies(system, incentive)
        if not strategies and not incentive.equalities:
            yield from _step_cuts(system, incentive)
        for strategy in strategies:
            trial = np.zeros(system.decisions)
            trial[incentive.span] = strategy
            if (cut := deviation_cut(system, incentive, trial)) is not None:
                yield cut


def found_cuts(system: System, trials: Array, gains: Array, widths: Array) -> Iterator[Requirement]:
    """Cuts from the best of some deviations (points, decisions) with gains (points, players)."""
    for incentive, gain in zip(system.incentives, gains.T, strict=True):
        own, reach = trials[:, incentive.span], _APART * widths[incentive.span]
        kept: list[int] = []
        for row in np.argsort(-gain)[: (gain > 0).sum()].tolist():
            if (np.abs(own[kept] - own[row]) > reach).any(axis=1).all():
                kept.append(row)
        for row in [] if _strategies(system, incentive) else kept[:_AT_ONCE]:
            if (cut := deviation_cut(system, incentive, trials[row])) is not None:
                yield cut
