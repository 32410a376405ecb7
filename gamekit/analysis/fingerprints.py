"""Digests of values and functions that are the same in every process."""

import dis
import hashlib
import sysconfig
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import attrs
import numpy as np

from gamekit.model import Demand, EquilibriumCondition, Game, Interval, Player

_LIBRARIES = (*map(sysconfig.get_path, ("stdlib", "purelib")), str(Path(__file__).parents[1]))
_SCALARS = (type(None), bool, int, float, complex, str, bytes, range, PurePath)
_MODELS = (Game, Player, Demand, EquilibriumCondition, Interval)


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
            elif captured and not isinstance(value, tuple | type | CodeType | partial):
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
        yield value.__name__
        members = (each for base in value.__mro__ for each in vars(base).values())
        functions = (each.fget if isinstance(each, property) else each for each in members)
        yield from (
            each for each in functions if isinstance(each, FunctionType) and _is_users(each)
        )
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
    elif attrs.has(type(value)):
        yield from (
            type(value),
            *(getattr(value, each.name, None) for each in attrs.fields(type(value))),
        )
    else:
        yield type(value)
        public = getattr(value, "__dict__", {}).items()
        yield from (each for name, each in public if isinstance(value, _MODELS) or name[0] != "_")


def _is_users(function: FunctionType) -> bool:
    return not function.__code__.co_filename.startswith((*_LIBRARIES, "<attrs"))


def _function_parts(function: FunctionType) -> Iterator[Any]:
    if not _is_users(function):
        yield function.__qualname__
        return
    yield from (function.__code__, function.__defaults__)
    yield tuple((function.__kwdefaults__ or {}).items())
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # not assigned yet
            continue
    names = dict.fromkeys(_names(function.__code__))
    yield from (function.__globals__[name] for name in names if name in function.__globals__)


def _names(code: CodeType) -> Iterator[str]:
    """The global variables that `code` and the functions inside it read."""
    yield from (each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL")
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
