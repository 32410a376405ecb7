"""Splitting a value into plain JSON data and a description of its types, and joining them again.

The description is None for a value that JSON holds exactly.
"""

import math
import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

import attrs
import numpy as np

from gamekit.engine.results import VERDICTS, Check, Deviation, Outcomes
from gamekit.errors import InputError
from gamekit.io import limits
from gamekit.io.saved import arrays

#: The only classes that a file can name, and their modules.
CLASSES = {
    "Bounds": "gamekit.engine.results",
    "Check": "gamekit.engine.results",
    "Comparison": "gamekit.analysis.comparison",
    "Deviation": "gamekit.engine.results",
    "Equilibrium": "gamekit.engine.results",
    "Interval": "gamekit.model.parameters",
    "MergerReport": "gamekit.analysis.merger.report",
    "Result": "gamekit.engine.results",
}

# What a field of that name holds in every class, so that damage shows on loading and not later.
_FIELD_TYPES: dict[str, Any] = {
    **dict.fromkeys(["box", "by_player", "decisions", "details", "payoffs"], dict),
    **dict.fromkeys(["attained", "equilibria", "notes", "rejected"], tuple | list),
    **dict.fromkeys(["complete", "unique"], bool | np.bool_),
    **dict.fromkeys(["epsilon", "gain", "lower", "upper"], int | float | np.number | np.ndarray),
    **dict.fromkeys(["note", "outcome", "solver"], str),
    "check": Check,
    "deviation": Deviation | None,
    "outcomes": Outcomes | dict,
}
_FIELD_VALUES = {
    "domain": ("derived", "assumed"),
    "status": ("solved", "none_exists", "not_found", "stopped", "closed", "open"),
    "verdict": VERDICTS,
}


def split(value: Any, where: str, depth: int) -> tuple[Any, Any]:
    """The plain data and the types of `value`, which messages call `where`."""
    if depth > limits.NESTING:
        raise InputError(f"Cannot save {where:.80}: nested past the limit of {limits.NESTING}.")
    kind = type(value)
    if value is None or kind in (bool, int, str):
        return value, None
    if kind is float:
        return (value, None) if math.isfinite(value) else (arrays.spelt(value), "float")
    if isinstance(value, np.ndarray) and value.dtype == object:
        data, types = split(list(value.flat), where, depth + 1)
        return data, {"objects": types, "shape": list(value.shape)}
    if isinstance(value, np.ndarray | np.generic):
        return arrays.split(value, where)
    if isinstance(value, list | tuple):
        return _split_sequence(value, where, depth)
    if isinstance(value, Outcomes):
        data, types = split(value.known, where, depth + 1)
        return data, {"outcomes": types, "unavailable": dict(value.unavailable)}
    if CLASSES.get(kind.__name__) == kind.__module__:
        data, types = _split_mapping(attrs.asdict(value, recurse=False), where, depth)
        fields = dict.fromkeys(data) | (types["dict"] if types else {})
        return data, {"class": kind.__name__, "fields": fields}
    if isinstance(value, Mapping):
        return _split_mapping(value, where, depth)
    if "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame):
        from gamekit.io.saved.frames import split_frame

        return split_frame(value, where, depth + 1, split)
    raise InputError(
        f"Cannot save {where}, which is a {kind.__name__}. A file holds results, tables, numbers, "
        "text and arrays, and lists and dicts of them."
    )


def _split_sequence(value: list[Any] | tuple[Any, ...], where: str, depth: int) -> tuple[Any, Any]:
    parts = [split(each, where, depth + 1) for each in value]
    types = [each for _, each in parts] if any(each for _, each in parts) else None
    data = [each for each, _ in parts]
    return data, {"tuple": types} if isinstance(value, tuple) else types and {"list": types}


def _split_mapping(value: Mapping[Any, Any], where: str, depth: int) -> tuple[Any, Any]:
    data, types, keys = {}, {}, {}
    for key, each in value.items():
        name = str(key)
        if type(key) is not str:
            while name in data or (name in value and not isinstance(key, str)):  # 1 beside "1"
                name += "'"
            keys[name] = split(key, f"a key of {where}", depth + 1)
        data[name], types[name] = split(each, f"{name!r} in {where}", depth + 1)
    types = {name: each for name, each in types.items() if each}
    return data, {"dict": types, "keys": keys} if keys else {"dict": types} if types else None


def join(data: Any, types: Any, depth: int) -> Any:
    """The value that `split` took apart. Damage raises one of Python's own errors."""
    if depth > limits.NESTING:
        raise ValueError(f"it is nested past the limit of {limits.NESTING}.")
    if types is None:
        return data
    if types == "float":
        return arrays.unspelt(data)
    kind = next((each for each in _JOINS if isinstance(types, dict) and each in types), None)
    if kind is None:
        raise ValueError(f"the type {types!r:.60} is unknown.")
    return _JOINS[kind](data, types, depth + 1)


def _join_list(data: Any, types: Any, depth: int) -> list[Any]:
    if not isinstance(data, list) or (types is not None and len(types) != len(data)):
        raise ValueError(f"{data!r:.60} is not the list that its types describe.")
    return [join(*pair, depth) for pair in zip(data, types, strict=True)] if types else data


def _join_dict(data: Any, types: Any, depth: int) -> dict[Any, Any]:
    keys = {name: join(key, kind, depth) for name, (key, kind) in types.get("keys", {}).items()}
    joined = {name: join(data[name], each, depth) for name, each in types["dict"].items()}
    return {keys.get(name, name): joined.get(name, each) for name, each in data.items()}


def _join_objects(data: Any, types: Any, depth: int) -> Any:
    entries = join(data, types["objects"], depth)
    return np.fromiter(entries, object, len(entries)).reshape(types["shape"])


def _join_class(data: Any, types: Any, depth: int) -> Any:
    kind = getattr(import_module(CLASSES[types["class"]]), types["class"])
    # A field that the class has gained since the file was written takes its default.
    fields = {name: join(data[name], each, depth) for name, each in types["fields"].items()}
    for name, value in fields.items():
        known = name not in _FIELD_VALUES or value in _FIELD_VALUES[name]
        if not (known and isinstance(value, _FIELD_TYPES.get(name, object))):
            raise ValueError(f"the {name} of a {kind.__name__} cannot be {value!r:.60}.")
    return kind(**fields)


def _join_table(data: Any, types: Any, depth: int) -> Any:
    from gamekit.io.saved.frames import join_frame  # which loads pandas

    return join_frame(data, types, depth, join)


_JOINS: dict[str, Callable[[Any, Any, int], Any]] = {
    "array": lambda data, types, depth: arrays.join(data, types["array"], types["shape"]),
    "class": _join_class,
    "dict": _join_dict,
    "list": lambda data, types, depth: _join_list(data, types["list"], depth),
    "objects": _join_objects,
    "outcomes": lambda data, types, depth: Outcomes(
        dict(join(data, types["outcomes"], depth)), dict(types["unavailable"])
    ),
    "scalar": lambda data, types, depth: arrays.join(data, types["scalar"], [])[()],
    "table": _join_table,
    "tuple": lambda data, types, depth: tuple(_join_list(data, types["tuple"], depth)),
}
