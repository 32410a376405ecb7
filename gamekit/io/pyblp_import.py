"""Pricing games from a demand model that was estimated or simulated in PyBLP."""

import warnings
from typing import Any

import numpy as np

from gamekit.demand.logit import Logit
from gamekit.demand.mixed_logit import MixedLogit
from gamekit.demand.nested_logit import NestedLogit
from gamekit.errors import GamekitWarning, InputError, ModelError
from gamekit.games.pricing import PricingGame
from gamekit.model import Array, Demand

_PROBES = (0.37, 1.9, 23.0)  # multiples of the observed prices at which linearity is tested


def from_pyblp(results: Any) -> dict[Any, PricingGame]:
    """One `PricingGame` for each market id, with costs recovered from the observed prices.

    `results` is a ``pyblp.ProblemResults`` or ``pyblp.SimulationResults``: logit or nested logit,
    with or without random coefficients and demographics. Products keep their order within each
    market, and solves start from the observed prices.

    Raises:
        ModelError: The model has a feature that cannot be represented exactly; it is named.
    """
    economy = getattr(results, "_economy", None)
    if economy is None or not hasattr(results, "_delta"):
        raise InputError(
            "from_pyblp needs the results of pyblp.Problem.solve or of "
            f"pyblp.Simulation.replace_endogenous, not a {type(results).__name__}."
        )
    _refuse_model(economy)
    games, troubles = {}, []
    for market_id in economy.unique_market_ids:
        name = market_id.item() if isinstance(market_id, np.generic) else market_id
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                games[name] = _game(_market(results, market_id))
            except InputError as error:
                raise type(error)(f"In market {name!r}: {error}") from None
        troubles += [
            (name, str(each.message)) for each in caught if each.category is GamekitWarning
        ]
    _warn(troubles)
    return games


def _warn(troubles: list[tuple[Any, str]]) -> None:
    """One warning for each kind of trouble, however many markets have it."""
    kinds: dict[str, list[tuple[Any, str]]] = {}
    for name, text in troubles:
        kinds.setdefault(text.rpartition(". ")[2], []).append((name, text))  # by closing advice
    for (name, text), *others in kinds.values():
        more = f" Other markets with the same warning: {len(others)}." if others else ""
        warnings.warn(f"In market {name!r}: {text}{more}", GamekitWarning, stacklevel=3)


def _refusal(feature: str) -> ModelError:
    return ModelError(f"This PyBLP model cannot be represented exactly: {feature}.")


def _refuse_model(economy: Any) -> None:
    demand = [*economy._X1_formulations, *economy._X2_formulations]
    if not economy.products.firm_ids.size:
        raise InputError("The PyBLP product data have no firm_ids. Add that column.")
    if not any("prices" in each.names for each in demand):
        raise _refusal("prices do not enter utility")
    for name in ("shares", "prices"):
        for each in economy._X3_formulations:
            if name in each.names:
                raise _refusal(f"marginal costs depend on {name}, through {each} in X3")
    for each in demand:
        if "shares" in each.names:
            raise _refusal(f"utility depends on shares, through {each}")


def _market(results: Any, market_id: Any) -> Any:
    from pyblp.markets.economy_results_market import EconomyResultsMarket

    return EconomyResultsMarket(
        results._economy,
        market_id,
        results._parameters,
        results._sigma,
        results._pi,
        results._rho,
        results._beta,
        results._gamma,
        results._delta,
        results._data_override,
    )


def _game(market: Any) -> PricingGame:
    prices = np.array(market.products.prices[:, 0], dtype=float)
    owners = market.products.firm_ids[:, 0].tolist()
    weights = _profit_weights(market.ownership_matrix, owners)
    demand, shares = _demand(market, prices), market.products.shares[:, 0].astype(float)
    if not np.allclose(demand.quantities(prices), shares, rtol=1e-6, atol=0):
        warnings.warn(
            "The model's shares differ from the observed ones, so costs will differ from PyBLP's. "
            "Check that PyBLP's contraction for delta converged.",
            GamekitWarning,
            stacklevel=1,
        )
    return PricingGame.from_prices(demand, prices, owners, profit_weights=weights)


def _demand(market: Any, prices: Array) -> Demand:
    _refuse_curved_prices(market, prices)
    weights = market.agents.weights[:, 0]
    if (weights < 0).any():
        raise _refusal("some agent weights are negative, as sparse grid integration makes them")
    sensitivity = -np.asarray(market.compute_utility_derivatives("prices"), dtype=float).T
    utilities = market.delta + market.mu if market.K2 else market.delta
    quality = np.asarray(utilities, dtype=float).T / market.epsilon_scale + sensitivity * prices
    if (market.agents.availability != 1).any():
        raise _refusal("products' availability differs by agent")
    if (sensitivity == sensitivity[:, :1]).all():
        sensitivity = sensitivity[:, 0]
    arguments = (quality, sensitivity, weights)
    plain = not market.K2 and weights.tolist() == [1.0]
    if not market.H:
        return Logit(quality[0], sensitivity[0]) if plain else MixedLogit(*arguments)
    if not ((market.rho >= 0) & (market.rho < 1)).all():
        raise _refusal("the nesting parameter rho lies outside [0, 1)")
    nests = market.products.nesting_ids[:, 0].tolist()
    correlation = dict(zip(nests, market.rho[:, 0].tolist(), strict=True))
    if plain:
        return NestedLogit(quality[0], sensitivity[0], nests=nests, correlation=correlation)
    return NestedLogit(*arguments, nests=nests, correlation=correlation)


def _refuse_curved_prices(market: Any, prices: Array) -> None:
    """Require that each column of X1 and X2 is linear in prices."""
    for column in (*market._X1_formulations, *market._X2_formulations):
        if "prices" not in column.names:
            continue
        with np.errstate(all="ignore"):
            slopes = [
                np.ravel(column.evaluate_derivative("prices", market.products, {"prices": moved}))
                for moved in (factor * prices[:, None] for factor in (1.0, *_PROBES))
            ]
        if not all(np.allclose(each, slopes[0], rtol=1e-12, atol=0) for each in slopes):
            raise _refusal(f"utility is not linear in prices, because of the term {column}")


def _profit_weights(ownership: Any, owners: list[Any]) -> Array | None:
    """PyBLP's matrix by product, as one by firm."""
    if ownership is None:
        return None
    numbers = {name: number for number, name in enumerate(dict.fromkeys(owners))}
    index = np.array([numbers[name] for name in owners])
    first = np.unique(index, return_index=True)[1]
    weights = np.array(ownership[np.ix_(first, first)], dtype=float)
    if not np.array_equal(weights[np.ix_(index, index)], ownership):
        raise _refusal("its ownership matrix differs among the products of one firm")
    if (np.diag(weights) != 1).any():  # PyBLP leaves the share term of its conditions unweighted
        raise _refusal("its ownership matrix does not have ones on the diagonal")
    return weights
