"""Logit and nested logit demand, and costs, that reproduce a table's prices and shares."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from gamekit.analysis.merger.closed_forms import Portfolios
from gamekit.analysis.merger.table import ProductTable, as_table, require_margins, warn
from gamekit.demand.logit import Logit
from gamekit.demand.nested_logit import NestedLogit
from gamekit.errors import InputError
from gamekit.games.pricing import PricingGame
from gamekit.model import Array, IntArray, PlayerName

_MOST_CORRELATED = 0.99
_MISFIT = 0.05  # a fitted margin this far from the given one deserves a warning
_GIVE_CORRELATION = (
    "Give it with --nest-correlation (nest_correlation= in Python), where 0 is plain logit."
)


@attrs.frozen(eq=False)
class Calibration:
    """A `table` with each market's `sensitivities`, the nests' `correlation`, and the `costs`.

    `description` says in words how they were found.
    """

    table: ProductTable
    sensitivities: Array
    correlation: float
    costs: Array
    description: str

    def games(self) -> Iterator[tuple[PlayerName, IntArray, PricingGame]]:
        """Each market's name, the positions of its products in the table, and its game."""
        table = self.table
        outside = 1 - table.by_market(table.shares)
        quality = np.log(table.shares / outside[table.markets])
        quality -= self.correlation * np.log(Portfolios(table).within)
        quality += self.sensitivities[table.markets] * table.prices
        order = np.argsort(table.markets, kind="stable")
        members = np.split(order, np.cumsum(np.bincount(table.markets))[:-1])
        for name, rows, alpha in zip(table.market_names, members, self.sensitivities, strict=True):
            demand: Logit | NestedLogit = Logit(quality[rows], alpha)
            if table.nests and self.correlation:
                nests = [table.nests[at] for at in rows]
                demand = NestedLogit(
                    quality[rows], alpha, nests=nests, correlation=self.correlation
                )
            owners = [table.firms[at] for at in rows]
            game = PricingGame(demand, self.costs[rows], owners, start_prices=table.prices[rows])
            yield name, rows, game


def calibrate(
    products: Any,
    *,
    price_sensitivity: float | None = None,
    elasticity: float | None = None,
    nest_correlation: float | None = None,
    outside_share: float | None = None,
) -> dict[PlayerName, PricingGame]:
    """The pricing game of each market, in which the table's prices and shares are the equilibrium.

    Quality is ``log(s / s₀) − ρ log(share within the nest) + α × price``, and costs follow from
    the first-order conditions. A table without a market column has the one market "all".

    Args:
        products: A DataFrame with firm, price and share, and perhaps market, nest and margin.
        price_sensitivity: α, in every market.
        elasticity: Else, the elasticity of each market's total sales when all prices rise alike,
            ``−α × mean price × s₀``; its sign is ignored. With neither, α fits the margins.
        nest_correlation: ρ, in [0, 1), for a table with nests. By default it fits the margins.
        outside_share: s₀, where the shares cover only the listed products.
    """
    fitted = fit(products, price_sensitivity, elasticity, nest_correlation, outside_share)
    return {name: game for name, _, game in fitted.games()}


def fit(
    products: Any,
    price_sensitivity: float | None,
    elasticity: float | None,
    nest_correlation: float | None,
    outside_share: float | None,
) -> Calibration:
    """Calibrate every market of a table. The arguments are those of `calibrate`."""
    table = as_table(products, outside_share)
    firms = Portfolios(table, table.firms)
    known, source = _stated_sensitivities(table, price_sensitivity, elasticity)
    fits_correlation = table.nests is not None and nest_correlation is None
    if known is None or fits_correlation:
        require_margins(table)
    if fits_correlation:
        correlation = _fitted_correlation(table, firms, known)
    else:
        correlation = _stated_correlation(table, nest_correlation)
    markups = firms.markups(correlation)
    alphas = _fitted_sensitivities(table, markups) if known is None else known
    with np.errstate(all="ignore"):
        costs = table.prices - markups / alphas[table.markets]
        extreme = ~np.isfinite(costs) | ~(alphas[table.markets] * table.prices < 1e9)
    if extreme.any():
        raise InputError(
            f"The price sensitivity is too extreme for the price in row "
            f"{table.rows[int(extreme.argmax())]!r}. Are both in the same unit of money?"
        )
    _warn_of_costs(table, costs, fitted=known is None or fits_correlation)
    span = " to ".join(dict.fromkeys([f"{alphas.min():.4g}", f"{alphas.max():.4g}"]))
    words = f"Logit demand with price sensitivity {span} ({source})"
    if correlation or fits_correlation:
        how = "fitted to the margins" if fits_correlation else "as given"
        words = f"Nested l{words[1:]} and nest correlation {correlation:.3g} ({how})"
    return Calibration(table, alphas, correlation, costs, f"{words}.")


def _finite(value: Any) -> bool:
    return isinstance(value, numbers.Real) and math.isfinite(value)


