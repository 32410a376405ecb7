"""Telling a totals row from a product, even of a firm named Total."""

import math
import re
import warnings
from collections import defaultdict
from typing import Literal, NamedTuple

from gamekit.errors import GamekitWarning, InputError
from gamekit.io.tables.cells import Cell, Cells
from gamekit.io.tables.numbers import read_cell

_WORDS = (
    "(grand[ -]?|sub[ -]?)?totals?|sum|overall|average|avg|mean|gesamt(summe|ergebnis)?|insgesamt"
    "|(zwischen)?summe|totale|totaal|totalt|totaux|somme|suma|summa|razem|celkem"
    "|итого|всего|合計|合计"
)
_TOTAL = re.compile(rf"(?<![^\W_])({_WORDS})(?![^\W_])|^(all( firms| products)?|σ|∑)$")
_FILLERS = ("", "all", "market", "industry", "weighted", "all firms", "all products")
_ROUNDING = 0.02  # how far a printed total may lie from the sum of printed shares


class _Line(NamedTuple):
    """One row's labels and share. The caption is the text that opens it."""

    firm: str
    product: str
    market: str
    caption: str
    share: float


def without_totals(cells: Cells, totals: str | None, decimal: str | None) -> Cells:
    """Drop the totals rows, with a warning. `totals`, "keep" or "drop", settles doubtful ones."""
    blank: list[Cell] = [""] * len(cells.rows)
    labels = [list(map(str, cells.columns.get(name, blank))) for name in _Line._fields[:3]]
    texts = set(cells.captions).union(*labels)
    marked = {each for each in texts if _TOTAL.search(each[:200].casefold())}
    if totals == "keep" or not (marked or "" in labels[0]):
        return cells
    shares = [_number(each, decimal) for each in cells.columns["share"]]
    judge = _Judge(cells, list(map(_Line, *labels, cells.captions, shares)), marked)
    dropped = []
    for at, line in enumerate(judge.lines):
        finding = judge.read(at)
        if finding == "doubtful" and totals is None:
            name = "firm" if line.firm in marked else "product"
            raise InputError(
                f"In {cells.where(name, at)}, {getattr(line, name)!r} could be a totals row or a "
                "product. Settle it with --totals drop or --totals keep (totals= in Python)."
            )
        dropped += [at] * (finding != "product")
    if not dropped:
        return cells
    rows = ", ".join(str(cells.rows[at]) for at in dropped[:5]) + ", ..." * (len(dropped) > 5)
    warnings.warn(
        f"Left out as totals: row{'s' * (len(dropped) > 1)} {rows}. To keep such rows as "
        "products, pass --totals keep (totals= in Python).",
        GamekitWarning,
        stacklevel=2,
    )
    return cells.only(sorted(set(range(len(cells.rows))).difference(dropped)))


def _number(cell: Cell, decimal: str | None) -> float:
    with_point, with_comma, _ = read_cell(cell)
    readings = (with_comma, with_point) if decimal == "," else (with_point, with_comma)
    return next((each for each in readings if each is not None), math.nan)


class _Judge:
    """Reads the rows from the top, keeping the sums of the products' shares so far.

    `marked` holds the labels that contain a word for a total.
    """

    def __init__(self, cells: Cells, lines: list[_Line], marked: set[str]) -> None:
        self.prices, self.lines, self.marked = cells.columns["price"], lines, marked
        self.sums: dict[object, float] = defaultdict(float)
        self.since_total = 0.0
        self.above = _Line("", "", "", "", math.nan)

    def read(self, at: int) -> Literal["product", "total", "doubtful"]:
        """What the next row is."""
        line = self.lines[at]
        suspect = not line.firm or not self.marked.isdisjoint(line[:4])
        finding = self._weigh(at, line) if suspect else "product"
        if finding != "product":
            self.since_total = 0.0
        elif line.share > 0:
            self.above, self.since_total = line, self.since_total + line.share
            for group in (None, line.market, (line.market, line.firm)):
                self.sums[group] += line.share
        return finding

    def _weigh(self, at: int, line: _Line) -> Literal["product", "total", "doubtful"]:
        above, following = self.above, self.lines[at + 1 : at + 2]
        closes = all(each.market != above.market or each.firm in self.marked for each in following)
        whole = _is_among(line.share, 1, 100, self.sums[None], self.sums[above.market])
        sure = whole and closes and not _is_among(line.share, above.share)
        named = bool(line.product) and line.product not in self.marked
        if not line.firm and self.marked.isdisjoint(line[:4]):
            return "total" if sure and not named else "product"
        priced = not math.isnan(_number(self.prices[at], None))
        if not line.firm or not priced or math.isnan(line.share):
            return "product" if named and line.firm not in self.marked else "total"
        label = next((each for each in line[:2] if each in self.marked), "").casefold()
        if not label:
            return "product"
        adds_up = whole or _is_among(
            line.share, self.since_total, self.sums[above.market, above.firm]
        )
        rest = _TOTAL.sub("", label).strip(" :.*-()")
        bare = rest in _FILLERS
        if adds_up and not named and line.firm in self.marked:
            of_above = bool(rest) and rest in (above.firm.casefold(), above.market.casefold())
            if (sure and bare) or of_above or label.startswith(("sub", "grand")):
                return "total"
        on_top = not at and _is_among(line.share, sum(each.share for each in self.lines[1:]))
        return "doubtful" if adds_up or (not named and bare and (closes or on_top)) else "product"


def _is_among(share: float, *sums: float) -> bool:
    return any(math.isclose(share, each, rel_tol=_ROUNDING) for each in sums)
