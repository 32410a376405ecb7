"""Conversion and checks of the arguments that demand systems and pricing games share."""

import warnings
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from gamekit.errors import GamekitWarning, InputError
from gamekit.model import Interval, as_parameter, is_numeric, require
from gamekit.model.parameters import Symbolic

_EXTREME = 1e100  # the square of a markup must neither overflow nor underflow
_CAPTIVE = (
    "never leave as prices rise, so without upper price limits profit is unbounded and only "
    'check="local" can pass'
)


def optional_parameter(value: Any, name: str) -> Any:
    """`as_parameter`, for an argument that may be None."""
    return None if value is None else as_parameter(value, name)


def require_shape(values: Any, name: str, shapes: Mapping[tuple[int, ...], str]) -> None:
    """Refuse `values` unless their shape is among `shapes`, which says what each one means."""
    if values.shape not in shapes:
        allowed = " or ".join(f"{text} {shape or ''}".strip() for shape, text in shapes.items())
        raise InputError(f"{name} must be {allowed}, but its shape is {values.shape}.")


def require_axes(values: Any, name: str, *axes: str) -> None:
    """Refuse `values` unless they have these `axes`, and none of them is empty."""
    if values.ndim != len(axes) or not values.size:
        raise InputError(
            f"{name} must be a non-empty array indexed [{', '.join(axes)}], but its shape is "
            f"{values.shape}."
        )


def type_weights(weights: Any, types: int) -> Any:
    """The weights as given, or else equal ones that sum to 1."""
    if weights is None:
        return as_parameter(np.full(types, 1 / types), "weights")
    require_shape(weights, "weights", {(types,): "one per consumer type"})
    require(weights, lambda each: each >= 0, "weights", "zero or more")
    if is_numeric(weights) and not weights.any():
        raise InputError("weights are all zero, so there are no consumers. Give some weight.")
    return weights


def check_sensitivity(values: Any, name: str = "price_sensitivity", effect: str = _CAPTIVE) -> None:
    """Refuse sensitivities of which none is positive, and warn where only some are."""
    if isinstance(values, Symbolic):
        return
    lowest = highest = values
    if not is_numeric(values):
        lowest = np.array([getattr(each, "low", each) for each in values.flat])
        highest = np.array([getattr(each, "high", each) for each in values.flat])
    if lowest.min() >= 1 / _EXTREME and highest.max() <= _EXTREME:
        return
    sizes = np.abs(lowest[lowest != 0])
    for size in sizes[(sizes < 1 / _EXTREME) | (sizes > _EXTREME)][:1]:
        raise InputError(
            f"A {name} of size {size:g} is too extreme to compute with. Change the currency unit, "
            "or give 0 for consumers who ignore price."
        )
    if lowest.min() > 0:
        return
    if not highest.max() > 0:
        raise InputError(
            f"No {name} is positive, so demand never falls with price. Utility is quality minus "
            f"{name} times price: for a price coefficient of -2, give 2."
        )
    warnings.warn(
        f"{np.count_nonzero(lowest <= 0)} of {lowest.size} values of {name} are not positive. "
        f"Those consumers {effect}.",
        GamekitWarning,
        stacklevel=4,
    )


def labels(values: Any, name: str) -> tuple[str | int, ...]:
    """Plain strings and integers, one per product."""
    if isinstance(values, str | Mapping | Set) or not isinstance(values, Iterable):
        raise InputError(f"{name} must list one label per product, not {values!r}.")
    plain = values.tolist() if hasattr(values, "tolist") else list(values)
    if not isinstance(plain, list):
        raise InputError(f"{name} must list one label per product, not {values!r}.")
    for position, label in enumerate(plain):
        if type(label) not in (str, int):
            plain[position] = _label(label, f"{name}[{position}]")
    return tuple(plain)


def _label(label: Any, where: str) -> str | int:
    label = label.item() if isinstance(label, np.generic) else label
    if isinstance(label, float) and label.is_integer():
        return int(label)
    if not isinstance(label, str | int):
        raise InputError(f"{where} must be a string or an integer, but it is {label!r}.")
    return label


def as_prices(prices: Any, size: int) -> Any:
    """One finite price per product, numeric or traced."""
    if type(prices) is np.ndarray and prices.dtype == float and prices.shape == (size,):
        return prices if np.isfinite(prices).all() else as_parameter(prices, "prices")
    if not isinstance(prices, Symbolic):
        prices = as_parameter(prices, "prices")
        refuse_intervals(prices)
    require_shape(prices, "prices", {(size,): "one per product"})
    return prices


def refuse_intervals(*values: Any) -> None:
    """Raise where a number is asked of parameters that hold an `Interval`."""
    for value in values:
        opaque = isinstance(value, np.ndarray) and value.dtype == object
        if opaque and any(isinstance(each, Interval) for each in value.flat):
            raise InputError(
                "A parameter is an Interval, so there is no single answer. Use gamekit.bound, or "
                "give a number in its place."
            )
