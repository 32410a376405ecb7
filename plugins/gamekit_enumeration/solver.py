"""The options of the `enumeration` solver, and its choice of what to enumerate."""

from collections.abc import Iterable
from importlib import import_module
from types import ModuleType

import attrs

from gamekit.engine.options import job_count
from gamekit.engine.routes import route
from gamekit.engine.search import Search
from gamekit.engine.solver import Candidate, Solver
from gamekit.model import Game, Point

# Each module gives declines, can_exhaust and candidates(game, search, options).
_ROUTES = {"pattern_problem": "gamekit_enumeration.patterns"}


@attrs.frozen
class Enumeration(Solver):
    """Visit every profile of a finite game, or every pattern of a capacity game.

    Attributes:
        prune: Whether to skip the patterns that provably hold no equilibrium.
        n_jobs: How many processes share the patterns.
    """

    name = "enumeration"

    prune: bool = True
    n_jobs: int = attrs.field(default=1, validator=job_count)

    def declines(self, game: Game, search: Search) -> str | None:
        reason: str | None = _cases(game).declines(game, search)
        return reason

    def can_exhaust(self, game: Game, search: Search) -> bool:
        return bool(_cases(game).can_exhaust(game, search))

    def candidates(self, game: Game, search: Search) -> Iterable[Point | Candidate]:
        yield from _cases(game).candidates(game, search, self)


def _cases(game: Game) -> ModuleType:
    return route(game, _ROUTES) or import_module("gamekit_enumeration.profiles")
