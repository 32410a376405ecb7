"""Validation shared by the games with linear inverse demand."""

from typing import Any

import numpy as np

from gamekit.errors import InputError
from gamekit.model import as_parameter, require


def number(value: Any, name: str) -> Any:
    """One finite number, or an interval in its place."""
    array = as_parameter(value, name)
    if array.ndim:
        raise InputError(f"{name} must be one number, but its shape is {array.shape}.")
    return array.item()


def per_firm(value: Any, name: str, *, signed: bool = False, infinite: bool = False) -> Any:
    """One number for all firms, or one for each."""
    array = as_parameter(value, name, infinite=infinite)
    if array.ndim > 1 or not array.size:
        raise InputError(f"{name} must be a number or one per firm, not of shape {array.shape}.")
    if not signed:
        require(array, lambda each: each >= 0, name, "zero or more")
    return array


def signed_per_firm(value: Any, name: str) -> Any:
    """As `per_firm`, but of either sign."""
    return per_firm(value, name, signed=True)


def firm_count(**parameters: Any) -> int:
    """The length that the per-firm parameters share."""
    lengths = {name: each.size for name, each in parameters.items() if np.ndim(each)}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"Give each parameter as a number or one per firm, but {listed}.")
    return int(max(lengths.values(), default=1))
