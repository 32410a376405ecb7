"""The options of the `bounder` solver, and its choice of method."""

from collections.abc import Iterable
from importlib import import_module
from types import ModuleType
from typing import Any

import attrs

from gamekit.engine.bound_search import BoundSearch
from gamekit.engine.options import job_count, one_of, optional_count
from gamekit.engine.outcome import Outcome
from gamekit.engine.results import Bounds
from gamekit.engine.routes import route
from gamekit.engine.search import Search
from gamekit.engine.solver import Candidate, Solver
from gamekit.model import Game, Player, Point, Profile, Reply, offered

# Each module gives bounds(game, outcome, search, options), and may give candidates and declines.
_ROUTES = {"markov_system": "gamekit_bounder.markov", "offer_problem": "gamekit_bounder.offers"}


@attrs.frozen
class Bounder(Solver):
    """Rule out regions that hold no equilibrium, until only equilibria are left.

    Attributes:
        method: "auto" tightens by intervals and the game's structure, relaxes, and branches.
            "milp" is the piecewise-linear relaxation of Reguant and Pareschi, solved on SCIP.
        pieces: For "milp", the linear pieces in each envelope.
        rounds: For "milp", how often the limits are tightened and the envelopes rebuilt.
        relax: For "milp", which integer variables become continuous: "none", "partial" or "full".
        n_jobs: Worker processes, for games that are bounded state by state.
        resume: Earlier bounds on the same game under the same conditions, to go on from.
    """

    name = "bounder"

    method: str = attrs.field(default="auto", validator=one_of("auto", "milp"))
    pieces: int | None = attrs.field(default=None, validator=optional_count)
    rounds: int | None = attrs.field(default=None, validator=optional_count)
    relax: str = attrs.field(default="none", validator=one_of("none", "partial", "full"))
    n_jobs: int = attrs.field(default=1, validator=job_count)
    resume: Bounds | None = attrs.field(default=None, repr=False)

    def declines(self, game: Game, search: Search) -> str | None:
        if any(offered(game, each) for each in _ROUTES):
            if isinstance(search, BoundSearch):
                return None
            if not hasattr(_method(game), "candidates"):
                return "it only bounds this game; use gamekit.bound"
        if offered(game, "pattern_problem") and not isinstance(search, BoundSearch):
            return "it only bounds this game; use gamekit.bound"
        declines = getattr(_method(game), "declines", None)
        return declines(game, search) if declines else None

    def can_exhaust(self, game: Game, search: Search) -> bool:
        return search.request.exact

    def candidates(self, game: Game, search: Search) -> Iterable[Point | Candidate]:
        yield from _method(game).candidates(game, search, self)

    def bounds(self, game: Game, outcome: Outcome, search: BoundSearch) -> Bounds:
        """Limits on `outcome` that hold at every equilibrium in the search's box."""
        found: Bounds = _method(search.layout.game).bounds(game, outcome, search, self)
        return found

    def best_response(self, game: Game, player: Player, x: Profile, search: Search) -> Reply | None:
        """The player's best reply to `x`, with a proved limit on its payoff if one is reached."""
        from gamekit_bounder.replies import best_response

        return best_response(player, x, search)


def _method(game: Any) -> ModuleType:
    return route(game, _ROUTES) or import_module("gamekit_bounder.generic")
