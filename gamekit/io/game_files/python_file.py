"""Games named on the command line as ``model.py:game``. Reading one runs the file."""

import dataclasses
import hashlib
import inspect
import runpy
import sys
from functools import lru_cache
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from gamekit.errors import InputError, unknown_name
from gamekit.io import limits
from gamekit.io.files import as_path, read_bytes
from gamekit.model import Game


@attrs.frozen
class PythonFile:
    """A game, or a function that makes one, in a Python file. Calling it gives the game.

    It pickles as its three strings. `digest` tells one version of the file from another.
    """

    path: str
    name: str
    digest: str

    @classmethod
    def read(cls, path: str, name: str) -> "PythonFile":
        """Find the file, without yet running it."""
        digest = hashlib.sha256(read_bytes(path, limits.GAME_FILE_BYTES)).hexdigest()
        return cls(str(as_path(path).resolve()), name, digest)

    @property
    def content(self) -> Any:
        """What tells this game from another."""
        return self.name, self.digest

    def setting(self, name: str) -> dict[str, Any]:
        """Nothing: only TOML files carry settings."""
        return {}

    def __call__(self, /, **changes: Any) -> Game:
        game = self.build(**changes)
        if not isinstance(game, Game):
            raise InputError(
                f"{self.name} must be a gamekit.Game or a function that returns one, but it gives "
                f"a {type(game).__name__}."
            )
        return game

    def build(self, /, **changes: Any) -> Any:
        """What the name stands for, or what its function returns, with the `changes` made."""
        found = self._find()
        if isinstance(found, Game) or not callable(found):
            for key, value in changes.items():
                found = _evolved(found, key, value)
            return found
        parameters = inspect.signature(found).parameters
        if not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
            for key in changes.keys() - parameters.keys():
                raise unknown_name(f"parameter of {self.name}:", key, parameters)
        try:
            inspect.signature(found).bind(**changes)
        except TypeError as error:
            raise InputError(f"{self.name} is {error}. Give it with --set NAME=VALUE.") from None
        return found(**changes)

    def _find(self) -> Any:
        names = _run(self.path, self.digest)
        if self.name not in names:
            games = [key for key, each in names.items() if isinstance(each, Game)]
            makers = [key for key, each in names.items() if inspect.isfunction(each)]
            raise unknown_name(f"game in {Path(self.path).name}:", self.name, games + makers)
        return names[self.name]


@lru_cache(maxsize=8)
def _run(path: str, digest: str) -> dict[str, Any]:
    folder = str(Path(path).parent)
    if folder not in sys.path:
        sys.path.append(folder)  # for the modules beside it
    return runpy.run_path(path, run_name=f"gamekit_model_{digest[:8]}")


def _evolved(holder: Any, key: str, value: Any) -> Any:
    """A copy of `holder` with the part at a dotted `key` replaced."""
    if not key:
        return value
    first, _, rest = key.partition(".")
    kind = type(holder).__name__
    if type(holder) in (list, tuple) or (isinstance(holder, np.ndarray) and holder.ndim):
        if first not in map(str, range(len(holder))):
            raise unknown_name("position", first, range(len(holder)))
        parts = list(holder)
        parts[int(first)] = _evolved(parts[int(first)], rest, value)
        return np.array(parts) if isinstance(holder, np.ndarray) else type(holder)(parts)
    fields: Any
    replace: Any
    if attrs.has(type(holder)):
        fields, replace = attrs.fields(type(holder)), attrs.evolve
    elif dataclasses.is_dataclass(holder):
        fields, replace = dataclasses.fields(holder), dataclasses.replace
    else:
        raise InputError(
            f"Cannot change {key}: {kind} is neither an attrs class nor a dataclass. Name a "
            "function that takes the value and returns the game."
        )
    names = [each.name for each in fields if each.init]
    if first not in names:
        raise unknown_name(f"parameter of {kind}:", first, names)
    return replace(holder, **{first: _evolved(getattr(holder, first), rest, value)})
