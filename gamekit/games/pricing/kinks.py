"""Budgets at which a firm's profit has a corner that it can rest on.

With a sensitivity of 1 or less, a type's demand meets its budget at a slope that is not zero. A
firm that would rather sell that type its other products may then charge exactly the budget: any
less brings the type in, and any more loses others. Such a budget acts as a lower price limit.
"""

import numpy as np

from gamekit.demand.budget_logit import BudgetLogit
from gamekit.demand.choices import Choices
from gamekit.demand.groups import Groups
from gamekit.games.pricing.sellers import Sellers
from gamekit.model import Array

_ROOM = 1e-14  # the part of a budget that is left just below it
_SMOOTH = 1.5  # below this sensitivity, the bend can be too sharp for floating point to resolve


class Kinks:
    """The types whose demand has a corner at a budget below the largest; `count` may be zero."""

    def __init__(self, demand: BudgetLogit, sellers: Sellers) -> None:
        table, budgets = demand._table, demand._budgets[:, 0]
        sensitivity = np.maximum(table.sensitivity[:, 0], 1e-3)  # at 0 or less, demand jumps
        sharp = (sensitivity < _SMOOTH) & (table.weights > 0) & (budgets < demand._choke_price)
        self._types, self._sellers = np.flatnonzero(sharp), sellers
        self.count = self._types.size
        levels, index = np.unique(budgets[sharp], return_inverse=True)
        self._levels, self._groups = levels[:, None], Groups(index)
        self._margins = sellers.margins(budgets[sharp, None])
        steepness = table.weights[sharp] * sensitivity[sharp] / budgets[sharp]
        logs = np.log(steepness) + (sensitivity[sharp] - 1) * np.log(_ROOM)
        self._logs = table.quality[sharp] + logs[:, None]

    def floors(self, choices: Choices, earned: Array, gradient: Array) -> Array:
        """For each price, the nearest budget at or below it that its owner would not go under.

        `earned` is ``π`` as ``[type, firm]``, and `gradient` the owners' payoff derivatives.
        """
        logs = self._logs - choices.inclusive_values[self._types, None]
        lost = self._sellers.firms.spread(earned[self._types]) - self._margins
        added = self._groups.total((np.exp(np.minimum(logs, 300.0)) * lost).T).T
        holds = (self._levels <= choices.prices) & (added > 0) & (added + gradient > 0)
        return np.asarray(np.where(holds, self._levels, -np.inf).max(axis=0))
