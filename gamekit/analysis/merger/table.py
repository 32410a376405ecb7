"""A product table, checked and turned into arrays."""

from __future__ import annotations

import numbers
import os
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from gamekit.analysis.merger.columns import NUMBERS, find_columns
from gamekit.errors import GamekitWarning, InputError
from gamekit.model import Array, IntArray, PlayerName

#: The name of the market in a table that names none.
ONE_MARKET = "all"


@attrs.frozen(eq=False)
class ProductTable:
    """Every product's data, in the table's order.

    Attributes:
        rows: What messages call each row.
        markets: Each product's position in `market_names`.
        nests: None for a table without nests.
        shares: Of the whole market, the outside good included.
        margins: NaN where none is given.
    """

    rows: list[Any]
    market_names: list[PlayerName]
    markets: IntArray
    products: list[PlayerName]
    firms: list[PlayerName]
    nests: list[PlayerName] | None
    prices: Array
    shares: Array
    margins: Array

    def by_market(self, values: Array) -> Array:
        """The sum of `values` in each market."""
        return np.bincount(self.markets, values, len(self.market_names)).astype(float)

    def cells(self, *labels: Iterable[Any]) -> IntArray:
        """Number the groups of products that share a market and all of `labels`."""
        return numbered(zip(self.markets.tolist(), *labels, strict=True))[1]

    def in_market(self, number: int) -> str:
        """Words that name a market, where there are several."""
        return f" in market {self.market_names[number]!r}" * (len(self.market_names) > 1)


def numbered(labels: Iterable[Any]) -> tuple[list[Any], IntArray]:
    """The distinct labels in order of first appearance, and each label's position among them."""
    seen: dict[Any, int] = {}
    positions = [seen.setdefault(each, len(seen)) for each in labels]
    return list(seen), np.array(positions, dtype=np.intp)


def warn(message: str) -> None:
    """Warn about input that can be used, but may not be what was meant."""
    warnings.warn(message, GamekitWarning, stacklevel=4)


def as_table(products: Any, outside_share: float | None) -> ProductTable:
    """Check a DataFrame, or what makes one. Errors name a row by its index."""
    frame = _as_frame(products)
    positions = find_columns(list(frame.columns))
    if frame.empty:
        raise InputError("The table has no products.")
    rows = frame.index.tolist()
    given = {name: frame.iloc[:, at] for name, at in positions.items()}
    values = {name: _numbers(given[name], name, rows) for name in given if name in NUMBERS}
    labels = {name: _labels(given[name], name, rows) for name in given if name not in NUMBERS}
    margins = values.get("margin", np.full(len(rows), np.nan))
    _require(values["price"], values["price"] > 0, rows, "price", "It must be above 0.")
    _require(
        values["share"], values["share"] > 0, rows, "share", "Remove products that do not sell."
    )
    names, markets = numbered(labels.get("market", [ONE_MARKET] * len(rows)))
    named = labels.get("product", [""] * len(rows))
    table = ProductTable(
        rows=rows,
        market_names=names,
        markets=markets,
        products=[str(at) if each == "" else each for at, each in enumerate(named, 1)],
        firms=labels["firm"],
        nests=labels.get("nest"),
        prices=values["price"],
        shares=values["share"],
        margins=margins,
    )
    _warn_of_twins(table)
    return attrs.evolve(table, shares=_market_shares(table, outside_share))


def require_margins(table: ProductTable) -> None:
    """Refuse margins that are not fractions of the price."""
    usable = ~((table.margins <= 0) | (table.margins > 1))
    fix = "A margin is (price - cost) / price, above 0 and at most 1: write 0.4 or 40%."
    _require(table.margins, usable, table.rows, "margin", fix)


def _as_frame(products: Any) -> Any:
    import pandas as pd

    if isinstance(products, str | os.PathLike):
        raise InputError(
            f"Expected a product table. Read it with read_products({str(products)!r})."
        )
    try:
        return products if isinstance(products, pd.DataFrame) else pd.DataFrame(products)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Expected a product table, such as read_products(path) returns, but got a "
            f"{type(products).__name__} that makes none: {error}"
        ) from None


