"""Turning NumPy code into expressions, and making sure that the two agree."""

import sysconfig
import traceback
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from gamekit.calculus.array import Traced, lift
from gamekit.calculus.derivatives import Exact
from gamekit.errors import UntraceableError
from gamekit.model import Array
from gamekit.model.evaluation import flatten

_LIBRARIES = (sysconfig.get_path("purelib"), str(Path(__file__).parents[1]))


def trace(
    function: Callable[[Any], Any],
    inputs: Traced,
    probes: Iterable[Array],
    where: str,
    *,
    may_overflow: bool = False,
) -> Traced:
    """Call `function` on the symbols `inputs`, and compare with numeric calls at `probes`.

    An array keeps its shape; lists are joined flat. With `may_overflow`, for expressions that are
    evaluated on intervals, a probe at which the expression overflows is passed over.

    Raises:
        UntraceableError: The code cannot run on symbols, or gives other values when it does.
    """
    outputs = symbolic(function, inputs, where)
    _verify(function, Exact(inputs, outputs), probes, where, may_overflow)
    return outputs


def symbolic(function: Callable[[Any], Any], inputs: Traced, where: str) -> Traced:
    """Call `function` on symbols, without the comparison that `trace` makes."""
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            values = function(inputs.copy())
            return lift(flatten(values, where) if isinstance(values, list | tuple) else values)
    except Exception as error:
        raise UntraceableError(f"{where} cannot be traced: {_reason(error)}") from error


def _verify(
    function: Callable[[Any], Any],
    traced: Exact,
    probes: Iterable[Array],
    where: str,
    may_overflow: bool,
) -> None:
    """Raise `UntraceableError` unless the trace gives the function's values where it has any."""
    agreed = overflowed = False
    for probe in probes:
        try:
            with np.errstate(all="ignore"):
                expected = flatten(function(np.array(probe, dtype=float)), where)
        except (ArithmeticError, ValueError):
            continue  # the function is undefined here
        found, defined = traced(probe), np.isfinite(expected)
        if found.shape == expected.shape:
            found, expected = found[defined], expected[defined]
            floor = 1e-12 * max(np.abs(expected).max(initial=0), np.abs(probe).max(initial=0))
            # Where the code avoids an overflow by a shift, the expression may still overflow.
            agrees = np.isclose(found, expected, rtol=1e-7, atol=floor) | ~np.isfinite(found)
            if agrees.all():
                agreed = True
                continue
            if may_overflow and traced.overflows(probe):
                overflowed = True
                continue
        raise UntraceableError(
            f"{where} cannot be traced: it gives other values on symbols than on numbers. It may "
            "be random, keep state, catch exceptions or test types."
        )
    if overflowed and not agreed:
        raise UntraceableError(
            f"{where} cannot be traced: an exponential in it overflows at every point tried. "
            "Rescale the utilities, or lower a nest's correlation."
        )


def _reason(error: BaseException) -> str:
    """The innermost explanation, and the user's line that led to it."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [each for each in frames if not each.filename.startswith(_LIBRARIES)]
    line = f" (in {own[-1].name}(), line {own[-1].lineno}: {own[-1].line})" if own else ""
    cause = error.__cause__ if isinstance(error.__cause__, UntraceableError) else error
    cause = error if isinstance(error, UntraceableError) else cause
    text = str(cause) if isinstance(cause, UntraceableError) else f"{type(cause).__name__}: {cause}"
    return f"{text.rstrip('.')}{line}."
