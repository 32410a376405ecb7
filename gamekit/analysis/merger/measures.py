"""Elasticities, diversion, concentration, pricing pressure and pass-through of any pricing game.

Each function takes `prices`, which by default are the equilibrium reached from the game's own
start: the observed prices, for a game made by `from_prices`, `from_pyblp` or `calibrate`.
"""

from typing import Any

import attrs
import numpy as np

from gamekit.analysis.merger.ownership import require_pricing
from gamekit.analysis.merger.table import numbered
from gamekit.demand.validation import as_prices
from gamekit.engine.checking import check
from gamekit.engine.solving import solve
from gamekit.errors import InputError
from gamekit.games.pricing import PricingGame, costs
from gamekit.model import Array, as_parameter, offered

_STEP = 1e-4  # of a central difference, as a part of the price change that would end all sales


def elasticities(game: PricingGame, prices: Any = None) -> Array:
    """At ``[j, k]``, the elasticity of quantity ``j`` in price ``k``: ``(∂qⱼ/∂pₖ) pₖ / qⱼ``."""
    prices = _prices(game, prices)
    sales: Array = costs.quantities(game.demand, prices)
    return np.asarray(_jacobian(game, prices) * prices / sales[:, None])


def diversion_ratios(game: PricingGame, prices: Any = None) -> Array:
    """At ``[j, k]``, the part of ``j``'s lost sales that goes to ``k``: ``−(∂qₖ/∂pⱼ) / (∂qⱼ/∂pⱼ)``.

    The diagonal holds the diversion to the outside good, so that each row sums to 1.
    """
    jacobian = _jacobian(game, _prices(game, prices))
    ratios = -jacobian.T / jacobian.diagonal()[:, None]
    np.fill_diagonal(ratios, -ratios.sum(axis=1))
    return ratios


def hhi(game: PricingGame, prices: Any = None) -> float:
    """The Herfindahl-Hirschman index: the sum of firms' squared percentages of the units sold."""
    prices = _prices(game, prices)
    return concentration(game.owners, costs.quantities(game.demand, prices))


def upward_pricing_pressure(before: PricingGame, after: PricingGame, prices: Any = None) -> Array:
    """The profit that each product's new siblings gain for each sale it loses, in money.

    It is ``Σ Dⱼₖ marginₖ`` over the products ``k`` that come under ``j``'s owner, less the same
    over those that leave, at `before`'s prices and costs. Divided by the price, it is the GUPPI.
    """
    prices = _prices(before, prices, after)
    gained = ownership(after) - ownership(before)
    return (gained * diversion_ratios(before, prices)) @ _margins(before, prices)


def compensating_cost_savings(before: PricingGame, after: PricingGame, prices: Any = None) -> Array:
    """The cut in each of `before`'s costs, in money, that keeps prices the same under `after`.

    It is the rise in the margins that meet the first-order conditions (Werden's compensating
    marginal cost reduction). Only `after`'s ownership is used.
    """
    prices = _prices(before, prices, after)
    jacobian = _jacobian(before, prices)
    scale = -jacobian.diagonal()
    sales = costs.quantities(before.demand, prices) / (1 + before.sales_tax) / scale
    old, new = (
        _solved(-ownership(game) * jacobian.T / scale[:, None], sales) for game in (before, after)
    )
    return new - old


def pass_through(game: PricingGame, prices: Any = None) -> Array:
    """At ``[j, k]``, the derivative of equilibrium price ``j`` in cost ``k``.

    With first-order conditions ``F(p, c) = 0`` it is ``−(∂F/∂p)⁻¹ ∂F/∂c``, found by central
    differences. Prices held at a limit do not move. `prices` must be an equilibrium.
    """
    prices = _prices(game, prices)
    evidence = check(game, {"price": prices}, check="local", epsilon=1e-6)
    if not evidence.passed:
        raise InputError(
            f"Pass-through is defined at an equilibrium, and these prices are {evidence}"
        )
    steps = _STEP * np.abs(
        costs.quantities(game.demand, prices) / _jacobian(game, prices).diagonal()
    )
    low, high = game.price_bounds or (-np.inf, np.inf)
    free = np.flatnonzero((prices > low + 1e-4 * steps) & (prices < high - 1e-4 * steps))
    moves, at_rest = np.diag(steps), _conditions(game, prices)
    matrix = np.zeros((prices.size, prices.size))
    if free.size:
        by_price = [
            _conditions(game, prices + h) - _conditions(game, prices - h) for h in moves[free]
        ]
        dearer = (attrs.evolve(game, costs=game.costs + h / _STEP) for h in moves)
        by_cost = [
            (_conditions(each, prices) - at_rest) * _STEP for each in dearer
        ]  # F is linear in c
        slopes = np.transpose(by_price)[free] / (2 * steps[free])
        matrix[free] = -_solved(slopes, np.transpose(by_cost)[free] / steps)
    return matrix


def concentration(owners: Any, quantities: Array) -> float:
    """The HHI of these quantities."""
    total = quantities.sum()
    if not total > 0:
        raise InputError("Nothing sells at these prices, so there is no HHI.")
    return float(1e4 * np.square(np.bincount(numbered(owners)[1], quantities) / total).sum())


def ownership(game: PricingGame) -> Array:
    """At ``[j, k]``, the weight that ``j``'s owner puts on ``k``'s profit, its own being 1."""
    firms, weights = numbered(game.owners)[1], game.profit_weights
    if weights is None:
        return np.asarray(firms[:, None] == firms, dtype=float)
    return np.asarray((weights / np.diag(weights)[:, None])[np.ix_(firms, firms)])


def _prices(game: PricingGame, prices: Any, after: PricingGame | None = None) -> Array:
    require_pricing(game)
    if after is not None:
        require_pricing(after)
        if len(after.owners) != len(game.owners):
            raise InputError("The games before and after must have the same products.")
    if prices is None:
        prices = solve(game, check="local").equilibrium["price"]
    return np.array(as_prices(as_parameter(prices, "prices"), len(game.owners)), dtype=float)


def _margins(game: PricingGame, prices: Array) -> Array:
    return np.asarray(prices / (1 + game.sales_tax) - game.unit_tax - game.costs)


def _jacobian(game: PricingGame, prices: Array) -> Array:
    if offered(game, "exact_reply"):
        raise InputError("Simulated choices move in steps, so their demand has no derivatives.")
    jacobian = costs.jacobian(game.demand, prices)
    flat = ~(np.abs(jacobian.diagonal()) > 0) | (costs.quantities(game.demand, prices) == 0)
    if flat.any():
        raise InputError(f"Product {flat.argmax()} has no sales here that respond to its price.")
    return jacobian


def _conditions(game: PricingGame, prices: Array) -> Array:
    """The first-order conditions, each in money."""
    markup_map = offered(game, "markup_map")
    if markup_map:
        return np.array(markup_map(prices)[0])
    jacobian = costs.jacobian(game.demand, prices)
    slopes = costs.quantities(game.demand, prices) / (1 + game.sales_tax)
    slopes += (ownership(game) * jacobian.T) @ _margins(game, prices)
    return np.asarray(slopes / np.abs(jacobian.diagonal()))


def _solved(matrix: Array, right: Array) -> Array:
    try:
        return np.asarray(np.linalg.solve(matrix, right), dtype=float)
    except np.linalg.LinAlgError:
        raise InputError("The first-order conditions are singular at these prices.") from None
