"""The conditions of any traceable Markov game, for narrowing state by state."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gamekit.calculus import intervals as iv
from gamekit.calculus.program import Program
from gamekit.engine.bound_search import BoundSearch
from gamekit.errors import InputError
from gamekit.games.markov.chain import transition_matrix
from gamekit.model import Array, FirstOrder, NoProfitableDeviation
from gamekit_bounder.markov.slicer import RESOLUTION, Slicer
from gamekit_bounder.markov.traces import Traces
from gamekit_bounder.neighbourhoods import Neighbourhoods


class GeneralConditions:
    """The variables are those of `Traces`, then V[target] − V[state] for each move and state."""

    def __init__(self, traces: Traces, search: BoundSearch) -> None:
        self._traces, system = traces, traces.system
        count, moves = system.count, len(system.targets)
        states, pair = np.arange(count), np.maximum(np.arange(count), system.mirror)
        nodes = np.concatenate(
            [pair, pair, np.full(len(search.parameters), -1), np.tile(pair, moves)]
        )
        uses = transition_matrix(np.ones(system.targets.shape), system.targets)
        blocks = [sparse.eye_array(count), uses, sparse.csr_array((count, nodes.size - 2 * count))]
        self.neighbourhoods = Neighbourhoods(sparse.hstack(blocks), (pair[states], nodes), (32, 96))
        nash = search.request.asks(NoProfitableDeviation)
        self.narrow = Slicer(traces, (nash or search.request.asks(FirstOrder), nash))
        self._spans = np.ones(traces.size)

    def first_box(self, box: Array) -> Array:
        """Limit the values by the least and the greatest profit for ever, and add their steps."""
        traces, system = self._traces, self._traces.system
        count, name, box = system.count, system.game.action, box.copy()
        if not np.isfinite(box[:, :count]).all():
            raise InputError(
                f"No limits on {name} are known in advance. Give some, such as "
                f"box={{{name!r}: (0, 10)}}, or set action_limits."
            )
        program = Program(traces.graph, [traces.discount, *traces.stage[:count]])
        found = program.ranges(traces.as_stage(box))[:, 0]
        profits = np.array([[found[0, 1:].min()], [found[1, 1:].max()]])
        for_ever = iv.multiply(profits, iv.reciprocal(iv.outward(1 - found[::-1, :1])))
        values = box[:, count : 2 * count] = iv.intersect(
            box[:, count : 2 * count], iv.outward(for_ever, 1e-9)
        )
        if not np.abs(values).max() < 1e100:
            raise InputError(
                f"Profit has no limit over the range of {name}. Narrow that range, or limit the "
                "values too, as in box={'value': (0, 100)}."
            )
        self._spans = np.diff(box, axis=0)[0]
        steps = iv.subtract(values[:, system.targets], values[:, None])
        steps[:, system.targets == np.arange(count)] = 0.0
        return np.concatenate([box, steps.reshape(2, -1)], axis=1)

    def branch(self, box: Array) -> int | None:
        """The action or parameter that has kept the largest share of its first range."""
        count, size = self._traces.system.count, self._traces.size
        widths, sizes = np.diff(box[:, :size], axis=0)[0], np.abs(box[:, :size]).max(axis=0)
        sizes[:count] = sizes[:count].max()
        shares = np.where(widths > RESOLUTION * sizes, widths / self._spans, 0.0)
        shares[count : 2 * count] = 0.0
        shares[2 * count :] *= 4  # a parameter moves every state
        return int(np.argmax(shares)) if shares.max() > 0 else None
