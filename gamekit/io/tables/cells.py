"""The cells of a product table, from the header down, before any is read as a number."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import TypeAlias

import attrs

from gamekit.analysis.merger.columns import NUMBERS, REQUIRED, find_columns, match_columns
from gamekit.errors import InputError
from gamekit.io import limits


@attrs.frozen
class Stored:
    """A number in a workbook: its `value`, its `text` as a label, and its format's `unit`."""

    value: float
    text: str
    unit: str = ""

    def __str__(self) -> str:
        return self.text


Cell: TypeAlias = str | Stored

#: A row's number in the file, from 1, and its cells.
Row: TypeAlias = tuple[int, Sequence[Cell]]

_CREDIT = re.compile(r"(sources?|notes?|quellen?|fuente|fonte|bron)\s*:", re.IGNORECASE)
_SENTENCE = re.compile(r".*:|\S+\s+\S+\s+\S+\s+\S")


@attrs.frozen
class Cells:
    """The columns that matter, as written.

    Attributes:
        rows: Each row's number in the file.
        columns: The cells, by column name.
        headers: Each column's header as written, and `positions` its place from 0.
        captions: The text that opens each row, in whichever column.
    """

    rows: list[int]
    columns: dict[str, list[Cell]]
    headers: dict[str, str]
    positions: dict[str, int]
    captions: list[str]

    def where(self, name: str, at: int) -> str:
        """Name a cell for a message, as in "row 4, column 'price' (cell C4)"."""
        letters, number = "", self.positions[name] + 1
        while number:
            number, last = divmod(number - 1, 26)
            letters = chr(ord("A") + last) + letters
        return f"row {self.rows[at]}, column {self.headers[name]!r} (cell {letters}{self.rows[at]})"

    def refuse(self, name: str, at: int, problem: str) -> InputError:
        """The error for a cell's content."""
        return InputError(
            f"In {self.where(name, at)}, {str(self.columns[name][at])!r:.60} {problem}"
        )

    def only(self, kept: Sequence[int]) -> "Cells":
        """These rows alone."""
        columns = {name: [cells[at] for at in kept] for name, cells in self.columns.items()}
        rows, captions = [self.rows[at] for at in kept], [self.captions[at] for at in kept]
        return attrs.evolve(self, rows=rows, columns=columns, captions=captions)


def best_header(rows: Iterable[Row], chosen: Mapping[str, str] | None) -> tuple[int, Row]:
    """The first row near the top that names most required columns, and how many it names."""
    best: tuple[tuple[int, int], Row] = ((0, 0), (0, []))
    for number, cells in islice(rows, limits.ROWS_ABOVE_HEADER + 1):
        _require_narrow(number, cells)
        matches = match_columns(cells, chosen)
        named = sum(name in matches for name in REQUIRED)
        if named == len(REQUIRED):
            return named, (number, cells)
        merit = (named, sum(cell != "" for cell in cells))
        if merit > best[0]:
            best = (merit, (number, cells))
    return best[0][0], best[1]


def collect(
    rows: Iterable[Row], header: Row, chosen: Mapping[str, str] | None, *, ragged: bool = False
) -> Cells:
    """Gather the rows below `header`, without blank rows, repeated headers and notes.

    Cells beyond the header's last are refused, since a stray delimiter has shifted them, unless
    the table may be `ragged`.
    """
    titles = [str(each).strip() for each in header[1]]
    if not any(titles):
        raise InputError("The table is empty. It needs columns for firm, price and share.")
    positions = find_columns(titles, chosen)
    headers = {name: titles[at] for name, at in positions.items()}
    found = Cells([], {name: [] for name in positions}, headers, positions, [])
    if ragged:
        rows = ((number, cells[: len(titles)]) for number, cells in rows)
    for number, cells in _body(rows, header[0], len(titles)):
        if all(str(cells[positions[name]]).lstrip("\ufeff") == headers[name] for name in REQUIRED):
            continue
        if not found.rows and _gives_units({name: cells[at] for name, at in positions.items()}):
            for name, at in positions.items():
                headers[name] = f"{headers[name]} {cells[at]}".strip()
            continue
        found.rows.append(number)
        found.captions.append(next(str(cell) for cell in cells if cell != ""))
        for name, at in positions.items():
            found.columns[name].append(cells[at])
    return found


def _body(rows: Iterable[Row], top: int, width: int) -> Iterator[Row]:
    after_gap = False
    waiting: list[Row] = []  # lone cells, which are notes if no product follows
    for count, (number, written) in enumerate(rows):
        if count > limits.TABLE_ROWS:
            raise InputError(f"The table has more than the limit of {limits.TABLE_ROWS:,} rows.")
        if number <= top:
            continue
        _require_narrow(number, written)
        cells = [cell.strip() if isinstance(cell, str) else cell for cell in written]
        filled = [cell for cell in cells if cell != ""]
        if not filled:
            after_gap = True
            continue
        if _is_note(filled):
            continue
        if any(cell != "" for cell in cells[width:]):
            raise InputError(
                f"Row {number} has {len(cells)} cells, but the header has {width}. Put quotes "
                "around any name or number that holds the delimiter, such as a decimal comma."
            )
        cells += [""] * (width - len(cells))
        waiting.append((number, cells))
        if len(filled) > 1 or not (after_gap or _SENTENCE.match(str(filled[0])[:200])):
            yield from waiting
            waiting, after_gap = [], False


def _is_note(filled: list[Cell]) -> bool:
    """Whether a row is marked as a note. Commas may have split it into several cells."""
    first = str(filled[0])
    if first[0] in "#*(`":
        return len(filled) == 1 or (first[0] != "(" and not any(map(_has_digit, filled[1:])))
    return bool(_CREDIT.match(first))


def _gives_units(cells: dict[str, Cell]) -> bool:
    """Whether a row continues the header, as with "EUR" below "price" and "%" below "share"."""
    units = [cells[name] for name in NUMBERS if name in cells]
    labels = [str(each) for name, each in cells.items() if name not in NUMBERS]
    unlabelled = all(each[:1] in ("", "(", "[") for each in labels)
    return unlabelled and any(units) and not any(map(_has_digit, units))


def _has_digit(cell: Cell) -> bool:
    return any(each.isdigit() for each in str(cell))


def _require_narrow(number: int, cells: Sequence[Cell]) -> None:
    if len(cells) > limits.TABLE_COLUMNS:
        raise InputError(f"Row {number} has more than the limit of {limits.TABLE_COLUMNS:,} cells.")
