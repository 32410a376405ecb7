"""A market made of customer segments, which may see their own prices and discounts."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any, final

import attrs
import numpy as np

from gamekit.demand.best_prices.problem import Customers
from gamekit.demand.logit_family import LogitFamily
from gamekit.demand.memory import require_room
from gamekit.demand.simulated import best_against, price_vector
from gamekit.demand.simulation import whole_number
from gamekit.demand.validation import as_prices
from gamekit.errors import InputError, UntraceableError, unknown_name
from gamekit.model import Array, Demand, IntArray, Unavailable, as_parameter, is_numeric, require
from gamekit.model.structure import overrides

_MOST_TRACED = 3000  # utilities; with more, finite differences are far quicker than a formula


def _segments(segments: Mapping[str, Demand]) -> dict[str, Demand]:
    if not isinstance(segments, Mapping) or not segments:
        raise InputError(
            'segments must map names to demands, such as {"urban": ..., "rural": ...}.'
        )
    for name, demand in segments.items():
        if not isinstance(demand, Demand) or getattr(demand, "size", None) is None:
            raise InputError(f"Segment {name!r} must be a gamekit.Demand that has a `size`.")
        if isinstance(demand, SegmentedDemand):
            raise InputError(f"Segment {name!r} has segments of its own. List them all together.")
    sizes = {name: demand.size for name, demand in segments.items()}  # type: ignore[attr-defined]
    if len(set(sizes.values())) > 1:
        raise InputError(
            f"All segments must choose among the same products, but they have {sizes}."
        )
    return dict(segments)


def _products(products: Any) -> tuple[int, ...]:
    listed = [products] if isinstance(products, numbers.Number | str) else products
    return tuple(sorted({whole_number(each, "Each of separate_prices", 0) for each in listed}))


def _by_segment(values: Mapping[str, Any] | None, name: str) -> dict[str, Any]:
    if not isinstance(values, Mapping | None):
        raise InputError(f"{name} must map segment names to numbers, not be {values!r}.")
    return {key: as_parameter(each, f"{name}[{key!r}]") for key, each in (values or {}).items()}


def _discounts(values: Mapping[str, Any] | None) -> dict[str, Any]:
    return _by_segment(values, "discounts")


def _weights(values: Mapping[str, Any] | None) -> dict[str, Any]:
    return _by_segment(values, "weights")


def _gives(demand: Demand, method: str) -> bool:
    kind: type = type(demand)
    return callable(getattr(demand, method, None)) and not overrides(kind, method, ("quantities",))


@final
@attrs.frozen(eq=False)
class SegmentedDemand(Demand):
    """The sum of several segments' demands for the same products.

    A product in `separate_prices` has one price for each segment, and counts as that many
    products, side by side in the order of the segments. `products` tells which is which.

    Attributes:
        segments: Each segment's demand, by name: closed forms, or simulated ones.
        separate_prices: The positions of the products that are priced by segment.
        discounts: By segment, the fraction of the price that a third party pays: one number, or
            one for each product. The seller gets the whole price.
        weights: By segment, a number that multiplies its demand; 1 where none is given.
    """

    segments: Mapping[str, Any] = attrs.field(converter=_segments)
    separate_prices: tuple[int, ...] = attrs.field(default=(), converter=_products)
    discounts: Mapping[str, Any] = attrs.field(default=None, converter=_discounts)
    weights: Mapping[str, Any] = attrs.field(default=None, converter=_weights)

    def __attrs_post_init__(self) -> None:
        count = self._count
        for name in (*self.discounts, *self.weights):
            if name not in self.segments:
                raise unknown_name("segment", name, self.segments)
        if self.separate_prices and self.separate_prices[-1] >= count:
            raise InputError(
                f"separate_prices holds {self.separate_prices[-1]}, but the products are numbered "
                f"0 to {count - 1}."
            )
        for name, discount in self.discounts.items():
            if discount.shape not in ((), (count,)):
                raise InputError(
                    f"discounts[{name!r}] must be one number, or one for each of {count} products."
                )
            require(
                discount,
                lambda each: (each >= 0) & (each < 1),
                f"discounts[{name!r}]",
                "a fraction, at least 0 and below 1",
            )
        for name, weight in self.weights.items():
            if weight.shape:
                raise InputError(f"weights[{name!r}] must be one number.")
            require(weight, lambda each: each > 0, f"weights[{name!r}]", "positive")
        simulated = [hasattr(each, "_customers") for each in self.segments.values()]
        if any(simulated) and not all(simulated):
            raise InputError("Some segments are simulated and some are not. Simulate all or none.")
        if all(simulated) and len({each.budgets is None for each in self.segments.values()}) > 1:
            raise InputError("Some simulated segments have budgets. Give them to all or none.")
        if all(simulated) and not is_numeric(*self.discounts.values(), *self.weights.values()):
            raise InputError("Simulated segments need plain numbers for discounts and weights.")
        if all(simulated):
            total = sum(each.outside.size for each in self.segments.values())
            require_room(self._types, -(-total // self._types), self.size)

    @property
    def products(self) -> IntArray:
        """The product to which each price belongs: ``costs[products]`` gives each price's cost."""
        repeats = [
            len(self.segments) if each in self.separate_prices else 1 for each in range(self._count)
        ]
        return np.repeat(np.arange(self._count), repeats)

    @property
    def size(self) -> int:
        """The number of prices."""
        return int(self.products.size)

    def quantities(self, prices: Any) -> Any:
        """What sells at each price."""
        pairs = zip(self._sales(as_prices(prices, self.size)), self._seen, strict=True)
        return sum(sold @ self._spread(seen) for sold, seen in pairs)

    def outcomes(self, prices: Any) -> dict[str, Any]:
        """The `segment_price` before discounts and the `segment_quantity`, both as
        ``[segment, product]``, and the `subsidy` that third parties pay."""
        prices = as_prices(prices, self.size)
        sales = self._sales(prices)
        posted = [prices[seen] for seen in self._seen]
        covered = (self.discounts.get(name, 0.0) for name in self.segments)
        return {
            "segment_price": np.stack(posted),
            "segment_quantity": np.stack(sales),
            "subsidy": sum(
                (price * share * sold).sum()
                for price, share, sold in zip(posted, covered, sales, strict=True)
            ),
        }

    def simulate(self, draws: int, seed: int = 0) -> SegmentedDemand:
        """The same market with every segment simulated, each on its own draws."""
        for name, demand in self.segments.items():
            if not hasattr(demand, "simulate"):
                raise InputError(
                    f"Segment {name!r} cannot be simulated: it is not a logit-family demand."
                )
        require_room(self._types, whole_number(draws, "draws", 1), self.size)
        return self._reseeded(seed, lambda demand, own: demand.simulate(draws, own))

    def consumer_surplus(self, prices: Any) -> Any:
        """The segments' total, at the prices that they pay."""
        return self._total("consumer_surplus", prices)

    def inclusive_value(self, prices: Any) -> Any:
        """The segments' total, at the prices that they pay."""
        return self._total("inclusive_value", prices)

    @property
    def jacobian(self) -> Callable[[Any], Any] | None:
        """``jacobian(prices)``, if every segment gives its own."""
        return (
            self._jacobian
            if all(_gives(each, "jacobian") for each in self.segments.values())
            else None
        )

    @property
    def best_prices(self) -> Callable[..., Array | None] | None:
        """As `SimulatedChoice.best_prices`, if the segments are simulated."""
        return None if self._customers is None else partial(best_against, self._customers)

    @property
    def _count(self) -> int:
        return int(next(iter(self.segments.values())).size)

    @property
    def _types(self) -> int:
        """The consumer types of all segments, whose draws are held in memory together."""
        qualities = (getattr(each, "quality", 0) for each in self.segments.values())
        return sum(len(np.atleast_2d(each)) for each in qualities)

    @cached_property
    def _seen(self) -> IntArray:
        """The position of the price that each segment sees for each product."""
        products = np.arange(self._count)
        offsets = np.outer(np.arange(len(self.segments)), np.isin(products, self.separate_prices))
        return np.searchsorted(self.products, products) + offsets

    def _spread(self, seen: IntArray) -> Array:
        return np.asarray(seen[:, None] == np.arange(self.size), dtype=float)

    def _terms(self) -> Iterator[tuple[Any, IntArray, Any, Any]]:
        """Each segment's demand, the prices it sees, the share of them it pays, and its weight."""
        for (name, demand), seen in zip(self.segments.items(), self._seen, strict=True):
            paying = np.ones(self._count) - self.discounts.get(name, 0.0)
            yield demand, seen, paying, self.weights.get(name, 1.0)

    def _endless(self, high: Array) -> str | None:
        """Why profit has no limit under the upper price limits `high`, if closed forms show it."""
        for (name, demand), seen in zip(self.segments.items(), self._seen, strict=True):
            logit = getattr(demand.quantities, "__func__", None) is LogitFamily.quantities
            if not logit or not demand._table.numeric or np.isfinite(demand._choke_price):
                continue
            stays = (demand._table.sensitivity <= 0) & (demand._table.weights[:, None] > 0)
            for kind, product in np.argwhere(stays & (high[seen] == np.inf))[:1]:
                return (
                    f"In segment {name!r}, the utility of consumer type {kind} does not fall with "
                    f"price[{seen[product]}], so its seller's profit is unbounded. Ask for "
                    'check="local", or set price_bounds.'
                )
        return None

    def _sales(self, prices: Any) -> list[Any]:
        if self._customers is None:
            sizes = (
                getattr(getattr(each, "quality", None), "size", 0)
                for each in self.segments.values()
            )
            if not is_numeric(prices) and sum(sizes) > _MOST_TRACED:
                raise UntraceableError("the segments have too many consumer types to write out.")
            if not is_numeric(prices) and self._endless(np.full(self.size, np.inf)):
                raise UntraceableError("some utilities rise with price, and a formula overflows.")
            return [
                weight * demand.quantities(prices[seen] * paying)
                for demand, seen, paying, weight in self._terms()
            ]
        # Choices come from the list that best responses use, so that both round alike.
        chosen, _ = self._customers.best(price_vector(prices, self.size))
        ends = np.cumsum([each._customers.weights.size for each in self.segments.values()])[:-1]
        parts = zip(
            np.split(chosen, ends), np.split(self._customers.weights, ends), self._seen, strict=True
        )
        return [
            np.bincount(part + 1, weights, self.size + 1)[seen + 1] for part, weights, seen in parts
        ]

    def _jacobian(self, prices: Any) -> Any:
        prices, total = as_prices(prices, self.size), 0.0
        for demand, seen, paying, weight in self._terms():
            spread = self._spread(seen)
            total = (
                total
                + spread.T @ (weight * demand.jacobian(prices[seen] * paying) * paying) @ spread
            )
        return total

    def _total(self, method: str, prices: Any) -> Any:
        prices, total = as_prices(prices, self.size), 0.0
        for name, (demand, seen, paying, weight) in zip(self.segments, self._terms(), strict=True):
            if not _gives(demand, method):
                return Unavailable(f"the demand of segment {name!r} does not define {method}.")
            if method == "consumer_surplus" and getattr(demand, "_no_surplus", None):
                return Unavailable(f"in segment {name!r}, {demand._no_surplus}")
            value = getattr(demand, method)(prices[seen] * paying)
            if isinstance(value, Unavailable):
                return value
            total = total + weight * value
        return total

    @cached_property
    def _customers(self) -> Customers | None:
        """Everyone in one list. A price meant for another segment has quality minus infinity."""
        if not hasattr(next(iter(self.segments.values())), "_customers"):
            return None
        products, parts = self.products, []
        for demand, seen, paying, weight in self._terms():
            people, paying = demand._customers, paying[products, None]
            offered_here = np.isin(np.arange(self.size), seen)[:, None]
            quality = np.where(offered_here, people.quality[products], -np.inf)
            if people.budgets is None:
                terms = (people.sensitivity[products] * paying, None)
            else:
                terms = (people.sensitivity[products], people.budgets[products] / paying)
            parts.append((quality, *terms, people.floor[0], weight * people.weights))
        joined: list[Any] = [
            None if each[0] is None else np.concatenate(each, axis=-1)
            for each in zip(*parts, strict=True)
        ]
        joined[3] = np.broadcast_to(joined[3], joined[0].shape)  # one floor for all products
        return Customers(*joined)

    def _redrawn(self, seed: int, draws: int | None) -> SegmentedDemand:
        if self._customers is None:
            raise InputError("These segments are not simulated. Call .simulate() on the demand.")
        if draws is not None:
            require_room(self._types, whole_number(draws, "draws", 1), self.size)
        return self._reseeded(seed, lambda demand, own: demand._redrawn(own, draws))

    def _reseeded(self, seed: int, draw: Callable[[Any, int], Demand]) -> SegmentedDemand:
        seeds = np.random.SeedSequence(whole_number(seed, "seed", 0)).generate_state(
            len(self.segments)
        )
        pairs = zip(self.segments.items(), seeds.tolist(), strict=True)
        return attrs.evolve(
            self, segments={name: draw(demand, own) for (name, demand), own in pairs}
        )
