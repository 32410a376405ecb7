"""Payoffs and best responses, each computed once."""

from typing import Any, TypeAlias

import numpy as np

from gamekit.conditions.feasibility import broken_constraint
from gamekit.demand.best_prices.methods import by_search, exactly
from gamekit.demand.best_prices.problem import PriceProblem
from gamekit.engine.gains import relative_gain
from gamekit.engine.replies import best_reply
from gamekit.engine.search import Search
from gamekit.model import Array, Profile, offered
from gamekit.model.evaluation import constrains, is_undefined, payoffs

#: One player's stretch of the flat vector.
Strategy: TypeAlias = tuple[float, ...]
#: A strategy for each player.
Strategies: TypeAlias = tuple[Strategy, ...]

_MANY_PRICES = 3  # from here on, an exact reply to simulated customers costs many climbs


class OutOfTimeError(Exception):
    """The search's deadline has passed."""


class Oracle:
    """All that the algorithm asks of a game.

    Replies in many prices are rough until `confirm` is asked for them. A rough reply is a real
    deviation, so it can rule a profile out, and most profiles need nothing more.

    Attributes:
        market: The game's simulated customers, for the MILPs, if it has any.
        movers: The players who have more than one strategy.
    """

    def __init__(self, search: Search, milp: bool = False) -> None:
        self.layout, self._search, self._milp = search.layout, search, milp
        game, room = self.layout.game, self.layout.low < self.layout.high
        choice_model = offered(game, "choice_model")
        self.market = choice_model() if choice_model else None
        self.movers = [number for number, span in enumerate(self.layout.spans) if room[span].any()]
        self._constrained = constrains(game) or any(map(constrains, self.layout.players))
        self._payoffs: dict[Strategies, Array] = {}
        self._replies: dict[tuple[int, Strategies], Strategy] = {}
        self._rough: set[tuple[int, Strategies]] = set()
        self._too_hard: set[int] = set()

    def split(self, x: Profile) -> Strategies:
        """Each player's strategy in `x`."""
        return tuple(tuple(x.vector[span].tolist()) for span in self.layout.spans)

    def join(self, strategies: Strategies) -> Profile:
        """The profile in which these strategies are played."""
        return Profile(self.layout, np.concatenate(strategies))

    def payoffs(self, strategies: Strategies) -> Array:
        """Every payoff; minus infinity where it is undefined or the player's constraints fail."""
        if strategies not in self._payoffs:
            self._poll()
            values = self._evaluate(self.join(strategies))
            self._payoffs[strategies] = np.where(np.isfinite(values), values, -np.inf)
        return self._payoffs[strategies]

    def admits(self, strategies: Strategies) -> bool:
        """Whether a profile is feasible, and meets any conditions beyond Nash's."""
        defined = np.isfinite(self.payoffs(strategies)).all()
        return bool(defined) and not broken_constraint(
            self.join(strategies), self._search.conditions
        )

    def reply(self, strategies: Strategies, player: int) -> Strategy:
        """A player's best response over all its strategies, or a rough one."""
        key = _situation(strategies, player)
        if key not in self._replies:
            self._replies[key] = self._respond(strategies, player, thorough=self._milp)
        return self._replies[key]

    def is_rough(self, strategies: Strategies) -> bool:
        """Whether `epsilon` rests on rough replies here, and so may be too low."""
        return any(_situation(strategies, each) in self._rough for each in self.movers)

    def confirm(self, strategies: Strategies, allowed: float) -> float:
        """`epsilon`, after making rough replies thorough until one gains more than is `allowed`."""
        for player in sorted(self.movers, key=lambda each: -self.gain(strategies, each)):
            if self.epsilon(strategies) > allowed:
                break
            if _situation(strategies, player) in self._rough:
                # From the rough reply, which the thorough one then has to beat.
                ahead = changed(strategies, player, self.reply(strategies, player))
                self.correct(strategies, player, self._respond(ahead, player, thorough=True))
        return self.epsilon(strategies)

    def correct(self, strategies: Strategies, player: int, better: Strategy) -> None:
        """Record a reply that a more thorough search found, here or in the core's check."""
        self._replies[_situation(strategies, player)] = better
        self._rough.discard(_situation(strategies, player))

    def gain(self, strategies: Strategies, player: int) -> float:
        """What a player's best response gains, relative to its payoff."""
        now = self.payoffs(strategies)[player]
        if now == -np.inf:
            return np.inf
        best = self.payoffs(changed(strategies, player, self.reply(strategies, player)))[player]
        return relative_gain(now, best) if best > now else 0.0

    def epsilon(self, strategies: Strategies) -> float:
        """The largest `gain`."""
        return max((self.gain(strategies, player) for player in self.movers), default=0.0)

    def _evaluate(self, x: Profile) -> Array:
        game, players = self.layout.game, self.layout.players
        try:
            if not self._constrained:
                return payoffs(x)
            broken = [bool(broken_constraint(x, (game, each))) for each in players]
            return (
                np.full(len(players), np.nan)
                if all(broken)
                else np.where(broken, np.nan, payoffs(x))
            )
        except (ArithmeticError, ValueError) as error:
            if not is_undefined(error):
                raise
            return np.full(len(players), np.nan)

    def _respond(self, strategies: Strategies, number: int, thorough: bool) -> Strategy:
        self._poll()
        search, player, x = self._search, self.layout.players[number], self.join(strategies)
        if self.market is None:
            return self.split(best_reply(x, player, search.request, search.functions))[number]

        def method(problem: PriceProblem, start: Array) -> Array | None:
            if not thorough and start.size >= _MANY_PRICES:
                self._rough.add(_situation(strategies, number))
                return by_search(problem, start, search.seed, search.deadline, starts=1)
            if self._milp:
                from gamekit_column_generation.reply_milp import by_milp

                return by_milp(problem, start, search.deadline)
            return exactly(problem, start, search.deadline)

        decisions = None
        if number not in self._too_hard or not thorough:
            decisions = self.market.reply(player, x, method)
        self._poll()
        if decisions is None:
            self._too_hard.add(number)
            decisions = self.market.searched_reply(player, x, search.request)
        return self.split(x.replace(player, decisions or {}))[number]

    def _poll(self) -> None:
        if self._search.expired:
            raise OutOfTimeError


def changed(entries: tuple[Any, ...], position: int, entry: Any) -> tuple[Any, ...]:
    """`entries` with one of them replaced."""
    return (*entries[:position], entry, *entries[position + 1 :])


def _situation(strategies: Strategies, player: int) -> tuple[int, Strategies]:
    """A player and what the others do, which is all that its reply depends on."""
    return player, changed(strategies, player, ())
