"""Calls into users' code, with errors that name the player and the method."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from gamekit.errors import ModelError, UnknownNameError
from gamekit.model.condition import NASH, EquilibriumCondition
from gamekit.model.game import Game, Player
from gamekit.model.parameters import Symbolic
from gamekit.model.profile import Profile
from gamekit.model.structure import offered
from gamekit.model.types import Array

_UNCONSTRAINED = frozenset(
    method
    for base in (Player, Game, EquilibriumCondition)
    for method in (base.equalities, base.inequalities)
)


def call(where: str, method: Callable[..., Any], *arguments: Any) -> Any:
    """Call a user's method. An exception keeps its type and traceback, and learns `where`."""
    try:
        with np.errstate(all="ignore"):
            return method(*arguments)
    except UnknownNameError as error:
        error.args = (f"In {where}: {error}",)
        raise
    except Exception as error:
        error.add_note(f"Raised in {where}.")
        raise


def flatten(values: Any, where: str) -> Any:
    """Join a number, an array or a nested list of them into one vector, numeric or traced."""
    if isinstance(values, np.ndarray) and values.dtype == object:
        values = list(values.flat)
    if isinstance(values, list | tuple):
        parts = [flatten(each, where) for each in values]
        return np.concatenate(parts) if parts else np.empty(0)
    if isinstance(values, Symbolic):
        return np.ravel(values)  # type: ignore[call-overload]
    array = np.asarray(values)
    if array.dtype.kind == "c":  # a fractional power of a negative Python float
        return np.where(array.imag == 0, array.real, np.nan).ravel()
    if array.dtype.kind not in "fiub":
        raise ModelError(f"{where} must return numbers, but it returned {values!r}.")
    return array.astype(float).ravel()


def payoff(player: Player, x: Profile) -> Any:
    """One player's payoff as a scalar. It is NaN where the payoff is undefined."""
    where = f"payoff() of player {player.name!r}"
    value = call(where, player.payoff, x.layout.game, x)
    if isinstance(value, float):
        return value
    values = flatten(value, where)
    if values.size != 1:
        raise ModelError(
            f"{where} must return one number, but it returned {values.size}. "
            "Sum over the player's products, or index its own entry."
        )
    return values[0]


def is_undefined(error: Exception) -> bool:
    """Whether plain Python raised this where NumPy would have given NaN or infinity."""
    outside_domain = str(error).startswith(("math domain error", "expected a "))
    return isinstance(error, ArithmeticError) or (type(error) is ValueError and outside_domain)


def defined_payoff(player: Player, x: Profile) -> float:
    """`payoff` at a trial point, with NaN in place of an arithmetic error."""
    try:
        return float(payoff(player, x))
    except Exception as error:
        if not is_undefined(error):
            raise
        return np.nan


def payoffs(x: Profile) -> Array:
    """Every payoff, in player order."""
    together = offered(x.layout.game, "all_payoffs")
    values = together(x) if together else [payoff(player, x) for player in x.layout.players]
    return np.asarray(values, dtype=float)


def describe(owner: Player | Game | EquilibriumCondition, kind: str) -> str:
    """Name a constraint method for a message."""
    label = f"player {owner.name!r}" if isinstance(owner, Player) else type(owner).__name__
    return f"{kind}() of {label}"


def constraints(owner: Player | Game | EquilibriumCondition, kind: str, x: Profile) -> Any:
    """The `kind` ("equalities" or "inequalities") of a player, game or condition, as a vector."""
    where = describe(owner, kind)
    arguments = (x,) if isinstance(owner, Game) else (x.layout.game, x)
    values = call(where, getattr(owner, kind), *arguments)
    for each in values if isinstance(values, list | tuple) else [values]:
        if isinstance(each, bool) or getattr(each, "dtype", None) is np.dtype(bool):
            raise ModelError(
                f"{where} returned True or False. Return the slack instead: `limit - value` for "
                "`value <= limit`."
            )
    return flatten(values, where)


def constrains(owner: Player | Game | EquilibriumCondition) -> bool:
    """Whether a player, game or condition defines any constraint method of its own."""
    return not (
        getattr(owner.equalities, "__func__", None) in _UNCONSTRAINED
        and getattr(owner.inequalities, "__func__", None) in _UNCONSTRAINED
    )


def as_conditions(conditions: Any, where: str) -> tuple[EquilibriumCondition, ...]:
    """Check one condition, a sequence of them or a method that returns one, and make a tuple."""
    if conditions is NASH:
        return (*NASH,)
    if callable(conditions) and not isinstance(conditions, type):
        conditions = conditions()
    listed: tuple[Any, ...] = (
        tuple(conditions) if isinstance(conditions, Iterable) else (conditions,)
    )
    for each in listed:
        if not isinstance(each, EquilibriumCondition):
            raise ModelError(
                f"{where} must hold instances of gamekit.EquilibriumCondition, such as "
                f"gamekit.FirstOrder(), but one is {each!r}."
            )
    return listed
