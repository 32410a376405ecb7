"""``gamekit merger``."""

import argparse
from typing import Any

import attrs

from gamekit.analysis.merger.simulation import simulate_merger
from gamekit.cli import values
from gamekit.cli.answer import Answer
from gamekit.errors import InputError
from gamekit.games.pricing import PricingGame
from gamekit.io.game_files.python_file import PythonFile
from gamekit.io.products import read_numbered

_PASSED_ON = (
    *("price_sensitivity", "elasticity", "nest_correlation", "outside_share"),
    *("cost_savings", "divest", "buyer", "bounds", "time_limit", "n_jobs"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command."""
    parser.set_defaults(run=run)
    parser.usage = "%(prog)s table --merge FIRM FIRM [options]"
    parser.epilog = "Example: gamekit merger examples/products.csv --merge A B --cost-savings 5%"
    parser.add_argument(
        "table",
        help="a CSV, TSV or Excel file with the columns firm, price and share, and perhaps "
        "product, market, nest and margin; or a pricing game, as game.toml or model.py:game",
    )
    add = parser.add_argument_group("the deal").add_argument
    add(
        "--merge",
        nargs="+",
        action="append",
        required=True,
        metavar="FIRM",
        help="the merging firms",
    )
    add(
        "--cost-savings",
        type=values.number,
        default=0.0,
        metavar="FRACTION",
        help="cut in the merged firm's marginal costs, as 0.05 or 5%%",
    )
    add(
        "--divest",
        nargs="+",
        action="extend",
        default=[],
        metavar="PRODUCT",
        help="products sold off",
    )
    add("--buyer", metavar="FIRM", help="who buys them (default: a new firm)")
    about = "The first given of --price-sensitivity, --elasticity and the margin column is used."
    add = parser.add_argument_group("demand", about).add_argument
    add(
        "--price-sensitivity",
        type=values.number,
        metavar="ALPHA",
        help="utility lost per unit of price",
    )
    add("--elasticity", type=values.number, metavar="E", help="of the whole market, such as -1")
    add(
        "--nest-correlation",
        type=values.number,
        metavar="RHO",
        help="in [0, 1), for a table with nests (default: fitted to the margins)",
    )
    add(
        "--outside-share",
        type=values.number,
        metavar="FRACTION",
        help="potential buyers who buy none of the products, where the shares leave them out",
    )
    add = parser.add_argument_group("solving").add_argument
    add("--bounds", action="store_true", help="also bound the effects over all equilibria")
    add(
        "--time-limit",
        type=values.number,
        default=60.0,
        metavar="SECONDS",
        help="for each market's bounds (default: 60)",
    )
    add(
        "--jobs",
        dest="n_jobs",
        type=int,
        default=1,
        metavar="N",
        help="processes, for many markets",
    )
    group = parser.add_argument_group("reading the table", "An error says when one is needed.")
    group.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")
    group.add_argument("--encoding", metavar="NAME", help="such as cp1251")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="a point or a comma")
    group.add_argument("--totals", choices=["keep", "drop"], help="a row that may be a total")
    values.add_assignments(group, "--column", "NAME=HEADER", "such as price=Preis")


def run(options: argparse.Namespace) -> Answer:
    """Read, calibrate and simulate."""
    firms, *more = options.merge
    if more or len(firms) < 2:
        raise InputError(
            "Give --merge once, and two or more firms with spaces between: --merge A B."
        )
    arguments = {name: getattr(options, name) for name in _PASSED_ON}
    report = simulate_merger(_read(options), firms, progress=True, **arguments)
    tables = {"products": report.products, "firms": report.firms, "markets": report.markets}
    return Answer(report, report.solved, report.__repr__, lambda: tables)


def _read(options: argparse.Namespace) -> Any:
    path = options.table
    if path.lower().endswith((".toml", ".py")) or ".py:" in path:
        source = values.open_game(path)
        if isinstance(source, PythonFile):
            return source.build()  # a game, a dict of them by market, or a table
        game, start = source(), source.setting("start")
        if "price" in start and isinstance(game, PricingGame):
            return attrs.evolve(game, start_prices=start["price"])
        return game
    columns = dict(options.column)
    return read_numbered(
        path, options.sheet, options.encoding, options.decimal, columns, options.totals
    )
