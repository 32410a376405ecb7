"""A symbolic array that takes part in ordinary NumPy code."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partialmethod
from typing import Any

import casadi as ca
import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from gamekit.errors import UntraceableError
from gamekit.model import IntArray
from gamekit.model.parameters import Symbolic

# Methods that are NumPy functions of the array. The second row is what NumPy calls on the
# entries of an object array, such as np.array([x[player, "price"] for player in players]).
_METHODS = frozenset(
    "all any clip cumprod cumsum diagonal dot max mean min prod repeat round squeeze std sum "  # noqa: SIM905
    "swapaxes take trace var "
    "arccos arcsin arctan cos cosh exp expm1 log log10 log1p log2 sin sinh sqrt tan tanh".split()
)


class Traced(NDArrayOperatorsMixin, Symbolic):
    """An array of expressions: a CasADi `column` in C order, and a NumPy `shape`.

    `memo` is shared by arrays with the same column. It remembers selections and sums, so that a
    thousand players who each write ``x["quantity"].sum()`` share one expression.
    """

    __slots__ = ("column", "memo", "shape")
    dtype = np.dtype(object)

    def __init__(
        self, column: Any, shape: tuple[int, ...], memo: dict[Any, Any] | None = None
    ) -> None:
        self.column = column
        self.shape = shape
        self.memo = {} if memo is None else memo

    @property
    def size(self) -> int:
        """The number of entries."""
        return math.prod(self.shape)

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def positions(self) -> IntArray:
        """Each entry's row in `column`."""
        return np.arange(self.size).reshape(self.shape)

    def gather(self, positions: Any) -> Traced:
        """The entries at these rows of `column`, in the shape of `positions`."""
        rows = np.asarray(positions, dtype=np.intp)
        if not rows.ndim:
            return Traced(self.column[int(rows)], ())
        key = rows.tobytes()
        if key not in self.memo:
            self.memo[key] = (self.column[rows.ravel().tolist(), 0], {})
        column, memo = self.memo[key]
        return Traced(column, rows.shape, memo)

    def __getitem__(self, key: Any) -> Traced:
        return self.gather(self.positions[_fixed(key)])

    def __setitem__(self, key: Any, value: Any) -> None:
        new, rows = lift(value), self.positions
        rows[_fixed(key)] = self.size + new.positions
        self.column, self.memo = ca.vertcat(self.column, new.column)[rows.ravel().tolist(), 0], {}

    def __len__(self) -> int:
        return len(self.positions)

    def __iter__(self) -> Iterator[Traced]:
        return (self.gather(rows) for rows in self.positions)

    def __repr__(self) -> str:
        return f"Traced(shape={self.shape})"

    def reshape(self, *shape: Any) -> Traced:
        """The same entries in another shape."""
        return Traced(self.column, self.positions.reshape(*shape).shape, self.memo)

    def ravel(self) -> Traced:
        """The same entries as a vector."""
        return self.reshape(-1)

    flatten = ravel

    def copy(self) -> Traced:
        """An array that can be assigned to without changing this one."""
        return Traced(self.column, self.shape, self.memo)

    def __deepcopy__(self, memo: Any) -> Traced:
        return self.copy()

    def conjugate(self) -> Traced:
        """Itself, since expressions are real."""
        return self

    def transpose(self, *axes: Any) -> Traced:
        """The array with its axes permuted."""
        return self.gather(self.positions.transpose(*axes))

    @property
    def T(self) -> Traced:
        """The array with its axes reversed."""
        return self.transpose()

    def astype(self, dtype: Any) -> Traced:
        """Itself as floats; other types would round."""
        if np.dtype(dtype).kind not in "fO":
            raise UntraceableError(f"converting a decision to {np.dtype(dtype)} cannot be traced")
        return self.copy()

    def item(self) -> Traced:
        """The only entry."""
        return self.reshape(())

    def tolist(self) -> Any:
        """The entries as nested lists."""
        return np.asarray(self).tolist()

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name not in _METHODS:
            raise AttributeError(f"the array attribute .{name} cannot be traced")
        return lambda *arguments, **options: getattr(np, name)(self, *arguments, **options)

    def _constant(self, kind: type, use: str) -> Any:
        if self.size == 1 and self.column.is_constant():
            return kind(float(self.column))
        raise UntraceableError(use)

    __bool__ = partialmethod(
        _constant,
        bool,
        "a Python `if`, `max` or `min` on a decision cannot be traced; use np.where, np.maximum "
        "or np.minimum on x[...] or on np.stack([...])",
    )
    __float__ = partialmethod(
        _constant,
        float,
        "a decision was turned into a float, as float(), the math module and assignment into "
        "np.zeros do; use NumPy functions, and np.stack to build arrays",
    )
    __int__ = partialmethod(_constant, int, "turning a decision into an integer cannot be traced")

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        entries = np.empty(self.size, dtype=object)
        for row, entry in enumerate(ca.vertsplit(self.column) if self.size else ()):
            entries[row] = Traced(entry, ())
        if dtype is not None and np.dtype(dtype) != self.dtype:
            entries = np.array([float(each) for each in entries], dtype=dtype)
        return entries.reshape(self.shape)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        from gamekit.calculus.dispatch import apply_ufunc

        return apply_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        from gamekit.calculus.dispatch import apply_function

        return apply_function(function, arguments, options)


def _fixed(key: Any) -> Any:
    if any(isinstance(each, Traced) for each in (key if isinstance(key, tuple) else (key,))):
        raise UntraceableError(
            "an index or mask that depends on a decision cannot be traced; use np.where"
        )
    return key


def variables(count: int) -> Traced:
    """A vector of new symbols."""
    return Traced(ca.SX.sym("x", count), (count,))


def lift(value: Any) -> Traced:
    """Make a traced array from numbers, traced arrays, or any nesting of them."""
    if isinstance(value, Traced):
        return value
    if isinstance(value, float | int):
        return Traced(ca.SX(float(value)), ())
    array = np.asarray(value)
    if not array.size:
        return Traced(ca.SX(0, 1), array.shape)
    if array.dtype != object:
        return Traced(ca.SX(ca.DM(array.astype(float).ravel())), array.shape)
    entries = [each.column if isinstance(each, Traced) else float(each) for each in array.flat]
    return Traced(ca.SX(ca.vertcat(*entries)), array.shape)
