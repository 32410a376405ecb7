"""Measuring what a deviation gains, and telling it from rounding error."""

from typing import Any

import numpy as np

from gamekit.conditions.feasibility import broken_constraint
from gamekit.engine.results import Deviation
from gamekit.model import Array, Profile
from gamekit.model.evaluation import defined_payoff


def relative_gain(payoff: float, better: float) -> float:
    """The gain from `payoff` to `better`, as a share of the payoff's size.

    A payoff of zero counts as a millionth of the better one, so the result is at most about 1e6.
    """
    if not better > payoff:
        return 0.0
    return (
        float((better - payoff) / max(abs(payoff), 1e-6 * abs(better)))
        if better < np.inf
        else np.inf
    )


def may_tie(payoff: Any, better: Any) -> Any:
    """Where one payoff is zero and the other so small that it may be a rounded zero."""
    return ((payoff == 0) | (better == 0)) & (np.abs(better - payoff) <= 1e-6)


class Gains:
    """The deviations tried at one point, and the best of them."""

    def __init__(self, x: Profile, payoffs: Array, epsilon: float) -> None:
        self._x, self._payoffs, self._allowed = x, payoffs, epsilon
        self.largest = 0.0
        self.deviation: Deviation | None = None

    @property
    def refuting(self) -> bool:
        """Whether some player gains by more than is allowed."""
        return self.largest > self._allowed

    def weigh(self, number: int, reply: Profile) -> None:
        """Measure a player's move to `reply` with the game's own payoff."""
        layout = self._x.layout
        if np.array_equal(reply.vector, self._x.vector):
            return
        value = defined_payoff(layout.players[number], reply)
        share = self.share(number, value, reply)
        if share > self.largest or (self.deviation is None and not np.isnan(value)):
            gain = max(value - float(self._payoffs[number]), 0.0)
            name = layout.names[number]
            self.largest, self.deviation = share, Deviation(name, reply.decisions_of(name), gain)

    def share(self, number: int, value: float, reply: Profile | None = None) -> float:
        """The relative gain of reaching `value` at `reply`, or zero if rounding explains it."""
        share = relative_gain(self._payoffs[number], value)
        return 0.0 if share > self._allowed and self.is_rounding(number, value, reply) else share

    def is_rounding(self, number: int, value: float, reply: Profile | None = None) -> bool:
        """Whether an error of about 1e-9 in anyone's decisions would give this gain.

        This matters near a payoff of zero, whose own size is no yardstick.
        """
        layout, gain = self._x.layout, value - self._payoffs[number]
        if reply is not None and gain <= 1e-14 * np.abs(self._payoffs).max():
            # A move that is lost when it is added to the others' decisions, as in 1 + 1e-17 <= 1.
            move = np.abs(reply.vector - self._x.vector)
            if (move <= 1e-12 * layout.scale(self._x.vector)).all():
                return True
        if self._is_broken_tie(number, value):
            return True
        own = np.zeros(layout.size, dtype=bool)
        own[layout.spans[number]] = True
        if gain <= self._noise(number, self._x, self._payoffs[number], own):
            return True
        return reply is not None and bool(gain <= self._noise(number, reply, value, ~own))

    def _is_broken_tie(self, number: int, value: float) -> bool:
        """Whether a tie at zero between discrete choices was lost, as in 0.3 / 3 - 0.1 < 0.

        Such a gain is a trillion times smaller than any payoff that is not of its own order.
        """
        layout, here = self._x.layout, self._payoffs[number]
        if not (layout.discrete and may_tie(here, value)):
            return False
        player, rng, sizes = layout.players[number], np.random.default_rng(0), []
        for _ in range(32):
            x = Profile(layout, np.array(self._x.vector))
            for index, decision in layout.discrete.items():
                x.vector[index] = rng.choice(decision.codes)
            if not broken_constraint(x, (player, layout.game)):
                sizes.append(abs(defined_payoff(player, x)))
        gain = abs(value - here)
        return bool(min((s for s in sizes if 1e3 * gain < s < np.inf), default=0) > 1e12 * gain)

    def _noise(self, number: int, x: Profile, value: float, entries: Any) -> float:
        """A millionth of what the payoff changes when these entries change by a thousandth."""
        layout, changes = x.layout, []
        uneven = 1 - np.arange(layout.size) * 0.618 % 0.9  # so that equal effects do not cancel
        step = 1e-3 * layout.error_scale(self._x.vector) * layout.free * entries * uneven
        for moved in (layout.clip(x.vector + step), layout.clip(x.vector - step)):
            if not np.array_equal(moved, x.vector):
                changes.append(
                    abs(defined_payoff(layout.players[number], Profile(layout, moved)) - value)
                )
        # The smaller change, since the larger may be a jump or a penalty.
        return 1e-6 * float(min((each for each in changes if 0 < each < np.inf), default=0.0))
