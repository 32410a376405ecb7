"""A capacity game as arrays, with the slopes of its payoffs."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gamekit.games.capacity.curves import Curve
from gamekit.games.capacity.dispatch import total_output
from gamekit.model import Array, IntArray

#: The share of a sum's terms that rounding may have spoilt.
NOISE = 1e-13


@attrs.frozen(eq=False)
class Market:
    """Distinct scenarios from the lowest demand to the highest, and the nodes in use.

    A firm earns Σ stakes·y·q − x·S, where y = room − Q is its margin over the slope of demand.

    Attributes:
        room: ``[scenario, firm]``: (θ − c) / b.
        stakes: ``[scenario]``: w·b, summed over the scenarios that repeat.
        labels: ``[scenario]``: its first position among the game's scenarios.
        nodes: ``[firm]``: its position in `curves`.
        curves: The price of capacity at each node.
    """

    room: Array
    stakes: Array
    labels: IntArray
    nodes: IntArray
    curves: tuple[Curve, ...]

    @cached_property
    def members(self) -> Array:
        """``[firm, node]``: 1 where the firm books at the node."""
        return np.eye(len(self.curves))[self.nodes]

    @cached_property
    def neighbours(self) -> Array:
        """``[firm, firm]``: 1 where both book at one node."""
        return self.members @ self.members.T

    @cached_property
    def worth(self) -> float:
        """A size for marginal profits: no unit of capacity earns more."""
        return float(self.stakes @ np.maximum(self.room.max(axis=1), 0.0))

    def resolution(self, capacity: Array) -> float:
        """The distance within which a firm counts as on a kink. It is far above rounding error."""
        used = min(capacity.sum(), max(self.room.max(), 0.0))
        return float(1e-10 * (used + self.worth / self.stakes.sum()))

    def wanted(self, capacity: Array) -> Array:
        """``[scenario, firm]``: y, the output that each firm would choose at the market's price."""
        return np.asarray(self.room - total_output(self.room, capacity)[:, None])

    def cost_terms(self, totals: Array) -> tuple[Array, Array]:
        """S and S′ of each node, at ``totals[..., node]``."""
        prices, slopes = np.empty_like(totals), np.empty_like(totals)
        for node, curve in enumerate(self.curves):
            prices[..., node] = curve.price(totals[..., node])
            slopes[..., node] = curve.slope(totals[..., node])
        return prices, slopes

    def marginal_costs(self, capacity: Array, step: float = 0.0) -> Array:
        """Each firm's S + x·S′ after it alone moves by `step`. Negative amounts count as zero."""
        prices, slopes = self.cost_terms(np.maximum(capacity @ self.members + step, 0.0))
        return prices[self.nodes] + np.maximum(capacity + step, 0.0) * slopes[self.nodes]

    def marginal_profits(self, capacity: Array, step: float, *, sharp: bool = False) -> Array:
        """Each payoff's slope a small `step` from `capacity`, past every kink within the step.

        With `sharp`, costs move only past rounding error, as a step could span a stiff one's bend.
        """
        wanted, moved = self.wanted(capacity), capacity + step
        free = ((wanted > step) & (wanted < moved)).sum(axis=1, keepdims=True)
        margins = (wanted > moved) * (wanted - (moved + step) / (1 + free))
        if sharp:
            capacity, step = capacity * (1 + NOISE * np.sign(step)), 0.0
        return np.asarray(self.stakes @ margins - self.marginal_costs(capacity, step))

    def inclinations(self, capacity: Array, step: float, *, sharp: bool = False) -> Any:
        """For each firm, 1 if it gains by a little more, −1 if by a little less, else 0."""
        slack = NOISE * self.worth
        more = self.marginal_profits(capacity, step, sharp=sharp) > slack
        less = (self.marginal_profits(capacity, -step, sharp=sharp) < -slack) & (capacity > step)
        return np.where(more, 1, -less.astype(int))


def merged(room: Array, stakes: Array) -> tuple[Array, Array, IntArray]:
    """Sort the scenarios and join those that differ by rounding at most: room, stakes, labels."""
    order = np.argsort(room.sum(axis=1), kind="stable")
    room = room[order]
    size = np.abs(room[1:]).max(axis=1)
    differs = np.abs(np.diff(room, axis=0)).max(axis=1) > 1e-14 * size
    firsts = np.flatnonzero(np.concatenate([[True], differs]))
    return room[firsts], np.add.reduceat(stakes[order], firsts), np.minimum.reduceat(order, firsts)
