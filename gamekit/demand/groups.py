"""Products in groups, such as nests or firms, and sums over each group."""

from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any

import numpy as np

from gamekit.model import Array, IntArray, is_numeric

_FEW = 40  # up to this many groups, a product with the indicator matrix is the fastest sum


class Groups:
    """A partition of products, given as each product's group `index`, with no group empty.

    Products lie along the last axis of every array.
    """

    def __init__(self, index: IntArray) -> None:
        self.index = index
        self.sizes = np.bincount(index)
        self.count = self.sizes.size
        self.few = self.count <= _FEW

    @classmethod
    def of(cls, labels: Iterable[Hashable]) -> "Groups":
        """Number the labels in order of first appearance."""
        numbers: dict[Hashable, int] = {}
        index = [numbers.setdefault(label, len(numbers)) for label in labels]
        return cls(np.array(index, dtype=np.intp))

    @cached_property
    def order(self) -> IntArray:
        """The products, group by group."""
        return self.index.argsort(kind="stable")

    @cached_property
    def starts(self) -> IntArray:
        """Where each group begins in `order`."""
        return np.asarray(self.sizes.cumsum() - self.sizes)

    @cached_property
    def members(self) -> list[IntArray]:
        """Each group's products."""
        spans = zip(self.starts.tolist(), self.sizes.tolist(), strict=True)
        return [self.order[start : start + size] for start, size in spans]

    @cached_property
    def indicator(self) -> Array:
        """One at ``[product, group]`` where the product belongs to the group."""
        return np.asarray(self.index[:, None] == np.arange(self.count), dtype=float)

    def total(self, values: Any) -> Any:
        """Sum finite `values`, numeric or traced, within each group."""
        if self.few or not is_numeric(values):
            return values @ self.indicator
        return self.reduce(np.add, values)

    def reduce(self, operation: np.ufunc, values: Array) -> Array:
        """Combine numeric `values` within each group."""
        return np.asarray(operation.reduceat(values.take(self.order, -1), self.starts, axis=-1))

    def spread(self, values: Any) -> Any:
        """Give each product the value of its group."""
        return (
            values.take(self.index, -1) if type(values) is np.ndarray else values[..., self.index]
        )
