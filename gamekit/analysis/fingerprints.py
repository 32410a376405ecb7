"""Digests of values and functions that are the same in every process."""

import dataclasses
import dis
import enum
import hashlib
import numbers
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from functools import cached_property, partial
from pathlib import Path, PurePath
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import attrs
import numpy as np

from gamekit.model import Demand, EquilibriumCondition, Game, Interval, Player

_LIBRARIES = (*map(sysconfig.get_path, ("stdlib", "purelib")), str(Path(__file__).parents[1]))
_SCALARS = (
    type(None),
    numbers.Number,
    str,
    bytes,
    range,
    slice,
    PurePath,
    date,
    timedelta,
    enum.Enum,
)
_MODELS = (Game, Player, Demand, EquilibriumCondition, Interval)
_FIXED = (tuple, type, CodeType, partial, BuiltinFunctionType, np.ufunc)


class Fingerprint:
    """A digest of a value, and of the code and the variables of any user's function in it.

    A mutable object that a function reads from outside may be its data, or merely a log, a switch
    or a cache. The plain values in such objects go to the `doubtful` digest. Everything else goes
    to the `certain` one: arrays, games, and lists of numbers too if the code alters no container.
    """

    def __init__(self, value: Any) -> None:
        self._digests = (hashlib.sha256(), hashlib.sha256())
        self._open: set[int] = set()
        self._alters = False
        self._add(value, captured=False, doubtful=False)
        self.certain, self.doubtful = (each.hexdigest() for each in self._digests)

    def _write(self, text: object, doubtful: bool) -> None:
        self._digests[doubtful].update(f"{text!r};".encode(errors="replace"))

    def _add(self, value: Any, captured: bool, doubtful: bool) -> None:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, _SCALARS):
            self._write(value, doubtful)
        elif isinstance(value, np.ndarray) and value.dtype != object:
            self._write((value.dtype.str, value.shape), doubtful=False)
            self._digests[0].update(np.ascontiguousarray(value).tobytes())
        elif id(value) not in self._open and len(self._open) < 40:
            self._open.add(id(value))
            if isinstance(value, FunctionType):
                captured = True
                self._alters |= _is_users(value) and _alters_a_container(value.__code__)
            elif isinstance(value, (*_MODELS, np.ndarray)) or hasattr(value, "to_numpy"):
                captured = doubtful = False
            elif captured and not isinstance(value, _FIXED) and not _wrapped(value):
                doubtful = doubtful or self._alters or not _is_numbers(value)
            for part in _parts(value):
                self._add(part, captured, doubtful)
            self._open.remove(id(value))


def _is_numbers(value: Any) -> bool:
    if isinstance(value, list) and value:
        return all(type(each) in (int, float) or _is_numbers(each) for each in value)
    return False


def _alters_a_container(code: CodeType) -> bool:
    stores = any(each.opname == "STORE_SUBSCR" for each in dis.get_instructions(code))
    return stores or not {"append", "extend", "insert", "pop", "remove"}.isdisjoint(code.co_names)


