"""The options of the `mpec` solver."""

from collections.abc import Iterable

import attrs

from gamekit.engine.options import job_count, one_of, optional_count
from gamekit.engine.search import Search
from gamekit.engine.solver import Candidate, Solver
from gamekit.model import Game, Point, offered


@attrs.frozen
class Mpec(Solver):
    """Maximise one firm's profit over its designs, subject to a price equilibrium.

    The formulations are those of Morrow, Mineroff and Whitefoot, *Numerically Stable Design
    Optimization With Price Competition*.

    Attributes:
        formulation: "implicit" solves for the prices at each design tried. "phi" makes them
            variables, held to φ = p − c − ζ(p) = 0. "gradient" holds them to the raw profit
            gradient instead, which has spurious solutions; it is there for comparison. "auto" is
            "implicit", begun against fixed rivals where their reaction is measured to be slight.
        starts: How many starting points to try. By default 8, or only `start` if one is given.
        n_jobs: How many starts to run at once; -1 for all cores. The result does not depend on it.
    """

    name = "mpec"

    formulation: str = attrs.field(
        default="auto", validator=one_of("auto", "implicit", "phi", "gradient")
    )
    starts: int | None = attrs.field(default=None, validator=optional_count)
    n_jobs: int = attrs.field(default=1, validator=job_count)

    def declines(self, game: Game, search: Search) -> str | None:
        if offered(game, "design_problem"):
            return None
        return "it needs a game in which one firm designs before all set prices, as in a DesignGame"

    def candidates(self, game: Game, search: Search) -> Iterable[Point | Candidate]:
        from gamekit_mpec.multistart import candidates

        return candidates(game, search, self)
