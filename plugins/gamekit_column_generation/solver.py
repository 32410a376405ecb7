"""The options of the `column-generation` solver."""

from collections.abc import Iterable
from typing import Any, Literal

import attrs

from gamekit.engine.options import one_of, optional_count
from gamekit.engine.request import not_negative
from gamekit.engine.search import Search
from gamekit.engine.solver import Candidate, Solver
from gamekit.errors import InputError
from gamekit.model import Game, NoProfitableDeviation, offered


def _count(solver: Any, field: Any, value: Any) -> None:
    if value is None:
        raise InputError(f"{field.name} must be a whole number, 1 or more, not None.")
    optional_count(solver, field, value)


def _amount(solver: Any, field: Any, value: Any) -> None:
    not_negative(value, field.name)


@attrs.frozen
class ColumnGeneration(Solver):
    """Find ε-equilibria by solving small subgames and adding best responses to them.

    This is Algorithm 1 of Bortolomiol, Lurkin and Bierlaire, "A simulation-based heuristic to find
    approximate equilibria with disaggregate demand models".

    Attributes:
        replies: "fast" takes the game's own best responses; "milp" solves them on SCIP.
        subgame: "direct" evaluates the profiles of the restricted sets; "milp" uses SCIP.
        separation: Solutions count as distinct when some decision differs by this relative amount.
        max_epsilon: How far ε may grow when the caller gave none.
        starts: The most restarts in a row that find nothing new.
        max_iterations: The most subgames solved from one start: by default 24, or 8 with more
            than three players.
    """

    name = "column-generation"
    default_epsilon = 0.01

    replies: Literal["fast", "milp"] = attrs.field(default="fast", validator=one_of("fast", "milp"))
    subgame: Literal["direct", "milp"] = attrs.field(
        default="direct", validator=one_of("direct", "milp")
    )
    separation: float = attrs.field(default=0.005, validator=_amount)
    max_epsilon: float = attrs.field(default=0.25, validator=_amount)
    starts: int = attrs.field(default=10, validator=_count)
    max_iterations: int | None = attrs.field(default=None, validator=optional_count)

    def declines(self, game: Game, search: Search) -> str | None:
        if not search.request.asks(NoProfitableDeviation):
            return (
                "the game replaces Nash's condition, so best responses do not define its equilibria"
            )
        if offered(game, "own_check"):
            return "in this game a deviation is more than a change of one player's decisions"
        if "milp" in (self.replies, self.subgame):
            choice_model = offered(game, "choice_model")
            if choice_model is None:
                return "the MILPs need a game with SimulatedChoice demand"
            if self.replies == "milp" and not choice_model().linear:
                return "the best-response MILP needs utilities that are linear in price"
        return None

    def candidates(self, game: Game, search: Search) -> Iterable[Candidate]:
        from gamekit_column_generation.algorithm import Algorithm

        return Algorithm(search, self).candidates()
