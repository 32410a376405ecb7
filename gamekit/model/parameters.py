"""Numeric parameters of games: conversion, validation, and intervals in their place."""

from collections.abc import Callable
from typing import Any, NoReturn

import attrs
import numpy as np

from gamekit.errors import InputError


@attrs.frozen
class Interval:
    """A parameter known only to lie between `low` and `high`.

    `gamekit.bound` then bounds an outcome over the parameter's values as well. One object used in
    several places is one parameter; separate objects vary separately.
    """

    low: float = attrs.field(converter=float)
    high: float = attrs.field(converter=float)

    def __attrs_post_init__(self) -> None:
        if not -np.inf < self.low <= self.high < np.inf:
            raise InputError(
                f"An Interval needs finite limits with low <= high, not {self.low} and {self.high}."
            )

    def _refuse(self, *others: object) -> NoReturn:
        raise InputError(
            f"{self!r} has no single value to compute with. Keep it in an attribute of the game "
            "or a player, and pass that game to gamekit.bound or gamekit.compare; to solve, use a "
            "number."
        )

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __neg__ = _refuse
    __truediv__ = __rtruediv__ = __pow__ = __rpow__ = __float__ = _refuse


class Symbolic:
    """The base of traced arrays, so that this layer can recognise them without importing them."""

    __slots__ = ()


def is_numeric(*values: object) -> bool:
    """Whether all `values` hold plain numbers, rather than intervals or traced expressions."""
    return not any(
        isinstance(value, Symbolic | Interval) or getattr(value, "dtype", None) == np.dtype(object)
        for value in values
    )


def as_parameter(value: Any, name: str, *, infinite: bool = False) -> Any:
    """Copy `value` into a read-only float array, refusing NaN and, by default, infinity.

    Where it holds an `Interval` the array has dtype object. Where it holds traced values, which
    is how the bounder fills intervals in, the result is a traced array.
    """
    if isinstance(value, Symbolic):
        return value
    try:
        array = np.array(value, dtype=float)
    except Exception as error:
        return _with_placeholders(value, name, error)
    if not np.isfinite(array).all():
        require(array, lambda each: ~np.isnan(each), name, "a number")
        if not infinite:
            require(array, np.isfinite, name, "finite")
    array.flags.writeable = False
    return array


def converted(name: str, convert: Callable[[Any, str], Any] = as_parameter, **options: Any) -> Any:
    """An attrs field that passes through `convert`, whose errors say its `name`."""
    return attrs.field(converter=lambda value: convert(value, name), **options)


def require(values: Any, test: Callable[[Any], Any], name: str, what: str) -> None:
    """Raise `InputError`, naming the first entry of `values` that fails the elementwise `test`.

    Intervals are tested at both ends; traced values pass.
    """
    if isinstance(values, Symbolic):
        return
    values = np.asarray(values)
    for end in _ends(values):
        passed = np.asarray(test(end))
        if not passed.all():
            position = np.unravel_index(np.argmin(passed), passed.shape)
            label = f"{name}[{', '.join(map(str, position))}]" if position else name
            raise InputError(f"{label} must be {what}, but it is {end[position]:g}.")


def _ends(values: Any) -> list[Any]:
    if values.dtype != object:
        return [values]
    return [
        np.reshape([getattr(each, end, each) for each in values.flat], values.shape)
        for end in ("low", "high")
    ]


def _with_placeholders(value: Any, name: str, cause: Exception) -> Any:
    array = np.array(value, dtype=object)
    entries = list(array.flat)
    if any(isinstance(each, Symbolic) for each in entries):
        return np.stack(entries).reshape(array.shape)
    if not any(isinstance(each, Interval) for each in entries):
        raise InputError(
            f"{name} must be a number or a rectangular array of numbers ({cause})."
        ) from None
    as_parameter([each for each in entries if not isinstance(each, Interval)], name, infinite=True)
    array.flags.writeable = False
    return array
