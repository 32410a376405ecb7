"""A merger's terms and its verdict, in plain words."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from gamekit.analysis.merger.deal import Deal
from gamekit.analysis.merger.market import mean_change
from gamekit.analysis.text_tables import amounts, outward
from gamekit.engine.results import VERDICTS
from gamekit.model import PlayerName

if TYPE_CHECKING:
    import pandas as pd

_NOTHING = 1e-9  # a relative change this small is rounding error
_CAVEATS = 3  # markets whose caveats are spelt out
_EVIDENCE = {
    "stationary": "They meet the first-order conditions; nothing stronger is known.",
    "local": "No firm gains by a small change of its prices.",
    "searched": "A global search found no better price for any firm.",
    "proven": "No firm can gain by any change of its prices, near or distant.",
}
_EXACT = 1e-7  # a firm that gains less than this part of its profit is at its best
_APPROXIMATE = (
    "The largest gain found for a firm is {}% of its profit.",
    "No firm can gain more than {}% of its profit by any change of its prices.",
)


def listed(names: Iterable[Any]) -> str:
    """Names as in "A, B and C"."""
    *rest, last = map(str, names)
    return f"{', '.join(rest)} and {last}" if rest else last


def title(merging: tuple[PlayerName, ...]) -> str:
    """The report's heading."""
    return f"Merger of {listed(merging)}"


def terms(deal: Deal) -> list[str]:
    """Sentences on the cost savings and the divestiture, if there are any."""
    sentences = []
    if deal.cost_savings:
        sentences.append(f"The merged firm's marginal costs fall by {100 * deal.cost_savings:g}%.")
    if deal.sold:
        sentences.append(f"Divested to {deal.buyer}: {listed(sorted(deal.sold, key=str))}.")
    return sentences


def verdict(
    merging: tuple[PlayerName, ...], products: pd.DataFrame, markets: pd.DataFrame, per_buyer: bool
) -> str:
    """Paragraphs on the effects, on the evidence for them, and on the bounds."""
    solved = markets[markets["status"] == "solved"]
    affected = solved[solved["affected"]]
    parts = []
    if len(solved) < len(markets):
        where = f" in {len(markets) - len(solved):,} of {len(markets):,} markets" * (
            len(markets) > 1
        )
        rest = " The figures leave those out." * (len(solved) > 0)
        parts.append(f"No answer{where}: the solver did not reach an equilibrium.{rest}")
    if len(affected):
        rows = products[products["market"].isin(affected["market"])]
        parts.append(_effects(merging, rows, affected, len(markets), per_buyer))
    elif len(solved) == len(markets):
        parts.append(f"Nothing changes: {listed(merging)} meet in no market.")
    if len(solved):
        parts.append(_evidence(solved))
    parts += _caveats(markets)
    if "surplus_change_lower" in markets:
        parts.append(_bounds(markets[markets["affected"]]))
    return "\n".join(filter(None, parts))


def _moves(change: float, up: str = "rise", down: str = "fall", flat: str = "do not change") -> str:
    if abs(change) <= _NOTHING:
        return flat
    size = f"{abs(change):.1%}" if abs(change) >= 0.001 else f"{100 * abs(change):.2g}%"
    return f"{up if change > 0 else down} by {size}"


