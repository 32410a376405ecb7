"""Tightening a large sparse system one neighbourhood at a time.

This is Algorithm 2 of Reguant and Pareschi, "Bounding Outcomes in Counterfactual Analysis", with
a fixed order in place of its random walk. A few nearby conditions, with all other variables free
within their limits, are a relaxation of the whole. Neighbourhoods grow when they stop gaining.
"""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gamekit.engine.progress import Progress, silent
from gamekit.model import Array, IntArray

# A pass that takes less than this share off the average range has stalled.
_STALLED = 0.02


class Part(NamedTuple):
    """The `rows` of a neighbourhood, its own `variables`, and the `targets` among them."""

    rows: IntArray
    variables: IntArray
    targets: IntArray


#: ``narrow(part, box, deadline)`` shrinks `box`, of shape (2, variables), in place, and returns
#: False if the part's rows have no solution in it. It must pickle if there are several jobs.
Narrow: TypeAlias = Callable[[Part, Array, float], bool]


class Neighbourhoods:
    """The graph in which a node points to the nodes whose variables its rows use.

    Args:
        pattern: A sparse matrix that is nonzero where a row uses a variable.
        owners: The node of each row and of each variable, such as its state in a dynamic game. A
            row of node −1 joins each neighbourhood that it touches, and a variable of node −1 is
            never a target. By default each variable is a node, with a row matched to it.
        sizes: The most nodes in a neighbourhood, at first and in the end.

    Attributes:
        blocks: The nodes of each strongly connected component, after those that it points to.
    """

    def __init__(
        self,
        pattern: Any,
        owners: tuple[IntArray, IntArray] | None = None,
        sizes: tuple[int, int] = (64, 1024),
    ) -> None:
        self._pattern = sparse.csr_array(pattern != 0).astype(np.int32)
        if owners is None:
            matched = csgraph.maximum_bipartite_matching(self._pattern, perm_type="column")
            owners = matched, np.arange(self._pattern.shape[1])
        (self._row_nodes, self._variable_nodes), self._sizes = owners, sizes
        rows, columns = self._pattern.nonzero()
        edges = np.unique([self._row_nodes[rows], self._variable_nodes[columns]], axis=1).T
        self._graph = nx.DiGraph()
        self._graph.add_nodes_from(
            np.unique(self._variable_nodes[self._variable_nodes >= 0]).tolist()
        )
        self._graph.add_edges_from(edges[(edges >= 0).all(axis=1)].tolist())
        condensed = nx.condensation(self._graph)
        order = reversed(list(nx.topological_sort(condensed)))
        self.blocks: list[list[int]] = [sorted(condensed.nodes[each]["members"]) for each in order]
        self._loose = np.flatnonzero(self._row_nodes < 0)

    def variables(self, nodes: list[int]) -> IntArray:
        """The variables of these nodes."""
        return np.flatnonzero(np.isin(self._variable_nodes, nodes))

    def tighten(
        self,
        box: Array,
        narrow: Narrow,
        deadline: float = math.inf,
        n_jobs: int = 1,
        progress: Progress = silent,
    ) -> bool:
        """Shrink `box` in place, block by block, until nothing gains. False if it is empty.

        Slack grows as it passes from block to block, so a last stage takes them together.
        """
        stages = [(block, self._sizes[0]) for block in self.blocks]
        if len(stages) > 1:
            stages.append((sorted(self._graph), self._sizes[1]))
        for number, (block, size) in enumerate(stages):
            variables = self.variables(block)
            while time.monotonic() < deadline:
                before = np.diff(box[:, variables], axis=0)[0]
                for share, parts in self._rounds(block, size, n_jobs):
                    progress("neighbourhoods", number + share, len(stages))
                    if not _run(narrow, parts, box, deadline, n_jobs):
                        return False
                    if time.monotonic() >= deadline:
                        return True
                if _gain(before, np.diff(box[:, variables], axis=0)[0]) < _STALLED:
                    if size >= min(len(block), self._sizes[1]):
                        break
                    size = min(4 * size, self._sizes[1])
        return True

    def _rounds(
        self, block: list[int], size: int, n_jobs: int
    ) -> Iterator[tuple[float, list[Part]]]:
        """Parts that cover a block, as many at a time as there are workers to share them."""
        workers = 1
        if n_jobs != 1 and len(block) >= 16:
            from joblib import effective_n_jobs

            workers = effective_n_jobs(n_jobs)
        cover = list(self._cover(block, size))
        if len(cover) == 1:
            cover = [(block, block[turn::workers]) for turn in range(min(workers, len(block)))]
        for first in range(0, len(cover), workers):
            yield first / len(cover), [self._part(*each) for each in cover[first : first + workers]]

    def _cover(self, block: list[int], size: int) -> Iterator[tuple[list[int], list[int]]]:
        """Neighbourhoods of `size` nodes, each with the inner nodes that it is to tighten."""
        if len(block) <= size:
            yield block, block
            return
        inside, waiting = set(block), set(block)
        for centre in reversed(block):
            if centre in waiting:
                members = self._nearest(centre, inside, size)
                core = [each for each in members[: max(size // 2, 1)] if each in waiting]
                waiting -= set(core)
                yield sorted(members), core

    def _nearest(self, centre: int, inside: set[int], size: int) -> list[int]:
        """The nodes of a block that `centre` reaches in the fewest steps, nearest first."""
        found, queue = {centre: None}, deque([centre])
        while queue and len(found) < size:
            for node in self._graph.successors(queue.popleft()):
                if node in inside and node not in found:
                    found[node] = None
                    queue.append(node)
        return list(found)[:size]

    def _part(self, members: list[int], core: list[int]) -> Part:
        variables, rows = self.variables(members), np.flatnonzero(np.isin(self._row_nodes, members))
        if self._loose.size:
            touching = self._pattern[self._loose][:, variables].sum(axis=1) > 0
            rows = np.concatenate([rows, self._loose[touching]])
        return Part(rows, variables, self.variables(core))


def _gain(before: Array, after: Array) -> float:
    """The average share by which ranges have shrunk, leaving out those that were points."""
    with np.errstate(invalid="ignore"):
        shares = np.nan_to_num(1 - after[before > 0] / before[before > 0], nan=0.0)
    return float(shares.mean()) if shares.size else 0.0


def _run(narrow: Narrow, parts: list[Part], box: Array, deadline: float, n_jobs: int) -> bool:
    if len(parts) == 1:
        return narrow(parts[0], box, deadline)
    from joblib import Parallel, delayed

    end = time.time() + deadline - time.monotonic()  # workers share no monotonic clock
    for found in Parallel(n_jobs)(delayed(_in_worker)(narrow, part, box, end) for part in parts):
        if found is None:
            return False
        box[:] = np.maximum(box[0], found[0]), np.minimum(box[1], found[1])
    return bool((box[0] <= box[1]).all())


def _in_worker(narrow: Narrow, part: Part, box: Array, end: float) -> Array | None:
    box = np.array(box)
    return box if narrow(part, box, time.monotonic() + end - time.time()) else None
