"""A game's payoffs and constraints as functions of the flat vector, with derivatives."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gamekit.calculus.smooth import Differenced, Smooth
from gamekit.errors import UntraceableError
from gamekit.model import Array, Game, IntArray, Layout, Player, Profile
from gamekit.model.evaluation import constrains, constraints, is_undefined, payoff
from gamekit.model.starts import default_start, random_start

if TYPE_CHECKING:
    from gamekit.calculus.array import Traced

KINDS = ("equalities", "inequalities")


class Rows(NamedTuple):
    """Where each part lies in a player's outputs; row 0 is its payoff."""

    own_equalities: slice
    own_inequalities: slice
    shared_equalities: slice
    shared_inequalities: slice

    @property
    def count(self) -> int:  # type: ignore[override]
        """The number of outputs."""
        return int(self.shared_inequalities.stop)

    @property
    def equalities(self) -> IntArray:
        """The rows that must be zero."""
        return np.asarray(np.r_[self.own_equalities, self.shared_equalities], dtype=np.intp)

    @property
    def inequalities(self) -> IntArray:
        """The rows that must not be negative."""
        return np.asarray(np.r_[self.own_inequalities, self.shared_inequalities], dtype=np.intp)


class GameFunctions:
    """Traces a game when first asked, and hands out each player's problem.

    Args:
        layout: The game's layout.
        near: A vector at which the game is defined. Traces are compared there and around it.
    """

    def __init__(self, layout: Layout, near: Array | None = None) -> None:
        self.layout = layout
        self._near = near
        self._players: dict[int, Smooth] = {}
        self._rows: dict[int, Rows] = {}
        #: Why finite differences were used, once they have been.
        self.fallback: str | None = None

    @cached_property
    def probes(self) -> list[Array]:
        """The vectors at which traces are compared with numeric calls."""
        near = default_start(self.layout).vector if self._near is None else self._near
        rng = np.random.default_rng(0)
        return [near, *(random_start(self.layout, rng, near).vector for _ in range(2))]

    @cached_property
    def symbols(self) -> Traced:
        """The flat vector as symbols."""
        from gamekit.calculus.array import variables

        return variables(self.layout.size)

    def free(self, number: int) -> IntArray:
        """The indices of a player's continuous decisions that have room to move."""
        span = self.layout.spans[number]
        return np.asarray(span.start + np.flatnonzero(self.layout.free[span]))

    def rows(self, number: int) -> Rows:
        """The arrangement of a player's outputs."""
        if number not in self._rows:
            x = Profile(self.layout, self.probes[0])
            owners = (self.layout.players[number], self.layout.game)
            sizes = [part.size for owner in owners for part in _constraints(owner, x)]
            ends = np.cumsum([1, *sizes]).tolist()
            self._rows[number] = Rows(*map(slice, ends, ends[1:]))
        return self._rows[number]

    def evaluate(self, number: int, vector: Array) -> Array:
        """A player's outputs from the game's own code; NaN where arithmetic fails."""
        x, player = Profile(self.layout, vector), self.layout.players[number]
        try:
            parts = [*_constraints(player, x), *_constraints(self.layout.game, x)]
            return np.concatenate([[payoff(player, x)], *parts])
        except Exception as error:
            if not is_undefined(error):
                raise
            return np.full(self.rows(number).count, np.nan)

    def trace(self, function: Callable[[Profile], Any], where: str) -> Traced:
        """Trace any function of a profile, such as an outcome or a condition."""
        from gamekit.calculus.tracing import trace

        return trace(partial(self._on_vector, function), self.symbols, self.probes, where)

    def _on_vector(self, function: Callable[[Profile], Any], vector: Any) -> Any:
        return function(Profile(self.layout, vector))

    def _trace_constraints(self, owner: Player | Game, label: str) -> list[Any]:
        if not constrains(owner):
            return []
        return [
            self.trace(partial(constraints, owner, kind), f"{kind}() of {label}") for kind in KINDS
        ]

    @cached_property
    def _traces(self) -> list[Traced] | str:
        game = self.layout.game
        try:
            common = self._trace_constraints(game, type(game).__name__)
            traces: list[Any] = []
            for player in self.layout.players:
                label = f"player {player.name!r}"
                value = self.trace(partial(payoff, player), f"payoff() of {label}").ravel()
                others = [*self._trace_constraints(player, label), *common]
                traces.append(np.concatenate([value, *others]) if others else value)
        except UntraceableError as error:
            return str(error)
        return traces

    @property
    def traces(self) -> list[Traced] | None:
        """Each player's outputs as expressions, or None if the game cannot be traced."""
        if isinstance(self._traces, str):
            self.fallback = self._traces
            return None
        return self._traces

    def untraced_if_wrong(self, number: int, vector: Array) -> GameFunctions | None:
        """Functions that run the game's own code, if a player's trace departs from it at `vector`.

        The probes can miss a region, such as one where np.maximum passes on a NaN.
        """
        if self.traces is None:
            return None
        traced, true = self.player(number)(vector), self.evaluate(number, vector)
        floor = 1e-9 * max(np.abs(vector).max(), np.abs(traced).max())
        with np.errstate(invalid="ignore"):
            if (np.abs(traced - true) <= floor).all() or not np.isfinite(floor):
                return None
        plain = GameFunctions(self.layout, self._near)
        plain._traces = "the trace departs from the code"
        return plain

    def player(self, number: int) -> Smooth:
        """A player's outputs, with derivatives in its `free` decisions."""
        if number not in self._players:
            self._players[number] = self._differentiate(number)
        return self._players[number]

    def _differentiate(self, number: int) -> Smooth:
        free, layout = self.free(number), self.layout
        if not free.size or self.traces is None:
            function = partial(self.evaluate, number)
            return Differenced(function, layout.low, layout.high, free, self.fallback)
        from gamekit.calculus.derivatives import Exact

        return Exact(self.symbols, self.traces[number], free)


def _constraints(owner: Player | Game, x: Profile) -> list[Array]:
    return [constraints(owner, kind, x) if constrains(owner) else np.empty(0) for kind in KINDS]