def _stated_sensitivities(
    table: ProductTable, sensitivity: float | None, elasticity: float | None
) -> tuple[Array | None, str]:
    if sensitivity is not None:
        if not (_finite(sensitivity) and sensitivity > 0):
            raise InputError(
                f"The price sensitivity must be a positive number, not {sensitivity!r}: utility is "
                "quality - sensitivity * price, so drop the sign of an estimated price coefficient."
            )
        if elasticity is not None:
            warn("The elasticity is not used, since the price sensitivity is given.")
        return np.full(len(table.market_names), float(sensitivity)), "as given"
    if elasticity is not None:
        if not (_finite(elasticity) and elasticity):
            raise InputError(f"The elasticity must be a number other than 0, not {elasticity!r}.")
        inside = table.by_market(table.shares)
        mean_prices = table.by_market(table.shares * table.prices) / inside
        alphas = abs(elasticity) / (mean_prices * (1 - inside))
        return alphas, f"from a market elasticity of {-abs(elasticity):g}"
    given = int(np.isfinite(table.margins).sum())
    if not given:
        raise InputError(
            "Nothing tells how much buyers mind prices. Give --price-sensitivity or --elasticity "
            "(price_sensitivity= or elasticity= in Python), or fill in a margin column, "
            "(price - cost) / price, for one product or more."
        )
    source = f"fitted to {given:,} margin{'s' * (given > 1)}"
    lacking = int((table.by_market(np.isfinite(table.margins) * 1.0) == 0).sum())
    return None, source + f"; markets without any, {lacking:,} here, take the fit to all" * (
        lacking > 0
    )


def _stated_correlation(table: ProductTable, correlation: float | None) -> float:
    if correlation is None:
        return 0.0
    if not (_finite(correlation) and 0 <= correlation < 1):
        raise InputError(
            f"The nest correlation must be at least 0 and below 1, not {correlation!r}."
        )
    if correlation and table.nests is None:
        raise InputError("A nest correlation is given, but the table has no 'nest' column.")
    return float(correlation)


def _fitted_sensitivities(table: ProductTable, markups: Array) -> Array:
    """Least squares of ``margin = markup / (α price)``, in each market that has margins."""
    given = np.isfinite(table.margins)
    unit = float(np.median(table.prices))
    x = np.where(given, markups / (table.prices / unit), 0.0)
    squares, products = table.by_market(x * x), table.by_market(x * np.nan_to_num(table.margins))
    alphas = np.full(squares.size, squares.sum() / products.sum())
    return np.asarray(np.divide(squares, products, out=alphas, where=products > 0) / unit)


def _fitted_correlation(table: ProductTable, firms: Portfolios, known: Array | None) -> float:
    from scipy.optimize import minimize_scalar

    given = np.isfinite(table.margins)

    def misfit(correlation: float) -> float:
        markups = firms.markups(correlation)
        alphas = _fitted_sensitivities(table, markups) if known is None else known
        errors = (markups / (alphas[table.markets] * table.prices) - table.margins)[given]
        return float(errors @ errors)

    grid = np.linspace(0, _MOST_CORRELATED, 67)
    values = np.array([misfit(each) for each in grid])
    if np.ptp(values) <= 1e-12 * (1 + values.min()):
        raise InputError(
            f"The table has nests, but nothing settles their correlation. {_GIVE_CORRELATION} Or "
            "give the margins of firms with different shares of their nests."
        )
    around = np.pad(values, 1, constant_values=np.inf)
    fits = []
    for at in np.flatnonzero((values < around[:-2]) & (values <= around[2:])).tolist():
        bracket = grid[max(at - 1, 0)], grid[min(at + 1, grid.size - 1)]
        found = minimize_scalar(misfit, bounds=bracket, method="bounded", options={"xatol": 1e-12})
        fits.append(min((values[at], float(grid[at])), (found.fun, float(found.x))))
    (least, best), *others = sorted(fits)
    if others and others[0][0] <= least + 1e-12:
        raise InputError(
            f"Nest correlations of {best:.3g} and {others[0][1]:.3g} fit the margins equally well. "
            f"Choose one. {_GIVE_CORRELATION}"
        )
    if best > _MOST_CORRELATED - 1e-6:
        raise InputError(f"No nest correlation below 1 fits the margins. {_GIVE_CORRELATION}")
    return best if best > 1e-8 else 0.0


def _warn_of_costs(table: ProductTable, costs: Array, fitted: bool) -> None:
    negative = np.flatnonzero(costs < -1e-9 * table.prices)
    if negative.size:
        warn(
            f"{negative.size:,} of {costs.size:,} recovered costs are negative, the first being "
            f"{costs[negative[0]]:.4g} in row {table.rows[negative[0]]!r}. Demand may be too "
            "insensitive to price to explain these prices."
        )
    margins = 1 - costs / table.prices
    errors = np.nan_to_num(np.abs(margins - table.margins))
    if fitted and errors.max() > _MISFIT:
        at = int(errors.argmax())
        warn(
            f"The model cannot match every margin: row {table.rows[at]!r} gives "
            f"{table.margins[at]:.1%}, and the best fit, which is used, has {margins[at]:.1%}."
        )
