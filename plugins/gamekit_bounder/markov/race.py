"""Narrowing the prices and values of a logit race, by weighted sums of its conditions."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from time import monotonic
from typing import Any

import numpy as np

from gamekit.calculus.program import Program
from gamekit.engine.uncertain import Parameters
from gamekit.errors import InputError
from gamekit.model import Array, Profile
from gamekit_bounder.markov.curves import Rows
from gamekit_bounder.markov.race_rows import UncertainRows, leaders_of, race_rows
from gamekit_bounder.markov.traces import Traces
from gamekit_bounder.markov.weights import newton_weights, programme_weights
from gamekit_bounder.neighbourhoods import Neighbourhoods, Part

# Gaps known this closely are left to Newton's weights.
_CLOSE = 1e-5


class RaceConditions:
    """The conditions of a `LogitRace`. The variables are those of `Traces`, and then the gaps."""

    def __init__(self, traces: Traces, parameters: Parameters) -> None:
        self._traces, self._parameters, race = traces, parameters, traces.system
        restrictions = traces.linear_restrictions()
        rows = race_rows(race, restrictions)
        self._rows: Callable[[Array], Rows] = (
            UncertainRows(traces, parameters, restrictions) if len(parameters) else lambda box: rows
        )
        pair, leaders = np.maximum(np.arange(race.count), race.mirror), leaders_of(race)
        row_nodes = np.concatenate([pair, pair, leaders, np.full(restrictions[1].size, -1)])
        nodes = np.concatenate([pair, pair, np.full(len(parameters), -1), leaders])
        self.neighbourhoods = Neighbourhoods(rows.pattern, (row_nodes, nodes))
        self.narrow = partial(_narrow, self._rows)

    def first_box(self, box: Array) -> Array:
        """Add the gaps, and derive whichever of the prices and the values has no limits."""
        race, box = self._traces.system, box.copy()
        prices, values = box[:, : race.count], box[:, race.count : 2 * race.count]
        found = np.array([np.r_[race.differentiation, race.discount, race.costs]] * 2)
        if len(self._parameters):
            nodes = self._traces.read((_constants, "the game's parameters"))
            found = Program(self._traces.graph, nodes).ranges(box[:, None])[:, 0]
        scale, discount, costs = found[:, 0], found[1, 1], found[:, 2:]
        # V is the present value of sales at margins of at most p − c, and V = βLV + σe^−z > 0.
        most = max((prices[1] - costs[0]).max(), 0.0) / (1 - discount)
        values[:] = np.maximum(values[0], 0.0), np.minimum(values[1], most * (1 + 1e-9))
        if not values.max() < 1e100 * scale[0]:
            raise InputError(
                "No limits on this game's prices and values are known in advance. Give some, such "
                "as box={'price': (-10, 25), 'value': (0, 60)}."
            )
        reach = (discount * values.max() + scale[1] + values[1]) * (1 + 1e-9) + 1e-9 * np.abs(costs)
        prices[0] = np.maximum(prices[0], costs[0] - reach[0])
        prices[1] = np.minimum(prices[1], costs[1] + reach[1])
        margins, leaders = np.log(np.maximum(values[1] / scale[0], 1e-100)) + 1e-9, leaders_of(race)
        return np.hstack([box, [-margins[leaders], margins[race.mirror[leaders]]]])

    def branch(self, box: Array) -> int | None:
        """A parameter, or else the gap furthest from its chord in the first open block."""
        size, widths = self._traces.size, np.diff(box, axis=0)[0]
        first = size - len(self._parameters)
        shares = np.nan_to_num(widths[first:size] / (self._parameters.high - self._parameters.low))
        if shares.max(initial=0.0) > 1e-7:
            # Wide gaps that the parameters' slack cannot explain may hold several equilibria.
            slack = self._rows(box).slack.max() / self._traces.system.differentiation
            if widths[size:].max(initial=0.0) < 0.1 or slack > 0.02:
                return first + int(np.argmax(shares))
        for block in self.neighbourhoods.blocks:
            gaps = self.neighbourhoods.variables(block)
            gaps = gaps[(gaps >= size) & (widths[gaps] > _CLOSE / 100)]
            if gaps.size:
                return int(gaps[np.argmax(widths[gaps] ** 2 * np.cosh(box[:, gaps].mean(axis=0)))])
        return None


def _constants(x: Profile, extras: Any) -> Any:
    game: Any = x.layout.game
    return [game.differentiation, game.discount, game.costs[:, None] + np.zeros(game.states)]


def _narrow(rows_over: Callable[[Array], Rows], part: Part, whole: Array, deadline: float) -> bool:
    """Newton's weights while they gain, then one round of linear programmes."""
    with np.errstate(all="ignore"):
        rows, used = rows_over(whole).select(part.rows)
    box, own = whole[:, used], np.searchsorted(used, part.variables)
    targets = np.searchsorted(used, part.targets)

    def cut(weights: Array) -> bool:
        alive = rows.cut(weights, box)
        if alive:
            whole[:, used] = box
        return alive

    with np.errstate(all="ignore"):
        gain = 1.0
        while gain > 0.2:
            before = np.diff(box[:, own], axis=0).sum()
            for weights in newton_weights(rows, box, own):
                if monotonic() >= deadline:
                    return True
                if not cut(weights):
                    return False
            gain = 1 - np.diff(box[:, own], axis=0).sum() / before
        loose = np.flatnonzero(~rows.equal)
        for first in range(0, loose.size, 256):
            if not cut((loose[first : first + 256, None] == np.arange(rows.equal.size)) * 1.0):
                return False
        wide = targets[(targets >= rows.first) & (np.diff(box[:, targets], axis=0)[0] > _CLOSE)]
        return not wide.size or all(map(cut, programme_weights(rows, box, wide, deadline)))
