"""Telling a totals row from a product, even of a firm named Total."""

import math
import re
import warnings
from collections import defaultdict

from gamekit.errors import GamekitWarning, InputError
from gamekit.io.tables.cells import Cell, Cells
from gamekit.io.tables.numbers import read_cell

_WORDS = (
    r"(grand[ -]?|sub[ -]?)?totals?|sum|overall|average|avg|mean|gesamt(summe|ergebnis)?|insgesamt"
    r"|(zwischen)?summe|totale|totaal|totalt|totaux|somme|suma|summa|razem|celkem|итого|всего|合計|合计"
)
_TOTAL = re.compile(rf"(?<![^\W_])({_WORDS})(?![^\W_])|^(all( firms| products)?|σ|∑)$")
_ROUNDING = 0.02  # how far a printed total may lie from the sum of printed shares


def without_totals(cells: Cells, totals: str | None, decimal: str | None) -> Cells:
    """Drop the totals rows, with a warning.

    A row is one when it is labelled so, or not at all, and its share adds up the rows above it or
    it lacks a price or a share. `totals` ("keep" or "drop") settles the doubtful rows.
    """
    labels = [
        cells.columns[name] for name in ("firm", "product", "market") if name in cells.columns
    ]
    texts = {str(each) for column in (*labels, cells.captions) for each in column}
    marked = {each for each in texts if not each or _TOTAL.search(each[:200].casefold())}
    if not marked or totals == "keep":
        return cells
    sums = _Sums(cells, marked, decimal)
    dropped = {at for at in sums.suspects if _is_total(cells, at, sums, marked, totals)}
    if not dropped:
        return cells
    rows = ", ".join(str(cells.rows[at]) for at in sorted(dropped)[:5])
    warnings.warn(
        f"Left out as totals: row{'s' * (len(dropped) > 1)} {rows}{', ...' * (len(dropped) > 5)}. "
        "To keep such rows as products, pass --totals keep (totals= in Python).",
        GamekitWarning,
        stacklevel=2,
    )
    return cells.only([at for at in range(len(cells.rows)) if at not in dropped])


def _number(cell: Cell, decimal: str | None) -> float:
    with_point, with_comma, _ = read_cell(cell)
    readings = (with_comma, with_point) if decimal == "," else (with_point, with_comma)
    return next((each for each in readings if each is not None), math.nan)


class _Sums:
    """The rows that may be totals, and the sums of shares that each might be."""

    def __init__(self, cells: Cells, marked: set[str], decimal: str | None) -> None:
        self.shares = [_number(each, decimal) for each in cells.columns["share"]]
        self.suspects: dict[int, list[float]] = {}
        blank = [""] * len(cells.rows)
        firms, products, markets = (
            cells.columns.get(name, blank) for name in ("firm", "product", "market")
        )
        self.whole: dict[object, float] = defaultdict(float)
        since_last = 0.0
        for at, share in enumerate(self.shares):
            market = str(markets[at])
            names = (str(firms[at]), str(products[at]), market, cells.captions[at])
            if not names[0] or any(each and each in marked for each in names):
                above = (str(markets[at - 1]), str(firms[at - 1]))
                groups = [None, market, above[0], above]
                self.suspects[at] = [since_last, *(self.whole[each] for each in groups)]
                if self.adds_up(at):
                    since_last = 0.0
                    continue
            if share > 0:
                since_last += share
                for group in (None, market, (market, names[0])):
                    self.whole[group] += share

    def adds_up(self, at: int) -> bool:
        """Whether this row's share is the sum of some above it, or the whole market."""
        sums = (*self.suspects[at], 1.0, 100.0)
        return any(math.isclose(self.shares[at], each, rel_tol=_ROUNDING) for each in sums)


def _is_total(cells: Cells, at: int, sums: _Sums, marked: set[str], totals: str | None) -> bool:
    firm = str(cells.columns["firm"][at])
    product = str(cells.columns["product"][at]) if "product" in cells.columns else ""
    named = bool(product) and product not in marked
    if not firm and cells.captions[at] not in marked:  # a product whose firm is missing, unless
        return not named and at == len(cells.rows) - 1 and at > 1 and sums.adds_up(at)
    priced = not math.isnan(_number(cells.columns["price"][at], None))
    if not firm or not priced or math.isnan(sums.shares[at]):
        return not (named and firm not in marked)
    label = firm if firm in marked else product if product and product in marked else ""
    if not label or (named and not sums.adds_up(at)):
        return False
    if sums.adds_up(at) and not named and firm in marked:
        return True
    rest = sums.whole[None] - sums.shares[at]
    on_top = at == 0 and math.isclose(sums.shares[0], rest, rel_tol=_ROUNDING)
    at_end = at == len(cells.rows) - 1 and bool(_TOTAL.fullmatch(label.casefold().strip(" :")))
    doubtful = sums.adds_up(at) or on_top or at_end
    if doubtful and totals is None:
        raise InputError(
            f"In {cells.where('firm' if label == firm else 'product', at)}, {label!r} could be a "
            "totals row or a product. Settle it with --totals drop or --totals keep (totals= in "
            "Python)."
        )
    return doubtful
