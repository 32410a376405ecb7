"""Numbers as people write them: decimal commas, thousands marks, percent and currency signs."""

import math
import re
import unicodedata
from typing import NamedTuple

from gamekit.analysis.merger.columns import CURRENCY_CODES, CURRENCY_SIGN, NUMBERS
from gamekit.errors import InputError
from gamekit.io.tables.cells import Cell, Cells, Stored

_MISSING = frozenset(["", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "-", "–", "—", "."])
_CURRENCY = rf"[A-Z]{{0,3}}{CURRENCY_SIGN}|{CURRENCY_CODES}|[Kk]r\.?|zł|Kč|Ft|Fr\.|Rs\.?|円|元"
_WRITTEN = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_CURRENCY}|%)? ?(?P<inner>[-+]?)"
    rf"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.,])?)(?P<power>[eE][-+]?[0-9]+)? ?"
    rf"(?P<after>{_CURRENCY}|%)?"
)
_PLAIN = re.compile(r"0\.[0-9]+|[0-9]+\.([0-9]{1,2}|[0-9]{4,})")  # the usual case: no thousands
_SIGNS = str.maketrans("−–’", "--'")

# Digits in groups of three, or in India's groups of two, then the decimal mark.
_GRAMMARS = {
    ".": re.compile(r"([1-9]\d{0,2}([,' ])\d{3}(\2\d{3})*|[1-9]\d?(,\d\d)+,\d{3}|\d*)(\.\d*)?"),
    ",": re.compile(r"([1-9]\d{0,2}([.' ])\d{3}(\2\d{3})*|\d*)(,\d*)?"),
}


class Reading(NamedTuple):
    """A cell's value with a decimal point and with a decimal comma, each None if impossible."""

    with_point: float | None
    with_comma: float | None
    unit: str = ""

    @property
    def mark(self) -> str | None:
        """The decimal mark, where the cell can be read with only one."""
        if (self.with_point is None) == (self.with_comma is None):
            return None
        return "." if self.with_comma is None else ","


def read_cell(cell: Cell) -> Reading:
    """Both readings of a cell. A missing value reads as NaN."""
    if isinstance(cell, Stored):
        return Reading(cell.value, cell.value, cell.unit)
    if _PLAIN.fullmatch(cell):
        return Reading(float(cell), None)
    text = " ".join(unicodedata.normalize("NFKC", cell).translate(_SIGNS).split()).lstrip("'")
    if text.casefold() in _MISSING:
        return Reading(math.nan, math.nan)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    text = re.sub(r"(?<=\d[.,])--?", "00", text)  # "4,-" for a round price
    parts = _WRITTEN.fullmatch(text) if len(text) < 400 else None
    if not parts or (parts["before"] and parts["after"]) or (parts["sign"] and parts["inner"]):
        return Reading(None, None)
    return Reading(_value(parts, "."), _value(parts, ","), parts["before"] or parts["after"] or "")


def _value(parts: re.Match[str], mark: str) -> float | None:
    digits = parts["digits"]
    if digits == mark or not _GRAMMARS[mark].fullmatch(digits):
        return None
    whole, _, fraction = digits.partition(mark)
    if not whole.isdigit() and whole:
        if parts["power"] or "%" in (parts["before"], parts["after"]):
            return None  # neither is written with thousands marks
        whole = re.sub(r"\D", "", whole)
    power = int((parts["power"] or "e0")[1:]) - 2 * ("%" in (parts["before"], parts["after"]))
    return float(f"{parts['sign']}{parts['inner']}0{whole}.{fraction}e{power}")


def read_numbers(
    cells: Cells, decimal: str | None, usual: str | None
) -> dict[str, tuple[list[float], list[str]]]:
    """The values and the units of each numeric column.

    The decimal mark is `decimal`, else the one that the column's own cells show, else the one
    that the other columns show. Where none shows any, it is `usual` for cells that have it.
    """
    columns = {
        name: [read_cell(each) for each in cells.columns[name]]
        for name in NUMBERS
        if name in cells.columns
    }
    marks = {name: decimal or _column_mark(cells, name, each) for name, each in columns.items()}
    shown = {each for each in marks.values() if each}
    shared = next(iter(shown)) if len(shown) == 1 else None
    return {
        name: (
            _values(cells, name, readings, marks[name] or shared, None if shown else usual),
            [each.unit for each in readings],
        )
        for name, readings in columns.items()
    }


def _column_mark(cells: Cells, name: str, readings: list[Reading]) -> str | None:
    marks = [each.mark for each in readings]
    if "." in marks and "," in marks:
        first, second = sorted((marks.index("."), marks.index(",")))
        raise cells.refuse(
            name,
            second,
            f"has another decimal mark than {cells.columns[name][first]!r} in row "
            f"{cells.rows[first]}. Write them alike.",
        )
    return next((each for each in marks if each), None)


def _values(
    cells: Cells, name: str, readings: list[Reading], mark: str | None, usual: str | None
) -> list[float]:
    values = []
    for at, (with_point, with_comma, _) in enumerate(readings):
        value = with_comma if mark == "," else with_point
        if value is None or math.isinf(value):
            other = with_point if mark == "," else with_comma
            reason = "" if other is None or value else f" with {mark!r} as the decimal mark"
            raise cells.refuse(name, at, f"is not a number{reason}.")
        unsure = not mark and value != with_comma and not math.isnan(value)
        if unsure and not (usual and usual in str(cells.columns[name][at])):
            raise _ambiguous(cells, name, at, readings[at])
        values.append(value)
    return values


def _ambiguous(cells: Cells, name: str, at: int, reading: Reading) -> InputError:
    return cells.refuse(
        name,
        at,
        f"could be {reading.with_point:g} or {reading.with_comma:g}. Give the decimal mark with "
        "--decimal . or --decimal , (decimal= in Python).",
    )
