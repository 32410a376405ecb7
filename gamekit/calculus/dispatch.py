"""NumPy's functions, for traced arrays."""

import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import casadi as ca
import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from gamekit.calculus.array import Traced, lift
from gamekit.errors import UntraceableError

_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    **{
        name: getattr(ca, name)
        for name in (
            *("exp", "expm1", "log", "log1p", "sqrt", "sign", "floor", "ceil", "fabs", "erf"),
            *("sin", "cos", "tan", "sinh", "cosh", "tanh", "fmax", "fmin"),
        )
    },
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "float_power": operator.pow,
    "negative": operator.neg,
    "positive": lambda a: a,
    "conjugate": lambda a: a,
    "square": lambda a: a**2,
    "reciprocal": lambda a: 1 / a,
    "cbrt": lambda a: ca.sign(a) * ca.fabs(a) ** (1 / 3),
    "exp2": lambda a: ca.exp(a * math.log(2)),
    "log2": lambda a: ca.log(a) / math.log(2),
    "log10": lambda a: ca.log(a) / math.log(10),
    "hypot": lambda a, b: ca.sqrt(a**2 + b**2),
    "logaddexp": lambda a, b: ca.fmax(a, b) + ca.log1p(ca.exp(-ca.fabs(a - b))),
    "arcsin": ca.asin,
    "arccos": ca.acos,
    "arctan": ca.atan,
    "absolute": ca.fabs,
    "heaviside": lambda a, b: ca.if_else(a == 0, b, a > 0),
    "maximum": ca.fmax,
    "minimum": ca.fmin,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "logical_and": ca.logic_and,
    "bitwise_and": ca.logic_and,
    "logical_or": ca.logic_or,
    "bitwise_or": ca.logic_or,
    "logical_not": ca.logic_not,
    "invert": ca.logic_not,
    # scipy.special
    "expit": lambda a: 1 / (1 + ca.exp(-a)),
    "logit": lambda a: ca.log(a / (1 - a)),
    "ndtr": lambda a: (1 + ca.erf(a / math.sqrt(2))) / 2,
    "xlogy": lambda a, b: ca.if_else(a == 0, 0, a * ca.log(b)),
}

_TRUTH = "truth"  # in the memo of an array that NumPy would hold as booleans
_LOGICAL = frozenset(
    {
        *("less", "less_equal", "greater", "greater_equal", "equal", "not_equal"),
        *("logical_and", "bitwise_and", "logical_or", "bitwise_or", "logical_not", "invert"),
    }
)

# These only move entries about or pad with zeros, so they can be run on the entries' positions.
_REARRANGING = frozenset(
    {
        *("reshape", "ravel", "transpose", "squeeze", "expand_dims", "swapaxes", "moveaxis"),
        *("broadcast_to", "atleast_1d", "atleast_2d", "copy", "take", "delete", "repeat", "tile"),
        *("roll", "flip", "diag", "diagonal", "tril", "triu", "take_along_axis"),
        *("concatenate", "stack", "hstack", "vstack", "column_stack"),
    }
)


def _elementwise(operation: Callable[..., Any], *inputs: Any) -> Traced:
    arrays = [lift(each) for each in inputs]
    shape = arrays[0].shape
    if any(each.shape != shape for each in arrays):
        shape = np.broadcast_shapes(*(each.shape for each in arrays))
    size = math.prod(shape)
    if not size:
        return lift(np.empty(shape))
    columns = [
        each.column
        if each.size in (1, size)
        else each.gather(np.broadcast_to(each.positions, shape)).column
        for each in arrays
    ]
    return Traced(ca.densify(operation(*columns)), shape)


def _reduce(
    name: str,
    array: Any,
    axis: Any = None,
    dtype: Any = None,
    keepdims: bool = False,
    initial: Any = None,
) -> Traced:
    """Combine entries along `axis` with the ufunc `name`."""
    array = lift(array)
    axes = normalize_axis_tuple(tuple(range(array.ndim)) if axis is None else axis, array.ndim)
    shape = np.zeros(array.shape).sum(axes, keepdims=keepdims).shape
    if not array.size:
        ufunc = getattr(np, name)
        return lift(np.full(shape, ufunc.identity if initial is None else initial, dtype=float))
    key = (name, array.shape, axes)
    if key not in array.memo:
        moved = np.moveaxis(array.positions, axes, range(-len(axes), 0))
        table = ca.reshape(array.gather(moved).column, -1, math.prod(shape))
        if name == "add":
            array.memo[key] = ca.sum1(table).T
        else:
            array.memo[key] = reduce(_ELEMENTWISE[name], ca.vertsplit(table)).T
    result = Traced(array.memo[key], shape)
    return result if initial is None else _elementwise(_ELEMENTWISE[name], result, initial)