def _parts(value: Any) -> Iterator[Any]:
    if isinstance(value, ModuleType):
        yield value.__name__
    elif isinstance(value, FunctionType):
        yield from _function_parts(value)
    elif isinstance(value, CodeType):
        yield from (value.co_code, value.co_names, value.co_consts)
    elif isinstance(value, MethodType):
        yield from (value.__func__, value.__self__)
    elif isinstance(value, partial):
        yield from (value.func, value.args, tuple(sorted(value.keywords.items())))
    elif isinstance(value, type):
        yield from _class_parts(value)
    elif isinstance(value, BuiltinFunctionType | np.ufunc):
        yield value.__name__
    elif inner := _wrapped(value):
        yield inner
    elif isinstance(value, np.random.Generator | np.random.RandomState | np.random.SeedSequence):
        state: Any = getattr(value, "bit_generator", value)
        yield repr(state.state if hasattr(state, "state") else state.get_state())
    elif isinstance(value, Mapping):
        yield from (each for pair in value.items() for each in pair)
    elif isinstance(value, set | frozenset):
        yield from sorted(value, key=repr)
    elif isinstance(value, list | tuple):
        yield from (len(value), *value)
    elif isinstance(value, np.ndarray):
        yield from (value.shape, *value.flat)
    elif hasattr(value, "to_numpy"):  # a pandas table or column
        yield from (tuple(getattr(value, "columns", ())), value.to_numpy())
        yield np.asarray(value.index) if hasattr(getattr(value, "index", 0), "to_numpy") else None
    elif attrs.has(type(value)):
        yield type(value)
        yield from (getattr(value, name, None) for name in _given_fields(type(value)))
    elif hasattr(value, "to_timestamp"):  # a pandas period
        yield repr(value)
    else:
        yield type(value)
        if dataclasses.is_dataclass(value) and not hasattr(value, "__dict__"):
            yield from (getattr(value, each.name, None) for each in dataclasses.fields(value))
        for name, each in getattr(value, "__dict__", {}).items():
            cached = isinstance(getattr(type(value), name, None), cached_property)
            if not cached and (isinstance(value, _MODELS) or name[0] != "_"):
                yield each


def _given_fields(kind: type) -> list[str]:
    """An attrs class's fields, less those that a library derives and a later release may change."""
    derived = {
        name
        for base in kind.__mro__
        if attrs.has(base) and _is_library(sys.modules.get(base.__module__))
        for name, field in attrs.fields_dict(base).items()
        if not field.init
    }
    return [name for name in attrs.fields_dict(kind) if name not in derived]


def _wrapped(value: Any) -> Any:
    """The function inside a decorator or a descriptor, or None."""
    if isinstance(value, property | cached_property):
        return value.fget if isinstance(value, property) else value.func
    if isinstance(value, staticmethod | classmethod):
        return value.__func__
    return getattr(value, "__dict__", {}).get("__wrapped__")


def _class_parts(kind: type) -> Iterator[Any]:
    yield kind.__name__
    for base in kind.__mro__:
        members = {name: each for name, each in vars(base).items() if not name.startswith("_abc")}
        functions = {name: _wrapped(each) or each for name, each in members.items()}
        code = {name for name, each in functions.items() if isinstance(each, FunctionType)}
        yield from (each for name, each in functions.items() if name in code and _is_users(each))
        if _is_library(sys.modules.get(base.__module__)):
            continue
        if attrs.has(base):
            yield tuple(each.default for each in attrs.fields(base))
        # A model's class attributes are its parameters, unless its methods assign to them.
        # Any other class's may be switches or counts.
        skipped = code.union(*(_names(functions[name].__code__, "STORE_ATTR") for name in code))
        data = {
            name: each for name, each in members.items() if name not in skipped and name[0] != "_"
        }
        yield tuple(data.items()) if issubclass(base, _MODELS) else data


def _is_library(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return False
    return (getattr(module, "__file__", None) or _LIBRARIES[0]).startswith(_LIBRARIES)


def _is_users(function: FunctionType) -> bool:
    return not function.__code__.co_filename.startswith((*_LIBRARIES, "<attrs"))


def _function_parts(function: FunctionType) -> Iterator[Any]:
    if not _is_users(function):
        yield from (function.__qualname__, _wrapped(function))
        return
    yield from (function.__code__, function.__defaults__)
    yield tuple((function.__kwdefaults__ or {}).items())
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # not assigned yet
            continue
    names = dict.fromkeys(_names(function.__code__, "LOAD_GLOBAL"))
    read = [function.__globals__[name] for name in names if name in function.__globals__]
    yield from read
    attributes = dict.fromkeys(_names(function.__code__, "LOAD_ATTR", "LOAD_METHOD"))
    for module in (each for each in read if isinstance(each, ModuleType) and not _is_library(each)):
        yield from (vars(module)[name] for name in attributes if name in vars(module))


def _names(code: CodeType, *operations: str) -> Iterator[str]:
    """The names that `code` and the functions inside it load by these operations."""
    yield from (each.argval for each in dis.get_instructions(code) if each.opname in operations)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner, *operations)
