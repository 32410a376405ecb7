"""The saved file: a format name, a version, the plain data, and the types that restore it."""

import json
from collections.abc import Iterator
from typing import Any

from gamekit.errors import InputError
from gamekit.io import limits
from gamekit.io.files import PathLike, decode, read_bytes, replacing
from gamekit.io.saved.values import join, split

FORMAT = "gamekit"
VERSION = 1


def save(result: Any, path: PathLike) -> None:
    """Write a result to a JSON file, atomically: a failure leaves any old file whole.

    `result` is what `solve`, `check`, `bound`, `compare`, `sweep` or `simulate_merger` returned,
    a part of one, or a list or dict of them.
    """
    with replacing(path) as file:
        file.writelines(piece.encode("ascii") for piece in as_json(result))


def as_json(result: Any) -> Iterator[str]:
    """The text of a saved file, in pieces, with a line for each field and each row of a table."""
    data, types = split(result, "the result", 0)
    fields = data if _has_fields(types) else {"value": data}
    dump = json.JSONEncoder(allow_nan=False).encode
    yield f'{{\n "format": "{FORMAT}",\n "version": {VERSION},\n'
    for name, value in fields.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            yield f" {dump(name)}: [\n"
            yield from (f"  {dump(row)},\n" for row in value[:-1])
            yield f"  {dump(value[-1])}\n ],\n"
        else:
            yield f" {dump(name)}: {dump(value)},\n"
    yield f' "types": {dump(types)}\n}}\n'


def load(path: PathLike) -> Any:
    """Read a file written by `save`, or by a command's ``--json``. It never runs code."""
    text = decode(read_bytes(path, limits.SAVED_BYTES), path, fix="Save it again as UTF-8.")
    try:
        document = json.loads(text)
    except RecursionError:
        raise InputError(f"{path} is nested deeper than the limit of {limits.NESTING}.") from None
    except ValueError as error:
        raise InputError(f"{path} is damaged, or is not JSON: {error}.") from None
    if not isinstance(document, dict) or document.pop("format", None) != FORMAT:
        raise InputError(f'{path} is not a saved gamekit result: it lacks "format": "{FORMAT}".')
    version = document.pop("version", None)
    if type(version) is not int or version < 1:
        raise InputError(f"{path} is damaged: its format version is {version!r:.40}.")
    if version > VERSION:
        raise InputError(
            f"{path} has format version {version}, newer than the version {VERSION} that this "
            "gamekit reads. Upgrade gamekit."
        )
    try:
        types = document.pop("types")
        return join(document if _has_fields(types) else document["value"], types, 0)
    except KeyError as error:
        raise InputError(f"{path} is damaged: {error!s:.80} is missing or unknown.") from None
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error!s:.200}") from None


def _has_fields(types: Any) -> bool:
    return isinstance(types, dict) and "class" in types
