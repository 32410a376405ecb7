"""``gamekit sweep``."""

from __future__ import annotations

import argparse
import math
import re
import warnings
from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING, Any

from gamekit.analysis.sweeps import MOST_POINTS, sweep
from gamekit.analysis.text_tables import WIDTH, outward, paragraphs, table
from gamekit.cli import values
from gamekit.cli.answer import Answer
from gamekit.cli.bound import add_box_arguments, bound_options
from gamekit.cli.solve import add_solve_arguments, solve_options
from gamekit.errors import GamekitWarning, InputError, UnknownNameError
from gamekit.model import Game

if TYPE_CHECKING:
    import pandas as pd

_ROWS, _TABLES = 60, 4  # the most that are printed
_RANGE = re.compile(":".join([r"([-+]?\d*\.?\d+(?:[eE][-+]?\d{1,2})?)"] * 3))
_UNPRINTED = ("attained", "complete", "equilibrium", "error")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.set_defaults(run=run)
    parser.epilog = "Example: gamekit sweep entry.toml --vary carbon_tax=0:30:5 --bound emissions"
    parser.add_argument("game", help=values.GAME_HELP)
    purpose = "such as tax=0,5,10 or tax=FIRST:LAST:STEP (default: the file's [sweep] table)"
    values.add_assignments(parser, "--vary", "KEY=VALUES", purpose)
    parser.add_argument("--bound", metavar="OUTCOME", help="bound this, instead of solving")
    parser.add_argument("--checkpoint", metavar="FOLDER", help="keep finished points, and resume")
    parser.add_argument(
        "--jobs", type=int, default=1, metavar="N", help="processes; -1 for all cores"
    )
    add_solve_arguments(parser)
    add_box_arguments(parser)
    values.add_search_arguments(parser)


def run(options: argparse.Namespace) -> Answer:
    """Solve or bound the game at each combination of values."""
    source = values.open_game(options.game)
    grid = {name: _values(text) for name, text in options.vary} or source.setting("sweep")
    if not grid:
        raise InputError(
            "Nothing to sweep. Give --vary KEY=VALUES, or a [sweep] table in the file."
        )
    grid = {name: each if isinstance(each, list) else [each] for name, each in grid.items()}
    if options.bound and (options.find or options.check or options.start):
        raise InputError("--find, --check and --start are for solving, and do not go with --bound.")
    if (options.box or options.tol is not None) and not options.bound:
        raise InputError("--box and --tol go with --bound.")
    make = values.maker(source, options)
    _require_known_keys(make, grid)
    asked = bound_options(options, source) if options.bound else solve_options(options, source)
    if "n_jobs" in asked:
        raise InputError("A sweep spreads its points over the processes. Use --jobs for n_jobs.")
    # The first argument tells a checkpoint of this file and these settings from any other.
    identified = partial(_game, repr((source.content, options.set)), make)
    frame = sweep(
        identified,
        grid,
        options.jobs,
        options.checkpoint,
        bound=options.bound,
        progress=True,
        **asked,
    )
    statuses = frame["status"]
    if (statuses == "error").all():
        raise InputError(f"Every point failed. The first: {frame['error'].iloc[0]}")
    unfinished = bool((statuses == "stopped").any())
    found = statuses.isin(["solved", "none_exists", "closed", "open"]).any() and not unfinished
    return Answer(frame, bool(found), lambda: _text(frame, list(grid)), lambda: {"sweep": frame})


def _game(identity: str, make: Any, /, **changes: Any) -> Game:
    game: Game = make(**changes)
    return game


def _values(text: str) -> Any:
    match = _RANGE.fullmatch(text)
    if match is None:
        return values.value(text)
    first, last, step = map(Decimal, match.groups())  # decimal, so that 0.1 three times is 0.3
    if not step or not 0 <= (last - first) / step < MOST_POINTS:
        raise InputError(f"The range {text} must hold from 1 to {MOST_POINTS:,} values.")
    kind = float if set(text) & set(".eE") else int
    return [kind(first + at * step) for at in range(int((last - first) / step) + 1)]


def _require_known_keys(make: Any, grid: dict[str, list[Any]]) -> None:
    """Refuse a misspelt key at once. Any other failure is one point's, and the sweep records it."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GamekitWarning)
            make(**{name: each[0] for name, each in grid.items() if each})
    except UnknownNameError as error:
        if any(
            repr(part) in str(error).partition(" Known")[0]
            for key in grid
            for part in key.split(".")
        ):
            raise
    except Exception:
        return


def _text(frame: pd.DataFrame, keys: list[str]) -> str:
    rows = frame[:_ROWS]
    cells = {name: list(map(_cell, rows[name])) for name in frame if name not in _UNPRINTED}
    if "lower" in cells and "lower" not in keys:
        ends = [outward(*pair, 6) for pair in zip(rows["lower"], rows["upper"], strict=True)]
        cells["lower"], cells["upper"] = (
            [pair[at].replace("nan", "") for pair in ends] for at in (0, 1)
        )
    groups = _side_by_side(cells, keys)
    shown = groups[: max(1, min(_TABLES, _ROWS // len(rows)))]
    hidden = (len(frame) - len(rows), "row"), (sum(map(len, groups[len(shown) :])), "column")
    more = " and ".join(f"{n:,} more {kind}{'s' * (n > 1)}" for n, kind in hidden if n)
    tables = [
        table(names, zip(*map(cells.__getitem__, names), strict=True), len(keys) + (not at))
        for at, names in enumerate([*keys, *each] for each in shown)
    ]
    lines = ["\n\n".join(tables)]
    lines += [f"... and {more}; --json and --output give them all."] * bool(more)
    if (frame["status"] == "stopped").any():
        lines.append(paragraphs("Some points were stopped, by Ctrl-C or by the time limit."))
    return "\n".join(lines)


def _side_by_side(cells: dict[str, list[str]], keys: list[str]) -> list[list[str]]:
    """The columns in groups, each of which fits the page beside the `keys`."""
    widths = {name: 2 + max(map(len, [name, *column])) for name, column in cells.items()}
    room = WIDTH + 2 - sum(widths.pop(name) for name in keys)
    groups: list[list[str]] = []
    for name, width in widths.items():
        if not groups or width + sum(map(widths.__getitem__, groups[-1])) > room:
            groups.append([])
        groups[-1].append(name)
    return groups


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:z.6g}"
    return "" if value is None else str(value)
