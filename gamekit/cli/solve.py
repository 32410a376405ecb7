"""``gamekit solve``."""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from gamekit.analysis.text_tables import paragraphs, table
from gamekit.cli import values
from gamekit.cli.answer import Answer
from gamekit.engine import display
from gamekit.engine.results import Equilibrium, Result
from gamekit.engine.solving import solve

if TYPE_CHECKING:
    import pandas as pd

_EQUILIBRIA, _PLAYERS, _ENTRIES = 5, 30, 12  # the most that are printed
_REST = "--json and --output give them all."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.set_defaults(run=run)
    parser.add_argument("game", help=values.GAME_HELP)
    add_solve_arguments(parser)
    values.add_search_arguments(parser)


def add_solve_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that `solve` and `sweep` share."""
    parser.add_argument(
        "--find", type=values.value, metavar="N", help="how many equilibria, or all (default: 1)"
    )
    parser.add_argument(
        "--check",
        choices=["local", "search", "prove"],
        help="how hard to look for a better reply (default: search)",
    )
    values.add_assignments(parser, "--start", "DECISION=VALUES", "such as price=1.5,2")


def solve_options(options: argparse.Namespace, source: Any) -> dict[str, Any]:
    """The keyword arguments of `solve`."""
    start = source.setting("start") | values.by_name(options.start)
    return values.search_options(options, "find", "check") | ({"start": start} if start else {})


def run(options: argparse.Namespace) -> Answer:
    """Solve the game."""
    source = values.open_game(options.game)
    result = solve(values.maker(source, options)(), progress=True, **solve_options(options, source))
    found = bool(result.equilibria) or result.status == "none_exists"
    return Answer(result, found, lambda: _text(result), lambda: _tables(result))


def _text(result: Result) -> str:
    sections = [paragraphs(display.result_heading(result))]
    for number, point in enumerate(result.equilibria[:_EQUILIBRIA], 1):
        name = f"Equilibrium {number}" if len(result.equilibria) > 1 else "Check"
        verdict = display.without_notes(repr(point.check), result)
        sections += [paragraphs(f"{name} - {verdict}"), *_point(point)]
    if len(result.equilibria) > _EQUILIBRIA:
        sections.append(f"... and {len(result.equilibria) - _EQUILIBRIA} more equilibria; {_REST}")
    return "\n\n".join(sections)


def _point(point: Equilibrium) -> Iterator[str]:
    players = list(point.by_player)[:_PLAYERS]
    rows = [
        [
            player,
            *(_cell(point.by_player[player].get(name, "")) for name in point),
            _cell(point.payoffs.get(player, "")),
        ]
        for player in players
    ]
    more = len(point.by_player) - len(players)
    rest = f"\n... and {more:,} more players; {_REST}" * (more > 0)
    yield table(["player", *point, "payoff"], rows, labels=len(point) + 1) + rest
    if point.outcomes:
        outcomes = [[name, _cell(value)] for name, value in point.outcomes.items()]
        yield table(["outcome", "value"], outcomes, labels=2)


def _cell(value: Any) -> str:
    entries = np.ravel(value)
    if np.ndim(value) == 2 and entries.size <= _ENTRIES:
        return "; ".join(map(_cell, value))
    shown = entries if entries.size <= _ENTRIES else entries[:4]
    text = ", ".join(f"{each:z.6g}" if isinstance(each, float) else str(each) for each in shown)
    shape = " x ".join(map(str, np.shape(value)))
    return text + f", ... ({shape} values)" * (entries.size > _ENTRIES)


def _tables(result: Result) -> Mapping[str, pd.DataFrame]:
    import pandas as pd

    numbered = list(enumerate(result.equilibria))
    payoffs = [(n, *pair) for n, point in numbered for pair in point.payoffs.items()]
    outcomes = [
        (n, name, *entry)
        for n, point in numbered
        for name, value in point.outcomes.items()
        for entry in enumerate(np.ravel(value).tolist())
    ]
    status = {"status": result.status, "complete": result.complete, "solver": result.solver}
    return {
        "decisions": result.to_frame(),
        "payoffs": pd.DataFrame(payoffs, columns=["equilibrium", "player", "payoff"]),
        "outcomes": pd.DataFrame(outcomes, columns=["equilibrium", "outcome", "element", "value"]),
        "status": pd.DataFrame([status | {"notes": " ".join(result.notes)}]),
    }
