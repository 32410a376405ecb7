"""Conditions that select among the equilibria of a learning game.

They are those of Reguant and Pareschi, "Bounding Outcomes in Counterfactual Analysis", §4.4.
"""

from typing import Any

import attrs
import numpy as np

from gamekit.engine.request import not_negative
from gamekit.engine.results import Bounds
from gamekit.errors import InputError, ModelError
from gamekit.games.markov.game import MarkovGame
from gamekit.games.markov.learning import LearningGame
from gamekit.model import EquilibriumCondition, Interval, Profile, as_parameter, is_numeric


def _require(kind: type, condition: EquilibriumCondition, game: Any) -> None:
    if not isinstance(game, kind):
        raise ModelError(
            f"{type(condition).__name__} applies to a {kind.__name__}, not to a "
            f"{type(game).__name__}."
        )


@attrs.frozen
class MonotoneValues(EquilibriumCondition):
    """A lower cost never hurts: V(e, r) ≥ V(e', r) wherever c(e) < c(e')."""

    def inequalities(self, game: Any, x: Profile) -> Any:
        _require(LearningGame, self, game)
        costs = game.costs
        if not is_numeric(costs):  # a parameter is an Interval, so only their order is known
            flat = _is(game.progress_ratio, 1) or _is(game.first_cost, 0)
            costs = -np.minimum(np.arange(1, game.states + 1), 1 if flat else game.plateau)
        ranks = np.unique(costs, return_inverse=True)[1]
        cheaper, dearer = np.nonzero(ranks[:, None] + 1 == ranks)
        return x["value"][cheaper] - x["value"][dearer] if cheaper.size else ()


def _is(value: Any, level: float) -> bool:
    return isinstance(value, float) and value == level


@attrs.frozen
class AboveCostOnPlateau(EquilibriumCondition):
    """A firm with nothing left to learn prices at or above cost: p(e, r) ≥ c(e) for e ≥ m."""

    def inequalities(self, game: Any, x: Profile) -> Any:
        _require(LearningGame, self, game)
        first = game.plateau - 1
        return x["price"][first:] - game.costs[first:, None]


@attrs.frozen
class PositivePrize(EquilibriumCondition):
    """Winning today's sale never lowers tomorrow's expected value, in any state."""

    def inequalities(self, game: Any, x: Profile) -> Any:
        _require(LearningGame, self, game)
        won, lost = game.continuations(x["value"])
        return won - lost


def _lowest(lowest: Any) -> float:
    if isinstance(lowest, Bounds):
        if "value" not in lowest.box:
            raise InputError("lowest must be bounds on a Markov game that has an equilibrium.")
        lowest = lowest.box["value"][0][0, 0]
    value = None if isinstance(lowest, Interval) else as_parameter(lowest, "lowest")
    if value is None or value.shape:
        raise InputError(f"lowest must be one number, or a result of bound(); got {lowest!r}.")
    return float(value)


def _margin(margin: float) -> float:
    return float(as_parameter(not_negative(margin, "margin"), "margin"))


@attrs.frozen
class NearLowestStart(EquilibriumCondition):
    """The value at the start is near the lowest of any equilibrium: V(0, 0) ≤ lowest + margin.

    Attributes:
        lowest: A lower bound on that value, or the result of `gamekit.bound` to read it from.
        margin: How far above it the value may lie. Allow for the slack of a bound that is open.
    """

    lowest: float = attrs.field(converter=_lowest)
    margin: float = attrs.field(converter=_margin)

    def inequalities(self, game: Any, x: Profile) -> Any:
        _require(MarkovGame, self, game)
        return self.lowest + self.margin - x["value"][0, 0]
