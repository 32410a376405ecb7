"""TOML game files."""

import copy
import re
import tomllib
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from gamekit.errors import GamekitError, InputError, unknown_name
from gamekit.io import limits
from gamekit.io.files import PathLike, decode, read_bytes
from gamekit.io.game_files.building import Builder
from gamekit.io.game_files.catalogue import GAMES, SETTINGS
from gamekit.model import Game

# tomllib takes quadratic time and memory over a dotted key, so a long one is refused unparsed.
_KEY = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')"""
_LONG_KEY = re.compile(rf"\.(?:[ \t]*+{_KEY}[ \t]*+\.){{{limits.NESTING}}}")


def read_game(path: PathLike, **changes: Any) -> Game:
    """Read a built-in game from a TOML file. The file can run no code.

    `changes` replace the file's values, by key. A dotted key reaches into a table or a list:
    ``read_game(path, unit_tax=1, **{"demand.price_sensitivity": 0.2, "costs.0": 3})``.
    """
    return TomlFile.read(path)(**changes)


def parse(text: str) -> dict[str, Any]:
    """TOML text as data, within the limit on nesting."""
    too_deep = InputError(f"Tables or lists are nested deeper than the limit of {limits.NESTING}.")
    if _LONG_KEY.search(text):
        raise too_deep
    try:
        data = tomllib.loads(re.sub(r"\r\n?", "\n", text))
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(f"This is not valid TOML: {error}.{_hint(text)}") from None
    level: list[Any] = [data]
    for _ in range(limits.NESTING):
        inner = (each.values() if isinstance(each, dict) else each for each in level)
        level = [each for group in inner for each in group if isinstance(each, dict | list)]
    if level:
        raise too_deep
    return data


def _hint(text: str) -> str:
    if re.search(r"=\s*\[?\s*[“”‘’„]", text):
        return ' Use straight quotes (") in place of curly ones.'
    if re.search(r"=[ \t]*\d+,\d+[ \t]*\r?$", text, re.MULTILINE):
        return " Numbers take a decimal point, not a comma."
    return " Use plain spaces in place of no-break ones." * ("\xa0" in text)


@attrs.frozen
class TomlFile:
    """A game file's `content`. Calling it builds the game, with any values changed by dotted key.

    Files that share their `intervals` take one written alike in both as one parameter.
    """

    name: str
    content: Mapping[str, Any]
    intervals: dict[Any, Any] = attrs.field(factory=dict)

    @classmethod
    def read(cls, path: PathLike, intervals: dict[Any, Any] | None = None) -> "TomlFile":
        """Parse the file, without yet building its game."""
        text = decode(read_bytes(path, limits.GAME_FILE_BYTES), path, fix="Save it as UTF-8.")
        try:
            return cls(str(path), parse(text), {} if intervals is None else intervals)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def setting(self, name: str) -> dict[str, Any]:
        """The table [box], [start] or [sweep], with the keys of inner tables joined by dots."""
        table = self.content.get(name, {})
        if not isinstance(table, dict):
            raise InputError(f"{self.name}: {name} must be a table, written [{name}].")
        return _flattened(table)

    def __call__(self, /, **changes: Any) -> Game:
        data = dict(self.content)
        try:
            for key, value in changes.items():
                if key.partition(".")[0] in SETTINGS:
                    raise InputError(
                        f"{key} is no part of the game. See --box, --start and --vary."
                    )
                data = _changed(data, key.split("."), _as_data(value), key)
            game: Game = Builder(self.intervals).build(data, GAMES, "", *SETTINGS)
        except GamekitError as error:
            error.args = (f"{self.name}: {error}",)
            raise
        return game


def _flattened(table: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict) and value.keys() != {"low", "high"}:
            flat |= {f"{key}.{inner}": each for inner, each in _flattened(value).items()}
        else:
            flat[key] = value
    return flat


def _as_data(value: Any) -> Any:
    """A caller's value as TOML would give it."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_as_data(each) for each in value]
    return attrs.asdict(value) if attrs.has(type(value)) else value


def _changed(holder: Any, steps: list[str], value: Any, key: str) -> Any:
    """A copy of `holder` with the value at the end of `steps` replaced."""
    if not steps:
        return value
    if len(steps) > limits.NESTING or not isinstance(holder, dict | list):
        raise InputError(f"Cannot change {key:.80}: {holder!r:.40} has no part {steps[0]!r}.")
    changed: Any = copy.copy(holder)
    if isinstance(holder, dict):
        changed[steps[0]] = _changed(holder.get(steps[0], {}), steps[1:], value, key)
    elif steps[0].isdecimal() and int(steps[0]) < len(holder):
        changed[int(steps[0])] = _changed(holder[int(steps[0])], steps[1:], value, key)
    else:
        raise unknown_name(f"position in {key}:", steps[0], range(len(holder)))
    return changed
