"""A merger report as plain text, 80 columns wide."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from gamekit.analysis.merger import wording
from gamekit.analysis.merger.totals import totals
from gamekit.analysis.text_tables import amounts, outward, paragraphs, percent, table

if TYPE_CHECKING:
    import pandas as pd

    from gamekit.analysis.merger.report import MergerReport

_PRODUCTS, _FIRMS, _MARKETS = 30, 15, 10  # the most rows shown


def report_text(report: MergerReport) -> str:
    """The heading, the tables and the verdict."""
    count = len(report.markets)
    heading = wording.title(report.merging) + f" in {count:,} markets" * (count > 1)
    sections = [paragraphs("\n".join([heading, *report.notes]))]
    markets = report.markets[report.markets["status"] == "solved"]
    if count == len(markets) == 1:
        products, merging = report.products, report.merging
        sections += [_products(report), _firms(report, products, 1)]
        sections += [_screens(products, merging), _market(report)]
        sections.append(_ranges(markets.iloc[0], products, merging))
    elif count > 1 and markets["affected"].any():
        markets = markets[markets["affected"]]
        products = report.products[report.products["market"].isin(markets["market"])]
        sections += [_spread(markets), _firms(report, products, len(markets))]
        sections.append(_markets(markets))
    sections += map(paragraphs, report.summary.split("\n"))
    return "\n\n".join(filter(None, sections))


def _shown(rows: pd.DataFrame, merging: Any, most: int, kind: str) -> tuple[pd.DataFrame, str]:
    """The rows to print, with the merging firms' and the largest first to be kept, and a note."""
    if len(rows) <= most:
        return rows, ""
    rank = np.lexsort((-rows["share_before"].to_numpy(), ~rows["firm"].isin(merging).to_numpy()))
    return rows.iloc[np.sort(rank[:most])], _more(len(rows) - most, kind)


def _more(count: int, kind: str) -> str:
    return f"\n... and {count:,} more {kind}; --output writes them all." * (count > 0)


def _columns(columns: dict[str, Iterable[Any]], labels: int) -> str:
    return table(list(columns), zip(*columns.values(), strict=True), labels)


def _pair(
    rows: pd.DataFrame, name: str, style: Callable[[Any], list[str]], title: str = ""
) -> dict[str, Any]:
    """The columns before and after, formatted alike."""
    cells = style([*rows[f"{name}_before"], *rows[f"{name}_after"]])
    title = title or name.capitalize()
    return {f"{title}\nbefore": cells[: len(rows)], f"{title}\nafter": cells[len(rows) :]}


def _sales(rows: pd.DataFrame, per_buyer: bool) -> dict[str, Any]:
    return _pair(rows, "share", _shares) if per_buyer else _pair(rows, "share", amounts, "Units")


def _shares(values: Any) -> list[str]:
    decimals = int(np.clip(-np.floor(np.log10(max(np.median(values), 1e-9))) - 1, 1, 6))
    return [percent(each, decimals) for each in values]


def _ratios(top: Any, bottom: Any, sign: str = "") -> list[str]:
    return [percent(a / b if b > 0 else np.nan, 1, sign) for a, b in zip(top, bottom, strict=True)]


def _changes(rows: Any, name: str) -> list[str]:
    return _ratios(rows[f"{name}_after"] - rows[f"{name}_before"], rows[f"{name}_before"], "+")


def _products(report: MergerReport) -> str:
    rows, more = _shown(report.products, report.merging, _PRODUCTS, "products")
    columns = {
        "Product": rows["product"],
        "Firm": rows["firm"],
        "Cost": amounts(rows["cost"], 3),
        **_pair(rows, "price", amounts),
        "Price\nchange": _changes(rows, "price"),
        **_sales(rows, report.per_buyer),
    }
    return _columns(columns, 2) + more


def _firms(report: MergerReport, products: pd.DataFrame, markets: int) -> str:
    import pandas as pd

    merging, rows = report.merging, totals(products, ["firm", "firm_after"])
    rows = rows.iloc[np.argsort(~rows["firm"].isin(merging).to_numpy(), kind="stable")]
    rows, more = _shown(rows, merging, _FIRMS, "firms")
    names = [
        f"{firm} (sold to {after})" if firm in merging and after != merging[0] else firm
        for firm, after in zip(rows["firm"], rows["firm_after"], strict=True)
    ]
    merged = totals(products[products["firm_after"] == merging[0]], ["firm_after"])
    names, rows = ["Merged firm"] * len(merged) + names, pd.concat([merged, rows])
    rows[["share_before", "share_after", "profit_before", "profit_after"]] /= markets
    columns = {
        "Firm" + "\n(mean over markets)" * (markets > 1): names,
        "Price\nchange": [percent(each, 1, "+") for each in rows["price_change"]],
        **_sales(rows, report.per_buyer),
        **_pair(rows, "profit", lambda values: amounts(values, 3)),
        "Profit\nchange": _changes(rows, "profit"),
    }
    return _columns(columns, 1) + more


