"""The base of solver plugins."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import attrs

from gamekit.model import Game, Point

if TYPE_CHECKING:
    from gamekit.engine.search import Search


@attrs.frozen(eq=False)
class Candidate:
    """A proposed `point`, with plain data to report in the equilibrium's `details`."""

    point: Point
    details: Mapping[str, Any] = attrs.field(factory=dict)


class Solver(ABC):
    """An algorithm that proposes equilibria. The core checks every one.

    A solver's options are its constructor's arguments. Two more methods are optional:

    - ``bounds(game, outcome, search)`` serves `gamekit.bound`.
    - ``best_response(game, player, x, search)`` serves ``check="prove"``. It returns a `Reply`
      whose `limit` is a proved upper limit on the player's payoff, or None to decline.

    Attributes:
        name: The name of its entry point.
        default_epsilon: The relative gain that an approximate method allows unless told
            otherwise; None for an exact method.
    """

    name: ClassVar[str]
    default_epsilon: ClassVar[float | None] = None

    def declines(self, game: Game, search: Search) -> str | None:
        """None, or why this solver does not fit this game and request."""
        return None

    def can_exhaust(self, game: Game, search: Search) -> bool:
        """Whether it can prove its list complete here, which puts it first for ``find="all"``."""
        return False

    @abstractmethod
    def candidates(self, game: Game, search: Search) -> Iterable[Point | Candidate]:
        """Yield points to check. After each yield, `search` holds the core's findings."""
