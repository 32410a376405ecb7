"""The kinds of decision that a player can make."""

import math
import numbers
from collections.abc import Iterable
from functools import cached_property
from typing import Any, TypeAlias

import attrs
import numpy as np

from gamekit.errors import ModelError
from gamekit.model.types import Array


@attrs.frozen(init=False, eq=False)
class Continuous:
    """A number, or an array of numbers, between `low` and `high`.

    Limits may be arrays or infinite, and equal limits fix a value. `size` is a length or a shape;
    by default it is that of the limits.
    """

    low: Array
    high: Array

    def __init__(self, low: Any, high: Any, size: int | tuple[int, ...] | None = None) -> None:
        try:
            lows, highs = np.array(low, dtype=float), np.array(high, dtype=float)
            if size is not None or lows.shape != highs.shape:
                shape = np.broadcast(lows, highs).shape if size is None else size
                lows, highs = np.full(shape, lows), np.full(shape, highs)
        except (TypeError, ValueError) as error:
            raise ModelError(
                f"Continuous needs limits that are numbers, or arrays that fit size={size}; got "
                f"low={low!r} and high={high!r}."
            ) from error
        usable = (lows <= highs) & (lows < np.inf) & (highs > -np.inf)
        if not usable.all():
            first = np.argmin(usable)
            raise ModelError(
                f"Continuous needs low <= high, but low is {lows.flat[first]:g} and high is "
                f"{highs.flat[first]:g}. Use np.inf for no limit."
            )
        lows.flags.writeable = highs.flags.writeable = False
        object.__setattr__(self, "low", lows)
        object.__setattr__(self, "high", highs)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the decision; ``()`` for one number."""
        return self.low.shape


@attrs.frozen(init=False)
class Discrete:
    """One choice among `values`, which are numbers or text labels."""

    values: tuple[Any, ...]

    def __init__(self, values: Iterable[Any]) -> None:
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise ModelError(f"Discrete needs a list of values, such as [0, 1], not {values!r}.")
        plain = [each.item() if isinstance(each, np.generic) else each for each in values]
        if not plain:
            raise ModelError("Discrete needs at least one value.")
        for each in plain:
            if not (
                isinstance(each, str) or (isinstance(each, numbers.Real) and math.isfinite(each))
            ):
                raise ModelError(f"Discrete values are finite numbers or text, not {each!r}.")
        object.__setattr__(self, "values", tuple(dict.fromkeys(plain)))

    @property
    def shape(self) -> tuple[int, ...]:
        """Always ``()``: a discrete decision is one choice."""
        return ()

    @cached_property
    def labelled(self) -> bool:
        """Whether any value is text."""
        return any(isinstance(each, str) for each in self.values)

    @cached_property
    def codes(self) -> Array:
        """The number that stands for each value in a flat vector: itself, or a label's position."""
        codes = np.array(range(len(self.values)) if self.labelled else self.values, dtype=float)
        codes.flags.writeable = False
        return codes

    @cached_property
    def _by_code(self) -> dict[float, Any]:
        return dict(zip(self.codes.tolist(), self.values, strict=True))


Decision: TypeAlias = Continuous | Discrete
