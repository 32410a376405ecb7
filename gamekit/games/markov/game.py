"""The base of dynamic games between two firms that differ only in their states."""

from __future__ import annotations

import numbers
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from gamekit.errors import InputError, ModelError
from gamekit.model import (
    Array,
    Continuous,
    Game,
    IntArray,
    Player,
    Point,
    Profile,
    Unavailable,
    as_parameter,
    is_numeric,
    require,
)

if TYPE_CHECKING:
    from gamekit.engine.request import CheckRequest
    from gamekit.engine.results import Check
    from gamekit.games.markov.system import MarkovSystem


@attrs.frozen(eq=False)
class _Firm(Player):
    """Either firm: both follow one strategy, each from its own side of the state."""

    name = "firm"

    action: str
    limits: Continuous

    def decisions(self) -> Mapping[str, Continuous]:
        return {self.action: self.limits, "value": Continuous(-np.inf, np.inf, self.limits.shape)}

    def payoff(self, game: Any, x: Profile) -> Any:
        return x["value"][0, 0]


class MarkovGame(Game, ABC):
    """Two firms, each in one of `states` states, that act once in every period for ever.

    An equilibrium is symmetric and Markov perfect: an action a and a value V, each indexed
    ``[own state, rival's state]`` from 0, such that a(i, j) attains

        V(i, j) = max over a of  profit(i, j, a, a(j, i)) + discount × E[V(i', j')].

    A subclass gives `states`, `discount`, `profit` and `transitions`. It may give `action` (the
    decision's name), `action_limits` and `statistics`. The methods receive arrays with an entry for
    each state, and work entry by entry. Play starts from state (0, 0).
    """

    if TYPE_CHECKING:

        @property
        def states(self) -> int: ...
        @property
        def discount(self) -> Any: ...
        @property
        def action(self) -> str: ...
        @property
        def action_limits(self) -> tuple[Any, Any]: ...

    else:
        action = "action"
        action_limits = (-np.inf, np.inf)
        preferred_solvers = ("newton", "contraction")

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for name in ("players", "equalities", "inequalities"):
            if name in vars(cls):
                raise ModelError(
                    f"{cls.__name__} cannot define `{name}`, since a MarkovGame builds its own "
                    "firms. Limit actions with `action_limits`, and select among equilibria with "
                    "`restrictions`."
                )

    def __attrs_post_init__(self) -> None:
        self._validate()

    @abstractmethod
    def profit(self, own: IntArray, rival: IntArray, action: Any, rival_action: Any) -> Any:
        """This period's expected profit of the firm in state `own`."""

    @abstractmethod
    def transitions(
        self, own: IntArray, rival: IntArray, action: Any, rival_action: Any
    ) -> Iterable[tuple[Any, Any, Any]]:
        """What can happen next, as a list of ``(probability, own state, rival's state)``.

        Only the probabilities may depend on the actions. States beyond either end are clipped.
        """

    def statistics(
        self, own: IntArray, rival: IntArray, action: Any, rival_action: Any
    ) -> Mapping[str, Any]:
        """Figures for each state, by name. Their long-run averages are the game's outcomes."""
        return {}

    @property
    def players(self) -> tuple[Player, ...]:
        """One player, "firm", who stands for both. Its payoff is the value at the start."""
        self._validate()
        try:
            low, high = self.action_limits
        except (TypeError, ValueError):
            raise ModelError(
                f"action_limits must be (low, high), not {self.action_limits!r}."
            ) from None
        return (_Firm(self.action, Continuous(low, high, (self.states, self.states))),)

    def outcomes(self, x: Profile) -> Mapping[str, Any]:
        """The value at the start, the long-run distribution, and the long-run `statistics`."""
        action = x[self.action]
        own, rival = np.indices(action.shape)
        figures = self.statistics(own, rival, action, action.T)
        found: dict[str, Any] = {"start_value": x["value"][0, 0]}
        if not is_numeric(action):
            reason = Unavailable("long-run figures can be bounded by name, not inside a function.")
            return found | dict.fromkeys([*figures, "long_run_distribution"], reason)
        shares = self.markov_system().long_run(action.ravel()).reshape(action.shape)
        averages = {name: float(np.sum(shares * each)) for name, each in figures.items()}
        return found | averages | {"long_run_distribution": shares}

    def markov_system(self) -> MarkovSystem:
        """The equilibrium conditions, in the form that solvers use."""
        from gamekit.games.markov.general import GeneralSystem

        return GeneralSystem(self)

    def own_check(self, x: Profile, request: CheckRequest) -> Check:
        """Solve a firm's dynamic program against its rival's strategy, and compare."""
        from gamekit.games.markov.check import check_strategy

        return check_strategy(self.markov_system(), x, request)

    def decision_positions(self, name: str) -> IntArray:
        """Both decisions are indexed ``[own, rival]``."""
        return np.arange(self.states**2).reshape(self.states, self.states)

    def starting_point(self) -> Point:
        """Values of zero, which solvers replace by those of the starting actions."""
        system = self.markov_system()
        return system.point(system.first_action(), np.zeros(system.count))

    def random_point(self, rng: np.random.Generator) -> Point:
        """Random actions, with values of zero."""
        system = self.markov_system()
        action: Array = system.random_action(rng)
        return system.point(action, np.zeros(system.count))

    def _validate(self) -> None:
        for name in ("states", "discount"):
            if not hasattr(self, name):
                raise ModelError(f"{type(self).__name__} needs a `{name}` attribute.")
        if not isinstance(self.states, numbers.Integral) or self.states < 1:
            raise InputError(f"states must be a whole number, 1 or more, not {self.states!r}.")
        discount = as_parameter(self.discount, "discount")
        if discount.shape:
            raise InputError(
                f"discount must be one number, not an array of shape {discount.shape}."
            )
        require(discount, lambda each: (each >= 0) & (each < 1), "discount", "in [0, 1)")
        if not isinstance(self.action, str) or self.action == "value":
            raise ModelError(f"action names the decision, such as 'price'; not {self.action!r}.")
