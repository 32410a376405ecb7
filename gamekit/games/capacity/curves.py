"""The calculus of capacity costs: in closed form for the built-in ones, numerical for others."""

import warnings
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from gamekit.errors import InputError, ModelError
from gamekit.games.capacity.costs import CapacityCost, CappedCost, LinearCost
from gamekit.model import Array
from gamekit.model.evaluation import call
from gamekit.model.structure import overrides


class Curve(ABC):
    """A node's price S with its derivatives. Every method works element by element.

    Attributes:
        doubt: Why S is not known to be convex, rising and smooth, or "" if it is.
        linear: Whether S is a straight line.
        knots: The totals at which the formula for S changes.
    """

    doubt = ""
    linear = False
    knots: tuple[float, ...] = ()

    @abstractmethod
    def price(self, total: Any) -> Any:
        """S."""

    @abstractmethod
    def slope(self, total: Any) -> Any:
        """S′."""

    @abstractmethod
    def curvature(self, total: Any) -> Any:
        """S″."""

    @abstractmethod
    def booking(self, worth: Array, decline: Array, others: float) -> Array:
        """The x at which worth − decline·x = S(x + others) + x·S′(x + others).

        It is negative where the first unit is worth less than its price.
        """


class _Line(Curve):
    linear = True

    def __init__(self, base: float, slope: float) -> None:
        self._base, self._slope = base, slope

    def price(self, total: Any) -> Any:
        return self._base + self._slope * total

    def slope(self, total: Any) -> Any:
        return self._slope + 0.0 * total

    def curvature(self, total: Any) -> Any:
        return 0.0 * total

    def booking(self, worth: Array, decline: Array, others: float) -> Array:
        return (worth - float(self.price(others))) / (decline + 2 * self._slope)


class _Capped(Curve):
    def __init__(self, cost: CappedCost) -> None:
        self._cost = cost
        self._width = 2 * cost.smoothing
        self._bend = cost.slope / self._width
        self.knots = (cost.limit - cost.smoothing, cost.limit + cost.smoothing)

    def _entered(self, total: Any) -> Any:
        return total - self._cost.limit + self._cost.smoothing

    def price(self, total: Any) -> Any:
        return self._cost.price(total)

    def slope(self, total: Any) -> Any:
        return self._bend * np.minimum(np.maximum(self._entered(total), 0.0), self._width)

    def curvature(self, total: Any) -> Any:
        entered = self._entered(total)
        return self._bend * ((entered >= 0) & (entered <= self._width))

    def booking(self, worth: Array, decline: Array, others: float) -> Array:
        cost, net = self._cost, worth - self._cost.base
        start = self.knots[0] - others
        below = net / decline
        above = (net + cost.slope * (cost.limit - others)) / (decline + 2 * cost.slope)
        # On the parabola x = start + z, where 1.5·bend·z² + rate·z = gap.
        gap, rate = net - decline * start, decline + self._bend * start
        root = np.sqrt(np.maximum(rate**2 + 6 * self._bend * gap, 0.0))
        with np.errstate(divide="ignore", invalid="ignore"):
            z = np.where(rate > 0, 2 * gap / (rate + root), (root - rate) / (3 * self._bend))
        found = np.where(gap <= 0, below, start + z)
        found = np.where(above >= start + self._width, above, found)
        surplus = worth - self.price(others)
        return np.asarray(np.where(surplus > 0, np.maximum(found, 0.0), surplus / decline))


