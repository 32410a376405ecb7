"""What must hold for the patterns of a capacity game to include all its equilibria."""

import numpy as np

from gamekit.games.capacity.market import Market
from gamekit.model import Array


def failed_assumptions(market: Market) -> list[str]:
    """Each assumption that is not known to hold, in words."""
    failures = []
    least = _unconstrained(market.room)
    if (least <= 0).any():
        scenario, firm = np.unravel_index(np.argmin(least), least.shape)
        failures.append(
            "Assumption 4.1 (price exceeds every firm's cost, whatever the capacities) fails: "
            f"firm {firm} can be inactive in scenario {market.labels[scenario]}"
        )
    # The least by which any firm's wanted output can rise from one scenario to the next.
    rise = _unconstrained(np.diff(market.room, axis=0)).min(axis=1)
    if (rise <= 0).any():
        first, second = market.labels[np.argmin(rise) :][:2]
        failures.append(
            "the order of Remark 3.2 (a constrained firm stays constrained as demand rises) is "
            f"not assured between scenarios {first} and {second}"
        )
    failures += [
        f"condition (9) (one stationary point to a pattern) is not assured, as {doubt}"
        for doubt in dict.fromkeys(curve.doubt for curve in market.curves)
        if doubt
    ]
    little = max(market.resolution(np.zeros(1)), 0.0)
    free = [firm for firm, at in enumerate(market.nodes) if market.curves[at].price(little) <= 0]
    if free:
        failures.append(
            f"capacity must have a positive price, but firm {free[0]} can book some for nothing, "
            "so equilibria need not be isolated"
        )
    return failures


def _unconstrained(room: Array) -> Array:
    """Cournot outputs with no limit above or below."""
    return np.asarray(room - room.sum(axis=1, keepdims=True) / (room.shape[1] + 1))
