"""Values as they are typed on the command line, and the arguments that several commands share."""

import argparse
import math
import os
import re
from collections.abc import Iterable
from functools import partial
from typing import Any

from gamekit.errors import InputError
from gamekit.io.game_files.python_file import PythonFile
from gamekit.io.game_files.toml_file import TomlFile, parse

GAME_HELP = "a TOML game file, or model.py:game"

# Arguments of the functions that the commands call, which no text can give.
_NOT_OPTIONS = {
    *("game", "before", "after", "outcome", "conditions", "restrictions", "progress"),
    *("make_game", "parameters", "checkpoint", "bound"),
}


def number(text: str) -> float:
    """A number, perhaps as a percentage."""
    try:
        value = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        value = math.nan
    if math.isnan(value):
        raise argparse.ArgumentTypeError(f"expected a number such as 0.25, not {text!r}")
    return value


def assignment(text: str) -> tuple[str, str]:
    """``NAME=TEXT``."""
    name, equals, rest = text.partition("=")
    if not (name.strip() and equals and rest.strip()):
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return name.strip(), rest.strip()


def value(text: str) -> Any:
    """A value written as in TOML. Commas make a list, and what is not TOML is plain text."""
    for attempt in (text, f"[{text}]"):
        try:
            return parse(f"value = {attempt}")["value"]
        except InputError:
            continue
    if "," in text and not set(text) & set("[]{}"):
        return [value(each.strip()) for each in text.split(",")]
    if re.fullmatch(r"0\d+", text):
        return text  # a code, such as 007
    try:
        return number(text)  # such as .5 or 20%, which TOML refuses
    except argparse.ArgumentTypeError:
        return text


def by_name(assignments: Iterable[tuple[str, str]]) -> dict[str, Any]:
    """The values of repeated ``NAME=VALUE`` arguments."""
    return {name: value(text) for name, text in assignments}


class _Assignments(argparse.Action):
    """Collects ``NAME=VALUE`` pairs, and refuses a name that would override an earlier one."""

    def __call__(self, parser: Any, options: Any, pair: Any, flag: str | None = None) -> None:
        pairs = getattr(options, self.dest)
        if pair[0] in dict(pairs):
            parser.error(f"{flag} gives {pair[0]} twice. For several values, use commas.")
        setattr(options, self.dest, [*pairs, pair])


def add_assignments(parser: Any, flag: str, metavar: str, purpose: str) -> None:
    """Add a ``NAME=VALUE`` option that may be repeated."""
    parser.add_argument(
        flag, type=assignment, action=_Assignments, default=[], metavar=metavar, help=purpose
    )


def add_search_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of every command that runs a solver on a game."""
    add_assignments(parser, "--set", "KEY=VALUE", "change a parameter, such as unit_tax=0.5")
    parser.add_argument("--solver", metavar="NAME", help="default: the first that fits")
    add_assignments(parser, "--option", "NAME=VALUE", "an option of the solver")
    parser.add_argument("--epsilon", type=number, help="relative gain that a player may forgo")
    parser.add_argument("--time-limit", type=number, metavar="SECONDS", help="stop after this long")
    parser.add_argument("--seed", type=int, help="for all randomness (default: 0)")


def search_options(options: argparse.Namespace, *more: str) -> dict[str, Any]:
    """The keyword arguments for those options, and for `more`, where they were given."""
    names = ("solver", "epsilon", "time_limit", "seed", *more)
    given = {name: getattr(options, name) for name in names if getattr(options, name) is not None}
    own = {name.replace("-", "_"): each for name, each in by_name(options.option).items()}
    for name in own.keys() & _NOT_OPTIONS:
        raise InputError(f"{name!r} is not an option of a solver.")
    return own | given


def open_game(text: str, intervals: dict[Any, Any] | None = None) -> TomlFile | PythonFile:
    """The file that a game argument names. Python runs only if its name ends in ``.py``."""
    path, _, name = text.rpartition(":")
    if path.endswith(".py") and not os.path.exists(text):
        return PythonFile.read(path, name)
    if text.endswith(".py"):
        raise InputError(f"Name the game in the file too, as in {text}:game.")
    if text.lower().endswith((".csv", ".tsv", ".xlsx")):
        raise InputError(f"{text} is a table, not a game file. Use `gamekit merger` on it.")
    return TomlFile.read(text, intervals)


def maker(source: TomlFile | PythonFile, options: argparse.Namespace) -> Any:
    """A function of further changes that builds the game, with those of ``--set``."""
    return partial(source, **by_name(options.set))
