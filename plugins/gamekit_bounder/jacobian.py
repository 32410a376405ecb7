"""The derivatives of a system's nodes, at points and over boxes."""

from collections.abc import Sequence

import numpy as np

from gamekit.calculus import intervals as iv
from gamekit.calculus.program import Program
from gamekit.calculus.slopes import derivatives
from gamekit.conditions.system import System
from gamekit.model import Array
from gamekit_bounder.linearisation import Linearised


class Jacobian:
    """Some nodes, and their derivatives in a system's continuous variables, or in `extra` ones.

    Args:
        relaxed: Discrete variables to differentiate as well. Centres must then lie on their values.
    """

    def __init__(
        self, system: System, nodes: list[int], extra: range = range(0), relaxed: Sequence[int] = ()
    ) -> None:
        graph, self.count = system.graph, len(nodes)
        self.columns = list(extra) or [*np.flatnonzero(system.continuous).tolist(), *relaxed]
        self.width = system.size if not extra else len(extra)
        entries = [
            (row, column - extra.start, slope)
            for column in self.columns
            for row, slope in enumerate(derivatives(graph, nodes, column))
            if slope != graph.zero
        ]
        self._at = tuple(
            np.array([each[axis] for each in entries], dtype=np.intp) for axis in (0, 1)
        )
        self.values = Program(graph, nodes)
        self.program = Program(graph, [*nodes, *(each[2] for each in entries)])

    def _unpacked(self, flat: Array) -> tuple[Array, Array]:
        slopes = np.zeros((*flat.shape[:-1], self.count, self.width))
        slopes[..., self._at[0], self._at[1]] = flat[..., self.count :]
        return flat[..., : self.count], slopes

    def at(self, points: Array) -> tuple[Array, Array]:
        """Values and slopes at points, in plain floating point."""
        return self._unpacked(self.program.values(points))

    def over(self, boxes: Array, centre: Array) -> tuple[Array, Linearised]:
        """Each node's range over the boxes, and its linearisation around `centre`."""
        count = len(centre)
        if count * self.program.size < 20_000:  # one pass costs less than two
            both = self.program.ranges(np.concatenate([boxes, iv.pair(centre, centre)], axis=1))
            flat, values = both[:, :count], both[:, count:, : self.count]
        else:
            flat, values = self.program.ranges(boxes), self.values.ranges(iv.pair(centre, centre))
        ranges, slopes = self._unpacked(flat)
        moving = (boxes[0] < boxes[1])[:, None, : self.width]
        return ranges, Linearised(centre[:, : self.width], values, np.where(moving, slopes, 0.0))


def jacobian_cost(system: System, nodes: list[int]) -> int:
    """Roughly how many nodes the derivatives of `nodes` would take."""
    graph = system.graph
    below = graph.below(nodes)
    return sum(graph.support[each].bit_count() for each in below) + len(nodes) * system.size