def _effects(
    merging: tuple[PlayerName, ...],
    products: pd.DataFrame,
    markets: pd.DataFrame,
    count: int,
    per_buyer: bool,
) -> str:
    own = products[products["firm"].isin(merging)]
    theirs, overall = (
        mean_change(each["price_before"], each["price_after"], each["share_before"])
        for each in (own, products)
    )
    prices = (
        f"On average the prices of {listed(merging)} {_moves(theirs)}, and prices across the "
        f"market {_moves(overall)}."
    )
    before, after = markets["consumer_surplus_before"], markets["consumer_surplus_after"]
    if before.isna().any() or after.isna().any():
        return f"{prices} This demand gives no consumer surplus in money."
    changes, rounding = after - before, _NOTHING * before.abs()
    harmed, helped = int((changes < -rounding).sum()), int((changes > rounding).sum())
    found = [(word, n) for word, n in (("harms", harmed), ("benefits", helped)) if n]
    if count > 1:
        counted = " and ".join(f"{word} consumers in {n:,}" for word, n in found)
        headline = f"The merger {counted} of {count:,} markets."
    else:
        headline = f"The merger {found[0][0]} consumers." if found else ""
    if not found:
        return f"The merger leaves consumers as well off as before. {prices}"
    relative = changes.sum() / before.sum() if before.sum() > 0 else math.copysign(1, changes.sum())
    surplus = _moves(relative, "rises", "falls", "does not change")
    scope = "In the markets affected, consumer" if count > 1 else "Consumer"
    unit = " per potential buyer" if per_buyer else " per market" * (count > 1)
    amount = f"{amounts([abs(changes.mean())])[0]}{unit}"
    return f"{headline} {prices} {scope} surplus {surplus}, or {amount}."


def _evidence(markets: pd.DataFrame) -> str:
    weakest = min({*markets["verdict_before"], *markets["verdict_after"]}, key=VERDICTS.index)
    gain = markets["epsilon"][markets["caveat"] == ""].max()
    if gain > _EXACT:
        evidence = _APPROXIMATE[weakest == "proven"].format(outward(0, 100 * gain, 2)[1])
        return f"These prices are an approximate equilibrium, reached from today's. {evidence}"
    return f"These prices are the equilibrium reached from today's. {_EVIDENCE[weakest]}"


def _caveats(markets: pd.DataFrame) -> list[str]:
    doubtful = markets[markets["caveat"] != ""]
    beaten = int((doubtful["status"] == "solved").sum())
    where = f" in {beaten:,} of {len(markets):,} markets" * (len(markets) > 1)
    lines = [f"Caution: the equilibrium is only local{where}, not Nash."] * (beaten > 0)
    for name, caveat in zip(doubtful["market"][:_CAVEATS], doubtful["caveat"], strict=False):
        lines.append(f"Market {name}: {caveat}" if len(markets) > 1 else caveat)
    if len(doubtful) > _CAVEATS:
        lines.append("The rest are in the caveat column of the markets table.")
    return lines


def _bounds(markets: pd.DataFrame) -> str:
    if markets.empty:
        return ""
    lower, upper = markets["surplus_change_lower"], markets["surplus_change_upper"]
    empty = markets["bounds_status"] == "none_exists"
    loose, unique = int((markets["bounds_status"] == "open").sum()), int(markets["unique"].sum())
    if len(markets) > 1:
        falls, rises = int((~empty & (upper < 0)).sum()), int((~empty & (lower > 0)).sum())
        return (
            f"Bounds: whichever equilibria are played, consumer surplus falls in {falls:,} of the "
            f"{len(markets):,} markets affected and rises in {rises:,}. In {unique:,} the "
            "equilibrium is proved unique, before and after."
            + f" In {loose:,} the bounds are valid but may be loose." * (loose > 0)
            + f" In {empty.sum():,} no Nash equilibrium exists, before or after."
            * bool(empty.any())
        )
    if empty.all():
        return "Bounds: it is proved that no Nash equilibrium exists, before or after the merger."
    low, high = float(lower.iloc[0]), float(upper.iloc[0])
    verb = "falls" if high < 0 else "rises" if low > 0 else "changes"
    ends = outward(-high, -low, 4) if high < 0 else outward(low, high, 4)
    return (
        f"Bounds: whichever equilibrium is played, consumer surplus {verb} by between "
        f"{ends[0]} and {ends[1]}."
        + " The equilibrium is proved unique, before and after." * unique
        + " These bounds are valid but may be loose; a longer time limit may narrow them." * loose
    )
