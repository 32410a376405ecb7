"""Nested logit demand."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gamekit.demand.groups import Groups
from gamekit.demand.logit import check_one_type
from gamekit.demand.logit_family import LogitFamily, Nesting, Table
from gamekit.demand.mixed_logit import check_types
from gamekit.demand.validation import (
    check_sensitivity,
    labels,
    optional_parameter,
    require_shape,
    type_weights,
)
from gamekit.errors import InputError
from gamekit.model import as_parameter, require
from gamekit.model.parameters import converted


@attrs.frozen(eq=False)
class NestedLogit(LogitFamily):
    """Logit demand, with or without types, in which products of one nest are closer substitutes.

    A nest's value is ``V = (1 − ρ) log Σ exp(u / (1 − ρ))`` over its products. A consumer chooses
    among nests and the outside good by logit on ``V``, and within the nest on ``u / (1 − ρ)``.

    Attributes:
        quality: ``[product]`` as in `Logit`, or ``[type, product]`` as in `MixedLogit`.
        price_sensitivity: As in those.
        weights: As in `MixedLogit`.
        nests: Each product's nest, a string or an integer.
        correlation: ρ, in [0, 1): one number, ``[nest]`` or ``[type, nest]`` with nests in
            sorted order, or a mapping from each nest to its number.
    """

    quality: Any = converted("quality")
    price_sensitivity: Any = converted("price_sensitivity")
    weights: Any = converted("weights", optional_parameter, default=None)
    nests: Any = converted("nests", labels, kw_only=True)
    correlation: Any = attrs.field(kw_only=True)

    def __attrs_post_init__(self) -> None:
        mixed = self.quality.ndim > 1
        (check_types if mixed else check_one_type)(self.quality, self.price_sensitivity)
        types = len(self.quality) if mixed else 1
        object.__setattr__(self, "weights", type_weights(self.weights, types))
        if len(self.nests) != self.size:
            raise InputError(f"nests has {len(self.nests)} labels for {self.size} products.")
        object.__setattr__(self, "correlation", self._checked_correlation(types))
        check_sensitivity(self.price_sensitivity)

    def _checked_correlation(self, types: int) -> Any:
        names, given = self._names, self.correlation
        if getattr(given, "ndim", 0) == 1 and hasattr(given, "items"):  # a pandas Series
            given = dict(given.items()) if set(given.keys()) >= set(names) else given
        if isinstance(given, Mapping):
            missing = [name for name in names if name not in given]
            if missing:
                raise InputError(f"correlation gives no value for the nest {missing[0]!r}.")
            given = [given[name] for name in names]
        correlation = as_parameter(given, "correlation")
        shapes = {
            (): "one number",
            (len(names),): "one per nest",
            (types, len(names)): "one per type and nest",
        }
        if correlation.shape != (types, 1):
            require_shape(correlation, "correlation", shapes)
        require(correlation, lambda each: (each >= 0) & (each < 1), "correlation", "in [0, 1)")
        return correlation

    @property
    def _names(self) -> list[str | int]:
        return sorted(set(self.nests), key=lambda name: (isinstance(name, str), name))

    @cached_property
    def _table(self) -> Table:
        return Table(self.quality, self.price_sensitivity, self.weights, self.correlation)

    @cached_property
    def _nesting(self) -> Nesting:
        numbers = {name: number for number, name in enumerate(self._names)}
        groups = Groups(np.array([numbers[name] for name in self.nests], dtype=np.intp))
        spread = np.ones((len(self._table.quality), groups.count)) - self.correlation
        return Nesting(groups, spread, groups.spread(spread))
