"""Does a policy raise or lower an outcome, whichever equilibrium is played?"""

from __future__ import annotations

import time
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal

import attrs
import numpy as np

from gamekit.analysis.paired import OnSide, Paired, label
from gamekit.engine import display
from gamekit.engine.bounding import INTERRUPTED, bound
from gamekit.engine.checking import conditions_of
from gamekit.engine.outcome import Outcome, read_outcome
from gamekit.engine.request import deadline_after
from gamekit.engine.results import Bounds
from gamekit.engine.uncertain import Parameters
from gamekit.errors import GamekitError, GamekitWarning, InputError
from gamekit.model import NASH, EquilibriumCondition, Game, Layout, Profile, offered
from gamekit.model.evaluation import as_conditions, constrains
from gamekit.model.starts import default_start

if TYPE_CHECKING:
    import pandas as pd


@attrs.frozen(eq=False, repr=False)
class Comparison:
    """Limits on after minus before, over every pair of equilibria.

    Attributes:
        lower: A number, or an array bounded element by element.
        upper: Likewise.
        status: "closed" if pairs of equilibria reach both ends, "open" if the limits may be loose,
            or "none_exists" if either game has no equilibrium.
        before: The bounds in the first game.
        after: The bounds in the second.
    """

    lower: Any
    upper: Any
    status: Literal["closed", "open", "none_exists"]
    before: Bounds
    after: Bounds
    notes: tuple[str, ...] = ()

    @property
    def sign(self) -> Any:
        """1 where the outcome surely rises, −1 where it surely falls, and 0 where undecided."""
        signs = (np.asarray(self.lower) > 0).astype(int) - (np.asarray(self.upper) < 0)
        return signs if signs.ndim else int(signs)

    @property
    def outcome(self) -> str:
        """The name of what was compared."""
        return self.after.outcome

    @property
    def domain(self) -> Literal["derived", "assumed"]:
        """Whether the limits hold everywhere, or only inside the caller's box."""
        return "assumed" if "assumed" in (self.before.domain, self.after.domain) else "derived"

    def to_frame(self) -> pd.DataFrame:
        """A table with a row for each element of the outcome."""
        frame = display.bounds_frame(self.outcome, self.lower, self.upper)
        return frame.assign(sign=np.ravel(self.sign))

    def _heading(self) -> str:
        if self.status == "none_exists":
            side = "before" if self.before.status == "none_exists" else "after"
            return f"none_exists: it is proved that the game {side} has no equilibrium."
        signs = np.ravel(self.sign)
        if np.ndim(self.sign):
            counts = [int((signs == each).sum()) for each in (1, -1, 0)]
            claim = "whichever equilibria are played, {} rise, {} fall and {} are undecided".format(
                *counts
            )
        elif self.sign:
            claim = f"it {'rises' if self.sign > 0 else 'falls'}, whichever equilibria are played"
        else:
            claim = "the sign is undecided"
        loose = "; the limits are valid, but perhaps loose" if self.status == "open" else ""
        assumed = "; this holds only inside the assumed box" if self.domain == "assumed" else ""
        return "\n".join([f"{self.status}: {claim}{loose}{assumed}.", *self.notes])

    def __repr__(self) -> str:
        if self.status == "none_exists":
            return self._heading()
        span = f"{display.brief(self.lower)} to {display.brief(self.upper)}"
        return f"change in {self.outcome}: {span}\n{self._heading()}"

    def _repr_html_(self) -> str:
        return display.as_html(self._heading(), self.to_frame())


