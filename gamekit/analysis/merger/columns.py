"""Which columns of a product table hold what, whatever their case, spacing and units."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from gamekit.errors import InputError, unknown_name

#: The headers that each column may have, best first, without spaces or punctuation.
HEADERS = {
    "market": ("market", "marketids", "marketid", "marketname"),
    "product": ("product", "productids", "productid", "productname"),
    "firm": ("firm", "firmids", "firmid", "firmname", "firms", "company", "owner"),
    "nest": ("nest", "nestingids", "nestingid", "nestids", "nestid", "nests"),
    "price": ("price", "prices", "unitprice"),
    "share": ("share", "shares", "marketshare", "marketshares"),
    "margin": ("margin", "margins"),
}
REQUIRED = ("firm", "price", "share")
NUMBERS = ("price", "share", "margin")

CURRENCY_SIGN = r"[$¢£¤¥֏฿\u20a0-\u20c0]"
CURRENCY_CODES = "USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|INR|BRL|MXN|ZAR|KRW"

_PERCENT = re.compile(r"%|(?<![a-z])(percent(age)?|per cent|pct)(?![a-z])")
_MONEY = re.compile(rf"{CURRENCY_SIGN}|(?<![a-z])({CURRENCY_CODES.lower()})(?![a-z])")
_UNIT = re.compile(rf"\([^()]*\)|\[[^\[\]]*\]|(\bin )?({_PERCENT.pattern}|{_MONEY.pattern})")


def in_percent(header: object) -> bool:
    """Whether a header such as "Share (%)" says that its numbers are percentages."""
    return bool(_PERCENT.search(_folded(header)))


def match_columns(
    headers: Sequence[object], chosen: Mapping[str, str] | None = None
) -> dict[str, list[int]]:
    """For each column that `headers` has, the positions of the headers that fit it best.

    `chosen` maps column names to the caller's own headers.
    """
    for name in chosen or {}:
        if name not in HEADERS:
            raise unknown_name("column", name, HEADERS)
    folded = [_folded(each) for each in headers]
    exact = [_letters(each) for each in folded]
    # A margin in money is another quantity than the fraction of the price that is meant here.
    fitting = ["" if "margin" in each and _MONEY.search(each) else each for each in folded]
    written = list(map(_letters, fitting)), [_letters(_UNIT.sub("", each)) for each in fitting]
    matches = {}
    for name, spellings in HEADERS.items():
        if chosen and name in chosen:
            wanted = _folded(chosen[name])
            attempts = [(wanted, folded), (_letters(wanted) or wanted, exact)]
        else:
            attempts = [(each, forms) for each in spellings for forms in written]
        for spelling, forms in attempts:
            if spelling in forms:
                matches[name] = [at for at, each in enumerate(forms) if each == spelling]
                break
    return matches


def find_columns(
    headers: Sequence[object], chosen: Mapping[str, str] | None = None
) -> dict[str, int]:
    """The position of each column, or an `InputError` for one that is missing or repeated."""
    matches = match_columns(headers, chosen)
    for name in (*REQUIRED, *(chosen or {})):
        if name not in matches:
            listed = ", ".join(f"{each!r:.30}" for each in headers[:12] if each != "")
            raise InputError(
                f"The table has no {(chosen or {}).get(name, name)!r} column. It needs firm, price "
                f"and share, and its headers are {listed}{', ...' * (len(headers) > 12)}. Rename "
                f"one, or name it with --column {name}=HEADER (columns= in read_products)."
            )
    for name, positions in matches.items():
        if len(positions) > 1:
            first, second = (f"{at + 1} ({headers[at]!r})" for at in positions[:2])
            raise InputError(
                f"Columns {first} and {second} could both be the {name}. Remove or rename one, or "
                f"choose with --column {name}=HEADER (columns= in read_products)."
            )
    return {name: positions[0] for name, positions in matches.items()}


def _folded(header: object) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(header)[:200]).casefold().split())


def _letters(text: str) -> str:
    return re.sub(r"[\W_]+", "", text)