def _mean(array: Any, axis: Any = None, **options: Any) -> Any:
    total = _reduce("add", array, axis, **options)
    return total / (array.size // total.size)


def _matrix(array: Traced, rows: int, columns: int) -> Any:
    return ca.reshape(array.column, columns, rows).T


def _matmul(left: Any, right: Any) -> Any:
    left, right = lift(left), lift(right)
    if left.ndim > 2 or right.ndim > 2 or not left.size or not right.size:
        return lift(np.matmul(np.asarray(left), np.asarray(right)))
    if not left.ndim or not right.ndim or left.shape[-1] != right.shape[0]:
        raise ValueError(f"shapes {left.shape} and {right.shape} do not align for @")
    inner = right.shape[0]
    product = ca.mtimes(
        _matrix(left, left.size // inner, inner), _matrix(right, inner, right.size // inner)
    )
    return Traced(ca.densify(ca.vec(product.T)), left.shape[:-1] + right.shape[1:])


def _dot(left: Any, right: Any) -> Any:
    left, right = lift(left), lift(right)
    return _matmul(left, right) if left.ndim and right.ndim else left * right


def _solve(matrix: Any, right: Any) -> Traced:
    right = lift(right)
    count = right.shape[0]
    solution = ca.solve(
        _matrix(lift(matrix), count, count), _matrix(right, count, right.size // count)
    )
    return Traced(ca.densify(ca.vec(solution.T)), right.shape)


def _clip(array: Any, a_min: Any = None, a_max: Any = None, **limits: Any) -> Any:
    low, high = limits.get("min", a_min), limits.get("max", a_max)
    array = array if low is None else np.maximum(array, low)
    return array if high is None else np.minimum(array, high)


def _norm(array: Any, ord: Any = None, axis: Any = None) -> Any:
    if ord is None or (ord == 2 and (array.ndim == 1 or axis is not None)):
        return np.sqrt((array**2).sum(axis))
    if ord not in (1, np.inf) or (array.ndim > 1 and axis is None):
        raise UntraceableError(f"np.linalg.norm with ord={ord} cannot be traced")
    return _reduce("add" if ord == 1 else "maximum", abs(array), axis)


def _average(array: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return _mean(array, axis)
    array, weights = lift(array), lift(weights)
    if weights.shape != array.shape:
        return (np.moveaxis(array, axis, -1) * weights).sum(-1) / weights.sum()
    return (array * weights).sum(axis) / weights.sum(axis)


def _select(conditions: Any, choices: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = _elementwise(ca.if_else, condition, choice, default)
    return default


def _rearrange(function: Callable[..., Any], first: Any, *others: Any, **options: Any) -> Traced:
    joining = function.__name__.endswith(("concatenate", "stack"))
    parts = [lift(each) for each in (first if joining else [first])]
    starts = np.cumsum([1] + [each.size for each in parts])  # row 0 holds the padding
    numbered = [start + each.positions for start, each in zip(starts, parts, strict=False)]
    rows = function(numbered if joining else numbered[0], *others, **options)
    pool = ca.vertcat(ca.SX(0.0), *(each.column for each in parts))
    return Traced(pool, (int(starts[-1]),)).gather(rows)


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sum": partial(_reduce, "add"),
    "prod": partial(_reduce, "multiply"),
    "max": partial(_reduce, "maximum"),
    "amax": partial(_reduce, "maximum"),
    "min": partial(_reduce, "minimum"),
    "amin": partial(_reduce, "minimum"),
    "all": partial(_reduce, "logical_and"),
    "any": partial(_reduce, "logical_or"),
    "mean": _mean,
    "average": _average,
    "dot": _dot,
    "solve": _solve,
    "clip": _clip,
    "norm": _norm,
    "where": partial(_elementwise, ca.if_else),
    "select": _select,
    "shape": lambda array: array.shape,
    "size": lambda array, axis=None: np.size(array.positions, axis),
    "ndim": lambda array: array.ndim,
    "zeros_like": lambda array, dtype=None: lift(np.zeros(array.shape)),
    "empty_like": lambda array, dtype=None: lift(np.zeros(array.shape)),
    "ones_like": lambda array, dtype=None: lift(np.ones(array.shape)),
    "full_like": lambda array, fill, dtype=None: lift(np.zeros(array.shape)) + fill,
}


def apply_ufunc(ufunc: Any, method: str, inputs: Any, options: dict[str, Any]) -> Any:
    """Serve `Traced.__array_ufunc__`."""
    name, (target,) = ufunc.__name__, options.pop("out", (None,))
    if name == "matmul":
        result = _matmul(*inputs)
    elif name in _ELEMENTWISE and method == "__call__" and not options:
        if name == "add" and all(isinstance(a, Traced) and _TRUTH in a.memo for a in inputs):
            raise UntraceableError(
                "a sum of two comparisons is 'or' in NumPy but a count in Python; join them with "
                "|, or multiply one by 1 to count"
            )
        result = _elementwise(_ELEMENTWISE[name], *inputs)
        if name in _LOGICAL:
            result.memo[_TRUTH] = True
    elif name in _ELEMENTWISE and isinstance(target, Traced) and options.keys() == {"where"}:
        changed = _elementwise(_ELEMENTWISE[name], *inputs)
        result = _elementwise(ca.if_else, options["where"], changed, target)
    elif name in _ELEMENTWISE and method == "reduce":
        result = _reduce(name, *inputs, **{"axis": 0, **options})
    elif name in _ELEMENTWISE and method == "outer":
        left, right = map(lift, inputs)
        result = ufunc(left.reshape(left.shape + (1,) * right.ndim), right)
    else:
        raise UntraceableError(f"np.{name} cannot be traced")
    if isinstance(target, Traced) and target.ndim:  # `+=` changes an array, but not a number
        target[...] = result
        return target
    return result


def apply_function(function: Any, arguments: Any, options: dict[str, Any]) -> Any:
    """Serve `Traced.__array_function__`. Unlisted functions run on arrays of traced scalars."""
    name = function.__name__
    if name in _FUNCTIONS:
        return _FUNCTIONS[name](*arguments, **options)
    if name.startswith("nan"):  # on symbols these find no NaN, and would silently do nothing
        raise UntraceableError(f"np.{name} cannot be traced; use np.where")
    try:
        if name in _REARRANGING:
            return _rearrange(function, *arguments, **options)
        result = function(*map(_opened, arguments), **{k: _opened(v) for k, v in options.items()})
    except (TypeError, UntraceableError) as error:
        raise UntraceableError(f"np.{name} cannot be traced") from error
    return type(result)(map(lift, result)) if isinstance(result, list | tuple) else lift(result)


def _opened(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_opened, value))
    return np.asarray(value) if isinstance(value, Traced) else value
