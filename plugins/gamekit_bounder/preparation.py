"""What is known of a game before any branching: its limits, its structure and its system."""

from __future__ import annotations

import time
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from gamekit.calculus.graph import OutOfTime
from gamekit.engine.outcome import Outcome
from gamekit.engine.search import Search
from gamekit.engine.uncertain import Parameters
from gamekit.errors import GamekitError
from gamekit.model import (
    Array,
    FirstOrder,
    Layout,
    NoProfitableDeviation,
    Profile,
    SecondOrder,
    offered,
)
from gamekit.model.evaluation import constrains
from gamekit_bounder.structured import StructuredNarrower, offers_narrowing, shaped

if TYPE_CHECKING:
    from gamekit.conditions.building import Builder
    from gamekit_bounder.traced import TracedNarrower

# A game's size is its decisions times the numbers in its arrays. Up to the first of these, a game
# that narrows boxes itself is traced as well; beyond the second it is never traced.
_SMALL, _HUGE = 3_000, 30_000_000

# Tracing may run this far past the deadline, so that a short limit still gives finite bounds.
_GRACE = 1.0

# What a call on symbols takes for each number in a game's arrays, and against a numeric one.
_SECONDS_PER_NUMBER, _SLOWDOWN = 3e-5, 2_000


def own_limits(game: Any, layout: Layout) -> Array | None:
    """The game's proved limits on equilibria, as a box."""
    method = offered(game, "equilibrium_limits")
    limits = method() if method else None
    if not limits:
        return None
    box = np.array([layout.low, layout.high])
    for name, (low, high) in limits.items():
        at = layout.indices(name)
        box[0, at], box[1, at] = np.fmax(box[0, at], low), np.fmin(box[1, at], high)
    return box


def units(layout: Layout, box: Array) -> Array:
    """For each decision, a size below which its value counts as small."""
    size = np.abs(box).max(axis=0)
    return np.asarray(
        np.minimum(layout.scale(np.zeros(layout.size)), np.where(size > 0, 1e-3 * size, 1))
    )


