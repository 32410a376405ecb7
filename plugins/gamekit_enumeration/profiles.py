"""Every pure equilibrium of a finite game."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from gamekit.conditions.feasibility import broken_constraint
from gamekit.engine.gains import may_tie
from gamekit.engine.search import Search
from gamekit.errors import InfeasibleError, ModelError
from gamekit.model import Array, Game, Layout, NoProfitableDeviation, Player, Profile, offered
from gamekit.model.evaluation import constrains, payoff

if TYPE_CHECKING:
    from gamekit_enumeration.solver import Enumeration

_MOST_PROFILES = 2**24  # a byte each is kept, and each takes some tens of microseconds


def declines(game: Game, search: Search) -> str | None:
    """Why the game's profiles cannot all be visited, if they cannot."""
    layout = search.layout
    if not layout.finite:
        return "the game has continuous decisions"
    count = math.prod(len(each.values) for each in layout.discrete.values())
    if count > _MOST_PROFILES:
        return f"the game has more than {_MOST_PROFILES:,} profiles"
    return None


def can_exhaust(game: Game, search: Search) -> bool:
    """Whether every profile can be visited."""
    return declines(game, search) is None


def candidates(game: Game, search: Search, options: Enumeration) -> Iterator[Profile]:
    """Yield the profiles at which every player is at, or near enough, its best reply."""
    table = _Table(search)
    search.exhausted(f"All {table.alive.size:,} profiles were examined.")
    nash = search.request.asks(NoProfitableDeviation) and not offered(game, "own_check")
    for count, cell in enumerate(itertools.product(*map(range, table.alive.shape))):
        if not count % 64:
            if search.expired:
                return
            search.progress("profiles", count, table.alive.size)
        if table.alive[cell] and table.passes(cell, nash):
            yield table.profile(cell)
    if not search.accepted:
        table.require_feasible()


class _Table:
    """The profiles as cells of an array, with an axis for each player that has a choice."""

    def __init__(self, search: Search) -> None:
        self._search, self._layout = search, search.layout
        choices = [_choices(self._layout, span) for span in self._layout.spans]
        self._numbers = [number for number, each in enumerate(choices) if len(each) > 1]
        self._choices = [choices[number] for number in self._numbers]
        everyone: list[Player | Game] = [*self._layout.players, self._layout.game]
        self._owners = list(filter(constrains, everyone))
        self.alive = np.ones([len(each) for each in self._choices], dtype=bool)
        self._scanned: list[set[tuple[int, ...]]] = [set() for _ in self._numbers]

    def profile(self, cell: tuple[int, ...]) -> Profile:
        vector = np.array(self._layout.low)
        for number, choices, row in zip(self._numbers, self._choices, cell, strict=True):
            vector[self._layout.spans[number]] = choices[row]
        return Profile(self._layout, vector)

    def passes(self, cell: tuple[int, ...], nash: bool) -> bool:
        """Whether a cell is feasible, meets users' conditions, and leaves no clear gain."""
        for axis in range(len(cell)) if nash else ():
            rivals = cell[:axis] + cell[axis + 1 :]
            if rivals not in self._scanned[axis]:
                self._scan(cell, axis)
                self._scanned[axis].add(rivals)
            if not self.alive[cell]:
                return False
        return not broken_constraint(self.profile(cell), [*self._owners, *self._search.conditions])

    def _scan(self, cell: tuple[int, ...], axis: int) -> None:
        """Strike out the choices of one player that another beats, given these rivals' choices."""
        layout, number = self._layout, self._numbers[axis]
        player, base = layout.players[number], self.profile(cell).vector
        owners = [each for each in self._owners if each is player or each is layout.game]
        values = np.full(len(self._choices[axis]), -np.inf)
        for row, choice in enumerate(self._choices[axis]):
            x = Profile(layout, np.array(base))
            x.vector[layout.spans[number]] = choice
            if not (owners and broken_constraint(x, owners)):
                values[row] = payoff(player, x)
                if not values[row] < np.inf:
                    raise ModelError(
                        f"payoff() of player {player.name!r} is {values[row]} at {x!r}. Return a "
                        "number there, or rule that profile out with a constraint."
                    )
        with np.errstate(invalid="ignore"):
            size = np.maximum(np.abs(values), 1e-6 * abs(values.max()))
            near = (values.max() - values <= self._search.epsilon * size) & (values > -np.inf)
            near |= may_tie(values, values.max())  # for the core to judge
        line: Any = (*cell[:axis], slice(None), *cell[axis + 1 :])
        self.alive[line] &= near

    def require_feasible(self) -> None:
        """Raise if no profile at all meets the constraints."""
        broken = ""
        for cell in itertools.product(*map(range, self.alive.shape)):
            broken = broken_constraint(self.profile(cell), self._owners)
            if not broken or self._search.expired:
                return
        raise InfeasibleError(f"No profile is feasible. {broken} Loosen the constraints.")


def _choices(layout: Layout, span: slice) -> Array:
    """A row for each combination of one player's decisions."""
    values = [
        layout.discrete[index].codes if index in layout.discrete else [layout.low[index]]
        for index in range(span.start, span.stop)
    ]
    return np.array(list(itertools.product(*values)), dtype=float)
