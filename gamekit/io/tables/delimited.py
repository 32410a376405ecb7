"""CSV and TSV files."""

import csv
import io
import re
from collections.abc import Iterator, Mapping

from gamekit.errors import InputError
from gamekit.io import limits
from gamekit.io.tables.cells import Cells, Row, best_header, collect

_DELIMITERS = ",;\t|"
_TOP = 2**20  # characters in which to look for the header


def read_delimited(text: str, chosen: Mapping[str, str] | None) -> tuple[Cells, str]:
    """The table's cells, and the delimiter: the one that gives the best header."""
    if max(text.count("\n"), text.count("\r")) > limits.TABLE_ROWS + limits.ROWS_ABOVE_HEADER:
        raise InputError(f"The table has more than the limit of {limits.TABLE_ROWS:,} rows.")
    top = re.split(r"\r\n?|\n", text[:_TOP], maxsplit=limits.ROWS_ABOVE_HEADER + 1)
    headers = {each: best_header(_rows(text[:_TOP], each, False), chosen) for each in _DELIMITERS}
    delimiter = max(headers, key=lambda each: (headers[each][0], len(headers[each][1][1])))
    header = headers[delimiter][1]
    if not header[1] and any(line.strip(' \t",;|') for line in top):
        list(_rows(text[:_TOP], delimiter, True))  # says what is wrong with the first line
    return collect(
        _rows(_without_padding(text, delimiter), delimiter, True), header, chosen
    ), delimiter


def _without_padding(text: str, delimiter: str) -> str:
    """Drop the spaces after a closing quote, which a strict reader refuses."""
    return re.sub(rf'" +(?=[{re.escape(delimiter)}\r\n]|$)', '"', text)


def _rows(text: str, delimiter: str, strict: bool) -> Iterator[Row]:
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    number = 0
    try:
        for number, cells in enumerate(reader, 1):
            yield number, cells
    except csv.Error as error:
        if strict:
            raise InputError(
                f"Row {number + 1} cannot be read: {error}. Look for a quote that is never closed; "
                'inside quotes, write " as "".'
            ) from None
