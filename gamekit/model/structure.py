"""The optional methods through which a game offers its structure.

The engine and the plugins ask for a method with `offered`, never for a class. A game withdraws
one by making it a property that returns None.

``decision_positions(name) -> IntArray | None``
    The shape and order of ``x[name]``, as positions in the players' decisions joined flat.
``starting_point() -> Point``, ``random_point(rng) -> Point``
    Where solvers begin, and where they restart. Either may leave decisions out.
``equivalent_point(x) -> Point``
    A point within the limits that has the same payoffs and replies as `x`, or else `x`.
``all_payoffs(x) -> Array``
    Every payoff in player order, where that is faster than one at a time.
``equilibrium_details(x) -> Mapping``
    Plain data to report with an equilibrium, beyond its outcomes.
``largest_scale() -> float``
    The most that a decision counts for when rounding error is judged, where constraints and
    payoffs are small differences of large decisions.
``exact_reply(player, x) -> Mapping | None``
    The player's decisions at a global maximum of its payoff. It makes every verdict "proven".
    None means that this reply could not be found exactly. A slow one may take a `deadline`.
``local_evidence(x, tol) -> LocalEvidence``
    The first- and second-order tests, with `tol` a relative distance in the decisions.
``searched_reply(player, x, request) -> Mapping | None``
    The best decisions that a global search of the game's own finds, or None for no better ones.
``own_check(x, request) -> Check``
    Replaces all three above, for games where a deviation is more than a change of one player's
    decisions. Feasibility and users' conditions are still tested first.
``scaled_gradient(x) -> Mapping``
    By decision name and shaped like ``x[name]``: each payoff's derivative in its owner's
    decision, times any positive factor that keeps it from vanishing. Must be traceable.
``equilibrium_limits() -> Mapping``
    By decision name, a proved ``(low, high)`` that holds every equilibrium.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import attrs

from gamekit.model.game import Player

_PRESENTATION = frozenset({"decision_positions", "starting_point", "random_point"})
_ECONOMICS = ("players", "equalities", "inequalities")


@attrs.frozen(eq=False)
class Reply:
    """A player's best decisions found, and a proved upper `limit` on its payoff if there is one."""

    decisions: Mapping[str, Any]
    limit: float | None = None


@attrs.frozen(eq=False)
class LocalEvidence:
    """What the first- and second-order tests show at a point.

    Attributes:
        failure: Why a test failed, or "" if none did.
        moves: With a failure, nearby decisions that are better for their players. The engine
            measures their gains itself.
        strict: Whether every player is at a strict local maximum.
        concave: Whether each local maximum is known to be its player's global one.
        note: Anything else that the verdict should say.
        unbounded: Whether the failure is a gain without limit, which no epsilon excuses.
    """

    failure: str = ""
    moves: tuple[tuple[Player, Mapping[str, Any]], ...] = ()
    strict: bool = False
    concave: bool = False
    note: str = ""
    unbounded: bool = False


def offered(game: object, name: str) -> Callable[..., Any] | None:
    """The game's optional method `name`, or None if it has none that can be trusted.

    A subclass that redefines the players or the shared constraints changes the economics, so the
    fast paths that it inherits no longer describe it.
    """
    method = getattr(game, name, None)
    if not callable(method):
        return None
    kind: type = type(game)
    return method if name in _PRESENTATION or not overrides(kind, name, _ECONOMICS) else None


@lru_cache(maxsize=1024)
def overrides(kind: type, shortcut: str, sources: tuple[str, ...]) -> bool:
    """Whether a subclass redefines one of `sources` below the class that gave `shortcut`."""
    owner = next((each for each in kind.__mro__ if shortcut in vars(each)), kind)
    below = kind.__mro__[: kind.__mro__.index(owner)]
    return any(name in vars(each) and hasattr(owner, name) for each in below for name in sources)
