"""Games named on the command line as ``model.py:game``. Reading one runs the file."""

import hashlib
import inspect
import runpy
import sys
from functools import lru_cache
from pathlib import Path
from typing import Any

import attrs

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
        found = self._find()
        if isinstance(found, Game):
            changed: Game = _evolved(found, changes)
            return changed
        parameters = inspect.signature(found).parameters
        if not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
            for key in changes.keys() - parameters.keys():
                raise unknown_name(f"parameter of {self.name}:", key, parameters)
        try:
            inspect.signature(found).bind(**changes)
        except TypeError as error:
            raise InputError(f"{self.name} is {error}. Give it with --set NAME=VALUE.") from None
        game = found(**changes)
        if not isinstance(game, Game):
            raise InputError(f"{self.name} must return a gamekit.Game, not {game!r:.60}.")
        return game

    def _find(self) -> Any:
        names = _run(self.path, self.digest)
        if self.name not in names:
            games = [key for key, each in names.items() if isinstance(each, Game)]
            makers = [key for key, each in names.items() if inspect.isfunction(each)]
            raise unknown_name(f"game in {Path(self.path).name}:", self.name, games + makers)
        found = names[self.name]
        if not (isinstance(found, Game) or callable(found)):
            raise InputError(
                f"{self.name} must be a gamekit.Game or a function that returns one, not "
                f"{found!r:.60}."
            )
        return found


@lru_cache(maxsize=8)
def _run(path: str, digest: str) -> dict[str, Any]:
    folder = str(Path(path).parent)
    if folder not in sys.path:
        sys.path.append(folder)  # for the modules beside it
    return runpy.run_path(path, run_name=f"gamekit_model_{digest[:8]}")


def _evolved(game: Any, changes: dict[str, Any]) -> Any:
    """An attrs object with fields replaced, by name or by dotted name."""
    for key, value in changes.items():
        if not attrs.has(type(game)):
            raise InputError(
                f"Cannot change {key} of a {type(game).__name__}, which is not an attrs class. "
                f"Name a function that takes {key} and returns the game."
            )
        first, _, rest = key.partition(".")
        fields = [each.name for each in attrs.fields(type(game)) if each.init]
        if first not in fields:
            raise unknown_name(f"parameter of {type(game).__name__}:", first, fields)
        changed = _evolved(getattr(game, first), {rest: value}) if rest else value
        game = attrs.evolve(game, **{first: changed})
    return game
