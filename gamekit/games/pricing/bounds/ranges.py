"""The methods that a pricing game offers to the bounder."""

from typing import Any

import numpy as np

from gamekit.games.pricing.bounds.enclosure import Enclosure
from gamekit.games.pricing.bounds.form import MarginForm
from gamekit.games.pricing.bounds.mixed import MixedEnclosure
from gamekit.games.pricing.bounds.nested import NestedEnclosure
from gamekit.games.pricing.bounds.sums import EPS, Range, weighted_sum
from gamekit.games.pricing.firm import Firm
from gamekit.games.pricing.logit_market import LogitMarket
from gamekit.model import Array


class Ranges:
    """Interval arithmetic for a market whose utilities all fall linearly with price."""

    def __init__(self, market: LogitMarket, costs: Array, limits: Range | None) -> None:
        self._form, self._costs = MarginForm(market), costs
        self._limits = (market.low, market.high) if limits is None else limits
        self._kind = MixedEnclosure if market.nesting is None else NestedEnclosure

    def narrow_box(self, low: Any, high: Any) -> Range | None:
        """One pass, which keeps every point of the box that meets the first-order conditions.

        None means that there is no such point.
        """
        low, high = np.maximum(low, self._limits[0]), np.minimum(high, self._limits[1])
        if (low > high).any():
            return None
        with np.errstate(all="ignore"):
            box = self._enclose(low, high)
            return (low, high) if box is None else box.narrow()

    def outcome_range(self, name: str, low: Any, high: Any) -> tuple[Any, Any] | None:
        """Limits on an outcome over the box, or None where there are none to give."""
        with np.errstate(all="ignore"):
            box = self._enclose(low, high)
            return None if box is None else _finite(self._outcome(name, box))

    def payoff_range(self, firm: Firm, low: Any, high: Any) -> tuple[float, float]:
        """Limits on a firm's payoff over the box."""
        sellers = self._form.sellers
        with np.errstate(all="ignore"):
            box = self._enclose(low, high)
            ends = box and _finite(
                weighted_sum(self._total(box.earnings()), sellers.weights(firm.number))
            )
        return (float(ends[0]), float(ends[1])) if ends else (-np.inf, np.inf)

    def _enclose(self, low: Any, high: Any) -> Enclosure | None:
        low, high = np.asarray(low, dtype=float), np.asarray(high, dtype=float)
        if not np.isfinite(high - low).all():
            return None
        box = self._kind(self._form, low, high)
        return box if box.usable else None

    def _total(self, by_type: Range) -> Range:
        return weighted_sum((by_type[0].T, by_type[1].T), self._form.weights)

    def _outcome(self, name: str, box: Enclosure) -> Range | None:
        form = self._form
        match name:
            case "price":
                return box.low, box.high
            case "markup":
                return box.margins
            case "quantity":
                return self._total(box.shares())
            case "inclusive_value":
                return self._total(box.inclusive_values())
            case "consumer_surplus":
                return weighted_sum(box.inclusive_values(), form.weights / form.sensitivity.mean(1))
            case "producer_surplus":
                return weighted_sum(self._total(box.earnings()), np.ones(form.sellers.firms.count))
            case "welfare":
                surplus = self._outcome("consumer_surplus", box)
                assert surplus is not None
                parts = np.array([surplus, self._total(box.receipts(self._costs))])
                error = 4 * EPS * np.abs(parts).sum()
                return parts[:, 0].sum() - error, parts[:, 1].sum() + error
        return None


def _finite(ends: Range | None) -> Range | None:
    return ends if ends is not None and np.isfinite(ends).all() else None
