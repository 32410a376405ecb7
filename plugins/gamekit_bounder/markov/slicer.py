"""Slicing the actions of a neighbourhood's states, and enclosing the stage on each cell."""

from __future__ import annotations

from time import monotonic
from typing import Any

import numpy as np

from gamekit.calculus import intervals as iv
from gamekit.calculus.program import Program
from gamekit.calculus.slopes import Domains, derivatives
from gamekit.model import Array, IntArray
from gamekit_bounder.markov.cells import Cells, Values, best_replies
from gamekit_bounder.markov.traces import Traces
from gamekit_bounder.neighbourhoods import Part

_SLICES = (12, 24, 48)
_MOST_WORK = 1.2e7  # cells times nodes of the graph
_DISTANT = 13  # deviations tried beyond the box

#: Actions known to this relative width are not narrowed or split further.
RESOLUTION = 1e-7


class Slicer:
    """Slices the actions of a neighbourhood's states. It holds no traced code, so it pickles."""

    def __init__(self, traces: Traces, tests: tuple[bool, bool]) -> None:
        system, graph = traces.system, traces.graph
        self._graph, self._size, self._tests = graph, traces.size, tests
        self._targets, self._mirror = system.targets, system.mirror
        self._limits = np.array([system.low, system.high])
        self._discount, defined = traces.discount, Domains(graph, finite=True)
        roots = []
        for state, (profit, *chances) in enumerate(
            np.reshape(traces.stage, (-1, system.count)).T.tolist()
        ):
            terms = [profit, *(graph.multiply(self._discount, each) for each in chances)]
            rival = system.count + state
            slopes, rival_slopes = (derivatives(graph, terms, each) for each in (state, rival))
            bends = derivatives(graph, slopes, state) + derivatives(graph, rival_slopes, rival)
            roots.append([defined(terms), *terms, *slopes, *bends])
        self._roots = np.array(roots).T
        self._programs: dict[bytes, tuple[Program, Program]] = {}

    def __call__(self, part: Part, box: Array, deadline: float) -> bool:
        """Slice ever more finely, until that gains."""
        states = part.rows
        both = box[:, [states, self._mirror.size + states]]
        if (np.diff(both, axis=0).max(axis=2) <= RESOLUTION * np.abs(both).max(axis=(0, 2))).all():
            return True
        for slices in _SLICES:
            before = np.diff(box[:, part.variables], axis=0).sum()
            if not self._step(states, slices, box, deadline):
                return False
            gains = np.diff(box[:, part.variables], axis=0).sum() < 0.95 * before
            done = (
                np.diff(box[:, states], axis=0).max() <= RESOLUTION * np.abs(box[:, states]).max()
            )
            costly = 4 * slices**2 * self._evaluators(states)[0].size > _MOST_WORK
            if gains or done or costly or monotonic() >= deadline:
                break
        return True

    def _step(self, states: IntArray, slices: int, box: Array, deadline: float) -> bool:
        count = self._mirror.size
        used = np.concatenate([states, np.setdiff1d(self._targets[:, states], states)])
        place = np.zeros(count, dtype=np.intp)
        place[used] = np.arange(used.size)
        steps = self._size + np.arange(len(self._targets))[:, None] * count + states
        mirror = place[self._mirror[states]]
        with np.errstate(all="ignore"):
            edges = self._edges(states, slices, mirror, box)
            cells = self._cells(states, edges, mirror, box)
            if monotonic() >= deadline:
                return True
            centre = np.nan_to_num(cells.corners[:, slices // 2, slices // 2, 1:].mean(axis=0))
            centre = np.clip(centre, 1e-300, 1.0)
            centre *= cells.discount.mean() / centre.sum(axis=0)
            values = Values(
                box[:, count + used], box[:, steps], place[self._targets[:, states]], centre
            )
            # On the diagonal, the rival's action is the firm's own.
            alive = (mirror != np.arange(states.size)) | np.eye(slices, dtype=bool)[..., None]
            floor, ceiling = self._limits[:, states]
            at_limits = np.array([edges[:-1] <= floor, edges[1:] >= ceiling])
            slopes = best_replies(cells, values, alive, mirror, at_limits, self._tests)
        if values.empty or not alive.any(axis=(0, 1)).all():
            return False
        low, high = edges[:-1, None], edges[1:, None]
        if self._tests[0]:  # where the slope has one sign, only a limit is left
            low, high = np.where(slopes[0] > 0, high, low), np.where(slopes[1] < 0, low, high)
        box[0, states] = np.where(alive, low, np.inf).min(axis=(0, 1))
        box[1, states] = np.where(alive, high, -np.inf).max(axis=(0, 1))
        box[:, count + used], box[:, steps] = values.levels, values.steps
        return True

    def _edges(self, states: IntArray, slices: int, mirror: IntArray, box: Array) -> Array:
        """Where to slice: more finely where the chances change faster."""
        fine = np.linspace(box[0, states], box[1, states], 4 * slices + 1)
        points = np.tile(box[:, : self._size].mean(axis=0), (len(fine), 1))
        points[:, states], points[:, self._mirror.size + states] = fine, fine.mean(axis=0)[mirror]
        found = (
            self._evaluators(states)[1].values(points)[:, 1:].reshape(len(fine), -1, states.size)
        )
        changes = np.nan_to_num(np.abs(np.diff(found[:, 2:], axis=0)).sum(axis=1), posinf=0.0)
        lengths = np.cumsum(
            np.vstack([0 * fine[0], changes + changes.mean(axis=0) / 4 + 1e-14]), axis=0
        )
        shares = np.linspace(0, 1, slices + 1)
        edges = np.array(
            [np.interp(shares * at[-1], at, to) for at, to in zip(lengths.T, fine.T, strict=True)]
        ).T
        edges[[0, -1]] = box[:, states]
        return np.sort(np.clip(edges, *box[:, states]), axis=0)

    def _evaluators(self, states: IntArray) -> tuple[Program, Program]:
        """The stage of these states with its derivatives, and without."""
        terms = len(self._targets) + 1
        if states.tobytes() not in self._programs:
            roots = self._roots[:, states]
            self._programs[states.tobytes()] = (
                Program(self._graph, [self._discount, *roots.ravel().tolist()]),
                Program(self._graph, [self._discount, *roots[: 1 + terms].ravel().tolist()]),
            )
        return self._programs[states.tobytes()]

    def _cells(self, states: IntArray, edges: Array, mirror: IntArray, box: Array) -> Cells:
        terms, (with_slopes, without) = len(self._targets) + 1, self._evaluators(states)
        slices = np.array([edges[:-1], edges[1:]])
        points, rivals = np.array([edges, edges]), slices[..., mirror]
        discount, over = self._ranges(with_slopes, states, slices, rivals, box)
        corners = self._ranges(without, states, points, points[..., mirror], box)[1]
        distant = self._ranges(
            without, states, np.array([self._distant(states, edges)] * 2), rivals, box
        )[1]
        # Where the stage may be undefined, its derivatives say nothing, and it is no deviation.
        sure = [
            np.where(e[0, :, :, :1] == 1, e, iv.everything(e))[..., 1:, :]
            for e in (over, corners, distant)
        ]
        _, slopes, own, rival = np.split(sure[0], 4, axis=3)
        factors = np.array([np.diff(edges, axis=0) ** 2 / 8 * (1 + 1e-12)] * 2)[:, :, None]
        sags = (
            iv.multiply(own, factors[:, :, None]),
            iv.multiply(rival, factors[:, None][..., mirror]),
        )
        return Cells(over[..., 1 : 1 + terms, :], slopes, sags, sure[1], sure[2], discount)

    def _distant(self, states: IntArray, edges: Array) -> Array:
        """Actions across the whole range, or far beyond the box where the range has no end."""
        floor, ceiling = self._limits[:, states]
        far = 4 * np.abs(edges).max()
        low, high = np.where(floor > -np.inf, floor, -far), np.where(ceiling < np.inf, ceiling, far)
        return np.clip(np.linspace(low, high, _DISTANT), floor, ceiling)

    def _ranges(
        self, program: Program, states: IntArray, own: Array, rival: Array, box: Array
    ) -> tuple[Array, Any]:
        """The discount's limits, and the other roots' for each pair of an own and a rival range."""
        shape = (2, own.shape[1], rival.shape[1])
        boxes = np.broadcast_to(box[:, None, None, : self._size], (*shape, self._size)).copy()
        boxes[..., states], boxes[..., self._mirror.size + states] = own[:, :, None], rival[:, None]
        found = program.ranges(boxes.reshape(2, -1, self._size))
        return found[:, 0, 0], found[..., 1:].reshape(*shape, -1, states.size)