def _screens(products: pd.DataFrame, merging: Any) -> str:
    rows, more = _shown(products[products["firm"].isin(merging)], merging, _FIRMS, "products")
    if rows["elasticity"].isna().all():
        return ""
    columns = {
        "At today's prices": rows["product"],
        "Own-price\nelasticity": [f"{each:.2f}" for each in rows["elasticity"]],
        "Diversion\nto partner": [percent(each) for each in rows["diversion"]],
        "Pricing pressure\n(GUPPI)": _ratios(rows["upward_pricing_pressure"], rows["price_before"]),
        "Cost cut that\nholds prices": _ratios(rows["compensating_cost_saving"], rows["cost"]),
    }
    return _columns(columns, 1) + more


def _market(report: MergerReport) -> str:
    market = report.markets.iloc[0]
    rows = [
        [
            name,
            f"{market['hhi_before']:,.0f}",
            f"{market[key]:,.0f}",
            f"{market[key] - market['hhi_before']:+z,.0f}",
        ]
        for name, key in (
            ("HHI at today's shares", "hhi_combined"),
            ("HHI at the new shares", "hhi_after"),
        )
        if np.isfinite(market[key] - market["hhi_before"])
    ]
    for name, key in (("Consumer surplus", "consumer_surplus"), ("Profit of all firms", "profit")):
        before, after = market[f"{key}_before"], market[f"{key}_after"]
        rows.append([name, *amounts([before, after]), *_ratios([after - before], [before], "+")])
    note = "HHI covers the listed firms."
    if report.per_buyer:
        outside = [1 - report.products[name].sum() for name in ("share_before", "share_after")]
        points = f"{100 * (outside[1] - outside[0]):+z.1f} pts"
        rows.append(["Buying none of these", *map(percent, outside), points])
        note = f"Profits and surplus are per potential buyer. {note}"
    return f"{table(['Market', 'Before', 'After', 'Change'], rows)}\n{note}"


def _ranges(market: Any, products: pd.DataFrame, merging: Any) -> str:
    """The bounds on prices, where they say more than the one equilibrium does."""
    if market.get("unique", True) or market["bounds_status"] == "none_exists":
        return ""
    rows, more = _shown(products, merging, _FIRMS, "products")
    ends = rows[["product", "price_after_lower", "price_after_upper"]].itertuples(index=False)
    cells = [[name, *outward(low, high, 4)] for name, low, high in ends]
    return table(["Price after, in any equilibrium", "At least", "At most"], cells) + more


def _spread(markets: pd.DataFrame) -> str:
    def relative(name: str) -> Any:
        before = markets[f"{name}_before"]
        return (markets[f"{name}_after"] - before) / before.where(before > 0)

    figures = [
        ("Price change", markets["price_change"], "+z.1%"),
        ("Consumer surplus change", relative("consumer_surplus"), "+z.1%"),
        ("Profit change", relative("profit"), "+z.1%"),
        ("HHI before", markets["hhi_before"], ",.0f"),
        ("HHI after", markets["hhi_after"], ",.0f"),
        ("HHI change at today's shares", markets["hhi_combined"] - markets["hhi_before"], "+z,.0f"),
    ]
    rows = [
        [name, *(format(each, style) for each in values.agg(["min", "median", "mean", "max"]))]
        for name, values, style in figures
        if values.notna().any()
    ]
    return table([f"Markets affected: {len(markets):,}", "Least", "Median", "Mean", "Most"], rows)


def _markets(markets: pd.DataFrame) -> str:
    rows = markets.sort_values("price_change", ascending=False, kind="stable")[:_MARKETS]
    surplus = amounts([*rows["consumer_surplus_before"], *rows["consumer_surplus_after"]])
    columns = {
        "Market, by\nprice change": rows["market"],
        "Price\nchange": [percent(each, 1, "+") for each in rows["price_change"]],
        "HHI\nbefore": [f"{each:,.0f}" for each in rows["hhi_before"]],
        "HHI\nafter": [f"{each:,.0f}" for each in rows["hhi_after"]],
        "Surplus\nbefore": surplus[: len(rows)],
        "Surplus\nafter": surplus[len(rows) :],
        "Surplus\nchange": _changes(rows, "consumer_surplus"),
    }
    return _columns(columns, 1) + _more(len(markets) - len(rows), "markets")