class _Sampled(Curve):
    """A user's cost, differentiated by a complex step where its code allows."""

    def __init__(self, cost: CapacityCost, reach: float) -> None:
        self._cost, self._reach = cost, reach
        self._where = f"{type(cost).__name__}.price()"
        probes = reach * np.linspace(0, 1, 513) ** 2
        self._takes_arrays = self._accepts(probes)
        prices = self.price(probes)
        usable = np.isfinite(prices) & (prices >= 0)
        if not usable.all():
            first = np.argmin(usable)
            raise InputError(
                f"{self._where} must be finite and zero or more, but it is {prices[first]:g} at a "
                f"total of {probes[first]:g}. Firms here may book up to {reach:g}."
            )
        self._analytic = self._steps_agree(probes[1:] * (1 - 1e-3 / np.pi))
        name = type(cost).__name__
        if not cost.convex or overrides(type(cost), "convex", ("price",)):
            self.doubt = f"{name} does not declare `convex = True`"
            return
        chords = np.diff(prices) / np.diff(probes)
        noise = 1e-13 * prices[1:] / np.diff(probes)
        if (np.diff(chords, prepend=0.0) < -noise - np.roll(noise, 1)).any():
            raise ModelError(f"{name} declares `convex = True`, but its price falls or is concave.")
        if not self._analytic:
            self.doubt = f"{self._where} cannot be differentiated exactly (write it in plain NumPy)"
        elif (kink := self._kink(probes[1:])) is not None:
            self.doubt = f"{self._where} has a kink at {kink:.6g} (smooth it, as CappedCost does)"

    def _kink(self, probes: Array) -> float | None:
        """A total at which the slope jumps, if halving the gaps between `probes` finds one.

        Each halving keeps the half over which the slope rises more. A bend's rise shrinks with the
        gap, and a kink's does not.
        """
        low, high = probes[:-1], probes[1:]
        first, last = self.slope(low), self.slope(high)
        rises = []
        for _ in range(40):  # down to a few floating-point numbers
            middle = (low + high) / 2
            slope = self.slope(middle)
            left = slope - first > last - slope
            low, first = np.where(left, (low, first), (middle, slope))
            high, last = np.where(left, (middle, slope), (high, last))
            rises.append(last - first)
        jumps = rises[-1] > np.maximum(0.9 * rises[-8], 1e-9 * (last + self.price(high) / high))
        return float(high[np.argmax(jumps)]) if jumps.any() else None

    def _accepts(self, totals: Array) -> bool:
        try:
            with np.errstate(all="ignore"):
                return bool(np.shape(self._cost.price(totals.copy())) == totals.shape)
        except (TypeError, ValueError):  # it uses `if` or the math module
            return False

    def _evaluate(self, total: Any) -> Any:
        totals = np.array(total).ravel()
        if self._takes_arrays:
            values = call(self._where, self._cost.price, totals)
        else:
            values = [call(self._where, self._cost.price, each) for each in totals]
        return np.reshape(values, np.shape(total))

    def _complex_step(self, total: Any) -> Any:
        step = 1e-40 * self._reach
        return np.imag(self._evaluate(np.maximum(total, 1e20 * step) + 1j * step)) / step

    def _steps_agree(self, probes: Array) -> bool:
        try:
            with warnings.catch_warnings(action="error"):
                slopes = self._complex_step(probes)
        except (TypeError, ValueError, Warning):
            return False
        step, here = 1e-6 * probes, self.price(probes)
        ahead = (self.price(probes + step) - here) / step
        behind = (here - self.price(probes - step)) / step
        allowed = np.abs(ahead - behind) + 1e-7 * np.abs(ahead) + 1e-13 * here / step
        return bool((np.abs(slopes - ahead) <= allowed).all())

    def _difference(self, function: Any, total: Any, share: float) -> Any:
        step = share * np.maximum(total, 1e-4 * self._reach)
        low, high = np.maximum(total - step, 0.0), total + step
        return (function(high) - function(low)) / (high - low)

    def price(self, total: Any) -> Any:
        return np.asarray(self._evaluate(np.asarray(total, dtype=float)), dtype=float)

    def slope(self, total: Any) -> Any:
        if self._analytic:
            return self._complex_step(total)
        return self._difference(self.price, total, 1e-5)

    def curvature(self, total: Any) -> Any:
        return self._difference(self.slope, total, 1e-12 if self._analytic else 1e-5)

    def booking(self, worth: Array, decline: Array, others: float) -> Array:
        ceiling = (worth - self.price(others)) / decline
        low, high = np.zeros_like(ceiling), np.clip(ceiling, 0.0, self._reach)
        for _ in range(60):
            middle = (low + high) / 2
            cost = self.price(middle + others) + middle * self.slope(middle + others)
            more = worth - decline * middle > cost
            low, high = np.where(more, middle, low), np.where(more, high, middle)
        return np.asarray(np.where(ceiling > 0, high, ceiling))


def curve_of(cost: CapacityCost, reach: float) -> Curve:
    """The curve of `cost`, at a node whose firms have no use for more than `reach` in all."""
    if type(cost) is LinearCost:
        return _Line(cost.base, cost.slope)
    if type(cost) is CappedCost:
        return _Capped(cost) if cost.limit < np.inf and cost.slope else _Line(cost.base, 0.0)
    return _Sampled(cost, reach)
