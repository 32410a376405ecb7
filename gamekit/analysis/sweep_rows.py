"""One point of a sweep: its game solved or bounded, as rows of plain values."""

import copy
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np

from gamekit.engine.bounding import bound
from gamekit.engine.results import Bounds, Equilibrium, Result
from gamekit.engine.solving import solve
from gamekit.model import Game

Row: TypeAlias = dict[str, Any]

#: Columns that a parameter may not be named after.
RESERVED = ("status", "error")
_OWN = (*RESERVED, "equilibrium", "verdict", "complete")


def run_point(
    number: int,
    make_game: Callable[..., Game],
    values: Mapping[str, Any],
    outcome: Any,
    options: Mapping[str, Any],
) -> tuple[int, list[Row]]:
    """The point's number and rows. An exception becomes a row with the status "error"."""
    try:
        with _noticing_interrupts():
            game, began = make_game(**_unshared(values)), time.monotonic()
            if outcome is not None:
                return number, _bounds_rows(bound(game, outcome, **options), outcome)
            result = solve(game, **options)
        limit = options.get("time_limit")
        if result.status == "stopped" and time.monotonic() - began < (
            math.inf if limit is None else limit
        ):
            raise KeyboardInterrupt
        return number, _result_rows(result)
    except Exception as error:
        return number, [{"status": "error", "error": f"{type(error).__name__}: {error}"}]


def _unshared(values: Mapping[str, Any]) -> dict[str, Any]:
    """A worker gets copies of random generators, so a point in this process must too."""
    random = np.random.Generator | np.random.RandomState | np.random.SeedSequence
    return {k: copy.deepcopy(v) if isinstance(v, random) else v for k, v in values.items()}


@contextmanager
def _noticing_interrupts() -> Iterator[None]:
    """Raise a Ctrl-C again after `solve` or `bound` absorbs it, so that the sweep stops too."""
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield
        return
    seen = []

    def handle(number: int, frame: Any) -> None:
        seen.append(number)
        previous(number, frame)

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if seen:
        raise KeyboardInterrupt


def _result_rows(result: Result) -> list[Row]:
    shared = {"status": result.status, "complete": result.complete}
    rows = []
    for number, found in enumerate(result.equilibria):
        row: Row = {**shared, "equilibrium": number, "verdict": found.check.verdict}
        for name, value in (*found.items(), *found.outcomes.items()):
            array = np.asarray(value)
            for position, entry in zip(
                np.ndindex(array.shape), array.ravel().tolist(), strict=True
            ):
                column = f"{name}[{','.join(map(str, position))}]" if position else str(name)
                plain = entry if isinstance(entry, str | int | float) else repr(entry)
                row[f"{column} (outcome)" if column in row or column in _OWN else column] = plain
        row.update({f"payoff[{name}]": value for name, value in found.payoffs.items()})
        rows.append(row)
    return rows or [shared]


def _bounds_rows(bounds: Bounds, outcome: Any) -> list[Row]:
    def value(found: Equilibrium) -> Any:
        if callable(outcome):
            return outcome(found)
        return found.outcomes[outcome] if outcome in found.outcomes else found[outcome]

    attained = [np.ravel(value(each)).astype(float).tolist() for each in bounds.attained]
    ends = zip(np.ravel(bounds.lower).tolist(), np.ravel(bounds.upper).tolist(), strict=True)
    return [
        {
            "status": bounds.status,
            **({"element": element} if np.ndim(bounds.lower) else {}),
            "lower": lower,
            "upper": upper,
            "unique": bool(bounds.unique),
            "domain": bounds.domain,
            "attained": sorted(each[element] for each in attained),
        }
        for element, (lower, upper) in enumerate(ends)
    ]
