"""NumPy arrays and scalars as nested JSON lists."""

import math
import re
from typing import Any

import numpy as np

from gamekit.errors import InputError
from gamekit.io import limits

_SPELLINGS = {"Infinity": math.inf, "-Infinity": -math.inf, None: math.nan}
_DTYPES = re.compile(r"bool|u?int(8|16|32|64)|float(16|32|64)|str|datetime64\[[A-Za-z]{1,2}\]")
_ENTRIES: dict[str, Any] = {"b": {bool}, "i": {int}, "u": {int}, "U": {str}, "M": {str}}


def spelt(number: float) -> str | None:
    """An infinity or NaN, for which JSON has no number."""
    return None if math.isnan(number) else "Infinity" if number > 0 else "-Infinity"


def unspelt(data: Any) -> float:
    """The inverse of `spelt`; numbers pass."""
    return float(data) if type(data) in (int, float) else _SPELLINGS[data]


def split(value: Any, where: str) -> tuple[Any, Any]:
    """The plain data and the types of an array or a scalar."""
    array = np.asarray(value)
    dtype = "str" if array.dtype.kind == "U" else array.dtype.name
    if not _DTYPES.fullmatch(dtype):
        raise InputError(f"Cannot save {where}, whose dtype is {array.dtype}.")
    if array.size > limits.ARRAY_ENTRIES:
        raise InputError(
            f"Cannot save {where}: over the limit of {limits.ARRAY_ENTRIES:,} entries."
        )
    if array.dtype.kind == "M":
        array = array.astype(str)
    elif array.dtype.kind == "f" and not np.isfinite(array).all():
        unusual = ~np.isfinite(array)
        spellings = [spelt(each) for each in array[unusual]]
        array = array.astype(object)
        array[unusual] = np.array(spellings, dtype=object)
    if isinstance(value, np.generic):
        return array.tolist(), {"scalar": dtype}
    return array.tolist(), {"array": dtype, "shape": list(array.shape)}


def join(data: Any, dtype: str, shape: list[int]) -> Any:
    """The array, which must have this shape and hold nothing that `dtype` would change."""
    if not _DTYPES.fullmatch(dtype):
        raise ValueError(f"the dtype {dtype!r:.40} is unknown.")
    if not all(type(each) is int and each >= 0 for each in shape) or len(shape) > limits.NESTING:
        raise ValueError(f"{shape!r:.60} is not a shape.")
    if math.prod(max(each, 1) for each in shape) > limits.ARRAY_ENTRIES:
        raise ValueError(f"an array has more than the limit of {limits.ARRAY_ENTRIES:,} entries.")
    entries = [data]
    for length in shape:
        if any(type(each) is not list or len(each) != length for each in entries):
            raise ValueError(f"an array does not have its stated shape, {shape}.")
        entries = [entry for each in entries for entry in each]
    kind = np.dtype(dtype).kind
    if kind == "f":
        entries = [each if type(each) is float else unspelt(each) for each in entries]
    elif not set(map(type, entries)) <= _ENTRIES[kind]:
        raise ValueError(f"an array of {dtype} holds something else.")
    if kind == "U" and len(entries) * max(map(len, entries), default=0) > limits.SAVED_BYTES:
        raise ValueError("an array of text is too large.")
    with np.errstate(over="raise"):
        return np.array(entries, dtype=dtype).reshape(shape)
