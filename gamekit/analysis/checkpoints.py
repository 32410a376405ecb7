"""The folder in which a sweep keeps its finished points. docs/sweeps.md gives the format."""

import json
import os
import warnings
from pathlib import Path
from typing import Any

from gamekit.analysis.fingerprints import Fingerprint
from gamekit.errors import GamekitWarning, InputError

FORMAT_VERSION = 1
_FORMAT = "gamekit-sweep"


class Checkpoint:
    """Open or create `folder` for the sweep that `parts` describe, by name.

    Raises:
        InputError: The folder belongs to another sweep, or cannot be used.
    """

    def __init__(self, folder: str | os.PathLike[str], parts: dict[str, Any]) -> None:
        self._folder = Path(folder).expanduser()
        prints = {name: Fingerprint(part) for name, part in parts.items()}
        manifest = {
            "format": _FORMAT,
            "version": FORMAT_VERSION,
            "digests": {name: [each.certain, each.doubtful] for name, each in prints.items()},
        }
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            if (self._folder / "sweep.json").exists():
                self._compare(prints)
            elif any(self._folder.glob("point-*.json")):
                raise InputError(f"{self._folder} has points but no sweep.json. Use a new folder.")
            else:
                self._write("sweep.json", manifest)
        except OSError as error:
            raise InputError(
                f"Cannot use {self._folder} as a checkpoint folder: {error}."
            ) from None

    def _compare(self, prints: dict[str, Fingerprint]) -> None:
        try:
            stored = json.loads((self._folder / "sweep.json").read_bytes())
            if stored["format"] != _FORMAT:
                raise KeyError("format")
            newer = stored["version"] > FORMAT_VERSION
            digests = {} if newer else {name: stored["digests"][name][:2] for name in prints}
            changed = [name for name in digests if digests[name][0] != prints[name].certain]
            doubted = [name for name in digests if digests[name][1] != prints[name].doubtful]
        except (ValueError, LookupError, TypeError, RecursionError):
            raise InputError(
                f"sweep.json in {self._folder} is damaged or not gamekit's. Use a new folder."
            ) from None
        if newer:
            raise InputError(f"The checkpoint in {self._folder} needs a newer gamekit. Upgrade it.")
        if changed:
            raise InputError(
                f"The checkpoint in {self._folder} is from a different sweep: it differs in "
                f"{' and '.join(changed)}. Use a new folder, or delete this one to start afresh."
            )
        if doubted:
            warnings.warn(
                f"A list, dict or object that {doubted[0]} reads has changed since the checkpoint "
                f"in {self._folder} began. If that changes the games, delete the folder and rerun.",
                GamekitWarning,
                stacklevel=4,
            )

    def read(self, number: int) -> list[dict[str, Any]] | None:
        """The rows of a finished point. A missing or damaged one is None, and is run again."""
        try:
            rows = json.loads((self._folder / f"point-{number}.json").read_bytes())
            whole = rows and all("status" in row.keys() for row in rows)  # noqa: SIM118
        except (OSError, ValueError, TypeError, AttributeError, RecursionError):
            return None
        return rows if whole else None

    def keep(self, number: int, rows: list[dict[str, Any]]) -> None:
        """Store the rows of a finished point."""
        self._write(f"point-{number}.json", rows)

    def _write(self, name: str, content: Any) -> None:
        draft = self._folder / f".{name}.{os.getpid()}.tmp"
        draft.write_text(json.dumps(content), encoding="ascii")
        draft.replace(self._folder / name)
