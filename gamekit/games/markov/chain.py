"""The Markov chain that a strategy induces on the states."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from gamekit.model import Array, IntArray


def transition_matrix(chances: Array, targets: IntArray) -> Any:
    """The sparse matrix in which state s moves to ``targets[k, s]`` with ``chances[k, s]``."""
    moves, count = targets.shape
    starts = np.arange(count + 1) * moves
    matrix = sparse.csr_array((chances.T.flatten(), targets.T.flatten(), starts), (count, count))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def factorise(matrix: Any) -> Callable[[Array], Array]:
    """A solver of linear systems in a sparse matrix. Its answers are NaN if that is singular."""
    try:
        # These matrices have strong diagonals, nearly symmetric patterns and small supernodes.
        factors = splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", 0.1, relax=2, panel_size=4)
    except RuntimeError:
        return lambda right: np.full(right.shape, np.nan)
    return lambda right: np.asarray(factors.solve(right))


def long_run_shares(chances: Array, targets: IntArray, mirror: IntArray) -> Array:
    """The share of all time that is spent in each state, starting from state 0.

    A state and its mirror image are equally likely, so they are treated as one. That also removes
    the chain's slowest motion, in which the leader and the follower change places.
    """
    kept, pair, sizes = np.unique(
        np.minimum(np.arange(mirror.size), mirror), return_inverse=True, return_counts=True
    )
    moves = pair[targets[:, kept]]
    moving = np.where(moves == np.arange(kept.size), 0.0, np.maximum(chances[:, kept], 0.0))
    return np.asarray((_from_start(transition_matrix(moving, moves)) / sizes)[pair])


def _from_start(rates: Any) -> Array:
    """The long-run shares of a chain, given its chances of moving to other states."""
    reached = csgraph.breadth_first_order(rates, 0, return_predecessors=False)
    shares = np.zeros(rates.shape[0])
    rates = rates[reached][:, reached]
    classes, labels = csgraph.connected_components(rates, connection="strong")
    rows, columns = rates.nonzero()
    closed = np.setdiff1d(np.arange(classes), labels[rows[labels[rows] != labels[columns]]])
    # Summing the chances of leaving, instead of taking those of staying from 1, keeps rare moves.
    outflow = sparse.csr_array(sparse.diags_array(rates.sum(axis=1)) - rates)
    entries = np.ones(reached.size)
    if closed.size > 1:
        passing = np.flatnonzero(~np.isin(labels, closed))
        visits = factorise(outflow[passing][:, passing].T)((passing == 0).astype(float))
        entries = visits @ rates[passing]
    for label in closed:
        members = np.flatnonzero(labels == label)
        shares[reached[members]] = entries[members].sum() * _balance(outflow[members][:, members])
    return np.asarray(shares / shares.sum())


def _balance(outflow: Any) -> Array:
    """The distribution over a closed class at which as much flows into each state as out."""
    count = outflow.shape[0]
    if count == 1:
        return np.ones(1)
    equations = sparse.vstack([sparse.csr_array(outflow.T)[:-1], np.ones((1, count))])
    shares = np.maximum(factorise(equations)(np.eye(1, count, count - 1)[0]), 0.0)
    return np.asarray(shares / shares.sum())
