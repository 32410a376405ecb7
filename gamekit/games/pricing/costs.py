"""The marginal costs at which observed prices meet the first-order conditions."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gamekit.demand.choices import Choices
from gamekit.demand.logit_family import LogitFamily
from gamekit.errors import InputError, ModelError
from gamekit.games.pricing.sellers import Cells, Sellers
from gamekit.games.pricing.structure import is_built_in, trusted
from gamekit.model import Array, Demand, IntArray
from gamekit.model.evaluation import call, flatten


def recover_margins(demand: Demand, sellers: Sellers, prices: Array) -> Array:
    """Solve ``keepⱼ qⱼ + Σₖ ownershipⱼₖ marginₖ ∂qₖ/∂pⱼ = 0``, firm by firm if possible."""
    sales, responses = _responses(demand, prices)
    choices = None
    if is_built_in(demand) and isinstance(demand, LogitFamily) and sellers.stakes is None:
        choices = demand._choices(prices)
        if choices.weights.size == 1 and choices.slopes.min() > 0:
            return _one_type(choices, sellers)
    blocks = sellers.firms.members if sellers.stakes is None else [np.arange(prices.size)]
    margins = np.empty_like(prices)
    for products in blocks:
        try:
            if choices and _has_low_rank(choices, products):
                margins[products] = _by_types(choices, products, sellers.keep[products])
            else:
                matrix = sellers.ownership(products) * responses(products)
                right = -sellers.keep[products] * sales[products]
                margins[products] = np.linalg.solve(matrix, right)
        except np.linalg.LinAlgError:
            margins[products] = np.nan
        if not np.isfinite(margins[products]).all():
            raise InputError(
                f"The costs of the firm that sells product {products[0]} cannot be recovered: at "
                "these prices its sales are undefined, or do not respond to its prices."
            )
    return margins


def _has_low_rank(choices: Choices, products: IntArray) -> bool:
    few_types = choices.weights.size < products.size / 2
    return bool(few_types and choices.nesting is None and choices.slopes.min() > 0)


def _by_types(choices: Choices, products: IntArray, keep: Array) -> Array:
    """Solve for ``π``, the earnings on each type, where there are fewer types than products."""
    leaving = choices.buyers_of(products) * choices.columns(choices.slopes, products)
    loss, shares = leaving.sum(axis=0), choices.shares[:, products]
    matrix = np.eye(len(shares)) - (shares / loss) @ leaving.T
    return np.asarray((keep + np.linalg.solve(matrix, shares @ (keep / loss)) @ leaving) / loss)


def _one_type(choices: Choices, sellers: Sellers) -> Array:
    """The closed form: ``m = (1 − ρ)(keep / a + π) + ρ N``, summed over a nest and then a firm."""
    base, firms, shares = sellers.keep / choices.slopes[0], sellers.firms, choices.shares[0]
    fixed, varying = base, np.ones_like(base)  # m = fixed + varying × π
    if choices.nesting is not None and choices.within is not None:
        cells, within = Cells(sellers, choices.nesting.groups), choices.within[0]
        spread = choices.nesting.spread[0]
        varying = spread / (1 - (1 - spread) * cells.pooled(within))
        fixed = spread * base + (1 - spread) * varying * cells.pooled(within * base)
    left = 1 - firms.total(shares * varying)
    if not left.min() > 0:
        raise InputError(
            "Costs cannot be recovered: at these prices one firm has the whole market, so no "
            "finite cost would stop it from raising them."
        )
    return np.asarray(fixed + varying * firms.spread(firms.total(shares * fixed) / left))


def _responses(demand: Any, prices: Array) -> tuple[Array, Callable[[IntArray], Array]]:
    """Quantities, and ``∂qₖ/∂pⱼ`` at ``[j, k]`` among products, each row on a common scale."""
    if is_built_in(demand) and isinstance(demand, LogitFamily):
        if not demand._table.numeric:
            raise InputError("Costs can be recovered only from a demand with known parameters.")
        if prices.max() >= demand._choke_price:
            raise InputError(
                f"prices[{prices.argmax()}] is not below the largest budget, "
                f"{demand._choke_price:g}. No one buys it, so its cost cannot be recovered."
            )
        return np.ones_like(prices), demand._choices(prices).responses
    sales = quantities(demand, prices)
    matrix = jacobian(demand, prices)
    return sales, lambda products: matrix.T[np.ix_(products, products)]


def quantities(demand: Demand, prices: Any) -> Any:
    """Any demand's quantities as one vector, numeric or traced."""
    where = f"quantities() of {type(demand).__name__}"
    values = flatten(call(where, demand.quantities, prices.copy()), where)
    if values.size != prices.size:
        raise ModelError(f"{where} returned {values.size} numbers for {prices.size} prices.")
    return values


def jacobian(demand: Demand, prices: Array) -> Array:
    """Any demand's ``∂qⱼ/∂pₖ`` at ``[j, k]``: its own, or else traced, or else by differences."""
    where = f"jacobian() of {type(demand).__name__}"
    own = trusted(demand, "jacobian")
    if own is None:
        from gamekit.calculus.smooth import differentiate

        where = f"quantities() of {type(demand).__name__}"
        probes = [prices, prices * np.linspace(1.01, 1.05, prices.size)]
        return differentiate(demand.quantities, probes, where).dense_jacobian(prices)
    matrix = np.asarray(call(where, own, prices.copy()), dtype=float)
    if matrix.shape != (prices.size, prices.size):
        raise ModelError(f"{where} returned shape {matrix.shape} for {prices.size} prices.")
    return matrix
