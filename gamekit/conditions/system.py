"""What must hold at an equilibrium, as expressions in a graph."""

from __future__ import annotations

from typing import Literal, NamedTuple

import attrs
import numpy as np

from gamekit.calculus.graph import Graph
from gamekit.model import Array


class Row(NamedTuple):
    """``low <= node <= high``. Only "main" rows are differentiated.

    An "extra" row is a second-order condition or a domain. An "identity" holds at every point.
    """

    node: int
    low: float
    high: float
    kind: Literal["main", "extra", "identity"] = "main"


class Pair(NamedTuple):
    """A complementarity between a variable and the slope `node`.

    The slope is at most 0 unless the variable is at its ceiling, and at least 0 unless it is at
    its floor. So it is 0 in between.
    """

    variable: int
    node: int


class Incentive(NamedTuple):
    """One player's reason to deviate, in the system's variables and then its trial decisions.

    The trial value of decision ``i`` is variable ``System.size + i``. No equilibrium has
    ``excess > 0`` at trial decisions, within their limits, at which `allowed` is 1 and
    `equalities` are 0.

    Attributes:
        span: The player's decisions.
        payoff: Its payoff at the trial decisions.
        excess: Its gain from them, less the gain that it may forgo.
    """

    span: slice
    payoff: int
    excess: int
    allowed: int
    equalities: tuple[int, ...]


@attrs.define(eq=False)
class System:
    """Every equilibrium, with some values of the auxiliary variables, meets these conditions.

    The variables are the game's flat vector, then its interval parameters, then auxiliaries:
    multipliers, weights at kinks, and signs of the expressions that payoffs compare with zero.

    Attributes:
        decisions, parameters: How many variables there are of each kind.
        floor, ceiling: Each variable's own limits, which `pairs` refer to. They may be infinite.
        discrete: The sorted values of each discrete variable.
        outcome: The nodes to be bounded, flat.
    """

    graph: Graph
    decisions: int
    parameters: int
    floor: Array
    ceiling: Array
    discrete: dict[int, Array] = attrs.field(factory=dict)
    rows: list[Row] = attrs.field(factory=list)
    pairs: list[Pair] = attrs.field(factory=list)
    incentives: list[Incentive] = attrs.field(factory=list)
    outcome: list[int] = attrs.field(factory=list)

    @property
    def size(self) -> int:
        """The number of variables."""
        return self.floor.size

    @property
    def continuous(self) -> np.ndarray[tuple[int], np.dtype[np.bool_]]:
        """A mask of the variables that range over an interval."""
        mask = self.floor < self.ceiling
        mask[list(self.discrete)] = False
        return mask

    def add_variable(self, floor: float, ceiling: float, *, whole: bool = False) -> int:
        """Add an auxiliary variable, and return its node. A `whole` one is discrete."""
        if whole:
            self.discrete[self.size] = np.arange(floor, ceiling + 1, dtype=float)
        self.floor, self.ceiling = np.append(self.floor, floor), np.append(self.ceiling, ceiling)
        return self.graph.variable(whole=whole)

    def box(self, low: Array, high: Array) -> Array:
        """Limits (2, size) on all variables, given those on the first few."""
        box = np.array([self.floor, self.ceiling])
        box[:, : low.size] = (
            np.maximum(low, box[0, : low.size]),
            np.minimum(high, box[1, : low.size]),
        )
        return box
