"""What solvers need of a Markov game. Every array here is flat, with an entry for each state."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy import sparse

from gamekit.errors import InputError
from gamekit.games.markov.chain import factorise, long_run_shares, transition_matrix
from gamekit.model import Array, IntArray, Point, Profile, is_numeric

if TYPE_CHECKING:
    from gamekit.games.markov.game import MarkovGame


class MarkovSystem(ABC):
    """A Markov game's best replies, and its equilibrium conditions as square sparse equations.

    Attributes:
        game: The game. State (i, j) is entry ``i * game.states + j`` of `count` entries.
        discount: The discount factor, β.
        mirror: Each state as the rival sees it.
        low, high: The limits of the action.
        targets: Move k leads from state s to ``targets[k, s]``.
        exact: Whether `reply` is a proved global maximum.
        paths: Parameters along which equilibria are worth following, each with a value at which
            there is only one.
    """

    targets: IntArray
    exact = False
    paths: tuple[tuple[str, float], ...] = (("discount", 0.0),)

    def __init__(self, game: MarkovGame) -> None:
        if not is_numeric(game.discount):
            raise InputError("A game that holds an Interval can be bounded, but not solved.")
        limits: Any = game.players[0].decisions()[game.action]
        self.game, self.discount = game, float(game.discount)
        self.count = game.states**2
        self.mirror = np.arange(self.count).reshape(game.states, game.states).T.ravel()
        self.low: Array = limits.low.ravel()
        self.high: Array = limits.high.ravel()

    @abstractmethod
    def stage(self, action: Array, rival_action: Array) -> tuple[Array, Array]:
        """This period's profit, and the chance of each move."""

    @abstractmethod
    def reply(self, action: Array, rival_action: Array, values: Array, grid: int = 0) -> Array:
        """A better action for this period, if `values` follow.

        It is a step uphill from `action`, or the best found from a `grid` of this many points.
        """

    @abstractmethod
    def first_action(self) -> Array:
        """Where solvers begin."""

    @abstractmethod
    def random_action(self, rng: np.random.Generator) -> Array:
        """Where solvers restart."""

    @abstractmethod
    def pack(self, action: Array, values: Array) -> Array:
        """The unknowns of `residual`."""

    @abstractmethod
    def unpack(self, unknowns: Array) -> tuple[Array, Array]:
        """The action and the values that the unknowns stand for."""

    @abstractmethod
    def residual(self, unknowns: Array) -> Array:
        """Zero where the Bellman equations and first-order conditions hold."""

    @abstractmethod
    def jacobian(self, unknowns: Array) -> Any:
        """The sparse derivative of `residual`."""

    @abstractmethod
    def sizes(self, unknowns: Array) -> Array:
        """A positive size for each unknown, which serves for its residual too."""

    def at_peaks(self, action: Array, values: Array) -> bool:
        """Whether an action that cannot be improved nearby is a strict local maximum."""
        return True

    def discounted(self, discount: float) -> Self:
        """The same profits and transitions under another discount factor."""
        twin = copy.copy(self)
        twin.discount = discount
        return twin

    def worth(self, action: Array, rival_action: Array, values: Array) -> Array:
        """Profit plus the discounted expectation of `values`."""
        profit, chances = self.stage(action, rival_action)
        return np.asarray(profit + self.discount * (chances * values[self.targets]).sum(axis=0))

    def sweep(self, action: Array, values: Array, grid: int = 0) -> tuple[Array, Array]:
        """One round of best replies to the rival and to tomorrow's `values`, and their worth."""
        rival_action = action[self.mirror]
        better = self.reply(action, rival_action, values, grid)
        return better, self.worth(better, rival_action, values)

    def values_of(self, action: Array, rival_action: Array) -> Array:
        """The present value of playing `action` for ever: V = (I − βP)⁻¹ profit."""
        profit, chances = self.stage(action, rival_action)
        moves = transition_matrix(chances, self.targets)
        return factorise(sparse.eye_array(self.count) - self.discount * moves)(profit)

    def long_run(self, action: Array) -> Array:
        """The long-run distribution over states when both firms play `action`."""
        chances = self.stage(action, action[self.mirror])[1]
        if not np.isfinite(chances).all():
            return np.full(self.count, np.nan)
        return long_run_shares(chances, self.targets, self.mirror)

    def start(self, x: Profile) -> tuple[Array, Array]:
        """The action and values of a starting point. Values left at zero become the action's."""
        action = np.clip(x[self.game.action].ravel(), self.low, self.high)
        values = x["value"].ravel()
        if not values.any():
            values = np.nan_to_num(self.values_of(action, action[self.mirror]), posinf=0, neginf=0)
        return action, values

    def point(self, action: Array, values: Array) -> Point:
        """The decisions by name, each indexed ``[own, rival]``."""
        shape = (self.game.states, self.game.states)
        return {self.game.action: action.reshape(shape), "value": values.reshape(shape)}
