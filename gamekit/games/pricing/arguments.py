"""Conversion and checks of a pricing game's arguments."""

from typing import Any

import numpy as np

from gamekit.demand.validation import labels, require_shape
from gamekit.errors import InputError
from gamekit.model import Array, Demand, PlayerName, as_parameter, is_numeric, require


def product_count(demand: Demand, values: Any, name: str, owners: Any) -> int:
    """The demand's own size, or else the length of `values` or of `owners`."""
    if not isinstance(demand, Demand):
        raise InputError(f"demand must be a gamekit.Demand, such as gamekit.Logit, not {demand!r}.")
    size = getattr(demand, "size", None)
    size = size() if callable(size) else size
    if size is None:
        size = values.shape[0] if values.ndim else len(owners or ())
    if not size:
        raise InputError(f"Give {name} for each product, so that their number is known.")
    return int(size)


def owner_labels(owners: Any) -> tuple[PlayerName, ...] | None:
    """Convert `owners`."""
    return None if owners is None else labels(owners, "owners")


def require_per_product(values: Any, name: str, size: int) -> None:
    """Refuse anything but one number, or one per product."""
    if values.ndim:
        require_shape(values, name, {(): "one number", (size,): "one per product"})


def price_limits(bounds: Any) -> tuple[Array, Array] | None:
    """Convert `price_bounds`; None at either end means no limit."""
    if bounds is None:
        return None
    try:
        low, high = bounds
    except (TypeError, ValueError):
        raise InputError(
            "price_bounds must be a pair (low, high), each a number or one per product."
        ) from None
    low, high = _limit(low, -np.inf, "price_bounds low"), _limit(high, np.inf, "price_bounds high")
    require(low, lambda each: each < np.inf, "price_bounds low", "below infinity")
    require(high, lambda each: each > -np.inf, "price_bounds high", "above minus infinity")
    return low, high


def _limit(values: Any, absent: float, name: str) -> Array:
    if isinstance(values, list | tuple):
        values = [absent if each is None else each for each in values]
    limit: Array = as_parameter(absent if values is None else values, name, infinite=True)
    if not is_numeric(limit):
        raise InputError(f"{name} must be plain numbers, not an Interval.")
    return limit


def check_limits(bounds: tuple[Array, Array], size: int) -> None:
    """Refuse limits of the wrong length, or in the wrong order."""
    require_per_product(bounds[0], "price_bounds low", size)
    require_per_product(bounds[1], "price_bounds high", size)
    low, high = np.broadcast_arrays(*map(np.atleast_1d, bounds))
    if (low > high).any():
        first = (low > high).argmax()
        raise InputError(
            f"price_bounds must be (low, high), but for product {first} low is {low[first]:g} and "
            f"high is {high[first]:g}."
        )


def check_profit_weights(weights: Any, firms: int) -> None:
    """Refuse a matrix of the wrong size, or a firm that does not want its own profit."""
    require_shape(weights, "profit_weights", {(firms, firms): "one per pair of firms"})
    require(np.diag(weights), lambda each: each > 0, "the diagonal of profit_weights", "positive")
