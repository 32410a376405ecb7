"""Narrowing the prices and values of a logit race.

With the price gap z = (p − p')/σ as a variable, the conditions in each state are

    V − βLV − σe^−z = 0,      p − c + β(W − L)V − σ − σe^−z = 0,      p − p' − σz = 0.

No two variables are multiplied, so the only relaxation is of one curve for each pair of states.
"""

from __future__ import annotations

from functools import partial
from time import monotonic
from typing import Any

import numpy as np
from scipy import sparse

from gamekit.errors import InputError
from gamekit.model import Array
from gamekit_bounder.markov.curves import Rows
from gamekit_bounder.markov.weights import newton_weights, programme_weights
from gamekit_bounder.neighbourhoods import Neighbourhoods, Part

# Gaps known this closely are left to Newton's weights.
_CLOSE = 1e-5


class RaceConditions:
    """The conditions of a `LogitRace`, in its prices, then its values, then the gaps.

    Args:
        restrictions: A matrix and an offset, for rows in the prices and values that are ≥ 0.
    """

    def __init__(self, race: Any, restrictions: tuple[Any, Array]) -> None:
        self._race, count, scale = race, race.count, race.differentiation
        self._leaders = leaders = np.flatnonzero(np.arange(count) > race.mirror)
        same = sparse.eye_array(count, format="csr")
        leading, trailing = same[leaders], same[race.mirror[leaders]]
        level = scale * (np.arange(count) == race.mirror)  # σe^−z where z is 0
        prize = race.discount * (race.winning - race.losing)
        extra, offsets = sparse.csr_array(restrictions[0]), restrictions[1]
        blocks = [
            [None, same - race.discount * race.losing, None],
            [same, prize, None],
            [leading - trailing, None, -scale * sparse.eye_array(leaders.size)],
            [extra[:, :count], extra[:, count:], None],
        ]
        rest = sparse.csr_array((leaders.size + offsets.size, leaders.size))
        rows = Rows(
            np.concatenate([-level, -race.costs - scale - level, np.zeros(leaders.size), offsets]),
            sparse.csr_array(sparse.block_array(blocks)),
            *(-scale * sparse.vstack([e.T, e.T, rest], format="csr") for e in (trailing, leading)),
            np.arange(2 * count + leaders.size + offsets.size) < 2 * count + leaders.size,
        )
        pair = np.maximum(np.arange(count), race.mirror)
        nodes = np.concatenate([pair, pair, leaders])
        owners = np.concatenate([nodes, np.full(offsets.size, -1)]), nodes
        self.neighbourhoods = Neighbourhoods(rows.pattern, owners)
        self.narrow = partial(_narrow, rows)

    def first_box(self, box: Array) -> Array:
        """Add the gaps, and derive whichever of the prices and the values has no limits."""
        race, count = self._race, self._race.count
        scale, discount = race.differentiation, race.discount
        prices, values = box[:, :count].copy(), box[:, count:].copy()
        # V is the present value of sales at margins of at most p − c, and V = βLV + σe^−z > 0.
        most = max((prices[1] - race.costs).max(), 0.0) / (1 - discount)
        values[:] = np.maximum(values[0], 0.0), np.minimum(values[1], most * (1 + 1e-9))
        top = values[1].max()
        if not top < 1e100 * scale:
            raise InputError(
                "No limits on this game's prices and values are known in advance. Give some, such "
                "as box={'price': (-10, 25), 'value': (0, 60)}."
            )
        reach = (discount * top + scale + values[1]) * (1 + 1e-9) + 1e-9 * np.abs(race.costs)
        prices[:] = (
            np.maximum(prices[0], race.costs - reach),
            np.minimum(prices[1], race.costs + reach),
        )
        margins = np.log(np.maximum(values[1] / scale, 1e-100)) + 1e-9
        gaps = np.array([-margins[self._leaders], margins[race.mirror[self._leaders]]])
        return np.concatenate([prices, values, gaps], axis=1)

    def branch(self, box: Array) -> int | None:
        """The gap whose curve strays furthest from its chord, in the first block that has one."""
        first = 2 * self._race.count
        for block in self.neighbourhoods.blocks:
            gaps = self.neighbourhoods.variables(block)
            low, high = box[:, gaps[gaps >= first]]
            if (high - low > _CLOSE / 100).any():
                return int(
                    gaps[gaps >= first][np.argmax((high - low) ** 2 * np.cosh((low + high) / 2))]
                )
        return None


def _narrow(all_rows: Rows, part: Part, whole: Array, deadline: float) -> bool:
    """Newton's weights while they gain, then one round of linear programmes."""
    rows, used = all_rows.select(part.rows)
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
