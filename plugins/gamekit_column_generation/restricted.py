"""Restricted strategy sets: where they come from, how they grow, and how they are shaken up."""

from collections.abc import Iterable, Sequence

import numpy as np

from gamekit.model import Array, Profile
from gamekit_column_generation.oracle import Oracle, Strategies, Strategy
from gamekit_column_generation.subgame import Region

#: Sets are kept to about this many profiles in all, with 3 to 10 strategies in each.
MOST_PROFILES = 1500

_EVENLY_SPACED = 5


class RestrictedSets:
    """A short list of strategies for each player, oldest first."""

    def __init__(self, oracle: Oracle, profiles: Iterable[Strategies]) -> None:
        self._oracle = oracle
        self._most = int(np.clip(MOST_PROFILES ** (1 / max(len(oracle.movers), 1)), 3, 10))
        self.sets: list[list[Strategy]] = [[] for _ in oracle.layout.players]
        for each in profiles:
            self.add_profile(each)

    @classmethod
    def spanning(cls, oracle: Oracle, cycle: Sequence[Strategies]) -> "RestrictedSets":
        """The strategies of a cycle, and evenly spaced ones between its extremes."""
        vectors = np.array([oracle.join(each).vector for each in cycle])
        between = np.linspace(vectors.min(axis=0), vectors.max(axis=0), _EVENLY_SPACED)
        return cls(
            oracle, [*(_snapped(oracle, each) for each in between), *cycle[-_EVENLY_SPACED:]]
        )

    @classmethod
    def around(
        cls, oracle: Oracle, centre: Strategies, reach: Array, rng: np.random.Generator
    ) -> "RestrictedSets":
        """`centre`, the replies to it, and random strategies within `reach` of it."""
        layout, middle = oracle.layout, oracle.join(centre).vector
        vectors = middle + reach * rng.uniform(-1, 1, (_EVENLY_SPACED, middle.size))
        vectors[-1] = middle + reach * rng.uniform(-1, 1)  # everyone moves the same way
        for index, decision in layout.discrete.items():
            redrawn = rng.choice(decision.codes, len(vectors))
            vectors[:, index] = np.where(rng.random(len(vectors)) < 0.3, redrawn, middle[index])
        sets = cls(oracle, [*(_snapped(oracle, each) for each in vectors), centre])
        for player in oracle.movers:
            sets.add(player, oracle.reply(centre, player))
        return sets

    def add(self, player: int, strategy: Strategy) -> None:
        """Add a column, or mark it as the newest. The oldest makes way."""
        older = [each for each in self.sets[player] if each != strategy]
        self.sets[player] = [*older, strategy][-self._most :]

    def add_profile(self, strategies: Strategies) -> None:
        """Add a column for every player."""
        for player, strategy in enumerate(strategies):
            self.add(player, strategy)

    def regions(self, points: Iterable[tuple[Strategies, Array]]) -> list[Region]:
        """For each point and reach, the profiles within that reach of it, if there are any."""
        tables, spans = [np.array(each) for each in self.sets], self._oracle.layout.spans
        regions = []
        for strategies, reach in points:
            region = tuple(
                frozenset(np.flatnonzero((np.abs(table - own) <= reach[span]).all(axis=1)).tolist())
                for table, own, span in zip(tables, strategies, spans, strict=True)
            )
            if all(region):
                regions.append(region)
        return regions


def _snapped(oracle: Oracle, vector: Array) -> Strategies:
    return oracle.split(Profile(oracle.layout, oracle.layout.clip(vector)))
