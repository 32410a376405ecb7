"""Vector functions with derivatives: exact where the code can be traced, else by differences."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from gamekit.errors import UntraceableError
from gamekit.model import Array
from gamekit.model.evaluation import flatten


class Smooth(ABC):
    """A function from a vector to a vector, with first and second derivatives.

    Attributes:
        untraceable: Why the derivatives are only approximate, or None if they are exact.
    """

    untraceable: str | None = None

    @abstractmethod
    def __call__(self, vector: Array) -> Array:
        """The outputs, flat."""

    @abstractmethod
    def dense_jacobian(self, vector: Array) -> Array:
        """The derivative of each output (row) in each variable (column)."""

    def jacobian(self, vector: Array) -> Any:
        """`dense_jacobian` as a sparse array."""
        return sparse.csc_array(self.dense_jacobian(vector))

    @abstractmethod
    def hessian(self, vector: Array, weights: Array) -> Any:
        """The sparse second derivative of ``weights @ outputs``."""


class Differenced(Smooth):
    """Second-order finite differences in the entries `wrt`, which never step outside the limits.

    `step` is relative to the size of each entry.
    """

    def __init__(
        self,
        function: Callable[[Array], Array],
        low: Array,
        high: Array,
        wrt: Any = None,
        untraceable: str | None = None,
        step: float = 1e-5,
    ) -> None:
        self._function, self._low, self._high, self._step = function, low, high, step
        self._wrt = np.arange(low.size) if wrt is None else np.asarray(wrt)
        self.untraceable = untraceable

    def __call__(self, vector: Array) -> Array:
        return self._function(vector)

    def dense_jacobian(self, vector: Array) -> Array:
        if not self._wrt.size:
            return np.zeros((self(vector).size, 0))
        with np.errstate(all="ignore"):
            return np.column_stack([self._column(vector, index) for index in self._wrt.tolist()])

    def _column(self, vector: Array, index: int) -> Array:
        def moved(step: float) -> Array:
            point = np.array(vector, dtype=float)
            point[index] += step
            return self._function(point)

        value, low, high = vector[index], self._low[index], self._high[index]
        if low == high:
            return np.zeros_like(moved(0.0))
        size = max(abs(value), 1e-2 * min(high - low, max(np.abs(vector).max(), 1.0)))
        step = min(self._step * size, (high - low) / 4)
        room = min(value - low, high - value)
        if room >= 1e-3 * step:  # near a limit, shorter steps follow a singularity there
            step = min(step, room / 2)
            return (moved(step) - moved(-step)) / (2 * step)
        step = step if value + 2 * step <= high else -step
        return (4 * moved(step) - 3 * moved(0.0) - moved(2 * step)) / (2 * step)

    def hessian(self, vector: Array, weights: Array) -> Any:
        used = weights != 0
        first = Differenced(self._function, self._low, self._high, self._wrt, step=1e-4)

        def slope(point: Array) -> Array:
            return np.asarray(weights[used] @ first.dense_jacobian(point)[used])

        second = Differenced(slope, self._low, self._high, self._wrt, step=1e-4)
        matrix = second.dense_jacobian(vector)
        return sparse.csc_array((matrix + matrix.T) / 2)


def differentiate(
    function: Callable[[Any], Any],
    probes: Sequence[Array],
    where: str,
    *,
    low: Any = -np.inf,
    high: Any = np.inf,
) -> Smooth:
    """Give `function` derivatives: traced and compared at `probes`, or else by differences."""
    from gamekit.calculus.array import variables
    from gamekit.calculus.derivatives import Exact
    from gamekit.calculus.tracing import trace

    size = len(probes[0])
    inputs = variables(size)
    try:
        return Exact(inputs, trace(function, inputs, probes, where))
    except UntraceableError as error:
        return Differenced(
            lambda vector: flatten(function(vector), where),
            np.full(size, low, dtype=float),
            np.full(size, high, dtype=float),
            untraceable=str(error),
        )