@attrs.define(eq=False, slots=False)
class Preparation:
    """A request, from which the narrowers are made.

    Attributes:
        game: As the caller gave it, with any intervals.
        parameters: Its `fill` gives the game, the conditions and the outcome's source.
        asked: The decisions' limits, cut by the caller's box.
    """

    game: Any
    search: Search
    parameters: Parameters
    asked: Array
    outcome: Outcome | None = None

    @property
    def stationary(self) -> bool:
        """Whether first-order conditions hold. An exact best reply meets them."""
        request = self.search.request
        return request.exact and (request.asks(FirstOrder) or request.asks(NoProfitableDeviation))

    @cached_property
    def derived(self) -> Array | None:
        """The game's own limits on the points that meet the conditions."""
        request = self.search.request
        # They hold for equilibria, and for all stationary points where the game narrows boxes.
        nash = request.asks(NoProfitableDeviation) or offered(self.game, "narrow_box")
        if not (self.stationary and nash):
            return None
        try:
            return own_limits(self.game, self.search.layout)
        except (GamekitError, TypeError):
            if not len(self.parameters):
                raise
            return None  # it needs numbers

    @cached_property
    def box(self) -> Array:
        """Limits on the decisions, crossed if the caller's box misses the game's."""
        if self.derived is None:
            return self.asked
        return np.array(
            [np.maximum(self.asked[0], self.derived[0]), np.minimum(self.asked[1], self.derived[1])]
        )

    @property
    def limits(self) -> Array:
        """The caller's limits on the decisions and the parameters."""
        return np.hstack([self.asked, [self.parameters.low, self.parameters.high]])

    @property
    def elements(self) -> int:
        """The size of the outcome."""
        return int(np.prod(self.outcome.shape)) if self.outcome else 0

    @property
    def structured(self) -> bool:
        """Whether the game's own narrowing applies."""
        layout = self.search.layout
        usable = self.stationary and not len(self.parameters) and offers_narrowing(layout)
        usable &= not layout.discrete or self.search.request.asks(NoProfitableDeviation)
        return usable and bool(np.isfinite(self.box).all())

    @property
    def small(self) -> bool:
        """Whether tracing pays even where the game narrows boxes itself."""
        layout = self.search.layout
        return not layout.discrete and self.parameters.numbers * layout.size <= _SMALL

    @property
    def huge(self) -> bool:
        """Whether tracing alone would outlast any time limit."""
        size = self.parameters.numbers * self.search.layout.size
        return size > _HUGE and bool(offered(self.game, "narrow_box"))

    def _too_slow(self, seconds: float, *, players: bool) -> bool:
        """Whether one call on symbols, which cannot be stopped, would run far past the deadline."""
        if self.parameters.numbers * _SECONDS_PER_NUMBER < seconds + _GRACE:
            return False
        if players or self.outcome is None:
            return players
        # An outcome such as the mean price never touches the game's large arrays.
        x = Profile(self.search.layout, self.search.functions.probes[1])
        began = time.process_time()
        self.outcome(x)
        return (time.process_time() - began) * _SLOWDOWN > seconds + _GRACE

    def _builder(self, *, players: bool, outcome: bool) -> Builder:
        from gamekit.conditions.building import Builder
        from gamekit.conditions.expressions import Expressions, Unknowns

        search, parameters, part = self.search, self.parameters, None
        unknowns = Unknowns(parameters.low, parameters.high, parameters.fill, parameters.limits)
        deadline = max(search.deadline, time.monotonic()) + _GRACE
        if self._too_slow(deadline - time.monotonic(), players=players):
            raise OutOfTime
        expressions = Expressions(search.layout, search.first_point.vector, unknowns, deadline)
        if outcome and (target := self.outcome):
            part = (lambda x, extras: attrs.evolve(target, source=extras[1])(x)), target.where
        numbers = None if players else ()
        return Builder(
            expressions, search.conditions, part, numbers, slopes=players and self.stationary
        )

    def traced(self, box: Array) -> TracedNarrower:
        """A narrower on all the conditions."""
        from gamekit_bounder.traced import TracedNarrower

        request = self.search.request
        nash = request.asks(NoProfitableDeviation)
        second = request.exact and (nash or request.asks(SecondOrder))
        builder = self._builder(players=nash or second or self.stationary, outcome=True)
        if self.stationary or second:
            builder.add_optimality(first=self.stationary, second=second)
        if nash:
            builder.add_incentives(request.epsilon)
        spans = np.maximum(self.parameters.high - self.parameters.low, 1e-300)
        unit = np.r_[units(self.search.layout, box), 1e-3 * spans]
        return TracedNarrower(builder.system, unit, self.search)

    def own(self, fine: float) -> StructuredNarrower:
        """A narrower on the game's structure."""
        layout = self.search.layout
        return StructuredNarrower(layout, self.ranges, units(layout, self.box), self.search, fine)

    def own_ranges(self, box: Array) -> Array | None:
        """Limits on the outcome that need no tracing, if there are any."""
        layout, outcome = self.search.layout, self.outcome
        if outcome is None:
            return np.empty((2, 0))
        if outcome.kind == "decision":
            return box[:, layout.indices(outcome.source).ravel()]
        method = offered(self.game, "outcome_range")
        if (
            not method
            or outcome.kind != "outcome"
            or len(self.parameters)
            or not np.isfinite(box).all()
        ):
            return None
        ends = method(outcome.name, *shaped(layout, box))
        return None if ends is None else np.array([np.ravel(each) for each in ends], dtype=float)

    def ranges(self, box: Array) -> Array | None:
        """Limits on the outcome, or None if a user's condition fails throughout the box."""
        known = self.own_ranges(box)
        if known is not None and not any(map(constrains, self.search.conditions)):
            return known
        if "_light" not in vars(self):
            self._light = self._light_narrower(outcome=known is None)
        left = self._light.root(self._light.system.box(*box))
        with np.errstate(all="ignore"):
            left = self._light.screen(left)
        return (
            None
            if not len(left)
            else np.vstack([left.lower, left.upper])
            if known is None
            else known
        )

    def _light_narrower(self, *, outcome: bool) -> TracedNarrower:
        """On users' conditions and the outcome alone."""
        from gamekit_bounder.traced import TracedNarrower

        system = self._builder(players=False, outcome=outcome).system
        return TracedNarrower(system, units(self.search.layout, self.box), self.search)
