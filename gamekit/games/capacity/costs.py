"""The price of capacity at a node, as a function of the total that its firms book."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import attrs
import numpy as np

from gamekit.errors import InputError
from gamekit.model import as_parameter, is_numeric, require

#: Below this share of the limit, a smoothed stretch holds too few floating-point numbers.
_NARROWEST = 1e-14


class CapacityCost(ABC):
    """The price S(X) of a unit of capacity at a node whose firms book X in all.

    A firm with capacity x pays x·S(X). A subclass gives `price` in plain NumPy.

    Attributes:
        convex: Set it to True to promise that `price` is convex, never falls and has no kink.
            Best replies are then exact, and a list of equilibria can be proved complete.
    """

    convex: ClassVar[bool] = False

    @abstractmethod
    def price(self, total: Any) -> Any:
        """The price of a unit of capacity, for a `total` of zero or more."""


def _amount(value: Any) -> Any:
    array = as_parameter(value, "a capacity cost's argument", infinite=True)
    return array.item() if isinstance(array, np.ndarray) and not array.shape else array


def _usable(cost: Any, field: Any, value: Any) -> None:
    name = f"{type(cost).__name__}.{field.name}"
    number = as_parameter(value, name, infinite=field.name == "limit")
    if number.shape:
        raise InputError(f"{name} must be one number. Give each node its own cost.")
    require(number, lambda each: each >= 0, name, "zero or more")


@attrs.frozen
class LinearCost(CapacityCost):
    """S(X) = base + slope·X."""

    convex: ClassVar[bool] = True

    base: Any = attrs.field(converter=_amount, validator=_usable)
    slope: Any = attrs.field(default=0, converter=_amount, validator=_usable)

    def price(self, total: Any) -> Any:
        return self.base + self.slope * total


@attrs.frozen
class CappedCost(CapacityCost):
    """S(X) = base + slope·max(X − limit, 0), with a parabola within `smoothing` (ε) of `limit`.

    `limit`, the technical capacity, may be infinite.
    """

    convex: ClassVar[bool] = True

    base: Any = attrs.field(converter=_amount, validator=_usable)
    slope: Any = attrs.field(converter=_amount, validator=_usable)
    limit: Any = attrs.field(converter=_amount, validator=_usable)
    smoothing: Any = attrs.field(converter=_amount, validator=_usable)

    def __attrs_post_init__(self) -> None:
        require(
            self.smoothing,
            lambda each: each > 0,
            "CappedCost.smoothing",
            "positive (at a sharp limit, firms can split a node in infinitely many ways)",
        )
        if is_numeric(self.limit, self.smoothing) and self.limit < np.inf:
            least = _NARROWEST * self.limit
            if self.smoothing < least:
                raise InputError(
                    f"CappedCost.smoothing of {self.smoothing:g} is lost to rounding beside a "
                    f"limit of {self.limit:g}. Use at least {least:g}."
                )

    def price(self, total: Any) -> Any:
        within, beyond = _stretches(self, total)
        return self.base + self.slope * (within**2 / (4 * self.smoothing) + beyond)


def area(cost: CapacityCost, total: Any) -> Any:
    """The integral of the price from zero to `total`, which may be traced."""
    if type(cost) is LinearCost:
        return cost.price(total / 2) * total
    if type(cost) is CappedCost:
        return cost.base * total + cost.slope * (_surcharge(cost, total) - _surcharge(cost, 0.0))
    if is_numeric(total, cost.price(total)):
        from scipy.integrate import quad

        return quad(cost.price, 0, total, epsabs=0, epsrel=1e-12, limit=200, full_output=1)[0]
    points, weights = np.polynomial.legendre.leggauss(48)
    samples = np.stack([cost.price(total * (point + 1) / 2) for point in points])
    return weights @ samples * total / 2


def _surcharge(cost: CappedCost, total: Any) -> Any:
    within, beyond = _stretches(cost, total)
    return within**3 / (12 * cost.smoothing) + beyond * (beyond / 2 + cost.smoothing)


def _stretches(cost: CappedCost, total: Any) -> tuple[Any, Any]:
    """How far `total` reaches into the parabola, and how far beyond it."""
    excess, half = total - cost.limit, cost.smoothing
    return np.minimum(np.maximum(excess + half, 0.0), 2 * half), np.maximum(excess - half, 0.0)
