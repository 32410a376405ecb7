"""Turning the tables of a game file into objects, through the catalogue alone."""

import inspect
import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np

from gamekit.analysis.merger.ownership import divest, merge_all
from gamekit.errors import GamekitError, InputError, unknown_name
from gamekit.io import limits
from gamekit.io.game_files.catalogue import LABELS, PARTS, Entry, class_of
from gamekit.model import Interval

# The steps that are functions; any other is the object's own method.
_FUNCTIONS: dict[str, Callable[..., Any]] = {"divest": divest, "merge": merge_all}


@attrs.frozen
class Builder:
    """Builds objects from tables. Throughout, `at` is a table's dotted key, for messages.

    `intervals` holds those made so far. Two with the same limits are one parameter if they have
    the same name, or else the same key.
    """

    intervals: dict[tuple[str, Interval], Interval]

    def build(self, table: Any, choices: Mapping[str, Entry], at: str, *let_through: str) -> Any:
        """The object that `table` describes, which is one of `choices`."""
        name = _type_of(table, choices, at)
        entry, kind = choices[name], class_of(name, choices[name])
        make, parameters = kind, _parameters(kind)
        others = ["type", *entry.steps, *let_through]
        if entry.alternative:
            key, replaced, method = entry.alternative
            if key in table and replaced in table:
                raise InputError(f"Give {replaced} or {key}, not both.")
            if key in table:
                make, parameters[key] = getattr(kind, method), parameters.pop(replaced)
            others.append(key)
        place = f"[{at}]" if at else name
        made = self._call(make, parameters, table, at, others, place, entry.by_name)
        for step in entry.steps:
            uses = table.get(step, [])
            for use in uses if isinstance(uses, list) else [uses]:
                if use is not False:
                    made = self._apply(made, step, {} if use is True else use, _below(at, step))
        return made

    def _apply(self, made: Any, step: str, table: Any, at: str) -> Any:
        if not isinstance(table, dict):
            raise InputError(f"{at} must be a table, written [{at}], not {table!r:.40}.")
        if step not in _FUNCTIONS and not hasattr(made, step):
            raise InputError(f"{at} can be given only once.")
        draws = table.get("draws") if step == "simulate" else None
        if isinstance(draws, int | float) and draws * np.size(made.quality) > limits.ARRAY_ENTRIES:
            raise InputError(f"{at}.draws passes the limit of {limits.ARRAY_ENTRIES:,} utilities.")
        method = partial(_FUNCTIONS[step], made) if step in _FUNCTIONS else getattr(made, step)
        return self._call(method, _parameters(method), table, at, [], f"[{at}]", {})

    def _call(
        self,
        make: Any,
        defaults: dict[str, Any],
        table: dict[str, Any],
        at: str,
        others: list[str],
        place: str,
        by_name: Mapping[str, str],
    ) -> Any:
        for key in table:
            if key not in defaults and key not in others:
                raise unknown_name(f"key in {place}:", key, [*defaults, *others])
        needed = (key for key, each in defaults.items() if each is inspect.Parameter.empty)
        if missing := [key for key in needed if key not in table]:
            raise InputError(f"{place} needs {', '.join(missing)}.")
        named = [
            key
            for key in by_name
            if isinstance(table.get(key), dict) and not _is_interval(key, table[key])
        ]
        arguments = {
            key: self._argument(key, value, _below(at, key), defaults[key])
            for key, value in table.items()
            if key in defaults and key not in named
        }
        for key in named:
            labels = _labels_at(arguments, by_name[key])
            arguments[key] = {
                labels.get(name, name): self._argument(key, each, f"{_below(at, key)}.{name}", None)
                for name, each in table[key].items()
            }
        try:
            with np.errstate(all="ignore"):
                return make(**arguments)
        except GamekitError as error:
            error.args = (f"In {place}: {error}",) if at else error.args
            raise
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            raise InputError(f"{place} has a value of the wrong kind or shape: {error}.") from error

    def _argument(self, key: str, value: Any, at: str, default: Any) -> Any:
        if key in PARTS:
            if isinstance(value, list):
                return [self.build(each, PARTS[key], f"{at}.{n}") for n, each in enumerate(value)]
            return self.build(value, PARTS[key], at)
        if isinstance(default, bool):
            if not isinstance(value, bool):
                raise InputError(f"{at} must be true or false, not {value!r:.40}.")
            return value
        if key == "states" and isinstance(value, int | float) and value > limits.STATES:
            raise InputError(
                f"{at} is {value}, above the limit of {limits.STATES} for a game file."
            )
        return _labels(value, at) if key in LABELS else self._numbers(value, at)

    def _numbers(self, value: Any, at: str) -> Any:
        """A number, an `Interval` written ``{low = 1, high = 2}``, or nested lists of them."""
        if isinstance(value, list):
            if all(type(each) is float for each in value) and not any(map(math.isnan, value)):
                return value
            return [self._numbers(each, f"{at}[{n}]") for n, each in enumerate(value)]
        if isinstance(value, dict):
            made = self._call(Interval, _parameters(Interval), value, at, ["name"], at, {})
            return self.intervals.setdefault((repr(value.get("name", [at])), made), made)
        if type(value) not in (int, float) or not abs(value) <= math.inf:
            hint = " Write it without quotes, with a decimal point." * isinstance(value, str)
            raise InputError(f"{at} must be a number, not {value!r:.40}.{hint}")
        if isinstance(value, int) and abs(value) >= 2**63:
            raise InputError(f"{at} is too large for a whole number. Write it like 1e20.")
        return value


def _type_of(table: Any, choices: Mapping[str, Entry], at: str) -> str:
    needed = "type = " + " or ".join(f'"{each}"' for each in choices)
    if not isinstance(table, dict):
        raise InputError(f"{at} must be a table with {needed}.")
    if "type" not in table:
        if len(choices) == 1:
            return next(iter(choices))
        named = [key for key, each in table.items() if isinstance(each, str) and each in choices]
        if named:
            raise InputError(f"Unknown key {_below(at, named[0])!r}. Did you mean 'type'?")
        raise InputError(f"{at or 'The top of the file'} needs {needed}.")
    name = table["type"]
    if name == "DesignGame":
        raise InputError("A DesignGame's technology is Python code. Name it as model.py:game.")
    if not isinstance(name, str) or name not in choices:
        raise unknown_name(_below(at, "type"), name, choices)
    return name


def _is_interval(key: str, table: dict[str, Any]) -> bool:
    """Whether one correlation is uncertain. Elsewhere low and high can only be segments' names."""
    return key == "correlation" and table.keys() - {"name"} == {"low", "high"}


def _labels_at(arguments: dict[str, Any], path: str) -> dict[str, Any]:
    """The labels at a dotted `path`, by how they are written."""
    key, _, attribute = path.partition(".")
    found = getattr(arguments.get(key), attribute, ()) if attribute else arguments.get(key)
    return {str(each): each for each in found} if isinstance(found, list | tuple) else {}


def _parameters(make: Any) -> dict[str, Any]:
    """Each public parameter's default."""
    parameters = inspect.signature(make).parameters.items()
    return {key: each.default for key, each in parameters if not key.startswith("_")}


def _labels(value: Any, at: str) -> Any:
    for each in value if isinstance(value, list) else [value]:
        if type(each) not in (str, int):
            raise InputError(f"{at} holds names, in quotes, or whole numbers, not {each!r:.40}.")
    return value


def _below(at: str, key: str) -> str:
    return f"{at}.{key}" if at else key
