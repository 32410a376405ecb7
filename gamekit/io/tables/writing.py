"""Writing tables to CSV, TSV and Excel files, in which text stays text."""

from __future__ import annotations

import csv
import io
import json
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from gamekit.errors import InputError
from gamekit.io.files import PathLike, replacing
from gamekit.io.tables.workbook import excel_library

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_EXCEL_ROWS, _EXCEL_CHARACTERS = 1_048_576, 32_767


def write_delimited(frame: pd.DataFrame, path: PathLike, delimiter: str = ",") -> None:
    """Write UTF-8 text. An apostrophe goes before text that a spreadsheet would run."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter=delimiter)
    for row in _rows(frame):
        writer.writerow([f"'{each}" if _is_formula(each) else each for each in row])
    text = buffer.getvalue()
    with replacing(path) as file:
        # Without the byte-order mark, Excel garbles whatever is not ASCII.
        file.write(text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace"))


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: PathLike) -> None:
    """Write one sheet for each table."""
    openpyxl = excel_library()
    if any(len(frame) >= _EXCEL_ROWS for frame in sheets.values()):
        raise InputError(f"Excel holds at most {_EXCEL_ROWS:,} rows. Write CSV or JSON instead.")
    with replacing(path) as file:
        book = openpyxl.Workbook(write_only=True)
        for title, frame in sheets.items():
            _fill(openpyxl, book.create_sheet(title), frame)
        packed = io.BytesIO()  # openpyxl leaves its archive open when a write to a file fails
        book.save(packed)
        file.write(packed.getbuffer())


def _fill(openpyxl: Any, page: Any, frame: pd.DataFrame) -> None:
    page.freeze_panes = "A2"
    for at, name in enumerate(frame.columns, 1):
        letter = openpyxl.utils.get_column_letter(at)
        page.column_dimensions[letter].width = max(len(str(name)) + 2, 12)
    try:
        for row in _rows(frame):
            page.append([_excel_cell(openpyxl, page, each) for each in row])
        page.close()
    except BaseException:
        # Left open, the sheet's temporary file would fail again, aloud, when it is collected.
        with suppress(Exception):
            page.close()
        raise


def _is_formula(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_FORMULA.match(cell))


def _excel_cell(openpyxl: Any, page: Any, value: Any) -> Any:
    if not isinstance(value, str) and not (isinstance(value, float) and math.isinf(value)):
        return value
    text = _NOT_IN_XML.sub(lambda found: ascii(found[0])[1:-1], str(value))
    if len(text) > _EXCEL_CHARACTERS:
        text = text[: _EXCEL_CHARACTERS - 20] + "... (cut to fit)"
    cell = openpyxl.cell.WriteOnlyCell(page, text)
    cell.data_type = "s"  # openpyxl takes "=..." for a formula and "#N/A" for an error
    if _is_formula(text):
        cell.quotePrefix = True  # so that it stays text when it is edited
    return cell


def _rows(frame: pd.DataFrame) -> Iterator[list[Any]]:
    yield [str(each) for each in frame.columns]
    for row in frame.itertuples(index=False, name=None):
        yield [_plain(each) for each in row]


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return None if math.isnan(value) else value
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, list | tuple):
        return json.dumps(value, default=str, ensure_ascii=False)
    return None if type(value).__name__ in ("NAType", "NaTType") else str(value)
