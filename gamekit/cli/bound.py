"""``gamekit bound`` and ``gamekit compare``."""

import argparse
from typing import Any

import numpy as np

from gamekit.analysis.comparison import Comparison, compare
from gamekit.analysis.text_tables import outward, paragraphs, table
from gamekit.cli import values
from gamekit.cli.answer import Answer
from gamekit.engine import display
from gamekit.engine.bounding import bound
from gamekit.engine.results import Bounds
from gamekit.errors import InputError

_ROWS = 40  # the most that are printed
_OUTCOME = "an outcome or a decision, such as consumer_surplus or price"


def add_bound_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe ``bound``."""
    parser.set_defaults(run=run_bound)
    parser.add_argument("game", help=values.GAME_HELP)
    parser.add_argument("outcome", help=_OUTCOME)
    add_box_arguments(parser)
    values.add_search_arguments(parser)


def add_compare_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe ``compare``."""
    parser.set_defaults(run=run_compare)
    parser.add_argument("before", help=values.GAME_HELP)
    parser.add_argument("after", help="the same, under the policy")
    parser.add_argument("outcome", help=_OUTCOME)
    add_box_arguments(parser)
    values.add_search_arguments(parser)


def add_box_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of every command that bounds."""
    values.add_assignments(
        parser, "--box", "DECISION=LOW,HIGH", "assume that equilibria lie inside"
    )
    parser.add_argument("--tol", type=values.number, help="relative gap at which bounds are closed")


def bound_options(options: argparse.Namespace, *sources: Any) -> dict[str, Any]:
    """The keyword arguments of `bound`. ``--box`` overrides the files' [box]."""
    given, box = values.by_name(options.box), dict[str, Any]()
    for source in sources:
        for name, ends in source.setting("box").items():
            if box.setdefault(name, ends) != ends and name not in given:
                raise InputError(f"The files give {name!r} different boxes. Choose one with --box.")
    box = {
        name: [ends["low"], ends["high"]] if isinstance(ends, dict) and len(ends) == 2 else ends
        for name, ends in (box | given).items()
    }
    return values.search_options(options, "tol") | ({"box": box} if box else {})


def run_bound(options: argparse.Namespace) -> Answer:
    """Bound the outcome."""
    source = values.open_game(options.game)
    game = values.maker(source, options)()
    found = bound(game, options.outcome, progress=True, **bound_options(options, source))
    heading = display.bounds_heading(found)
    if found.attained:
        weak = any(each.check.verdict == "stationary" for each in found.attained)
        kind = "Points that meet the necessary conditions," if weak else "Equilibria"
        heading += f"\n{kind} found on the way: {len(found.attained)}."
    extra = {"status": found.status, "unique": found.unique, "domain": found.domain}
    return _answer(found, [(found.outcome, found)], heading, extra)


def run_compare(options: argparse.Namespace) -> Answer:
    """Bound after minus before."""
    intervals: dict[Any, Any] = {}
    sources = [values.open_game(each, intervals) for each in (options.before, options.after)]
    before, after = (values.maker(each, options)() for each in sources)
    found = compare(
        before, after, options.outcome, progress=True, **bound_options(options, *sources)
    )
    rows = [(f"{found.outcome} {side}", getattr(found, side)) for side in ("before", "after")]
    heading = repr(found).split("\n", found.status != "none_exists")[-1]
    extra = {"status": found.status, "domain": found.domain}
    return _answer(
        found,
        [*rows[: 2 * (np.ndim(found.lower) == 0)], (f"{found.outcome} change", found)],
        heading,
        extra,
    )


def _answer(
    found: Bounds | Comparison, ranges: list[tuple[str, Any]], heading: str, extra: dict[str, Any]
) -> Answer:
    empty = found.status == "none_exists"
    informative = empty or bool(np.isfinite([found.lower, found.upper]).any())
    return Answer(
        found,
        informative,
        lambda: ("" if empty else f"{_table(ranges)}\n\n") + paragraphs(heading),
        lambda: {"bounds": found.to_frame().assign(**extra)},
    )


def _table(ranges: list[tuple[str, Any]]) -> str:
    rows = []
    for name, each in ranges:
        lower, upper = np.asarray(each.lower), np.asarray(each.upper)
        for at, _ in zip(np.ndindex(lower.shape), range(_ROWS), strict=False):
            label = f"{name} {list(at)}" if at else name
            rows.append([label, *outward(float(lower[at]), float(upper[at]), 6)])
    more = lower.size - _ROWS
    rest = f"\n... and {more:,} more; --json and --output give them all." * (more > 0)
    return table(["outcome", "lower", "upper"], rows) + rest
