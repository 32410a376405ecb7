"""Progress of long runs, reported only where the caller asks for it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from gamekit.errors import InputError

#: Called as ``progress(task, done, total)``; `total` is None where it is not known.
Progress: TypeAlias = Callable[[str, float, float | None], None]


def silent(task: str, done: float, total: float | None) -> None:
    """Report nothing."""


@contextmanager
def reporting(progress: bool | Progress | None) -> Iterator[Progress]:
    """Turn a `progress` argument into a callback. True draws bars on standard error."""
    if callable(progress):
        yield progress
    elif progress is None or progress is False:
        yield silent
    elif progress is True:
        with _bars() as report:
            yield report
    else:
        raise InputError(f"progress must be True, False or a function, not {progress!r}.")


@contextmanager
def _bars() -> Iterator[Progress]:
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter):
        yield silent
        return
    display = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
    )
    tasks: dict[str, bars.TaskID] = {}

    def report(task: str, done: float, total: float | None) -> None:
        if task not in tasks:
            tasks[task] = display.add_task(task, total=total)
        display.update(tasks[task], completed=done, total=total)

    with display:
        yield report
