"""Plain-text tables and paragraphs for a terminal or a pipe, in which users' text stays text."""

import io
import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

WIDTH = 80

# Control characters, which move a terminal's cursor, and marks that reverse the text's direction.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_RULED = "    \n    \n -- \n    \n    \n -- \n    \n    \n"  # a Rich box: one rule under the header


def printable(text: object) -> str:
    """`text` on one line, with control characters spelt out."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], str(text))


def paragraphs(text: str, width: int = WIDTH, indent: str = "") -> str:
    """Wrap each line of `text`, continuing it after `indent`."""
    wrapper = textwrap.TextWrapper(
        width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(wrapper.fill(printable(line)) for line in text.split("\n"))


def table(
    headers: Sequence[str], rows: Iterable[Sequence[Any]], labels: int = 1, width: int = WIDTH
) -> str:
    """A table whose first `labels` columns are names, which may fold. The rest never do."""
    from rich.box import Box
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    cells = [[printable(each) for each in row] for row in rows]
    titles = [[printable(line) for line in each.split("\n")] for each in headers]
    drawn = Table(
        box=Box(_RULED, ascii=True), show_edge=False, padding=(0, 1, 0, 0), pad_edge=False
    )
    least = 0
    for at, title in enumerate(titles):
        widest = max(map(cell_len, [*title, *(row[at] for row in cells)]))
        least += 2 + (min(widest, 8) if at < labels else widest)
        if at < labels:
            drawn.add_column(Text("\n".join(title)), overflow="fold")
        else:
            drawn.add_column(Text("\n".join(title)), justify="right", no_wrap=True)
    for row in cells:
        drawn.add_row(*map(Text, row))
    page = io.StringIO()
    plain = {"color_system": None, "force_jupyter": False, "legacy_windows": False}
    Console(file=page, width=max(width, least), height=25, **plain).print(drawn)  # type: ignore[arg-type]
    return "\n".join(line.rstrip() for line in page.getvalue().splitlines())


def amounts(values: Iterable[float], digits: int = 4, sign: str = "") -> list[str]:
    """Numbers with one count of decimals, which gives the typical one `digits` digits."""
    values = list(values)
    sizes = sorted(abs(each) for each in values if math.isfinite(each) and each)
    if sizes and not 1e-6 <= sizes[len(sizes) // 2] <= sizes[-1] < 1e11:
        style = f".{digits - 1}e"
    else:
        # The smallest keeps two digits, within reason.
        typical = sizes[len(sizes) // 2] if sizes else 1.0
        typical = min(typical, max(min(sizes, default=1.0) * 10 ** (digits - 2), typical / 1e4))
        style = f",.{max(digits - 1 - math.floor(math.log10(typical) + 1e-9), 0)}f"
    return ["n/a" if math.isnan(each) else format(each, f"{sign}z{style}") for each in values]


def percent(fraction: float, decimals: int = 1, sign: str = "") -> str:
    """A fraction as a percentage."""
    return "n/a" if math.isnan(fraction) else format(fraction, f"{sign}z,.{decimals}%")


def outward(lower: float, upper: float, digits: int) -> tuple[str, str]:
    """Two bounds to `digits` digits, rounded so that they stay bounds."""
    ends = [
        float(Context(digits, rounding).create_decimal(repr(float(value))))
        for value, rounding in ((lower, ROUND_FLOOR), (upper, ROUND_CEILING))
    ]
    return f"{ends[0]:z.{digits}g}", f"{ends[1]:z.{digits}g}"
