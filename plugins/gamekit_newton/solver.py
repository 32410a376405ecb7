"""The options of the `newton` solver, and its choice of equations."""

from collections.abc import Iterable
from importlib import import_module
from types import ModuleType

import attrs

from gamekit.engine.options import optional_count
from gamekit.engine.routes import route
from gamekit.engine.search import Search
from gamekit.engine.solver import Candidate, Solver
from gamekit.model import Game, Point, offered

# Each module gives candidates(game, search, options), and may give declines.
_ROUTES = {"markov_system": "gamekit_newton.markov"}


@attrs.frozen
class Newton(Solver):
    """Solve the players' stacked first-order conditions, from many starts if need be.

    Attributes:
        starts: The most starting points. By default it grows with `find`.
        max_iterations: The most steps from one start.
        continuation: For a Markov game, a parameter along which to follow equilibria, with the
            value to set out from: ``("forgetting", 0.0)``.
    """

    name = "newton"

    starts: int | None = attrs.field(default=None, validator=optional_count)
    max_iterations: int | None = attrs.field(default=None, validator=optional_count)
    continuation: tuple[str, float] | None = None

    def declines(self, game: Game, search: Search) -> str | None:
        if offered(game, "choice_model"):
            return "simulated demand is a step function, so there are no first-order conditions"
        declines = getattr(_equations(game), "declines", None)
        return declines(game, search) if declines else None

    def candidates(self, game: Game, search: Search) -> Iterable[Point | Candidate]:
        yield from _equations(game).candidates(game, search, self)


def _equations(game: Game) -> ModuleType:
    return route(game, _ROUTES) or import_module("gamekit_newton.multistart")
