"""Algorithm 1 of Bortolomiol, Lurkin and Bierlaire; comments give its line numbers."""

from __future__ import annotations

import itertools
from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING

import numpy as np

from gamekit.engine.search import SAME_POINT, Search
from gamekit.engine.solver import Candidate
from gamekit.model import Array, Profile
from gamekit.model.starts import random_start
from gamekit_column_generation.oracle import Oracle, OutOfTimeError, Strategies, changed
from gamekit_column_generation.restricted import MOST_PROFILES, RestrictedSets
from gamekit_column_generation.subgame import Choice, Subgame, solve_by_descent, solve_directly

if TYPE_CHECKING:
    from gamekit_column_generation.solver import ColumnGeneration

_MOST_ROUNDS = 30  # of best responses in turn
_SETTLED = 1e-3  # of ε: a round of replies that gains less has converged
_UNSETTLED = 10  # of ε: replies that gain more are still on their way, even without progress
_PATIENCE = 4  # rounds of replies, or subgames, that may pass without progress
_REACHES = (1.0, 3.0, 0.5, 8.0)  # of successive changes, against the distance to the replies
_STRICT_STARTS = 3  # fruitless starts before ε grows
_GROWTH = 1.5


class Algorithm:
    """One search: the restarts, and what they remember of each other."""

    def __init__(self, search: Search, options: ColumnGeneration) -> None:
        self._search, self._options, self._layout = search, options, search.layout
        self._oracle = Oracle(search, milp=options.replies == "milp")
        self._rng = np.random.default_rng(search.seed)
        self._measured: dict[Strategies, float] = {}  # the ε of each subgame solution
        self._proposed: set[Strategies] = set()
        self._starts = self._subgames = 0
        self._first_epsilon = search.epsilon

    def candidates(self) -> Iterator[Candidate]:
        """Restart until enough distinct solutions have passed, or restarts find no more (2-22)."""
        try:
            yield from self._restarts()
        except OutOfTimeError:
            self._note_closest()

    def _restarts(self) -> Iterator[Candidate]:
        search, fruitless = self._search, 0
        for start in self._starting_points():
            self._starts += 1
            found = yield from self._generate_columns(self._replies_in_turn(start))
            if not found and fruitless + 1 >= _STRICT_STARTS:
                found = yield from self._grow_epsilon()
            while found and not search.satisfied and (yield from self._propose_runner_up()):
                pass  # a larger ε may admit several points that were measured before
            fruitless = 0 if found else fruitless + 1
            if search.satisfied:
                return
            endless = search.find == "all" and not self._layout.finite
            if endless and search.accepted and self._starts >= self._options.starts:
                search.note("ε-equilibria form whole regions, so this list is only a sample.")
                return
            if fruitless >= self._options.starts:
                closest = self._note_closest()
                if closest is not None and not search.accepted:
                    yield from self._propose(closest)  # it is shown among the rejected
                return

    def _starting_points(self) -> Iterator[Strategies]:
        """The first point, then random ones (4). Undercutting never ends from above, so the
        second is the lowest."""
        layout, first = self._layout, self._search.first_point
        yield self._oracle.split(first)
        lowest = np.where(np.isfinite(layout.low), layout.low, np.minimum(first.vector, 0.0))
        if not self._search.accepted:
            yield self._oracle.split(Profile(layout, lowest))
        while True:
            yield self._oracle.split(random_start(layout, self._rng, first.vector))

    def _replies_in_turn(self, state: Strategies) -> list[Strategies]:
        """Reply in turn until a state repeats (5-9). Return the cycle, or else the last states."""
        oracle = self._oracle
        visited, gains = [state], list[float]()
        while len(gains) < _MOST_ROUNDS:
            gains.append(0.0)
            for player in oracle.movers:
                gains[-1] = max(gains[-1], oracle.gain(state, player))
                state = changed(state, player, oracle.reply(state, player))
            if state in visited:
                return visited[visited.index(state) :]
            if gains[-1] <= _SETTLED * self._search.epsilon:
                return [state]
            visited.append(state)
            wandering = len(gains) - 1 - int(np.argmin(gains)) >= _PATIENCE
            if wandering and min(gains) <= _UNSETTLED * self._search.epsilon:
                break
            if gains[-1] <= self._search.epsilon and self._crowd(state):
                return visited[-2:]  # more rounds would only lead back to a known solution
        return visited[-_PATIENCE - 1 :]

    def _generate_columns(self, cycle: list[Strategies]) -> Generator[Candidate, None, bool]:
        """Solve subgames and add best responses until a new solution passes (10-21)."""
        oracle, search = self._oracle, self._search
        sets, centre = RestrictedSets.spanning(oracle, cycle), cycle[-1]
        reaches, failures = itertools.cycle(_REACHES), 0
        for _ in range(self._options.max_iterations or (24 if len(oracle.movers) <= 3 else 8)):
            wanted = None if search.find == "all" else search.find
            search.progress("approximate equilibria", len(search.accepted), wanted)
            point = self._solve_subgame(sets, centre)
            if point is not None:
                self._measured[point] = oracle.confirm(point, search.epsilon)
                if self._measured[point] <= search.epsilon and (yield from self._propose(point)):
                    return True
                centre = min(centre, point, key=oracle.epsilon)
                sets.add_profile(point)
                for player in oracle.movers:
                    if oracle.gain(point, player) > search.epsilon:
                        sets.add(player, oracle.reply(point, player))
            failures += 1
            if point is None or failures == _PATIENCE:
                reach, failures = next(reaches) * self._reach(centre), 0
                sets = RestrictedSets.around(oracle, centre, reach, self._rng)
        return False

    def _solve_subgame(self, sets: RestrictedSets, centre: Strategies) -> Strategies | None:
        """The best profile not yet measured and not near a solution (12)."""
        oracle = self._oracle
        self._subgames += 1
        exactly = np.zeros(self._layout.size)
        barred = [*((each, exactly) for each in self._measured), *self._solutions()]
        subgame = Subgame(oracle, sets.sets, self._weights(centre), sets.regions(barred))
        choice: Choice | None
        if self._options.subgame == "milp" and oracle.market is not None:
            from gamekit_column_generation.subgame_milp import solve_by_milp

            choice = solve_by_milp(subgame, oracle.market, self._search.deadline)
        elif subgame.size <= MOST_PROFILES:
            choice = solve_directly(subgame)
        else:
            start = (
                own.index(each) if each in own else 0
                for own, each in zip(sets.sets, centre, strict=True)
            )
            choice = solve_by_descent(subgame, tuple(start))
        return None if choice is None else subgame.strategies(choice)

    def _weights(self, centre: Strategies) -> Array:
        """Inverse payoffs, kept within a range so that a payoff of zero does no harm."""
        sizes = np.abs(np.nan_to_num(self._oracle.payoffs(centre), neginf=0.0))
        return np.asarray(1 / np.maximum(sizes, 1e-3 * sizes.max() or 1.0))

    def _reach(self, centre: Strategies) -> Array:
        """How far from `centre` to look: to the replies to it, and past any solution there."""
        oracle, replies = self._oracle, centre
        for player in oracle.movers:
            replies = changed(replies, player, oracle.reply(centre, player))
        vector = oracle.join(centre).vector
        scale = self._layout.scale(vector)
        moved = (np.abs(oracle.join(replies).vector - vector) / scale * self._layout.free).max()
        past = 2 * self._separation * np.sqrt(self._crowd(centre))
        return scale * max(min(moved, 1.0), past, SAME_POINT)

    def _crowd(self, point: Strategies) -> int:
        """How many solutions lie within a few separations of `point`."""
        return sum(self._near(point, *each) for each in self._solutions(4.0))

    @property
    def _separation(self) -> float:
        return max(self._options.separation, 2 * SAME_POINT)

    def _solutions(self, widened: float = 1.0) -> Iterator[tuple[Strategies, Array]]:
        """Each solution so far, and how far it reaches in each decision (20)."""
        for each in self._search.accepted:
            x = self._layout.profile(each)
            reach = widened * self._separation * self._layout.scale(x.vector) * self._layout.free
            yield self._oracle.split(x), reach

    def _near(self, point: Strategies, other: Strategies, reach: Array) -> bool:
        return bool((np.abs(np.concatenate(point) - np.concatenate(other)) <= reach).all())

    def _propose(self, point: Strategies) -> Generator[Candidate, None, bool]:
        """Hand a point to the core, and learn from its refusal. Return whether it passed."""
        search, oracle = self._search, self._oracle
        accepted, rejected = len(search.accepted), len(search.rejected)
        self._proposed.add(point)
        if self._first_epsilon < self._measured[point] <= search.epsilon:
            search.note(
                f"Too few solutions were found within ε = {100 * self._first_epsilon:.3g}%, so ε "
                "was raised. Each solution's check.epsilon gives its own."
            )
        details = {
            "starts": self._starts,
            "subgames": self._subgames,
            "epsilon_allowed": search.epsilon,
        }
        yield Candidate(oracle.join(point), details)
        for each in search.rejected[rejected:]:
            if each.check.deviation is not None:
                player = self._layout.number(each.check.deviation.player)
                oracle.correct(point, player, oracle.split(search.after_deviation(each))[player])
        return len(search.accepted) > accepted

    def _runners_up(self) -> list[Strategies]:
        """The measured points that are neither proposed nor near a solution, best first."""
        solutions = list(self._solutions())
        return [
            point
            for point in sorted(self._measured, key=self._measured.__getitem__)
            if point not in self._proposed
            and not any(self._near(point, *each) for each in solutions)
        ]

    def _grow_epsilon(self) -> Generator[Candidate, None, bool]:
        """Allow more, if the caller left ε open, and take the best point that now passes (19)."""
        search = self._search
        grown = min(search.epsilon * _GROWTH, self._options.max_epsilon)
        if grown > search.epsilon and not (search.find == "all" and search.accepted):
            search.relax(grown)
        return (yield from self._propose_runner_up())

    def _propose_runner_up(self) -> Generator[Candidate, None, bool]:
        allowed = self._search.epsilon
        for point in self._runners_up():
            if self._measured[point] <= allowed:
                self._measured[point] = self._oracle.confirm(point, allowed)
            if self._measured[point] <= allowed:
                return (yield from self._propose(point))
        return False

    def _note_closest(self) -> Strategies | None:
        """Say how close the search came to one more solution, and return that point."""
        search = self._search
        for point in self._runners_up()[:1]:
            if search.epsilon < self._measured[point] < (1 if search.accepted else np.inf):
                least = "at least " if self._oracle.is_rough(point) else ""
                search.note(
                    f"No {'other ' if search.accepted else ''}solution was found within ε = "
                    f"{100 * search.epsilon:.3g}%. The closest point leaves a gain of {least}"
                    f"{100 * self._measured[point]:.3g}%; pass a larger epsilon to accept it."
                )
                return point
        return None
