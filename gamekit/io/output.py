"""A result in the file format that a path's extension names."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from gamekit.errors import InputError
from gamekit.io.files import PathLike, as_path, require_writable
from gamekit.io.saved import save
from gamekit.io.tables.workbook import excel_library
from gamekit.io.tables.writing import write_delimited, write_workbook

if TYPE_CHECKING:
    from collections.abc import Callable, Mapping

    import pandas as pd

_DELIMITERS = {".csv": ",", ".tsv": "\t"}


def require_output(path: PathLike) -> str:
    """The extension of `path`. Call it before long work, to refuse what could not be written."""
    suffix = as_path(path).suffix.lower()
    if suffix not in (*_DELIMITERS, ".xlsx", ".json"):
        raise InputError(f"Cannot tell the format of {path}. End it in .csv, .tsv, .xlsx or .json.")
    if suffix == ".xlsx":
        excel_library()
    require_writable(path)
    return suffix


def write_output(
    result: Any, tables: Callable[[], Mapping[str, pd.DataFrame]], path: PathLike
) -> None:
    """Write `result` as JSON, all its `tables` as a workbook, or the first of them as text."""
    suffix = require_output(path)
    if suffix == ".json":
        save(result, path)
    elif suffix == ".xlsx":
        write_workbook(tables(), path)
    else:
        write_delimited(next(iter(tables().values())), path, _DELIMITERS[suffix])
