"""The conversation between `bound` and a solver's `bounds` method."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from gamekit.engine.checking import check_profile, record
from gamekit.engine.outcome import Outcome
from gamekit.engine.results import Bounds, Equilibrium
from gamekit.engine.search import Search
from gamekit.engine.uncertain import Parameters
from gamekit.errors import InputError
from gamekit.model import Array, Layout, Point, Profile

# A relative move of the decisions this small is lost in a solver's rounding.
_BLUR = 1e-8

# A decision counts as zero below this share of its scale.
_NOISE = 1e-10

# An outcome counts as zero below this share of what such a move does to it.
_ZERO = 1e-2


@attrs.define(eq=False, slots=False, kw_only=True)
class BoundSearch(Search):
    """A `Search` inside a box, which turns proved limits into `Bounds`.

    `conditions` include the caller's restrictions, and `tol` is the relative tolerance of bounds.

    Attributes:
        low, high: The limits of the flat vector, cut by the caller's box.
        assumed: Whether the box may cut equilibria off.
        parameters: The intervals in the game, the conditions and the outcome; its `fill` returns
            those three. `layout` is that of the game at their midpoints.
    """

    low: Array
    high: Array
    assumed: bool
    parameters: Parameters
    _values: dict[Equilibrium, Array] = attrs.field(factory=dict, init=False)
    _blurs: dict[Equilibrium, Array] = attrs.field(factory=dict, init=False)
    _vectors: dict[Equilibrium, Array] = attrs.field(factory=dict, init=False)

    def vector(self, point: Point) -> Array:
        """The flat vector of a point."""
        if not isinstance(point, Equilibrium):
            return np.asarray(self.layout.profile(point).vector)
        if point not in self._vectors:
            self._vectors[point] = self.layout.profile(point).vector
        return self._vectors[point]

    def inside(self, point: Point) -> bool:
        """Whether a point lies in the box, give or take rounding."""
        vector = self.vector(point)
        reach = _BLUR * self.layout.scale(vector)
        return bool(((self.low - reach <= vector) & (vector <= self.high + reach)).all())

    @property
    def attained(self) -> list[Equilibrium]:
        """The accepted equilibria that lie in the box."""
        return [each for each in self.accepted if self.inside(each)]

    def submit_at(self, vector: Array, values: Array) -> Equilibrium:
        """Check and file a point, however near another, with the intervals at these `values`."""
        if len(self.parameters):
            game, conditions, _ = self.parameters.fill(values)
            x = Profile(Layout(game), np.array(vector))
            check = check_profile(x, attrs.evolve(self.request, conditions=conditions))
            found = record(x, check, {"parameters": np.array(values)})
        else:
            x = Profile(self.layout, np.array(vector))
            found = record(x, check_profile(x, self.request, self.functions))
        if not found.check.passed:
            self.rejected.append(found)
        elif not self.expired or found.check.verdict in ("searched", "proven"):
            self.accepted.append(found)  # unless the deadline cut its check short
        return found

    def value(self, outcome: Outcome, found: Equilibrium) -> Array:
        """The outcome at a checked point, flat."""
        if found not in self._values:
            known = outcome.kind == "outcome" and outcome.name in found.outcomes
            value = found.outcomes[outcome.name] if known else self._at(outcome, found, 0.0)
            self._values[found] = np.asarray(value, dtype=float).ravel()
        return self._values[found]

    def _at(self, outcome: Outcome, found: Equilibrium, step: float) -> Array:
        """The outcome at a relative distance `step` from a checked point."""
        layout, vector = self.layout, self.vector(found)
        if len(self.parameters):
            game, _, source = self.parameters.fill(found.details["parameters"])
            layout, outcome = Layout(game), attrs.evolve(outcome, source=source)
        direction = np.random.default_rng(0).uniform(0.5, 1.5, layout.size) * layout.free
        moved = layout.clip(vector + step * direction * layout.scale(vector))
        return np.ravel(outcome(Profile(layout, moved)))

    def reached(self, outcome: Outcome) -> tuple[Array, Array, Array]:
        """The least and greatest outcomes attained, flat, and the slack allowed at each end.

        The slack is relative to the outcome. Where that is zero, it is what rounding of the
        decisions can do to it.
        """
        size, attained = int(np.prod(outcome.shape)), self.attained
        values = np.reshape([self.value(outcome, each) for each in attained], (len(attained), size))
        least = np.fmin.reduce(values, initial=np.inf)
        most = np.fmax.reduce(values, initial=-np.inf)
        ends = np.abs(np.where(np.isfinite([least, most]), [least, most], 0))
        slack = max(self.tol, _BLUR) * np.maximum(ends, 0.01 * ends.max(axis=0))
        for each in attained[:4]:
            blur = self._blur(outcome, each)
            slack = np.maximum(slack, blur * (ends <= _ZERO * blur))
        return least, most, slack

    def _blur(self, outcome: Outcome, found: Equilibrium) -> Array:
        if found not in self._blurs:
            value = self.value(outcome, found)
            blur = np.zeros(value.size)
            for step in (_BLUR, -_BLUR):
                try:
                    near, far = (self._at(outcome, found, size * step) for size in (1, 2))
                except (ArithmeticError, ValueError):
                    continue
                with np.errstate(invalid="ignore"):
                    near, far = np.abs(near - value), np.abs(far - value)
                blur = np.maximum(blur, np.where(far > 1.5 * near, near, 0))  # not for a jump
            self._blurs[found] = blur
        return self._blurs[found]

    def coincide(self, low: Array, high: Array) -> Any:
        """Whether all of a box is within `tol` of the first attained point; a row for each box."""
        attained = self.attained
        if not attained:
            return np.zeros(np.shape(low)[:-1], dtype=bool)
        return near(self.layout, self.vector(attained[0]), low, high, max(self.tol, _BLUR))

    def conclude(
        self,
        outcome: Outcome,
        lower: Any,
        upper: Any,
        low: Array | None = None,
        high: Array | None = None,
        *,
        unique: bool | None = None,
    ) -> Bounds:
        """Bounds from proved limits on the outcome, and on the flat vector if there are any."""
        least, most, slack = self.reached(outcome)
        lower = np.minimum(_flat(lower, outcome, -np.inf), least)
        upper = np.maximum(_flat(upper, outcome, np.inf), most)
        attained = self.attained
        undefined = ~np.isfinite([self.value(outcome, each) for each in attained]).all(axis=0)
        if undefined.any():
            self.note(f"At an equilibrium, {outcome.where} has no finite value.")
            lower, upper = np.where(undefined, -np.inf, lower), np.where(undefined, np.inf, upper)
        vectors = [self.vector(each) for each in attained]
        low = np.min([self.low if low is None else low, *vectors], axis=0)
        high = np.max([self.high if high is None else high, *vectors], axis=0)
        closed = bool(attained) and ((lower >= least - slack[0]) & (upper <= most + slack[1])).all()
        closed = closed and not undefined.any()
        positions = self.layout.positions
        return Bounds(
            _shaped(lower, outcome),
            _shaped(upper, outcome),
            "closed" if closed else "open",
            attained=tuple(attained),
            unique=bool(self.coincide(low, high) if unique is None else unique),
            box={name: (low[indices], high[indices]) for name, indices in positions.items()},
            **self._labels(outcome),
        )

    def trivial(self, outcome: Outcome) -> Bounds:
        """What is known before any work: the box, and nothing of any other outcome."""
        if outcome.kind != "decision":
            return self.conclude(outcome, -np.inf, np.inf)
        indices = self.layout.indices(outcome.source)
        return self.conclude(outcome, self.low[indices], self.high[indices])

    def none_exists(self, outcome: Outcome) -> Bounds:
        """The result when the whole box is proved to hold no equilibrium."""
        if self.attained:  # a point passes the check within its tolerances: that comes first
            return self.over(outcome, self.attained)
        lower, upper = (_shaped(np.full(outcome.shape, end), outcome) for end in (np.inf, -np.inf))
        return Bounds(lower, upper, "none_exists", **self._labels(outcome))

    def over(self, outcome: Outcome, equilibria: Iterable[Equilibrium]) -> Bounds:
        """Bounds over a list of equilibria that is proved complete."""
        self.accepted[:] = dict.fromkeys([*self.accepted, *equilibria])
        if not self.attained:
            return self.none_exists(outcome)
        nowhere = np.full(self.layout.size, np.inf)
        return self.conclude(outcome, np.inf, -np.inf, nowhere, -nowhere)

    def _labels(self, outcome: Outcome) -> dict[str, Any]:
        domain = "assumed" if self.assumed else "derived"
        return {"domain": domain, "outcome": outcome.name, "notes": tuple(self.notes)}


def near(layout: Layout, point: Array, low: Array, high: Array, tol: float) -> Any:
    """Whether all of a box is within a relative `tol` of a point; a row for each box.

    Each entry is measured by its own value, however small beside the others, unless it is zero.
    """
    size, scale = np.abs(point), layout.scale(point)
    size = np.where(size <= _NOISE * scale, 1e-2 * scale, np.minimum(size, scale))
    reach = tol * size * layout.free
    return ((low >= point - reach) & (high <= point + reach)).all(axis=-1)


def _flat(values: Any, outcome: Outcome, unknown: float) -> Array:
    flat = np.broadcast_to(np.ravel(values).astype(float), int(np.prod(outcome.shape)))
    return np.where(np.isnan(flat), unknown, flat)


def _shaped(values: Array, outcome: Outcome) -> Any:
    shaped = values.reshape(outcome.shape) + 0.0  # the sum turns -0 into 0
    return shaped if outcome.shape else float(shaped)


def read_box(layout: Layout, box: Mapping[Any, Any] | None) -> tuple[Array, Array]:
    """The decisions' limits, cut by a mapping from decision names to ``(low, high)``."""
    low, high = layout.low.copy(), layout.high.copy()
    if box is not None and not isinstance(box, Mapping):
        name = next(iter(layout.positions))
        raise InputError(f"box maps decision names to limits, such as {{{name!r}: (0, 10)}}.")
    for key, limits in (box or {}).items():
        indices = layout.indices(key)
        try:
            least, most = (np.broadcast_to(np.asarray(end, float), indices.shape) for end in limits)
        except (TypeError, ValueError):
            raise InputError(
                f"box[{key!r}] must be (low, high), each a number or an array of shape "
                f"{indices.shape}; got {limits!r}."
            ) from None
        if not (least <= most).all():
            raise InputError(f"box[{key!r}] needs numbers with low <= high; got {limits!r}.")
        low[indices], high[indices] = (
            np.maximum(low[indices], least),
            np.minimum(high[indices], most),
        )
    return low, high
