"""The subgame problem (14)-(30) of Bortolomiol, Lurkin and Bierlaire, on SCIP.

Best responses lie exactly on customers' thresholds, where a big-M comparison of utilities would
be settled by SCIP's tolerance. With finite strategy sets the comparisons (16)-(17) and (22)-(23)
can be made beforehand: a customer buys from a firm exactly when each rival plays one of a known
set of strategies. Customers with the same sets share one variable, and captives need none (31).
"""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from pyscipopt import quicksum

from gamekit.games.pricing.simulated import ChoiceModel, Offer
from gamekit.model import Array
from gamekit_column_generation.scip import optimise, quiet_model
from gamekit_column_generation.subgame import Choice, Region, Subgame

#: A firm, a region of profiles, and the profit that the firm makes throughout that region.
Sale: TypeAlias = tuple[int, Region, float]


def solve_by_milp(subgame: Subgame, market: ChoiceModel, deadline: float) -> Choice | None:
    """The profile of least weighted gain, or the best found by the deadline."""
    offers = [
        [market.offer(firm, x) for x in subgame.unilateral(number)]
        for number, firm in enumerate(subgame.oracle.layout.players)
    ]
    sales = list(_sales(offers))
    model = quiet_model()
    plays = [[model.addVar(vtype="B") for _ in each] for each in offers]
    for each in plays:
        model.addCons(quicksum(each) == 1)
    inside = _Indicators(model, plays)
    for region in subgame.excluded:
        counted = quicksum(plays[firm][each] for firm, part in enumerate(region) for each in part)
        model.addCons(counted <= len(plays) - 1)

    gains = []
    for firm, own in enumerate(offers):
        if len(own) == 1:
            continue
        stakes = 1e3 * subgame.weights[firm] * market.profit_weights[firm]
        counting = [
            (region, stakes[seller] * profit) for seller, region, profit in sales if stakes[seller]
        ]
        initial = quicksum(profit * inside(region) for region, profit in counting)  # (19)
        best, anything = model.addVar(lb=None), frozenset(range(len(own)))
        for strategy in anything:  # (25) and (26); minimising makes (27) and (28) hold
            deviating = quicksum(
                profit * inside((*region[:firm], anything, *region[firm + 1 :]))
                for region, profit in counting
                if strategy in region[firm]
            )
            model.addCons(best >= deviating)
        gains.append(best - initial)
    model.setObjective(quicksum(gains))  # (14)
    optimise(model, deadline)
    if not model.getNSols():
        return None
    return tuple(int(np.argmax([model.getVal(play) for play in each])) for each in plays)


def _sales(offers: Sequence[Sequence[Offer]]) -> Iterator[Sale]:
    everything = [frozenset(range(len(each))) for each in offers]
    cuts = np.cumsum([len(each) for each in offers])[:-1]
    for firm, own in enumerate(offers):
        for strategy, offer in enumerate(own):
            only = frozenset([strategy])
            yield firm, (*everything[:firm], only, *everything[firm + 1 :]), -offer.fixed_cost
            beaten = [np.array([offer.beats(each) for each in theirs]) for theirs in offers]
            beaten[firm] = np.outer(np.arange(len(own)) == strategy, offer.product >= 0)
            buyers = np.logical_and.reduce([each.any(axis=0) for each in beaten])
            for pattern, profit in _merged(np.vstack(beaten)[:, buyers], offer.profit[buyers]):
                parts = np.split(pattern, cuts)
                yield (
                    firm,
                    tuple(frozenset(np.flatnonzero(part).tolist()) for part in parts),
                    profit,
                )


def _merged(patterns: Any, profits: Array) -> Iterator[tuple[Any, float]]:
    """Each distinct column of `patterns`, with the sum of its customers' `profits`."""
    packed = np.ascontiguousarray(np.packbits(patterns, axis=0).T)
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    return zip(patterns[:, first].T, np.bincount(group, profits).tolist(), strict=True)


class _Indicators:
    """Linear expressions that are 1 when the profile played lies in a region, and else 0."""

    def __init__(self, model: Any, plays: list[list[Any]]) -> None:
        self._model, self._plays = model, plays
        self._known: dict[Region, Any] = {}

    def __call__(self, region: Region) -> Any:
        if region not in self._known:
            self._known[region] = self._build(region)
        return self._known[region]

    def _build(self, region: Region) -> Any:
        factors = [
            quicksum(plays[each] for each in part)
            for plays, part in zip(self._plays, region, strict=True)
            if len(part) < len(plays)
        ]
        if len(factors) < 2:
            return factors[0] if factors else 1.0
        both = self._model.addVar(ub=1.0)
        for factor in factors:
            self._model.addCons(both <= factor)
        self._model.addCons(both >= quicksum(factors) - (len(factors) - 1))
        return both
