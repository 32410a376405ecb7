"""Finding the installed solvers through their entry points."""

import warnings
from collections.abc import Mapping
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from gamekit.engine.solver import Solver
from gamekit.errors import GamekitWarning, NoSolverError, unknown_name

GROUP = "gamekit.solvers"


@cache
def installed() -> Mapping[str, EntryPoint]:
    """The entry points by name, read once and not yet imported."""
    return {each.name: each for each in sorted(entry_points(group=GROUP), key=lambda e: e.name)}


def load(name: str) -> Solver:
    """The solver registered as `name`, with its default options."""
    if name not in installed():
        _refresh()
    if name not in installed():
        raise unknown_name("solver", name, installed())
    entry = installed()[name]
    try:
        loaded: Any = entry.load()
        solver = loaded() if isinstance(loaded, type) else loaded
        if not isinstance(solver, Solver):
            raise TypeError(f"{entry.value} is not a subclass of gamekit.Solver")
    except (Exception, SystemExit) as error:
        raise NoSolverError(
            f"The solver {name!r} failed to load: {type(error).__name__}: {error}"
        ) from error
    return solver


def survey() -> tuple[dict[str, Solver], dict[str, str]]:
    """The solvers that load, and the reason for each that does not."""
    _refresh()
    working, failed = {}, {}
    for name in installed():
        try:
            working[name] = load(name)
        except NoSolverError as error:
            failed[name] = str(error)
    return working, failed


def solvers() -> dict[str, Solver]:
    """The installed solvers by name, with their default options.

    A plugin that fails to load is left out, with a `GamekitWarning`.
    """
    working, failed = survey()
    for reason in failed.values():
        warnings.warn(reason, GamekitWarning, stacklevel=2)
    return working


def _refresh() -> None:
    """Notice packages installed since the last look, as happens in a notebook."""
    installed.cache_clear()
