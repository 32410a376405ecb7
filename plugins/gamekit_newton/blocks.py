"""Splitting a square system into blocks that can be solved one after another."""

from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from gamekit.model import IntArray


def stages(pattern: Any) -> list[IntArray]:
    """Group the unknowns so that each group depends only on itself and on earlier groups.

    `pattern[i, j]` is nonzero where the condition of unknown ``i`` involves unknown ``j``. Blocks
    that do not depend on each other share a stage.
    """
    # SciPy contracts the cycles first: a dense game has too many edges for a graph of objects.
    count, block = connected_components(pattern, connection="strong")
    if count == 1:
        return [np.arange(block.size)]
    import networkx as nx

    dependent, needed = (block[each].astype(np.int64) for each in pattern.nonzero())
    links = np.unique((needed * count + dependent)[needed != dependent])
    graph = nx.DiGraph()
    graph.add_nodes_from(range(count))
    graph.add_edges_from(zip((links // count).tolist(), (links % count).tolist(), strict=True))
    return [np.flatnonzero(np.isin(block, each)) for each in nx.topological_generations(graph)]
