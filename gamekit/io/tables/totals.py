"""Telling a totals row from a product, even of a firm named Total."""

import math
import re
import warnings
from collections import defaultdict
from typing import Literal, NamedTuple, TypeAlias

from gamekit.errors import GamekitWarning, InputError
from gamekit.io.tables.cells import Cell, Cells
from gamekit.io.tables.numbers import read_cell

_AVERAGES = "average|avg|mean|median"
_WORDS = (
    rf"(grand[ -]?|sub[ -]?)?totals?|tot\.|sum|overall|{_AVERAGES}|gesamt(summe|ergebnis)?"
    "|insgesamt|(zwischen)?summe|totale|totaal|totalt|totaux|somme|suma|summa|razem|celkem|toplam"
    "|összesen|yhteensä|i alt|ukupno|σύνολο|итого|всего|[合小総][計计]|[总小]计|합계"
)
_EVERYONE = "all( (firms|products|brands|companies|markets))?|(whole )?market|industry|combined"
_TOTAL = re.compile(rf"(?<![^\W_])({_WORDS})(?![^\W_])|^({_EVERYONE}|aggregate|σ|∑)$")
_FILLER = re.compile(rf"({_EVERYONE}|weighted|prices?|shares?|général|general|geral)?")
_ROUNDING = 0.02  # how far a printed total may lie from the sum of printed shares
_CLOSE = 0.003  # the same, for a row that nothing else marks as a total

_Finding: TypeAlias = Literal["product", "total", "doubtful"]


class _Line(NamedTuple):
    """One row's labels and share. The caption is the text that opens it."""

    firm: str
    product: str
    market: str
    caption: str
    share: float


def without_totals(cells: Cells, totals: str | None, decimal: str | None) -> Cells:
    """Drop the totals rows, with a warning. `totals`, "keep" or "drop", settles doubtful ones."""
    if totals == "keep":
        return cells
    blank: list[Cell] = [""] * len(cells.rows)
    labels = [list(map(str, cells.columns.get(name, blank))) for name in _Line._fields[:3]]
    texts = set(cells.captions).union(*labels)
    marked = {each for each in texts if _TOTAL.search(each[:200].casefold())}
    findings: dict[int, _Finding] = {}
    if marked or "" in labels[0]:
        shares = [_number(each, decimal) for each in cells.columns["share"]]
        judge = _Judge(cells, list(map(_Line, *labels, cells.captions, shares)), marked)
        findings = {
            at: found for at in range(len(shares)) if (found := judge.read(at)) != "product"
        }
    findings = findings or dict.fromkeys(_unmarked(cells, labels[2], decimal), "doubtful")
    for at in findings if totals is None else ():
        if findings[at] == "doubtful":
            name = "product" if labels[1][at] in marked and labels[0][at] not in marked else "firm"
            raise InputError(
                f"In {cells.where(name, at)}, {str(cells.columns[name][at])!r} could be a totals "
                "row or a product. Settle it with --totals drop or --totals keep (totals= in "
                "Python)."
            )
    if not findings:
        return cells
    rows = [str(cells.rows[at]) for at in findings]
    warnings.warn(
        f"Left out as totals: row{'s' * (len(rows) > 1)} {', '.join(rows[:5])}"
        f"{', ...' * (len(rows) > 5)}. To keep such rows as products, pass --totals keep (totals= "
        "in Python).",
        GamekitWarning,
        stacklevel=2,
    )
    return cells.only([at for at in range(len(cells.rows)) if at not in findings])


def _number(cell: Cell, decimal: str | None) -> float:
    with_point, with_comma, _ = read_cell(cell)
    readings = (with_comma, with_point) if decimal == "," else (with_point, with_comma)
    return next((each for each in readings if each is not None), math.nan)


def _unmarked(cells: Cells, markets: list[str], decimal: str | None) -> list[int]:
    """Each market's last row, if in every one both its share and its price sum up the rest."""
    members = defaultdict(list)
    for at, market in enumerate(markets):
        members[market].append(at)
    for rows in members.values():
        *shares, share = (_number(cells.columns["share"][at], decimal) for at in rows)
        if len(shares) < 3 or not share > 0 or not math.isclose(share, sum(shares), rel_tol=_CLOSE):
            return []
        *prices, price = (_number(cells.columns["price"][at], decimal) for at in rows)
        weighted = sum(p * s for p, s in zip(prices, shares, strict=True)) / share
        sums = sum(prices), sum(prices) / len(prices), weighted
        if price in prices or not any(math.isclose(price, each, rel_tol=_CLOSE) for each in sums):
            return []
    return sorted(rows[-1] for rows in members.values())


class _Judge:
    """Reads the rows from the top, keeping the sums of the products' shares so far.

    `marked` holds the labels that contain a word for a total.
    """

    def __init__(self, cells: Cells, lines: list[_Line], marked: set[str]) -> None:
        self.prices, self.lines, self.marked = cells.columns["price"], lines, marked
        self.sums: dict[object, float] = defaultdict(float)
        self.since_total = 0.0
        self.above = _Line("", "", "", "", math.nan)
        self.markets: dict[str, float] = defaultdict(float)  # with the rows still to be read
        for line in lines:
            if line.firm and marked.isdisjoint(line[:2]) and line.share > 0:
                self.markets[line.market] += line.share

    def read(self, at: int) -> _Finding:
        """What the next row is."""
        line = self.lines[at]
        suspect = not line.firm or not self.marked.isdisjoint(line[:2])
        finding = self._weigh(at, line) if suspect else "product"
        if finding != "product":
            self.since_total = 0.0
        elif line.share > 0:
            self.above, self.since_total = line, self.since_total + line.share
            for group in (None, line.market, (line.market, line.firm)):
                self.sums[group] += line.share
        return finding

    def _weigh(self, at: int, line: _Line) -> _Finding:
        above, following = self.above, self.lines[at + 1 : at + 2]
        closes = all(each.market != above.market or each.firm in self.marked for each in following)
        whole = _is_among(line.share, 1, 100, self.sums[None], self.sums[above.market])
        sure = whole and closes and not _is_among(line.share, above.share)
        named = bool(line.product) and line.product not in self.marked
        label = next((each for each in line[:4] if each in self.marked), "").casefold()
        if not label:
            return "total" if sure and not named else "product"
        parts = self.since_total, self.sums[above.market, above.firm], self.markets[line.market]
        adds_up = whole or _is_among(line.share, *parts)
        rest = _TOTAL.sub("", label).strip(" :.*-()/")
        bare = bool(_FILLER.fullmatch(rest))
        of_above = bool(rest) and rest in (above.firm.casefold(), above.market.casefold())
        plain = of_above or bool(re.match(r"(sub|grand)[ -]?total", label))
        priced = not math.isnan(_number(self.prices[at], None))
        if not (line.firm and priced and math.isfinite(line.share)):
            if sure or named:  # a product that lacks a cell is an error, not a total
                return "total" if sure else "product"
            empty = not line.firm or not (priced or math.isfinite(line.share))
            if plain or (bare and (empty or closes or adds_up)):
                return "total"
            return "doubtful" if line.firm and (bare or adds_up) else "product"
        if not named and line.firm in self.marked:
            average = bare and closes and re.search(_AVERAGES, label)
            if average or (adds_up and ((sure and bare) or plain)):
                return "total"
        return "doubtful" if adds_up or (not named and bare and closes) else "product"


def _is_among(share: float, *sums: float) -> bool:
    return any(math.isclose(share, each, rel_tol=_ROUNDING) for each in sums)
