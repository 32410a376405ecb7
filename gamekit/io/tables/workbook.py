"""Reading Excel workbooks."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

from gamekit.analysis.merger.columns import CURRENCY_SIGN, REQUIRED
from gamekit.errors import GamekitError, InputError, unknown_name
from gamekit.io import limits
from gamekit.io.tables.cells import Cell, Cells, Row, Stored, best_header, collect


def excel_library() -> Any:
    """The openpyxl module, or an error that says how to install it."""
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            "Excel files need openpyxl. Run `pip install openpyxl`, or use a CSV file."
        ) from None
    return openpyxl


def read_workbook(content: bytes, sheet: str | None, chosen: Mapping[str, str] | None) -> Cells:
    """The cells of `sheet`, or of the only sheet that holds a product table."""
    openpyxl = excel_library()
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(each.file_size for each in archive.infolist()) > limits.UNPACKED_WORKBOOK_BYTES:
                limit = limits.UNPACKED_WORKBOOK_BYTES // limits.MEGABYTE
                raise InputError(f"The workbook unpacks to more than the limit of {limit} MB.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            page, header = _choose({each.title: each for each in book.worksheets}, sheet, chosen)
            return collect(_rows(page), header, chosen, ragged=True)
    except (GamekitError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever zipfile and its XML parser raise
        raise InputError(
            f"This is not an .xlsx workbook, or it is damaged ({error!s:.100}). Save it again as "
            ".xlsx or CSV."
        ) from None


def _choose(
    pages: dict[str, Any], sheet: str | None, chosen: Mapping[str, str] | None
) -> tuple[Any, Row]:
    if sheet is not None:
        if sheet not in pages:
            raise unknown_name("sheet", sheet, pages)
        pages = {sheet: pages[sheet]}
    headers = {title: best_header(_rows(page), chosen) for title, page in pages.items()}
    fitting = [title for title in pages if headers[title][0] == len(REQUIRED)]
    fitting = [title for title in fitting if pages[title].sheet_state == "visible"] or fitting
    if len(fitting) > 1:
        raise InputError(
            f"The sheets {', '.join(map(repr, fitting))} each hold a product table. Choose one "
            "with --sheet (sheet= in Python)."
        )
    title = fitting[0] if fitting else max(pages, key=lambda each: headers[each][0])
    return pages[title], headers[title][1]


def _rows(page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # some programs record the wrong extent
    for number, cells in enumerate(page.iter_rows(), 1):
        yield number, [_cell(each) for each in cells]


def _cell(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    style = cell.number_format or ""
    text = str(int(value)) if float(value).is_integer() else repr(value)
    if style.startswith("00") and not style.strip("0"):
        text = text.zfill(len(style))  # 7 shown as 007
    return Stored(float(value), text, _unit(style))


@lru_cache(maxsize=256)
def _unit(style: str) -> str:
    """The percent or currency sign of a number format. In quotes, % does not scale the number."""
    if "%" in re.sub(r'"[^"]*"|\\.', "", style):
        return "%"
    sign = re.search(CURRENCY_SIGN, style.replace("[$", ""))  # which opens any locale's symbol
    return sign[0] if sign else ""
