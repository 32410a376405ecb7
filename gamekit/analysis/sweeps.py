"""Solving or bounding a game at many values of its parameters."""

from __future__ import annotations

import copyreg
import inspect
import itertools
import math
import numbers
import os
import warnings
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import closing, suppress
from functools import cached_property
from pickle import PicklingError
from typing import TYPE_CHECKING, Any

from gamekit.analysis.checkpoints import Checkpoint
from gamekit.analysis.sweep_rows import RESERVED, Row, run_point
from gamekit.engine.progress import Progress, reporting
from gamekit.errors import GamekitWarning, InputError
from gamekit.model import Game

if TYPE_CHECKING:
    import pandas as pd

MOST_POINTS = 1_000_000
_DEATHS = ("TerminatedWorkerError", "KilledWorker")  # joblib's error, and Dask's


def sweep(
    make_game: Callable[..., Game],
    parameters: Mapping[str, Iterable[Any]],
    n_jobs: int = 1,
    checkpoint: str | os.PathLike[str] | None = None,
    *,
    bound: Any = None,
    progress: bool | Progress = False,
    **options: Any,
) -> pd.DataFrame:
    """Call ``make_game(**values)`` at each combination of `parameters`, and solve or bound it.

    Args:
        make_game: Builds the game from one value of each parameter.
        parameters: The values of each parameter: numbers, market ids, seeds or anything else.
        n_jobs: Worker processes; -1 for one on each core. Inside `joblib.parallel_config`, 1
            leaves the choice to that configuration.
        checkpoint: A folder in which finished points are kept, and from which a rerun resumes.
        bound: An outcome to bound, as `gamekit.bound` takes it. By default each game is solved.
        progress: True for a bar on standard error, or a function of (task, done, total).
        **options: Passed to `gamekit.solve` or `gamekit.bound`.

    Returns:
        A row for each equilibrium, or for each element of the bounded outcome, and at least one
        for each point. It has a column for each parameter and a `status`, which is "error" where
        a point raised and "stopped" where Ctrl-C came first.
    """
    grid = _read_grid(make_game, parameters)
    if not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise InputError(f"n_jobs must be 1 or more, or -1 for all cores, not {n_jobs!r}.")
    points = [dict(zip(grid, each, strict=True)) for each in itertools.product(*grid.values())]
    store, done = None, dict[int, list[Row]]()
    if checkpoint is not None:
        asked = (bound, sorted(options.items()))
        store = Checkpoint(
            checkpoint, {"make_game": make_game, "parameters": grid, "options": asked}
        )
        done = {number: rows for number in range(len(points)) if (rows := store.read(number))}

    tasks = {
        number: (number, make_game, values, bound, options)
        for number, values in enumerate(points)
        if number not in done
    }
    with reporting(progress) as report, suppress(KeyboardInterrupt):
        report("sweep", len(done), len(points))
        with closing(_run(tasks, n_jobs)) as finished:
            for number, rows in finished:
                done[number] = rows
                if store is not None and rows[0]["status"] != "error":
                    store.keep(number, rows)
                report("sweep", len(done), len(points))
    failed = [done[number][0] for number in sorted(done) if done[number][0]["status"] == "error"]
    if failed:
        message = f"{len(failed)} of {len(points)} points raised. The first: {failed[0]['error']}"
        warnings.warn(message, GamekitWarning, stacklevel=2)
    return _frame(points, done)


def _run(tasks: dict[int, Any], n_jobs: int) -> Generator[tuple[int, list[Row]], None, None]:
    """Each point's number and rows, as it finishes.

    A worker that dies takes the pool with it, so what is left is halved until the culprit is alone.
    """
    import joblib

    # Before Python 3.12 a cached property holds a lock, so a notebook's class could not be sent.
    copyreg.pickle(
        cached_property, lambda p: (cached_property, (p.func,), {"attrname": p.attrname})
    )
    left = dict(tasks)
    parallel = joblib.Parallel(None if n_jobs == 1 else n_jobs, return_as="generator_unordered")
    try:
        calls = [joblib.delayed(run_point)(*each) for each in tasks.values()]
        with closing(parallel(calls)) as finished:
            for number, rows in finished:
                del left[number]
                yield number, rows
        return
    except PicklingError as error:
        raise InputError(
            "make_game, or something that it reads, cannot be sent to the workers. Open files, "
            "locks and connections inside make_game, or use n_jobs=1."
        ) from error
    except Exception as error:
        if type(error).__name__ not in _DEATHS:
            raise
    waiting = list(left)
    if len(tasks) == 1:
        why = "The worker process died, perhaps for lack of memory."
        yield from ((number, [{"status": "error", "error": why}]) for number in waiting)
        return
    for half in filter(None, (waiting[: len(waiting) // 2], waiting[len(waiting) // 2 :])):
        yield from _run({number: left[number] for number in half}, n_jobs)


def _read_grid(make_game: Any, parameters: Any) -> dict[str, list[Any]]:
    if not callable(make_game):
        raise InputError(
            f"make_game must be a function that returns a game, not {make_game!r:.60}."
        )
    if not isinstance(parameters, Mapping) or not parameters:
        raise InputError('parameters must map names to values, such as {"tax": [0, 5, 10]}.')
    grid = {}
    for name, values in parameters.items():
        if not isinstance(name, str) or name in RESERVED:
            raise InputError(f"A parameter cannot be named {name!r}. Choose another name.")
        if isinstance(values, str | bytes) or not isinstance(values, Iterable):
            raise InputError(f"Give a list of values for {name!r}, such as [{values!r}].")
        grid[name] = list(itertools.islice(values, MOST_POINTS + 1))
        if not grid[name]:
            raise InputError(f"The parameter {name!r} has no values.")
    if math.prod(map(len, grid.values())) > MOST_POINTS:
        raise InputError(f"A sweep has at most {MOST_POINTS:,} points. Use fewer values.")
    try:
        inspect.signature(make_game).bind(**grid)
    except TypeError as error:
        raise InputError(f"make_game cannot take the parameters {list(grid)}: {error}.") from None
    except ValueError:
        pass  # its signature is not known
    return grid


def _frame(points: list[dict[str, Any]], done: dict[int, list[Row]]) -> pd.DataFrame:
    import pandas as pd

    records = [
        values | {f"{key} (result)" if key in values else key: cell for key, cell in row.items()}
        for number, values in enumerate(points)
        for row in done.get(number, [{"status": "stopped"}])
    ]
    frame = pd.DataFrame.from_records(records)
    frame["error"] = frame.pop("error").fillna("") if "error" in frame else ""
    return frame
