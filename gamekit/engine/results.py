"""What `solve`, `check` and `bound` return. Results hold plain data, never the game."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import attrs

from gamekit.engine import display
from gamekit.errors import (
    MultipleEquilibriaError,
    NoEquilibriumError,
    UnknownNameError,
    unknown_name,
)
from gamekit.model import Player, PlayerName

if TYPE_CHECKING:
    import pandas as pd

Verdict: TypeAlias = Literal["refuted", "stationary", "local", "searched", "proven"]
Status: TypeAlias = Literal["solved", "none_exists", "not_found", "stopped"]

#: The verdicts, from the weakest to the strongest.
VERDICTS: tuple[Verdict, ...] = ("refuted", "stationary", "local", "searched", "proven")


@attrs.frozen(eq=False)
class Deviation:
    """A `player` raises its payoff by `gain` when it changes to `decisions`."""

    player: PlayerName
    decisions: Mapping[str, Any]
    gain: float


@attrs.frozen(eq=False, repr=False)
class Check:
    """How strong the evidence is that a point is an equilibrium.

    Attributes:
        verdict: "refuted", "stationary", "local", "searched" or "proven".
        epsilon: The largest gain found, relative to the payoff of the player who gains.
        deviation: The best deviation, where one refutes the point.
        note: Why the point is refuted, or why the verdict is weaker than was asked for.
    """

    verdict: Verdict
    epsilon: float = 0.0
    deviation: Deviation | None = None
    note: str = ""

    @property
    def passed(self) -> bool:
        """Whether the tests asked for did not refute the point."""
        return self.verdict != "refuted"

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return display.check_text(self)


@attrs.frozen(eq=False, repr=False)
class Outcomes(Mapping[str, Any]):
    """A game's outcomes by name. Asking for one that is `unavailable` raises, with the reason."""

    known: Mapping[str, Any] = attrs.field(factory=dict)
    unavailable: Mapping[str, str] = attrs.field(factory=dict)

    def __getitem__(self, name: str) -> Any:
        if name in self.known:
            return self.known[name]
        if name in self.unavailable:
            raise UnknownNameError(f"The outcome {name!r} is not defined: {self.unavailable[name]}")
        raise unknown_name("outcome", name, self.known)

    def __iter__(self) -> Iterator[str]:
        return iter(self.known)

    def __len__(self) -> int:
        return len(self.known)

    def __repr__(self) -> str:
        return repr(dict(self.known))


@attrs.frozen(eq=False, repr=False)
class Equilibrium(Mapping[Any, Any]):
    """A checked point, indexed like a `Profile`. Rejected candidates have this form too.

    Attributes:
        decisions: Everyone's decisions by name, as ``self[name]`` gives them.
        by_player: Each player's decisions, as ``self[player, name]`` gives them.
        payoffs: Each player's payoff, by name.
        outcomes: The game's outcomes.
        check: The evidence for or against the point.
        details: What else the game or the solver reports, such as "shadow_prices".
    """

    decisions: Mapping[str, Any]
    by_player: Mapping[PlayerName, Mapping[str, Any]]
    payoffs: Mapping[PlayerName, float]
    outcomes: Outcomes
    check: Check
    details: Mapping[str, Any] = attrs.field(factory=dict)

    def __getitem__(self, key: Any) -> Any:
        decisions = self.decisions
        if isinstance(key, tuple) and len(key) == 2:
            player, key = key
            name = player.name if isinstance(player, Player) else player
            if name not in self.by_player:
                raise unknown_name("player", name, self.by_player)
            decisions = self.by_player[name]
        if key not in decisions:
            error = unknown_name("decision", key, decisions)
            if key in self.outcomes:
                error.args = (f"{key!r} is an outcome, not a decision. Use .outcomes[{key!r}].",)
            raise error
        return copy.copy(decisions[key])  # so that a change to it cannot alter what was checked

    def __iter__(self) -> Iterator[str]:
        return iter(self.decisions)

    def __len__(self) -> int:
        return len(self.decisions)

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)

    def to_frame(self) -> pd.DataFrame:
        """A table with a row for each entry of each player's decisions."""
        return display.equilibrium_frame(self)

    def __repr__(self) -> str:
        return display.equilibrium_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(repr(self.check), self.to_frame())


@attrs.frozen(eq=False, repr=False)
class Result:
    """What `solve` found, and why it stopped.

    Attributes:
        status: "solved", "none_exists" (proved), "not_found" or "stopped" (time limit or Ctrl-C).
        equilibria: The candidates that passed the check.
        rejected: The candidates that failed, each with its `check`.
        complete: True only when it is proved that there are no others.
        solver: The solver's name.
        notes: What the solvers reported: a proof of completeness, a cycle, a fall-back.
    """

    status: Status
    equilibria: tuple[Equilibrium, ...]
    rejected: tuple[Equilibrium, ...]
    complete: bool
    solver: str
    notes: tuple[str, ...] = ()

    @property
    def equilibrium(self) -> Equilibrium:
        """The only entry of `equilibria`."""
        if not self.equilibria:
            raise NoEquilibriumError(repr(self))
        if len(self.equilibria) > 1:
            raise MultipleEquilibriaError(
                f"{len(self.equilibria)} equilibria were found. Choose one from .equilibria."
            )
        return self.equilibria[0]

    def to_frame(self) -> pd.DataFrame:
        """The equilibria's tables, one below the other."""
        return display.result_frame(self)

    def __repr__(self) -> str:
        return display.result_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(display.result_heading(self), self.to_frame())


@attrs.frozen(eq=False, repr=False)
class Bounds:
    """Limits on an outcome that hold at every equilibrium, whenever the search stopped.

    Attributes:
        lower: A number, or an array bounded element by element. Infinity if no equilibrium exists.
        upper: Likewise; minus infinity if no equilibrium exists.
        status: "closed" (points that meet the conditions reach both ends, within `tol`), "open"
            (valid, perhaps loose) or "none_exists".
        attained: The checked equilibria found on the way.
        unique: True when it is proved that all equilibria coincide, within `tol`.
        domain: "derived" from the game, or "assumed" when the bounds hold only inside `box`.
        outcome: The name of what was bounded.
        box: For each decision name, the narrowest ``(low, high)`` known to hold every equilibrium.
        solver: The solver's name.
        notes: Why the search stopped, and what the bounds rest on.
        basis: A digest of the game, the conditions and epsilon, by which `resume` knows them again.
    """

    lower: Any
    upper: Any
    status: Literal["closed", "open", "none_exists"]
    attained: tuple[Equilibrium, ...] = ()
    unique: bool = False
    domain: Literal["derived", "assumed"] = "derived"
    outcome: str = ""
    box: Mapping[str, tuple[Any, Any]] = attrs.field(factory=dict)
    solver: str = ""
    notes: tuple[str, ...] = ()
    basis: str = ""

    def to_frame(self) -> pd.DataFrame:
        """A table with a row for each element of the outcome."""
        return display.bounds_frame(self.outcome, self.lower, self.upper)

    def __repr__(self) -> str:
        return display.bounds_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(display.bounds_heading(self), self.to_frame())
