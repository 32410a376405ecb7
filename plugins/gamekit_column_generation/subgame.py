"""The subgame problem: the profile of the restricted sets from which deviations gain least."""

import itertools
import math
from collections.abc import Sequence
from typing import TypeAlias

import attrs
import numpy as np

from gamekit.model import Array, Profile
from gamekit_column_generation.oracle import Oracle, Strategies, Strategy, changed

#: For each player, a position in its restricted set.
Choice: TypeAlias = tuple[int, ...]
#: The profiles in which every player's position is among those listed for it.
Region: TypeAlias = tuple[frozenset[int], ...]

_MOST_TRIALS = 10  # in a descent


@attrs.frozen(eq=False)
class Subgame:
    """A game restricted to finite `sets` of strategies.

    Attributes:
        weights: What a unit of each player's gain counts for in the objective (14). The paper's
            are all 1; inverse payoffs make the sum one of relative gains, as ε is.
        excluded: Regions whose profiles may not be chosen, though players may deviate into them.
    """

    oracle: Oracle
    sets: Sequence[Sequence[Strategy]]
    weights: Array
    excluded: Sequence[Region] = ()

    @property
    def size(self) -> int:
        """The number of profiles."""
        return math.prod(len(each) for each in self.sets)

    def strategies(self, choice: Choice) -> Strategies:
        """The strategies at these positions."""
        return tuple(each[position] for each, position in zip(self.sets, choice, strict=True))

    def unilateral(self, player: int) -> list[Profile]:
        """A profile for each of one player's strategies."""
        first = tuple(each[0] for each in self.sets)
        return [self.oracle.join(changed(first, player, each)) for each in self.sets[player]]

    def objective(self, choice: Choice) -> float:
        """The weighted sum of the gains from best responses within the sets."""
        strategies, payoffs = self.strategies(choice), self.oracle.payoffs
        barred = (all(map(frozenset.__contains__, region, choice)) for region in self.excluded)
        if any(barred) or not self.oracle.admits(strategies):
            return math.inf
        best = [
            max(payoffs(changed(strategies, player, each))[player] for each in own)
            for player, own in enumerate(self.sets)
        ]
        return float(self.weights @ (best - payoffs(strategies)))


def solve_directly(subgame: Subgame) -> Choice | None:
    """The best profile, from a table of all payoffs. None if every profile is ruled out."""
    shape = [len(each) for each in subgame.sets]
    table = np.array([subgame.oracle.payoffs(each) for each in itertools.product(*subgame.sets)])
    total = np.where(np.isfinite(table).all(axis=1), 0.0, np.inf)
    for player, weight in enumerate(subgame.weights):
        own = table[:, player].reshape(math.prod(shape[:player]), shape[player], -1)
        with np.errstate(invalid="ignore"):
            total += weight * (own.max(axis=1, keepdims=True) - own).ravel()
    choices: list[Choice] = list(itertools.product(*map(range, shape)))
    for best in np.argsort(total, kind="stable").tolist():
        if not np.isfinite(total[best]):
            break
        choice: Choice = choices[best]
        if subgame.objective(choice) < math.inf:
            return choice
    return None


def solve_by_descent(subgame: Subgame, start: Choice) -> Choice | None:
    """A good profile, for sets too large to tabulate: a short descent, one strategy at a time."""
    choice, least = start, subgame.objective(start)
    tried = {start}
    while len(tried) <= _MOST_TRIALS or least == math.inf:
        # The changes that pay their own player most are the likeliest to lower the sum.
        moves = [move for move in _moves(subgame, choice) if move not in tried]
        if not moves:
            break
        tried.add(moves[0])
        value = subgame.objective(moves[0])
        if value < least:
            choice, least = moves[0], value
    return choice if least < math.inf else None


def _moves(subgame: Subgame, choice: Choice) -> list[Choice]:
    payoffs = subgame.oracle.payoffs
    now, gains = np.nan_to_num(payoffs(subgame.strategies(choice)), neginf=0.0), {}
    for player, own in enumerate(subgame.sets):
        for position in range(len(own)):
            move = changed(choice, player, position)
            gain = payoffs(subgame.strategies(move))[player] - now[player]
            gains[move] = subgame.weights[player] * gain
    return sorted(gains, key=gains.__getitem__, reverse=True)
