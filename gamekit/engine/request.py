"""What a check is asked to do."""

from __future__ import annotations

import math
import numbers
import time
from typing import Literal, TypeAlias

import attrs

from gamekit.errors import InputError, unknown_name
from gamekit.model import NASH, EquilibriumCondition

Level: TypeAlias = Literal["local", "search", "prove"]

#: The default `epsilon`: a relative gain this small is rounding error.
ROUNDING = 1e-9

#: The relative distance from a smooth maximum at which a payoff has lost `ROUNDING`.
NEARBY = math.sqrt(ROUNDING)


def _level(level: Level) -> Level:
    if level not in ("local", "search", "prove"):
        raise unknown_name("check", level, ("local", "search", "prove"))
    return level


def _epsilon(epsilon: float | None) -> float:
    return ROUNDING if epsilon is None else max(not_negative(epsilon, "epsilon"), ROUNDING)


def _seed(seed: int) -> int:
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"seed must be a whole number, zero or more, not {seed!r}.")
    return int(seed)


def not_negative(value: object, name: str) -> float:
    """Return `value` as a float, or raise `InputError`."""
    if not isinstance(value, numbers.Real) or not float(value) >= 0:
        raise InputError(f"{name} must be a number, zero or more, not {value!r}.")
    return float(value)


def deadline_after(time_limit: float | None) -> float:
    """The reading of `time.monotonic` at which `time_limit` seconds will have passed."""
    if time_limit is None:
        return math.inf
    return time.monotonic() + not_negative(time_limit, "time_limit")


@attrs.frozen
class CheckRequest:
    """The tests to run on a point.

    Attributes:
        level: "local", "search" or "prove".
        epsilon: The relative gain that a player may forgo.
        seed: For the global search.
        deadline: A reading of `time.monotonic`, or infinity.
        conditions: What an equilibrium must meet.
    """

    level: Level = attrs.field(default="search", converter=_level)
    epsilon: float = attrs.field(default=ROUNDING, converter=_epsilon)
    seed: int = attrs.field(default=0, converter=_seed)
    deadline: float = math.inf
    conditions: tuple[EquilibriumCondition, ...] = NASH

    @property
    def exact(self) -> bool:
        """Whether no gain beyond rounding error is allowed."""
        return self.epsilon <= ROUNDING

    @property
    def expired(self) -> bool:
        """Whether the deadline has passed."""
        return time.monotonic() >= self.deadline

    def asks(self, kind: type[EquilibriumCondition]) -> bool:
        """Whether a condition of this kind is among `conditions`."""
        return any(isinstance(each, kind) for each in self.conditions)
