"""The options of the `contraction` solver, and its choice of iteration."""

from collections.abc import Iterable
from importlib import import_module
from types import ModuleType
from typing import Literal

import attrs

from gamekit.engine.options import fraction, one_of, optional_count
from gamekit.engine.routes import route
from gamekit.engine.search import Search
from gamekit.engine.solver import Candidate, Solver
from gamekit.model import Game, Point

# Each module gives candidates(game, search, options), and may give declines and can_exhaust.
_ROUTES = {
    "markup_map": "gamekit_contraction.markups",
    "recourse_problem": "gamekit_contraction.recourse",
    "reply_map": "gamekit_contraction.modulus",
    "markov_system": "gamekit_contraction.bellman",
}


@attrs.frozen
class Contraction(Solver):
    """Iterate a game's own fixed-point map, or else the players' best responses.

    Attributes:
        order: Whether players reply "in_turn" or "simultaneous"ly.
        damping: The share of the old point that each step keeps, in [0, 1). By default the
            iteration chooses.
        accelerate: Whether to extrapolate from earlier steps, falling back where that fails.
        max_iterations: The most steps from one start.
        starts: The most starting points.
    """

    name = "contraction"

    order: Literal["in_turn", "simultaneous"] = attrs.field(
        default="in_turn", validator=one_of("in_turn", "simultaneous")
    )
    damping: float | None = attrs.field(default=None, validator=fraction)
    accelerate: bool = True
    max_iterations: int | None = attrs.field(default=None, validator=optional_count)
    starts: int | None = attrs.field(default=None, validator=optional_count)

    def declines(self, game: Game, search: Search) -> str | None:
        declines = getattr(_iteration(game), "declines", None)
        return declines(game, search) if declines else None

    def can_exhaust(self, game: Game, search: Search) -> bool:
        can_exhaust = getattr(_iteration(game), "can_exhaust", None)
        return bool(can_exhaust and can_exhaust(game, search))

    def candidates(self, game: Game, search: Search) -> Iterable[Point | Candidate]:
        yield from _iteration(game).candidates(game, search, self)


def _iteration(game: Game) -> ModuleType:
    return route(game, _ROUTES) or import_module("gamekit_contraction.replies")