def _numbers(column: Any, name: str, rows: list[Any]) -> Array:
    import pandas as pd

    values: Array = pd.to_numeric(column, errors="coerce").to_numpy(float, True, np.nan)
    absent = column.isna().to_numpy()
    unusable = ~np.isfinite(values) & ~(absent & (name == "margin"))
    if unusable.any():
        at = int(unusable.argmax())
        problem = "missing" if absent[at] else f"{column.iloc[at]!s:.40}, not a finite number"
        raise InputError(f"The {name} in row {rows[at]!r} is {problem}.")
    return values


def _labels(column: Any, name: str, rows: list[Any]) -> list[PlayerName]:
    cells = zip(column.tolist(), column.isna().tolist(), strict=True)
    labels = ["" if absent else _label(each) for each, absent in cells]
    if name != "product" and "" in labels:
        raise InputError(f"The {name} in row {rows[labels.index('')]!r} is missing.")
    return labels


def _label(value: Any) -> PlayerName:
    whole = isinstance(value, int | np.integer) or (isinstance(value, float) and value.is_integer())
    return int(value) if whole else str(value).strip()


def _require(values: Array, passed: Any, rows: list[Any], name: str, fix: str) -> None:
    if not passed.all():
        at = int(passed.argmin())
        raise InputError(f"The {name} in row {rows[at]!r} is {values[at]:g}. {fix}")


def _warn_of_twins(table: ProductTable) -> None:
    named = {"firms": table.firms, "markets": table.market_names, "nests": table.nests or []}
    for kind, labels in named.items():
        spellings: dict[str, PlayerName] = {}
        for label in dict.fromkeys(labels):
            folded = "".join(unicodedata.normalize("NFKC", str(label)).casefold().split())
            other = spellings.setdefault(folded.rstrip("."), label)
            if other != label:
                warn(f"{other!r} and {label!r} are taken as two {kind}. If not, spell them alike.")
                break
    keys = list(zip(table.markets.tolist(), table.firms, table.products, strict=True))
    (key, count), *_ = Counter(keys).most_common(1)
    if count > 1:
        first = keys.index(key)
        warn(
            f"Rows {table.rows[first]!r} and {table.rows[keys.index(key, first + 1)]!r} both list "
            f"{key[2]!r} of firm {key[1]!r}{table.in_market(key[0])}, and are taken as two "
            "products. If they are of different markets, say so in a 'market' column."
        )


def _market_shares(table: ProductTable, outside_share: float | None) -> Array:
    totals = table.by_market(table.shares)
    if outside_share is None:
        fullest = int(totals.argmax())
        sums = f"The shares sum to {totals[fullest]:.6g}{table.in_market(fullest)}"
        fix = (
            "If they cover only the listed products, give the share of potential buyers who buy "
            "none of them with --outside-share (outside_share= in Python)."
        )
        if totals[fullest] > 1 - 1e-9:
            percentages = " If they are percentages, write 0.25 or 25% for 25."
            raise InputError(
                f"{sums}, which leaves none for the outside good."
                f"{percentages * bool(table.shares.max() > 1)} {fix}"
            )
        if totals[fullest] > 0.985:
            warn(f"{sums}, so almost no one buys the outside good. {fix}")
        return table.shares
    if not (isinstance(outside_share, numbers.Real) and 1e-9 < float(outside_share) < 1):
        raise InputError(
            f"The outside share lies between 0 and 1, such as 0.2 for 20%, not {outside_share!r}."
        )
    partial = (np.abs(totals - 1) > 0.02) & (np.abs(totals - 100) > 2)
    if partial.any():
        first = int(partial.argmax())
        warn(
            f"The shares sum to {totals[first]:.6g}{table.in_market(first)}, not to 1 or 100. They "
            f"were scaled to sum to {1 - outside_share:g}, which the outside share leaves."
        )
    return table.shares * ((1 - outside_share) / totals)[table.markets]
