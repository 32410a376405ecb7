"""The first- and second-order conditions of pricing under logit-family demand.

With margins ``m``, shares ``s``, shares within the nest ``c``, price slopes of utility ``a`` and
correlation ``ρ``, the owner of product ``j`` has payoff derivative

    Σᵢ weightᵢ sᵢⱼ (keepⱼ − aᵢⱼ dᵢⱼ),    dᵢⱼ = (mⱼ − ρ Nᵢⱼ) / (1 − ρ) − πᵢⱼ,

where ``π = Σ m s`` is what it earns on type ``i``, and ``N = Σ m c`` what it earns given a sale in
``j``'s nest. Dividing by ``keepⱼ Σᵢ weightᵢ sᵢⱼ |aᵢⱼ| / (1 − ρ)`` gives ``−φ = c + ζ − p`` of
Morrow, Mineroff and Whitefoot's Appendix A, which does not vanish where shares do.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gamekit.demand.budget_logit import BudgetLogit
from gamekit.demand.choices import Choices
from gamekit.demand.expressions import formulas, pairwise_formulas
from gamekit.demand.logit_family import LogitFamily
from gamekit.games.pricing.hessian import Hessian
from gamekit.games.pricing.kinks import Kinks
from gamekit.games.pricing.market import Market
from gamekit.games.pricing.sellers import Cells, Sellers
from gamekit.model import Array, IntArray, is_numeric

_DENSE = 200  # up to this many products, Newton's steps cost less than the ζ steps that they save
_PAIRWISE = 12  # the most products in a nest that are compared pair by pair


class _State(NamedTuple):
    """The conditions at one vector of prices; `earned` is ``π`` by firm and `nested` is ``N``."""

    choices: Choices
    margins: Array
    earned: Array
    nested: Array | None
    steps: Array
    units: Array


class LogitMarket(Market):
    """Pricing under Logit, MixedLogit, NestedLogit or BudgetLogit."""

    def __init__(self, demand: LogitFamily, sellers: Sellers, low: Array, high: Array) -> None:
        super().__init__(sellers, low, high)
        self.demand, self.table, self.nesting = demand, demand._table, demand._nesting
        self.cells = None if self.nesting is None else Cells(sellers, self.nesting.groups)
        self._latest: _State | None = None

    @property
    def numeric(self) -> bool:
        return self.table.numeric and self.sellers.numeric

    @cached_property
    def falling(self) -> bool:
        """Whether every type's utility falls with every price."""
        return bool(self.table.sensitivity.min() > 0)

    @cached_property
    def least_slope(self) -> float:
        """A floor for the divisor of the derivative, where no buyer minds the price."""
        return 0.0 if self.falling else 1e-12 * float(np.abs(self.demand._slopes(0.0)).max())

    def concave(self, limited: bool) -> bool:
        if not self.falling or np.count_nonzero(self.table.weights) > 1:
            return False
        # With one type, profit π is a ratio whose maximum has each price maximise the
        # single-peaked (margin − π) exp(utility); the first-order conditions say just that.
        if self.nesting is None:
            return True
        # With nests the same holds nest by nest, for a margin m common to the firm's products
        # there: m (1 − ρ × its share of the nest) rises with m, so it has one stationary value.
        alike = self.table.sensitivity.shape[1] == 1 and np.ptp(self.sellers.keep) == 0
        return bool(alike and not limited and self.sellers.stakes is None)

    @cached_property
    def unbounded(self) -> tuple[int, int] | None:
        """A type, and a product on which it would pay any price; None if there is none."""
        if self.falling or np.isfinite(self.demand._choke_price):
            return None
        captive = (self.table.sensitivity <= 0) & (self.table.weights[:, None] > 0)
        pairs = np.argwhere(captive & (self.high == np.inf))
        return (int(pairs[0, 0]), int(pairs[0, 1])) if len(pairs) else None

    @cached_property
    def markup_range(self) -> tuple[float, float]:
        """Roughly the least and the most that a firm selling to one type would add to cost."""
        demand, floor = self.demand, self.clip(self.sellers.break_even)
        slopes = np.abs(demand._slopes(np.minimum(floor, 0.0)))
        slopes = np.where(slopes > 0, slopes, slopes.max())
        appeal = demand._limiting_utilities(floor).max(axis=1, initial=0.0) + np.log(floor.size)
        counted = self.table.weights > 0
        spread = 1.0 if self.nesting is None else self.nesting.spread.min()
        most = ((2 + appeal) / slopes.min(axis=1))[counted].max()
        most = min(most, max(demand._choke_price - floor.min(), 1e-3 * most))
        return float(min(spread / slopes[counted].max(), most / 4)), float(most)

    def quantities(self, prices: Array) -> Array:
        return self.demand._choices(prices).quantities

    def steps(self, prices: Array) -> tuple[Array, Array]:
        state = self._state(prices)
        return state.steps, state.units

    def open_steps(self, prices: Array) -> tuple[Array, Array]:
        choices, _, earned, _, steps, units = self._state(prices)
        if self.kinks is not None:
            gradient = choices.quantities * self.sellers.keep * steps / units
            steps = np.maximum(steps, self.kinks.floors(choices, earned, gradient) - prices)
        return steps, units

    @cached_property
    def kinks(self) -> Kinks | None:
        """The budgets at which demand has a corner, if there are any."""
        kinks = Kinks(self.demand, self.sellers) if isinstance(self.demand, BudgetLogit) else None
        return kinks if kinks and kinks.count else None

    def _state(self, prices: Array) -> _State:
        choices, sellers, latest = self.demand._choices(prices), self.sellers, self._latest
        if latest is not None and latest.choices is choices:
            return latest
        self._latest = latest = None  # free its arrays before making new ones
        margins, slopes = sellers.margins(prices), choices.slopes
        firms, earned = sellers.firms, sellers.earned(choices.shares, margins)
        steepness, nested = slopes, None
        if self.nesting is not None and self.cells is not None and choices.within is not None:
            steepness = slopes / self.nesting.spread
            nested = self.cells.pooled(choices.within * margins)
            recaptured = firms.spread(earned) + (1 / self.nesting.spread - 1) * nested
            recaptured = choices.average(slopes, recaptured)
        elif firms.few and slopes.shape[1] == 1:
            recaptured = choices.averages(slopes * earned).take(self._owners_row)
        else:
            recaptured = choices.average(slopes, firms.spread(earned))
        loss = size = choices.average(steepness)
        if not self.falling:
            size = np.maximum(choices.average(np.abs(steepness)), self.least_slope)
        units = 1 / size
        steps = (1 + (recaptured - margins * loss) / sellers.keep) * units
        self._latest = latest = _State(choices, margins, earned, nested, steps, units)
        return latest

    @cached_property
    def _owners_row(self) -> IntArray:
        """For each product, the flat position of ``[its firm, itself]``."""
        return self.sellers.firms.index * self.low.size + np.arange(self.low.size)

    @property
    def step_derivative(self) -> Callable[[Array], Array] | None:
        plain = self.falling and self.nesting is None and self.demand._linear
        return self._step_derivative if plain and self.low.size <= _DENSE else None

    def _step_derivative(self, prices: Array) -> Array:
        choices, margins, earned, _, steps, units = self._state(prices)
        keep, slopes, shares = self.sellers.keep, choices.slopes, choices.shares
        leaving = choices.buyers_of(slice(None))
        leaving *= slopes
        gained = slopes * -margins
        gained += keep
        gained *= shares
        matrix = leaving.T @ gained
        matrix *= self._ownership
        # Each type's part of the derivative at the step's end is buyers × (keep − a × lost).
        earned = self.sellers.firms.spread(earned)
        lost = np.subtract(margins + keep * steps, earned, out=gained)
        own = 2 * keep / units - np.einsum("ij,ij->j", leaving * slopes, lost)
        earned -= lost
        earned += keep / slopes
        earned *= leaving
        matrix += earned.T @ np.multiply(shares, slopes, out=lost)
        matrix.flat[:: prices.size + 1] -= own
        matrix *= (units / keep)[:, None]
        return np.asarray(matrix)

    @cached_property
    def _ownership(self) -> Array:
        return np.asarray(self.sellers.ownership())

    def traced_steps(self, prices: Any) -> Any:
        demand, sellers, nesting = self.demand, self.sellers, self.nesting
        if nesting is None or self.numeric or np.bincount(nesting.groups.index).max() > _PAIRWISE:
            choice = formulas(demand._utilities(prices), nesting)
        else:
            choice = pairwise_formulas(demand._utilities(prices), nesting)
        margins, slopes = sellers.margins(prices), demand._slopes(prices)
        recaptured = sellers.firms.spread(sellers.earned(choice.shares, margins))
        steepness = slopes
        if nesting is not None and self.cells is not None:
            steepness = slopes / nesting.spread
            nested = self.cells.pooled(choice.within * margins)
            recaptured = recaptured + (1 / nesting.spread - 1) * nested
        gains = 1 + slopes * recaptured / sellers.keep
        buyers = self._traced_buyers(prices, choice)
        loss = (buyers * steepness).sum(axis=0)
        gain = (buyers * gains).sum(axis=0)
        if not is_numeric(self.table.sensitivity):
            size = (buyers * np.abs(steepness)).sum(axis=0)
        elif self.falling:
            return gain / loss - margins / sellers.keep
        else:
            floor = self.least_slope * buyers.sum(axis=0)
            size = np.maximum((buyers * np.abs(steepness)).sum(axis=0), floor)
        return (gain - margins / sellers.keep * loss) / size

    def _traced_buyers(self, prices: Any, choice: Any) -> Any:
        """``weight × share``, over a factor for each product that keeps it from underflowing."""
        table = self.table
        if len(table.quality) == 1:
            return np.ones((1, 1))
        if self.nesting is not None:
            logs = choice.log_odds
        elif self.demand._linear and is_numeric(table.sensitivity):
            logs = table.quality - (table.sensitivity - table.sensitivity.min(axis=0)) * prices
        else:
            logs = self.demand._limiting_utilities(prices)
        return np.exp(logs) * (table.weights.reshape(-1, 1) / choice.denominator)

    def curvature(self, prices: Array, products: IntArray | slice) -> tuple[Array, Array]:
        return Hessian(self, prices, products).dense()

    def surely_curved(self, prices: Array, products: IntArray) -> bool:
        hessian = Hessian(self, prices, products)
        return hessian.has_dominant_diagonal() or hessian.is_negative_by_types()
