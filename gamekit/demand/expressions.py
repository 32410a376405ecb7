"""Logit choice as plain formulas, for traced prices or parameters."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from gamekit.demand.logit_family import Nesting


class Formulas(NamedTuple):
    """Each type's choice: its probabilities are ``exp(log_odds) / denominator``.

    Attributes:
        log_odds: Of each product against the outside good, ``[type, product]``.
        denominator: ``[type, 1]``.
        within: The probabilities given the nest, or None without nests.
    """

    log_odds: Any
    denominator: Any
    within: Any

    @property
    def shares(self) -> Any:
        """The choice probabilities, ``[type, product]``."""
        return np.exp(self.log_odds) / self.denominator


def formulas(utilities: Any, nesting: Nesting | None) -> Formulas:
    """Write out the choice among products with these `utilities`, and the outside good."""
    if nesting is None:
        return Formulas(utilities, 1 + np.exp(utilities).sum(axis=1, keepdims=True), None)
    groups = nesting.groups
    first = utilities[:, groups.order[groups.starts]]  # measured from it, nests overflow late
    scaled = (utilities - groups.spread(first)) / nesting.spread
    totals = groups.total(np.exp(scaled))
    values = first + nesting.nest_spread * np.log(totals)
    return Formulas(
        scaled + groups.spread(values - np.log(totals)),
        1 + np.exp(values).sum(axis=1, keepdims=True),
        np.exp(scaled) / groups.spread(totals),
    )


def pairwise_formulas(utilities: Any, nesting: Nesting) -> Formulas:
    """As `formulas`, with each product measured against each of its neighbours in the nest.

    That takes a term for each pair, but interval arithmetic then gives the exact range of each
    share of a nest, which matters where uncertain parameters leave nothing else to narrow boxes.
    """
    nests, spread, totals = nesting.groups.index, nesting.spread, []
    for own, nest in enumerate(nests):
        neighbours = (nests == nest) & (np.arange(nests.size) != own)
        gaps = utilities[:, neighbours] - utilities[:, own, None]
        totals.append(1 + np.exp(gaps / spread[:, own, None]).sum(axis=1))
    total = np.stack(totals, axis=1)
    log_odds = utilities - (1 - spread) * np.log(total)
    return Formulas(log_odds, 1 + np.exp(log_odds).sum(axis=1, keepdims=True), 1 / total)
