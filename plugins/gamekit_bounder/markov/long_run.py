"""Limits on a long-run average, over all chains whose chances lie within limits.

For any h, the average of r in any stationary distribution is that of r + Ph − h, so it is at most
the largest entry. Policy iteration finds an h that makes the entries equal.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gamekit.games.markov.chain import factorise, transition_matrix
from gamekit.model import Array, IntArray

_ROUNDING = 256 * float(np.finfo(float).eps)


class Chains:
    """The chains on pairs of mirrored states that start from state 0.

    Args:
        chances: The lower and the upper limit of the chance of each move in each state.
    """

    def __init__(self, chances: Array, targets: IntArray, mirror: IntArray) -> None:
        chances = np.clip(chances, 0.0, 1.0)
        pair = np.minimum(np.arange(mirror.size), mirror)
        possible = transition_matrix(chances[1], pair[targets])
        self._states = csgraph.breadth_first_order(possible, 0, return_predecessors=False)
        self._mirrored = mirror[self._states]
        place = np.zeros(mirror.size, dtype=np.intp)
        place[self._states] = np.arange(self._states.size)
        self._targets = place[pair[targets[:, self._states]]]
        self._least, self._most = chances[..., self._states]

    def average(self, figures: Array) -> tuple[float, float]:
        """Limits on the long-run average of a figure with these limits in each state."""
        low, high = figures[:, self._states] / 2 + figures[:, self._mirrored] / 2
        return -self._ceiling(-low), self._ceiling(high)

    def _ceiling(self, figures: Array) -> float:
        if not np.isfinite(figures).all():
            return np.inf
        count, size = figures.size, float(np.abs(figures).max())
        best, potential = float(figures.max()) + _ROUNDING * size, figures
        chances = self._uphill(potential)
        for _ in range(12):
            # h(0) is 0, and its place holds the average. The discount serves chains that split.
            moves = sparse.eye_array(count) - (1 - 1e-11) * transition_matrix(
                chances, self._targets
            )
            potential = factorise(sparse.hstack([np.ones((count, 1)), moves.tocsc()[:, 1:]]))(
                figures
            )
            average, potential[0] = potential[0], 0.0
            if not np.isfinite(potential).all():
                break
            chances, rises = self._uphill(potential), potential[self._targets] - potential
            entries = figures + (chances * rises).sum(axis=0)
            best = min(
                best, float((entries + _ROUNDING * (size + np.abs(rises).sum(axis=0))).max())
            )
            if best - average <= 1e-8 * size:
                break
        return best

    def _uphill(self, potential: Array) -> Array:
        """The chances, summing to 1, that give the greatest expected potential."""
        order = np.argsort(-potential[self._targets], axis=0)
        room = np.take_along_axis(self._most - self._least, order, axis=0)
        left = 1 - self._least.sum(axis=0) - (np.cumsum(room, axis=0) - room)
        extra = np.empty_like(room)
        np.put_along_axis(extra, order, np.clip(left, 0.0, room), axis=0)
        return np.asarray(self._least + extra)
