"""Games and their players."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import attrs

from gamekit.model.condition import NASH, EquilibriumCondition

if TYPE_CHECKING:
    from gamekit.model.decisions import Decision
    from gamekit.model.profile import Profile
    from gamekit.model.types import PlayerName


class Player(ABC):
    """Someone who chooses decisions to maximise a payoff.

    A subclass gives `name` (a string or an integer), `decisions` and `payoff`. Constraint methods
    return a number, an array or a list of them.
    """

    if TYPE_CHECKING:

        @property
        def name(self) -> PlayerName: ...

    @abstractmethod
    def decisions(self) -> Mapping[str, Decision]:
        """What this player chooses, by name."""

    @abstractmethod
    def payoff(self, game: Any, x: Profile) -> Any:
        """The one number that this player maximises, given everyone's decisions `x`."""

    def equalities(self, game: Any, x: Profile) -> Any:
        """Values that this player must keep at zero."""
        return ()

    def inequalities(self, game: Any, x: Profile) -> Any:
        """Values that this player must keep at zero or more."""
        return ()


class Game:
    """Players, and what they share. A subclass gives `players`.

    It may set `conditions`, which replace Nash's three as the meaning of equilibrium, and
    `preferred_solvers`, the names of the solvers to try first. `gamekit.model.structure` lists
    the optional methods through which a game offers its structure.
    """

    if TYPE_CHECKING:

        @property
        def players(self) -> Sequence[Player]: ...
        @property
        def conditions(self) -> Sequence[EquilibriumCondition]: ...
        @property
        def preferred_solvers(self) -> Sequence[str]: ...

    else:
        conditions = NASH
        preferred_solvers = ()

    def outcomes(self, x: Profile) -> Mapping[str, Any]:
        """Numbers or arrays to report and bound, by name."""
        return {}

    def equalities(self, x: Profile) -> Any:
        """Values that the players must together keep at zero."""
        return ()

    def inequalities(self, x: Profile) -> Any:
        """Values that the players must together keep at zero or more."""
        return ()


@attrs.frozen
class Unavailable:
    """Stands in `Game.outcomes` for an outcome that is not defined; asking for it raises."""

    reason: str
