"""Learning by doing with organisational forgetting."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from gamekit.errors import InputError
from gamekit.games.markov.game import MarkovGame
from gamekit.model import IntArray, Interval, as_parameter, is_numeric, require
from gamekit.model.structure import overrides

if TYPE_CHECKING:
    from gamekit.games.markov.system import MarkovSystem

_STAGE = ("profit", "transitions", "action_limits")


def _number(value: Any, name: str) -> Any:
    if isinstance(value, Interval):
        return value
    parameter = as_parameter(value, name)
    if parameter.shape:
        raise InputError(f"{name} must be one number, not an array of shape {parameter.shape}.")
    return parameter.item() if isinstance(parameter, np.ndarray) else parameter


def _parameter(name: str) -> Any:
    return attrs.field(converter=lambda value: _number(value, name))


@attrs.frozen
class LearningGame(MarkovGame):
    """Two firms price for one sale in each period. A sale adds know-how, which may be forgotten.

    The model is that of Besanko, Doraszelski, Kryukov and Satterthwaite, "Learning-by-Doing,
    Organizational Forgetting, and Industry Dynamics". A firm with know-how e, from 1 to `states`
    and at index e − 1, has marginal cost κ min(e, m)^log₂ρ, makes the sale with probability
    1 / (1 + exp((p − p') / σ)), and forgets one unit with probability 1 − (1 − δ)^e.

    Attributes:
        states: The most know-how that a firm can have, M.
        plateau: The know-how beyond which costs fall no further, m.
        first_cost: The cost with one unit of know-how, κ.
        progress_ratio: The factor by which cost changes when know-how doubles, ρ.
        differentiation: The scale of the buyer's tastes, σ.
        discount: The discount factor, β.
        forgetting: The chance that each unit of know-how is lost in a period, δ.
    """

    action = "price"

    states: int
    plateau: int
    first_cost: Any = _parameter("first_cost")  # noqa: RUF009
    progress_ratio: Any = _parameter("progress_ratio")  # noqa: RUF009
    differentiation: Any = _parameter("differentiation")  # noqa: RUF009
    discount: Any = _parameter("discount")  # noqa: RUF009
    forgetting: Any = _parameter("forgetting")  # noqa: RUF009

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if not isinstance(self.plateau, numbers.Integral) or not 1 <= self.plateau <= self.states:
            raise InputError(
                f"plateau must be a whole number from 1 to the last state, {self.states}, but it "
                f"is {self.plateau!r}."
            )
        for name, test, what in (
            ("first_cost", lambda each: each >= 0, "zero or more"),
            ("progress_ratio", lambda each: (each > 0) & (each <= 1), "in (0, 1]"),
            ("differentiation", lambda each: each > 0, "positive"),
            ("forgetting", lambda each: (each >= 0) & (each <= 1), "in [0, 1]"),
        ):
            require(as_parameter(getattr(self, name), name), test, name, what)

    @property
    def costs(self) -> Any:
        """The marginal cost at each level of know-how."""
        doublings = np.log2(np.minimum(np.arange(1, self.states + 1), self.plateau))
        return self.first_cost * self.progress_ratio**doublings

    @property
    def forgetting_rates(self) -> Any:
        """The chance of forgetting at each level of know-how."""
        return 1 - (1 - self.forgetting) ** np.arange(1.0, self.states + 1)

    def profit(self, own: IntArray, rival: IntArray, action: Any, rival_action: Any) -> Any:
        return self._share(action, rival_action) * (action - self.costs[own])

    def transitions(
        self, own: IntArray, rival: IntArray, action: Any, rival_action: Any
    ) -> list[tuple[Any, Any, Any]]:
        share = self._share(action, rival_action)
        return [
            (sale * chance, own_next, rival_next)
            for won, sale in ((1, share), (0, 1 - share))
            for chance, own_next, rival_next in self._after_sale(own, rival, won)
        ]

    def statistics(
        self, own: IntArray, rival: IntArray, action: Any, rival_action: Any
    ) -> Mapping[str, Any]:
        """The Herfindahl index of the chances of a sale, and the price that the buyer expects."""
        share = self._share(action, rival_action)
        return {
            "concentration": 0.5 + 2 * (share - 0.5) ** 2,
            "long_run_price": rival_action + share * (action - rival_action),
        }

    def continuations(self, values: Any) -> tuple[Any, Any]:
        """Tomorrow's expected value after winning the sale, and after losing it, by state."""
        own, rival = np.indices((self.states, self.states))
        won, lost = (
            sum(
                chance * values[ends[0], ends[1]]
                for chance, *ends in self._after_sale(own, rival, k)
            )
            for k in (1, 0)
        )
        return won, lost

    def markov_system(self) -> MarkovSystem:
        from gamekit.games.markov.race import LogitRace

        if not is_numeric(*(getattr(self, name) for name in attrs.fields_dict(LearningGame))):
            raise InputError("A game that holds an Interval can be bounded, but not solved.")
        if overrides(type(self), "_after_sale", _STAGE):
            return super().markov_system()
        require(
            self.forgetting_rates, lambda p: (p >= 0) & (p <= 1), "forgetting_rates", "in [0, 1]"
        )
        own, rival = np.divmod(np.arange(self.states**2), self.states)
        sales = [self._after_sale(own, rival, won) for won in (1, 0)]
        chances = np.array([[move[0] for move in moves] for moves in sales])
        targets = np.array([[i * self.states + j for _, i, j in moves] for moves in sales])
        costs = as_parameter(self.costs, "costs")[own]
        return LogitRace(self, costs, self.differentiation, chances, targets)

    def _share(self, price: Any, rival_price: Any) -> Any:
        with np.errstate(over="ignore"):
            return 1 / (1 + np.exp((price - rival_price) / self.differentiation))

    def _after_sale(self, own: IntArray, rival: IntArray, won: int) -> list[tuple[Any, Any, Any]]:
        rates = self.forgetting_rates
        own_moves, rival_moves = (
            [
                (chance, np.clip(state + gain - lost, 0, self.states - 1))
                for lost, chance in enumerate((1 - rates[state], rates[state]))
            ]
            for state, gain in ((own, won), (rival, 1 - won))
        )
        return [(first * second, i, j) for first, i in own_moves for second, j in rival_moves]
