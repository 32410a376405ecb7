"""What a pricing game reports."""

from typing import Any

from gamekit.games.pricing.sellers import Sellers
from gamekit.games.pricing.structure import trusted
from gamekit.model import Demand, Unavailable


def outcomes(
    demand: Demand, sellers: Sellers, costs: Any, prices: Any, sales: Any
) -> dict[str, Any]:
    """The outcomes by name, numeric or traced."""
    margins = sellers.margins(prices)
    surplus = _surplus(demand, "consumer_surplus", prices)
    own = trusted(demand, "outcomes")
    extras = dict(own(prices.copy())) if own else {}
    receipts = (prices - costs) @ sales - extras.get("subsidy", 0.0)  # profits and net taxes
    return {
        "quantity": sales,
        "markup": margins,
        "consumer_surplus": surplus,
        "inclusive_value": _surplus(demand, "inclusive_value", prices),
        "producer_surplus": margins @ sales,
        "welfare": surplus if isinstance(surplus, Unavailable) else surplus + receipts,
        **extras,
    }


def _surplus(demand: Demand, name: str, prices: Any) -> Any:
    method, kind = trusted(demand, name), type(demand).__name__
    if method is None:
        if callable(getattr(demand, name, None)):
            return Unavailable(f"{kind} redefines quantities, but not {name}(prices) to match.")
        return Unavailable(f"{kind} has no method {name}(prices).")
    built_in = getattr(method, "__module__", "").startswith("gamekit.")
    reason = getattr(demand, "_no_surplus", None) if built_in else None
    if reason and name == "consumer_surplus":
        return Unavailable(reason)
    return method(prices.copy())
