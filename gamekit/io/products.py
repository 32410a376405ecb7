"""Product tables from CSV, TSV and Excel files."""

from __future__ import annotations

import math
import re
import unicodedata
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal

from gamekit.analysis.merger.columns import NUMBERS, REQUIRED, in_percent
from gamekit.errors import GamekitWarning, InputError, unknown_name
from gamekit.io import limits
from gamekit.io.files import PathLike, decode, read_bytes
from gamekit.io.tables.cells import Cells, Stored
from gamekit.io.tables.delimited import read_delimited
from gamekit.io.tables.numbers import read_numbers
from gamekit.io.tables.totals import without_totals
from gamekit.io.tables.workbook import read_workbook

if TYPE_CHECKING:
    import pandas as pd

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_EXCEL_ERRORS = frozenset(["#N/A", "#REF!", "#NAME?", "#VALUE!", "#DIV/0!", "#NULL!", "#NUM!"])


def read_products(
    path: PathLike,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    columns: Mapping[str, str] | None = None,
    totals: Literal["keep", "drop"] | None = None,
) -> pd.DataFrame:
    """Read a product table from a CSV, TSV or Excel file.

    The options are needed only where the file is ambiguous, and the error then names the one.

    Args:
        path: The file. Its content, not its name, tells its format.
        sheet: The sheet of a workbook in which several hold a product table.
        encoding: The encoding of a text file without a byte-order mark, such as "cp1251".
        decimal: The decimal mark.
        columns: Headers of your own, such as ``{"price": "Preis"}``.
        totals: Whether to "keep" or "drop" a row that could be a total or a product.

    Returns:
        A row for each product, with the columns firm, price and share, and market, product, nest
        and margin where the file has them. Labels are text, as written. Percentages are fractions.
    """
    return read_numbered(path, sheet, encoding, decimal, columns, totals).reset_index(drop=True)


def read_numbered(
    path: PathLike,
    sheet: str | None,
    encoding: str | None,
    decimal: str | None,
    columns: Mapping[str, str] | None,
    totals: str | None,
) -> pd.DataFrame:
    """As `read_products`, but indexed by row in the file, so that later errors can name it."""
    if decimal not in (None, ".", ","):
        raise unknown_name("decimal mark", decimal, ".,")
    if totals not in (None, "keep", "drop"):
        raise unknown_name("choice for totals", totals, ("keep", "drop"))
    content = read_bytes(path, limits.TABLE_BYTES)
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{path} is an old .xls or a protected workbook. Save it as .xlsx or CSV.")
    fix = "Name its encoding with --encoding (encoding= in Python)."
    text = None if content.startswith(_ZIP) else decode(content, path, encoding, fix=fix)
    try:
        if text is None:
            cells, delimiter = read_workbook(content, sheet, columns), ""
        elif sheet is not None:
            raise InputError(f"This is a text file, so it has no sheet {sheet!r}.")
        else:
            cells, delimiter = read_delimited(text, columns)
        return _frame(without_totals(cells, totals, decimal), decimal, delimiter)
    except InputError as error:
        error.args = (f"{path}: {error}",)
        raise


def _frame(cells: Cells, decimal: str | None, delimiter: str) -> pd.DataFrame:
    import pandas as pd

    if not cells.rows:
        raise InputError("The table has a header but no products.")
    labels = {name: _labels(cells, name) for name in cells.columns if name not in NUMBERS}
    labels = {name: texts for name, texts in labels.items() if name in REQUIRED or any(texts)}
    for name, texts in labels.items():
        if name != "product" and "" in texts:
            raise _missing(cells, name, texts.index(""), in_workbook=not delimiter)
    numbers = {}
    for name, (values, units) in read_numbers(cells, decimal, "." * (delimiter == ",")).items():
        for at, value in enumerate(values if name in REQUIRED else ()):
            if math.isnan(value):
                raise _missing(cells, name, at, in_workbook=not delimiter)
        if name == "price":
            _require_one_currency(cells, units, labels.get("market"))
        numbers[name] = values if name == "price" else _fractions(cells, name, values, units)
    read = {**labels, **numbers}
    return pd.DataFrame({name: read[name] for name in cells.columns if name in read}, cells.rows)


def _labels(cells: Cells, name: str) -> list[str]:
    written = [str(each) for each in cells.columns[name]]
    cleaned = {each: _label(each) for each in set(written)}
    if name != "product":
        for broken in _EXCEL_ERRORS.intersection(cleaned):
            raise cells.refuse(name, written.index(broken), "is a spreadsheet error, not a name.")
    return [cleaned[each] for each in written]


def _label(text: str) -> str:
    protected = re.fullmatch(r'="([^"]*)"', text)  # how exports keep 007 from becoming 7
    text = unicodedata.normalize("NFC", protected[1] if protected else text)
    return text.translate(_INVISIBLE).replace("\xa0", " ").replace("\r\n", "\n").strip()


def _missing(cells: Cells, name: str, at: int, in_workbook: bool) -> InputError:
    hint = " Unmerge merged cells; if it holds a formula, save the file from a spreadsheet program."
    return InputError(
        f"The {name} is missing in {cells.where(name, at)}. Fill it in, or remove the row."
        + hint * in_workbook
    )


def _require_one_currency(cells: Cells, units: list[str], markets: list[str] | None) -> None:
    first: dict[str, int] = {}
    for at, unit in enumerate(units):
        if unit == "%":
            raise cells.refuse("price", at, "is a percentage, not a price.")
        if unit and units[other := first.setdefault(markets[at] if markets else "", at)] != unit:
            problem = f"is in another currency than row {cells.rows[other]}. Convert one of them."
            raise cells.refuse("price", at, problem)


def _fractions(cells: Cells, name: str, values: list[float], units: list[str]) -> list[float]:
    """Shares or margins as fractions, by their percent signs or by the header's."""
    for at, unit in enumerate(units):
        if unit not in ("", "%"):
            raise cells.refuse(name, at, f"is money, but a {name} is a fraction or a percentage.")
    bare = [at for at, unit in enumerate(units) if not unit and not math.isnan(values[at])]
    if not in_percent(cells.headers[name]):
        for at in bare if "%" in units else ():
            if not (isinstance(cells.columns[name][at], Stored) and values[at] < 1):
                other = cells.rows[units.index("%")]
                raise cells.refuse(
                    name, at, f"has no % sign, unlike row {other}. Write them alike."
                )
        return values
    if bare and all(values[at] < 1 for at in bare):
        warnings.warn(
            f"The header {cells.headers[name]!r} says percent, so {values[bare[0]]:g} in row "
            f"{cells.rows[bare[0]]} was read as {values[bare[0]]:g}%. If these are fractions, "
            f"rename the column {name!r}.",
            GamekitWarning,
            stacklevel=2,
        )
    return [value if unit else value / 100 for value, unit in zip(values, units, strict=True)]
