"""Two games side by side, so that a parameter they share takes one value in both."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs

from gamekit.model import Decision, EquilibriumCondition, Game, Layout, Player, Profile, offered
from gamekit.model.evaluation import constraints

SIDES = ("before", "after")


def label(side: int, name: object) -> str:
    """The name of a player or a decision of one side."""
    return f"{name} {SIDES[side]}"


@attrs.frozen
class _Guest(Player):
    """A player of one side, which takes on that side's shared constraints."""

    name: str
    side: int
    player: Player

    def decisions(self) -> Mapping[str, Decision]:
        return {label(self.side, name): each for name, each in self.player.decisions().items()}

    def payoff(self, game: Paired, x: Profile) -> Any:
        return self.player.payoff(game.games[self.side], game.part(x, self.side))

    def _held(self, kind: str, game: Paired, x: Profile) -> Any:
        owners: tuple[Player, Game] = self.player, game.games[self.side]
        return [constraints(each, kind, game.part(x, self.side)) for each in owners]

    def equalities(self, game: Paired, x: Profile) -> Any:
        return self._held("equalities", game, x)

    def inequalities(self, game: Paired, x: Profile) -> Any:
        return self._held("inequalities", game, x)


@attrs.frozen
class OnSide(EquilibriumCondition):
    """A user's condition on one side."""

    side: int
    condition: EquilibriumCondition

    def equalities(self, game: Paired, x: Profile) -> Any:
        return constraints(self.condition, "equalities", game.part(x, self.side))

    def inequalities(self, game: Paired, x: Profile) -> Any:
        return constraints(self.condition, "inequalities", game.part(x, self.side))


@attrs.frozen(eq=False)
class Paired(Game):
    """Its equilibria are the pairs of an equilibrium of each of two `games`.

    Attributes:
        nominal: Their layouts at the midpoints of their intervals, as limits may be among these.
    """

    games: tuple[Game, Game]
    nominal: tuple[Layout, ...]

    @cached_property
    def _layouts(self) -> list[Layout]:
        return [each.for_game(game) for each, game in zip(self.nominal, self.games, strict=True)]

    @cached_property
    def players(self) -> Sequence[Player]:
        """Everyone before, then everyone after."""
        return [
            _Guest(label(side, repr(name)), side, player)
            for side, layout in enumerate(self._layouts)
            for name, player in zip(layout.names, layout.players, strict=True)
        ]

    def part(self, x: Profile, side: int) -> Profile:
        """One side's profile."""
        first = self._layouts[0].size
        return Profile(self._layouts[side], x.vector[first:] if side else x.vector[:first])

    def decision_positions(self, name: str) -> Any:
        """Each decision keeps the shape and order that it has in its own game."""
        own, side = name.rsplit(" ", 1)
        arrange = offered(self.games[SIDES.index(side)], "decision_positions")
        return arrange(own) if arrange else None

    @property
    def scaled_gradient(self) -> Callable[[Profile], Mapping[str, Any]] | None:
        """The sides' own, where they have them."""
        methods = [offered(each, "scaled_gradient") for each in self.games]

        def joined(x: Profile) -> Mapping[str, Any]:
            parts: list[Mapping[Any, Any]] = [
                each(self.part(x, side)) if each else {} for side, each in enumerate(methods)
            ]
            return {label(side, k): v for side, part in enumerate(parts) for k, v in part.items()}

        return joined if any(methods) else None

    def starting_point(self) -> Mapping[str, Any]:
        """The sides' own starts, where they have them."""
        methods = [offered(each, "starting_point") for each in self.games]
        parts: list[Mapping[Any, Any]] = [each() if each else {} for each in methods]
        return {
            label(side, name): value
            for side, part in enumerate(parts)
            for name, value in part.items()
            if isinstance(name, str)
        }
