"""What makes a point an equilibrium."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import attrs

if TYPE_CHECKING:
    from gamekit.model.profile import Profile


class EquilibriumCondition:
    """Something that holds at every equilibrium. A subclass gives either method, or both.

    Each returns a number, an array or a list of them.
    """

    def equalities(self, game: Any, x: Profile) -> Any:
        """Values that are zero at an equilibrium."""
        return ()

    def inequalities(self, game: Any, x: Profile) -> Any:
        """Values that are zero or more at an equilibrium."""
        return ()


# These three are declarations. `gamekit.conditions` builds their mathematics from any game.


@attrs.frozen
class FirstOrder(EquilibriumCondition):
    """Each player's continuous decisions meet its Karush-Kuhn-Tucker conditions."""


@attrs.frozen
class SecondOrder(EquilibriumCondition):
    """Each player's payoff curves upwards in no direction that its constraints leave free."""


@attrs.frozen
class NoProfitableDeviation(EquilibriumCondition):
    """No player gains by any feasible change of its own decisions: Nash's condition."""


#: The conditions of a game that names none.
NASH: tuple[EquilibriumCondition, ...] = (FirstOrder(), SecondOrder(), NoProfitableDeviation())
