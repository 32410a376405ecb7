"""Finding the `Interval` parameters inside any game, and putting values in their place."""

from __future__ import annotations

import copy
import dataclasses
import hashlib
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType
from typing import Any

import attrs
import numpy as np

from gamekit.errors import InputError
from gamekit.model import Array, Interval, Layout
from gamekit.model.parameters import Symbolic

_OPAQUE = (
    *(str, bytes, int, float, type(None), np.generic, Symbolic),
    *(type, ModuleType, FunctionType, BuiltinFunctionType),
)


class Parameters:
    """The intervals anywhere inside `subject`. One object in several places is one parameter.

    Attributes:
        intervals: In the order found, with their limits in `low` and `high`.
        limits: After `widen`, each ``(end, decision, interval)`` for which the interval is the
            decision's lower (0) or upper (1) limit.
        numbers: How many plain numbers the subject's arrays hold, as a measure of its size.
    """

    def __init__(self, subject: Any) -> None:
        self.subject = subject
        self.intervals: list[Interval] = []
        self.numbers = 0
        self.limits: list[tuple[int, int, int]] = []
        holders: dict[int, list[int]] = {}
        visited, waiting = {id(subject): subject}, [subject]
        while waiting:
            value = waiting.pop()
            if isinstance(value, Interval):
                self.intervals.append(value)
                continue
            self.numbers += value.size if isinstance(value, np.ndarray) else 0
            for _, part in reversed(list(_parts(value))):
                if not isinstance(part, _OPAQUE):
                    holders.setdefault(id(part), []).append(id(value))
                    if id(part) not in visited:
                        visited[id(part)] = part
                        waiting.append(part)
        self.low: Array = np.array([each.low for each in self.intervals], dtype=float)
        self.high: Array = np.array([each.high for each in self.intervals], dtype=float)
        self._holding: set[int] = set()
        marked = [id(each) for each in self.intervals]
        while marked:
            fresh = set(holders.get(marked.pop(), ())) - self._holding
            self._holding |= fresh
            marked.extend(fresh)

    def __len__(self) -> int:
        return len(self.intervals)

    @property
    def middle(self) -> Array:
        """The midpoint of each interval."""
        return self.low / 2 + self.high / 2

    def fill(self, values: Any) -> Any:
        """A copy of the subject with `values`, numbers or traced, in place of the intervals."""
        values = values.tolist() if isinstance(values, np.ndarray) else list(values)
        done = {id(each): value for each, value in zip(self.intervals, values, strict=True)}
        return self._filled(self.subject, done)

    def widen(self, layout: Layout) -> None:
        """Find the limits of decisions that are intervals, and move them to their outer ends.

        The subject must be a tuple that begins with the game, of which `layout` is the midpoint.
        """
        if not self.intervals:
            return
        shares = np.random.default_rng(0).uniform(0.1, 0.9, len(self))
        tried = np.array([self.low, self.high, self.low + shares * (self.high - self.low)])
        layouts = [Layout(self.fill(each)[0]) for each in tried]
        limits = np.array([[each.low, each.high] for each in layouts])
        for end, index in np.argwhere((limits != [layout.low, layout.high]).any(axis=0)).tolist():
            same = (tried == limits[:, end, index, None]).all(axis=0)
            if not same.any():
                raise InputError(
                    f"A limit of {layout.describe(index)} is computed from an Interval. Make the "
                    "limit the Interval itself, or state it in inequalities()."
                )
            self.limits.append((end, index, int(same.argmax())))
            (layout.high if end else layout.low)[index] = tried[end, same.argmax()]

    def _filled(self, value: Any, done: dict[int, Any]) -> Any:
        if id(value) in done or id(value) not in self._holding:
            return done.get(id(value), value)
        if isinstance(value, list | tuple | dict | np.ndarray | MethodType | partial):
            parts = [self._filled(part, done) for _, part in _parts(value)]
            done[id(value)] = _container(value, parts)
            return done[id(value)]
        # The copy stands in at once, so that players may refer back to their game.
        twin = done[id(value)] = copy.copy(value)
        for name in list(getattr(twin, "__dict__", ())):
            if isinstance(getattr(type(twin), name, None), cached_property):
                del vars(twin)[name]
        changes = {name: self._filled(part, done) for name, part in _parts(value)}
        if _is_generated(value):
            # The constructor runs again, for its converters and what it derives.
            fields = [each for each in attrs.fields(type(value)) if each.init]
            twin.__init__(**{each.alias: changes[each.name] for each in fields})
        else:
            for name, part in changes.items():
                object.__setattr__(twin, name, part)
        return twin


