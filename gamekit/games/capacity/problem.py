"""What a capacity game offers to a solver that enumerates patterns."""

from typing import Any

import attrs
import numpy as np

from gamekit.games.capacity.costs import CapacityCost, CappedCost, LinearCost
from gamekit.games.capacity.market import Market
from gamekit.games.capacity.replies import best_capacity
from gamekit.model import Array, IntArray


@attrs.frozen(eq=False)
class PatternProblem:
    """A market, and what stands between its patterns and a proof of completeness.

    Attributes:
        market: The game as arrays.
        failures: The assumptions that are not known to hold, in words.
        kinds: For each firm, the first firm that it can trade places with.
    """

    market: Market
    failures: tuple[str, ...]
    kinds: IntArray

    def reply(self, firm: int, capacity: Array) -> float:
        """The best capacity of `firm` against the others' entries of `capacity`."""
        return best_capacity(self.market, firm, capacity)


def kinds_of(market: Market, costs: list[CapacityCost]) -> IntArray:
    """Match firms with equal production costs that share a node, or face equal `costs` alone."""
    alone = market.members.sum(axis=0) == 1
    firsts: dict[object, int] = {}
    kinds = []
    for firm, node in enumerate(market.nodes):
        curve, cost = market.curves[node], costs[node]
        place: object = ("node", node)
        if alone[node] or (curve.linear and not curve.slope(0.0)):
            place = cost if type(cost) in (LinearCost, CappedCost) else id(cost)
        kinds.append(firsts.setdefault((market.room[:, firm].tobytes(), place), firm))
    return np.array(kinds, dtype=np.intp)


def pattern_of(market: Market, capacity: Array) -> dict[str, Any]:
    """The pattern (τ, Z, E, δ) of `capacity` as plain data, with the game's scenario numbers."""
    near = market.resolution(capacity)
    slack = capacity - market.wanted(capacity)
    builds = capacity > near
    bound, exact = (slack <= near) & builds, (np.abs(slack) <= near) & builds
    labels = market.labels.tolist()
    ties = np.flatnonzero(exact.any(axis=1))
    return {
        "first_binding_scenario": [
            labels[np.argmax(column)] if column.any() else None for column in bound.T
        ],
        "zero_capacity": np.flatnonzero(~builds).tolist(),
        "exactly_binding": np.flatnonzero(exact.any(axis=0)).tolist(),
        "last_exact_scenario": labels[ties[-1]] if ties.size else None,
    }