def compare(
    before: Game,
    after: Game,
    outcome: Any,
    *,
    conditions: Iterable[EquilibriumCondition] | None = None,
    restrictions: Iterable[EquilibriumCondition] = (),
    box: Mapping[Any, Any] | None = None,
    epsilon: float = 0,
    tol: float = 1e-4,
    time_limit: float | None = 60,
    **options: Any,
) -> Comparison:
    """Bound the change in an outcome from `before` to `after`, over every pair of equilibria.

    The arguments are those of `bound`, and apply to both games. `time_limit` covers the whole
    comparison, and `resume` takes an earlier `Comparison`. An `Interval` that is in both games
    takes the same value in both.
    """
    deadline, games = deadline_after(time_limit), (before, after)
    earlier = options.pop("resume", None)
    if earlier is not None and not isinstance(earlier, Comparison):
        raise InputError(f"resume must be the Comparison of an earlier call, not {earlier!r}.")
    added = as_conditions(restrictions, "restrictions")
    given = None if conditions is None else as_conditions(conditions, "conditions")
    layouts, targets = zip(*(_nominal(game, outcome) for game in games), strict=True)
    if targets[0].shape != targets[1].shape:
        raise InputError(
            f"{targets[0].name!r} has shape {targets[0].shape} before and {targets[1].shape} "
            "after. Compare a function of x that has one shape in both games, such as a sum."
        )
    asked = [conditions_of(game, added) if given is None else given + added for game in games]
    found = [Parameters((*each, outcome)).intervals for each in zip(games, asked, strict=True)]
    shared = any(one is other for one in found[0] for other in found[1])
    options |= {"epsilon": epsilon, "tol": tol}

    sides: list[Bounds] = []
    for side, game in enumerate(games):
        stopped = any(INTERRUPTED in each.notes for each in sides)
        share = 0.0 if stopped else max(deadline - time.monotonic(), 0) / (2 + 2 * shared - side)
        own: dict[str, Any] = options | (
            {"resume": (earlier.before, earlier.after)[side]} if earlier else {}
        )
        sides.append(bound(game, outcome, conditions=asked[side], box=box, time_limit=share, **own))
    result = _apart(*sides)
    if not shared or result.status == "none_exists":
        return result
    joint = None
    if not any(INTERRUPTED in each.notes for each in sides):
        seconds = max(deadline - time.monotonic(), 0)
        joint = _together(Paired(games, layouts), targets, asked, sides, seconds, options)
    if joint is None:
        note = "The shared intervals were taken to vary separately in each game."
        return attrs.evolve(result, status="open", notes=(*result.notes, note))
    if joint.status == "none_exists":
        note = "The two games have equilibria at no common value of the intervals."
        return attrs.evolve(result, status="open", notes=(note,))
    lower, upper = np.maximum(result.lower, joint.lower), np.minimum(result.upper, joint.upper)
    return Comparison(_plain(lower), _plain(upper), joint.status, sides[0], sides[1], joint.notes)


def _nominal(game: Game, outcome: Any) -> tuple[Layout, Outcome]:
    """The game's layout and the outcome, read at the midpoints of any intervals."""
    parameters = Parameters((game, outcome))
    nominal, source = parameters.fill(parameters.middle)
    layout = Layout(nominal)
    return layout, attrs.evolve(read_outcome(source, default_start(layout)), source=outcome)


def _plain(values: Any) -> Any:
    return values if np.ndim(values) else float(values)


def _apart(before: Bounds, after: Bounds) -> Comparison:
    """The comparison of two games that share no parameter."""
    if "none_exists" in (before.status, after.status):
        nothing = np.full(np.shape(after.lower), np.inf)
        return Comparison(_plain(nothing), _plain(-nothing), "none_exists", before, after)
    with np.errstate(invalid="ignore"):
        lower = np.fmax(np.subtract(after.lower, before.upper), -np.inf)
        upper = np.fmin(np.subtract(after.upper, before.lower), np.inf)
    # Values that differ by rounding alone, as listed equilibria may, settle no sign.
    with np.errstate(invalid="ignore"):
        sizes = np.abs([before.lower, before.upper, after.lower, after.upper])
        noise = 1e-11 * np.where(np.isfinite(sizes), sizes, 0).max(axis=0)
    lower = np.where((lower > 0) & (lower <= noise), 0.0, lower)
    upper = np.where((upper < 0) & (upper >= -noise), 0.0, upper)
    closed = before.status == after.status == "closed"
    notes = [
        f"{side}: {note}"
        for side, each in (("Before", before), ("After", after))
        for note in each.notes
        if each.status == "open"
    ]
    return Comparison(
        _plain(lower), _plain(upper), "closed" if closed else "open", before, after, tuple(notes)
    )


@attrs.frozen(eq=False)
class _Change:
    """After minus before, as a function of the paired game's profile."""

    targets: tuple[Outcome, ...]

    def __call__(self, x: Profile) -> Any:
        game: Any = x.layout.game
        before, after = (each(game.part(x, side)) for side, each in enumerate(self.targets))
        return after - before


def _together(
    paired: Paired,
    targets: tuple[Outcome, ...],
    asked: list[tuple[EquilibriumCondition, ...]],
    sides: list[Bounds],
    seconds: float,
    options: dict[str, Any],
) -> Bounds | None:
    """Bound the change in both games at once, inside the boxes proved for each."""
    declared = [[each for each in NASH if each in own] for own in asked]
    if declared[0] != declared[1] or any(offered(each, "own_check") for each in paired.games):
        return None
    conditions: list[EquilibriumCondition] = [
        *declared[0],
        *(OnSide(side, each) for side, own in enumerate(asked) for each in own if constrains(each)),
    ]
    box = {label(side, k): v for side, each in enumerate(sides) for k, v in each.box.items()}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GamekitWarning)  # of the edges of boxes that are proved
            change = _Change(targets)
            return bound(
                paired, change, conditions=conditions, box=box, time_limit=seconds, **options
            )
    except GamekitError:
        return None
