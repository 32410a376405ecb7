"""The conditions of a logit race as `Rows`.

With the price gap z = (p − p')/σ as a variable, the conditions in each state are

    V − βLV − σe^−z = 0,      p − c + β(W − L)V − σ − σe^−z = 0,      p − p' − σz = 0.

No two variables are multiplied, so the only relaxation is of one curve for each pair of states.
The variables are the prices, the values, any interval parameters, and the leaders' gaps.
"""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from scipy import sparse

from gamekit.calculus import intervals as iv
from gamekit.calculus.program import Program
from gamekit.calculus.slopes import derivatives
from gamekit.engine.uncertain import Parameters
from gamekit.model import Array, IntArray, Profile
from gamekit_bounder.markov.curves import Rows
from gamekit_bounder.markov.traces import Traces


def leaders_of(race: Any) -> IntArray:
    """One state of each pair of mirror images, leaving out those in which the gap is 0."""
    return np.flatnonzero(np.arange(race.count) > race.mirror)


def race_rows(race: Any, restrictions: tuple[Any, Array]) -> Rows:
    """The three kinds of equation, and then the rows of `restrictions`, a matrix and an offset."""
    count, scale, leaders = race.count, race.differentiation, leaders_of(race)
    same = sparse.eye_array(count, format="csr")
    leading, trailing = same[leaders], same[race.mirror[leaders]]
    level = scale * (np.arange(count) == race.mirror)  # σe^−z where z is 0
    extra, offsets = restrictions
    blocks = [
        [None, same - race.discount * race.losing, None, None],
        [same, race.discount * (race.winning - race.losing), None, None],
        [leading - trailing, None, None, -scale * sparse.eye_array(leaders.size)],
        [extra[:, :count], extra[:, count : 2 * count], extra[:, 2 * count :], None],
    ]
    rest = sparse.csr_array((leaders.size + offsets.size, leaders.size))
    rising, falling = (sparse.vstack([e.T, e.T, rest], format="csr") for e in (trailing, leading))
    offset = np.concatenate([-level, -race.costs - scale - level, np.zeros(leaders.size), offsets])
    equal = np.arange(offset.size) < 2 * count + leaders.size
    linear = sparse.csr_array(sparse.block_array(blocks))
    return Rows(offset, linear, -scale * rising, -scale * falling, equal, np.zeros(offset.size))


class UncertainRows:
    """The rows over a box of parameters θ: those at its centre, plus slopes times θ − centre.

    The slopes are intervals. Their middles join the linear terms, and the rest is slack.
    """

    def __init__(
        self, traces: Traces, parameters: Parameters, restrictions: tuple[Any, Array]
    ) -> None:
        self._fill, self._restrictions = parameters.fill, restrictions
        self._count, self._size = traces.system.count, traces.size
        nodes = traces.read((_linear_parts, "the game's parameters"))
        columns = range(2 * self._count, self._size)
        slopes = [node for each in columns for node in derivatives(traces.graph, nodes, each)]
        self._slopes = Program(traces.graph, slopes)

    def __call__(self, box: Array) -> Rows:
        count, size = self._count, self._size
        limits = box[:, 2 * count : size]
        centre = limits.mean(axis=0)
        race = self._fill(centre)[0].markov_system()
        rows, leaders = race_rows(race, self._restrictions), leaders_of(race)
        found = self._slopes.ranges(box[:, None, :size]).reshape(2, centre.size, -1)
        gaps = np.zeros((2, count))
        gaps[:, leaders], gaps[:, race.mirror[leaders]] = box[:, size:], -box[::-1, size:]
        margins = iv.outward(np.exp(-gaps[::-1]), 1e-14)
        scaled = np.hstack([margins, iv.outward(1 + margins), box[:, size:]])[:, None]
        slopes = -iv.multiply(found[..., -1:], scaled)[::-1]  # of the terms in σ
        slopes[..., : 2 * count] = iv.add(slopes[..., : 2 * count], found[..., :-1])
        slopes = np.pad(slopes, ((0, 0), (0, 0), (0, (~rows.equal).sum())))
        middle = np.nan_to_num(slopes.mean(axis=0), posinf=0.0, neginf=0.0)
        reach = np.abs(limits - centre).max(axis=0)
        slack = reach @ np.abs(slopes - middle).max(axis=0) + 1e-14 * np.abs(centre) @ np.abs(
            middle
        )
        columns = sparse.eye_array(centre.size, box.shape[1], k=2 * count)
        return attrs.evolve(
            rows,
            offset=rows.offset - centre @ middle,
            linear=sparse.csr_array(rows.linear + sparse.csr_array(middle.T) @ columns),
            slack=slack * (1 + 1e-12),
        )


def _linear_parts(x: Profile, extras: Any) -> Any:
    """The terms of the first two kinds of equation in which a parameter other than σ is, then σ."""
    game: Any = x.layout.game
    won, lost = game.continuations(x["value"])
    return [
        -game.discount * lost,
        game.discount * (won - lost) - game.costs[:, None],
        game.differentiation,
    ]
