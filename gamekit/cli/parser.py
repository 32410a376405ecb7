"""The command line's grammar. Each command's module adds its own arguments."""

import argparse
import re
from difflib import get_close_matches
from importlib.metadata import PackageNotFoundError, version
from typing import Any, NoReturn

from gamekit.analysis.text_tables import printable
from gamekit.cli import bound, merger, solve, solvers, sweep

_COMMANDS = {
    "merger": (merger.add_arguments, "simulate a merger from a product table"),
    "solve": (solve.add_arguments, "find a game's equilibria, and check them"),
    "bound": (bound.add_bound_arguments, "bound an outcome over all equilibria"),
    "compare": (bound.add_compare_arguments, "bound the change in an outcome between two games"),
    "sweep": (sweep.add_arguments, "solve or bound a game over parameter values"),
    "solvers": (solvers.add_arguments, "list the installed solvers, and any that failed to load"),
}


class _Parser(argparse.ArgumentParser):
    """Answers a mistake with one line and the nearest option, not with the whole usage."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # -1e-3 and -5% are values too

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        options, rest = super().parse_known_args(args, namespace)
        if rest:
            nearest = get_close_matches(rest[0].partition("=")[0], self._option_string_actions, 1)
            hint = f" Did you mean {nearest[0]}?" if nearest else ""
            self.error(f"unrecognised arguments: {' '.join(rest)}.{hint}")
        return options, rest

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"Error: {printable(message)}\nSee `{self.prog} --help`.\n")


def build_parser() -> argparse.ArgumentParser:
    """The parser of every command. Each sets `run`, a function of the options."""
    parser = _Parser(
        prog="gamekit",
        description="Checked equilibria, and bounds over all of them, for games in markets.",
        epilog="Exit status: 0 for an answer, 1 for no answer, 2 for bad input.",
    )
    parser.add_argument("--version", action="version", version=f"gamekit {_version()}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, (add_arguments, purpose) in _COMMANDS.items():
        description = f"{purpose[0].upper()}{purpose[1:]}."
        command = commands.add_parser(name, help=purpose, description=description)
        add_arguments(command)
        command.set_defaults(output=None)
        group = command.add_argument_group("output")
        group.add_argument("--json", action="store_true", help="print JSON instead of text")
        if name != "solvers":
            group.add_argument(
                "-o",
                "--output",
                metavar="FILE",
                help="also write a .csv, .tsv, .xlsx or .json file",
            )
        group.add_argument("--traceback", action="store_true", help="show where an error arose")
    return parser


def _version() -> str:
    try:
        return version("gamekit-equilibria")
    except PackageNotFoundError:
        return "(not installed)"