def digest(subject: Any) -> str:
    """A digest of the numbers, text and classes that `subject` holds, but not of its code."""
    total, order, waiting = hashlib.sha256(), dict[int, tuple[int, Any]](), [subject]
    while waiting:
        value = waiting.pop()
        value = value.to_numpy() if hasattr(type(value), "to_numpy") else value  # a table
        if isinstance(value, np.ndarray | np.number | int | float):
            array = np.asarray(value)
            if array.dtype.kind in "biuf":
                total.update(repr(array.shape).encode() + array.astype(float).tobytes())
                continue
        if isinstance(value, str):
            total.update(repr(value).encode())
        elif id(value) in order:
            total.update(f"again {order[id(value)][0]}".encode())
        else:
            if not isinstance(value, (tuple, *_OPAQUE)):
                order[id(value)] = len(order), value
            total.update(type(value).__name__.encode())
            waiting += [part for _, part in _parts(value)]
    return total.hexdigest()[:16]


def _is_generated(value: Any) -> bool:
    """Whether attrs wrote this object's constructor."""
    kind = type(value)
    return "__attrs_attrs__" in vars(kind) and not hasattr(kind, "__attrs_init__")


def _parts(value: Any) -> Iterator[tuple[Any, Any]]:
    """What an object holds directly, by key."""
    if isinstance(value, np.ndarray):
        yield from enumerate(value.flat if value.dtype == object else ())
    elif isinstance(value, list | tuple):
        yield from enumerate(value)
    elif isinstance(value, dict):
        yield from value.items()
    elif isinstance(value, MethodType):
        yield "__self__", value.__self__
    elif isinstance(value, partial):
        yield from enumerate((value.func, value.args, value.keywords))
    elif not isinstance(value, _OPAQUE):
        yield from ((name, getattr(value, name)) for name in _names(value) if hasattr(value, name))


def _names(value: Any) -> Sequence[str]:
    kind = type(value)
    if _is_generated(value):
        return [each.name for each in attrs.fields(kind)]
    names = list(getattr(value, "__dict__", ()))
    if attrs.has(kind):
        names += [each.name for each in attrs.fields(kind)]
    elif dataclasses.is_dataclass(kind):
        names += [each.name for each in dataclasses.fields(kind)]
    else:
        for base in kind.__mro__:
            slots = vars(base).get("__slots__", ())
            names += [slots] if isinstance(slots, str) else list(slots)
    return [
        name
        for name in dict.fromkeys(names)
        if not name.startswith("__") and not isinstance(getattr(kind, name, None), cached_property)
    ]


def _container(original: Any, parts: list[Any]) -> Any:
    if isinstance(original, np.ndarray):
        if any(isinstance(each, Symbolic) for each in parts):
            return np.stack(parts).reshape(original.shape)
        return np.array(parts).reshape(original.shape)
    if isinstance(original, MethodType):
        return MethodType(original.__func__, parts[0])
    if isinstance(original, partial):
        return partial(parts[0], *parts[1], **parts[2])
    if isinstance(original, dict):
        twin = copy.copy(original)
        twin.update(zip(original, parts, strict=True))
        return twin
    return original._make(parts) if hasattr(original, "_make") else type(original)(parts)
