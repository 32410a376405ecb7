"""Simulating a merger in every market of a table, or of a set of pricing games."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from gamekit.analysis.merger import screens, wording
from gamekit.analysis.merger.calibration import fit
from gamekit.analysis.merger.deal import as_deal
from gamekit.analysis.merger.market import MarketStudy
from gamekit.analysis.merger.ownership import require_pricing
from gamekit.analysis.merger.report import MergerReport
from gamekit.analysis.merger.table import ONE_MARKET, warn
from gamekit.analysis.merger.totals import totals
from gamekit.demand.logit_family import LogitFamily
from gamekit.demand.simulated import SimulatedChoice
from gamekit.engine.progress import Progress, reporting
from gamekit.engine.request import not_negative
from gamekit.errors import InputError
from gamekit.games.pricing import PricingGame
from gamekit.model import Game, IntArray, PlayerName

#: A market's name, the positions of its products among all, and its game.
_Market: TypeAlias = tuple[Any, IntArray, PricingGame]

_MOST_WEIGHT = 1.5  # weights from importance sampling sum only roughly to 1; more counts buyers


def simulate_merger(
    products: Any,
    merge: Sequence[PlayerName],
    *,
    price_sensitivity: float | None = None,
    elasticity: float | None = None,
    nest_correlation: float | None = None,
    outside_share: float | None = None,
    cost_savings: float = 0,
    divest: Iterable[PlayerName] = (),
    buyer: PlayerName | None = None,
    bounds: bool = False,
    time_limit: float = 60,
    n_jobs: int = 1,
    progress: bool | Progress = False,
) -> MergerReport:
    """What a merger does to prices, shares, profits, concentration and consumer surplus.

    It reports the equilibrium reached from today's prices, and says so if some firm has a better
    distant price.

    Args:
        products: A product table, which is calibrated as in `calibrate`. Or a `PricingGame`, or a
            dict of them by market such as `from_pyblp` returns; their products are named by
            position.
        merge: The merging firms, such as ``["A", "B"]``.
        price_sensitivity: As in `calibrate`.
        elasticity: As in `calibrate`.
        nest_correlation: As in `calibrate`.
        outside_share: As in `calibrate`.
        cost_savings: The fraction by which the merged firm's marginal costs fall.
        divest: Products that the merging firms sell off.
        buyer: The firm that buys them; by default a new one.
        bounds: Also bound prices and the change in consumer surplus over all equilibria.
        time_limit: Seconds for the bounds of each market.
        n_jobs: Processes over which to spread the markets; -1 for all cores.
        progress: True for a bar on standard error, or a function of (task, done, total).
    """
    if not isinstance(n_jobs, numbers.Integral) or not n_jobs:
        raise InputError(f"n_jobs must be 1 or more, or -1 for all cores, not {n_jobs!r}.")
    seconds = not_negative(time_limit, "time_limit") if bounds else None
    calibration = (price_sensitivity, elasticity, nest_correlation, outside_share)
    games = _as_games(products)
    if games is None:
        fitted = fit(products, *calibration)
        markets: Iterable[_Market] = fitted.games()
        names, owners = fitted.table.products, fitted.table.firms
        count, demand = len(fitted.table.market_names), fitted.description
    elif any(each is not None for each in calibration):
        raise InputError("A game has its own demand. The calibration options are for tables.")
    else:
        markets, count = _in_turn(games), len(games)
        names = [at for game in games.values() for at in range(len(game.owners))]
        owners = [firm for game in games.values() for firm in game.owners]
        demand = _described(games)
    deal = as_deal(merge, cost_savings, divest, buyer, names, owners)
    with reporting(progress) as report:
        study = MarketStudy(deal, games is None, seconds)
        columns, rows = _study_all(study, markets, names, count, n_jobs, report)
    labels = {"product": names, "firm": owners, "firm_after": deal.owners_after(names, owners)}
    columns = {"market": columns.pop("market").tolist(), **labels, **columns}
    if games is None:
        columns |= screens.of_table(fitted, deal)
        columns["share_before"] = fitted.table.shares
        for row, alpha in zip(rows, fitted.sensitivities.tolist(), strict=True):
            row |= {"price_sensitivity": alpha, "nest_correlation": fitted.correlation}
    if (columns["cost_after"] > columns["cost"]).any():
        warn("Some of the merging firms' costs are negative, so the cost savings raise them.")
    per_buyer = games is None or all(map(_sells_shares, games.values()))
    return _report(deal.firms, (*wording.terms(deal), demand), columns, rows, per_buyer)


def _described(games: Mapping[Any, PricingGame]) -> str:
    kinds = wording.listed(dict.fromkeys(type(game.demand).__name__ for game in games.values()))
    unpriced = any(game.start_prices is None for game in games.values())
    today = " No prices are given, so the first equilibrium found stands for today's."
    return f"{kinds} demand, as given.{today * unpriced}"


def _sells_shares(game: PricingGame) -> bool:
    """Whether the quantities are shares of potential buyers, as in a choice model, or units."""
    weights = getattr(game.demand, "weights", None)
    choices = isinstance(game.demand, LogitFamily | SimulatedChoice)
    return choices and (weights is None or float(np.sum(weights)) < _MOST_WEIGHT)


def _as_games(products: Any) -> dict[Any, PricingGame] | None:
    games: Any = {ONE_MARKET: products} if isinstance(products, Game) else products
    if not isinstance(games, Mapping) or not any(isinstance(g, Game) for g in games.values()):
        return None
    for game in games.values():
        require_pricing(game)
    return dict(games)


def _in_turn(games: Mapping[Any, PricingGame]) -> Iterator[_Market]:
    first = 0
    for name, game in games.items():
        yield name, np.arange(first, first + len(game.owners)), game
        first += len(game.owners)


def _studied(study: MarketStudy, market: _Market, names: list[Any]) -> tuple[Any, ...]:
    return market[0], market[1], *study(market[2], names)


def _study_all(
    study: MarketStudy,
    markets: Iterable[_Market],
    names: list[Any],
    count: int,
    n_jobs: int,
    report: Progress,
) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The columns of the products table, and the rows of the markets table."""
    tasks = ((study, market, [names[at] for at in market[1]]) for market in markets)
    results: Iterable[tuple[Any, ...]] = (_studied(*each) for each in tasks)
    if n_jobs != 1 and count > 1:
        from joblib import Parallel, delayed

        results = Parallel(n_jobs, return_as="generator")(delayed(_studied)(*t) for t in tasks)
    columns: dict[str, Any] = {"market": np.empty(len(names), dtype=object)}
    rows: list[dict[str, Any]] = []
    report("markets", 0, count)
    for name, positions, products, row in results:
        columns["market"][positions] = np.fromiter([name], object)
        for key, values in products.items():
            if key not in columns:
                columns[key] = np.full(len(names), np.nan)
            columns[key][positions] = values
        rows.append({"market": name, **row})
        report("markets", len(rows), count)
    return columns, rows


def _report(
    merging: tuple[PlayerName, ...],
    notes: tuple[str, ...],
    columns: dict[str, Any],
    rows: list[dict[str, Any]],
    per_buyer: bool,
) -> MergerReport:
    import pandas as pd

    products, markets = pd.DataFrame(columns), pd.DataFrame(rows)
    summary = wording.verdict(merging, products, markets, per_buyer)
    firms = totals(products, ["market", "firm", "firm_after"])
    return MergerReport(merging, summary, notes, products, firms, markets, per_buyer)
