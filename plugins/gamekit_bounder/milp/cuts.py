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
    graph, span = system.graph, incentive.span
    if any(graph.support[each] & ((1 << system.size) - 1) for each in incentive.equalities):
        return None
    if incentive.equalities:
        point = np.concatenate([np.zeros(system.size), trial])
        near = iv.outward(iv.pair(point, point), _ROUNDING)[:, None]
        ranges = Program(graph, incentive.equalities).ranges(near)
        if not (iv.holds_zero(ranges).all() and np.isfinite(ranges).all()):
            return None
    changes = {
        graph.variables[system.size + index]: graph.constant(float(trial[index]))
        for index in range(span.start, span.stop)
    }
    excess, allowed = graph.substitute([incentive.excess, incentive.allowed], changes)
    return Requirement(excess, -math.inf, 0, (allowed,), (1 << span.stop) - (1 << span.start))


def _strategies(system: System, incentive: Incentive) -> list[tuple[float, ...]]:
    """All of a player's strategies, if it has few."""
    indices = range(incentive.span.start, incentive.span.stop)
    if any(each not in system.discrete for each in indices):
        return []
    values = [system.discrete[each] for each in indices]
    return list(itertools.product(*values)) if math.prod(map(len, values)) <= _LISTED else []


def listed_cuts(system: System) -> Iterator[Requirement]:
    """Every cut of the players with few strategies, which is all that Nash asks of them."""
    for incentive in system.incentives:
        for strategy in _strategies(system, incentive):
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
