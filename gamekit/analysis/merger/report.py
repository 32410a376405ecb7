"""What `simulate_merger` returns."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs

from gamekit.analysis.merger import text, wording
from gamekit.engine.display import as_html
from gamekit.model import PlayerName

if TYPE_CHECKING:
    import pandas as pd


@attrs.frozen(eq=False, repr=False)
class MergerReport:
    """A merger's effects. It prints as tables and a verdict in plain words.

    Figures are NaN in a market whose `status` is "not_found".

    Attributes:
        merging: The merging firms. The first names the merged one.
        summary: The verdict in plain words.
        notes: The deal and the demand, in words.
        products: A row for each product, in the order given.
        firms: A row for each firm in each market, and one for what it divests.
        markets: A row for each market.
        per_buyer: Whether shares, profits and surplus are per potential buyer. If not, the demand
            counts units, and the share columns hold quantities.
    """

    merging: tuple[PlayerName, ...]
    summary: str
    notes: tuple[str, ...]
    products: pd.DataFrame
    firms: pd.DataFrame
    markets: pd.DataFrame
    per_buyer: bool = True

    @property
    def solved(self) -> bool:
        """Whether every market's equilibrium was found, before and after."""
        return bool((self.markets["status"] == "solved").all())

    def to_frame(self) -> pd.DataFrame:
        """A copy of `products`."""
        return self.products.copy()

    def __repr__(self) -> str:
        return text.report_text(self)

    def _repr_html_(self) -> str:
        heading = "\n".join([wording.title(self.merging), *self.notes, self.summary])
        return as_html(heading, self.products if len(self.markets) == 1 else self.markets)
