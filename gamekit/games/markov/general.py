"""The equilibrium conditions of any Markov game, from its `profit` and `transitions`."""

from __future__ import annotations

from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from gamekit.errors import ModelError, UntraceableError
from gamekit.games.markov.chain import transition_matrix
from gamekit.games.markov.peaks import search_peaks, step_uphill
from gamekit.games.markov.slopes import SlopeFunction, Slopes, differenced_slopes, traced_slopes
from gamekit.games.markov.stage import require_chances, require_markov, stage_targets, stage_terms
from gamekit.games.markov.system import MarkovSystem
from gamekit.model import Array
from gamekit.model.starts import scatter

if TYPE_CHECKING:
    from gamekit.games.markov.game import MarkovGame


class GeneralSystem(MarkovSystem):
    """With Q the worth of an action, the unknowns are the actions and values that solve

        a = clip(a + t ∂Q/∂a, low, high),      V = Q,

    where t is 1 / |∂²Q/∂a²|, or less if that step is long. The Jacobian treats t as a constant,
    which is exact at a solution.
    """

    def __init__(self, game: MarkovGame) -> None:
        super().__init__(game)
        action, rng = self.first_action(), np.random.default_rng(0)
        self.targets = stage_targets(game, action, action[self.mirror])
        terms = stage_terms(game, action, action[self.mirror])
        if not np.isfinite(terms).all():
            state = int(np.argmin(np.isfinite(terms).all(axis=0)))
            raise ModelError(
                f"profit() or transitions() of {type(game).__name__} is not finite in state "
                f"{divmod(state, game.states)} at {game.action} {action[state]:g}. Set "
                "action_limits to a range on which both are defined."
            )
        ends = [np.where(np.isfinite(end), end, action) for end in (self.low, self.high)]
        for own, rival in [(action, action), *((own, rival) for own in ends for rival in ends)]:
            require_chances(game, stage_terms(game, own, rival[self.mirror])[1:])
        near = [action + rng.random(self.count) * (end - action) for end in self._nearby(action)]
        require_markov(game, near[0], near[1], self.mirror)
        self._action_size = float(np.abs([action, *near]).max()) or 1.0
        self._value_size = float(np.abs(terms[0]).max()) or 1.0
        probes = [np.concatenate([own, rival[self.mirror]]) for own, rival in (near, near[::-1])]
        # Tracing waits for its first use, and copies under other discounts share it.
        self._slope_function = cache(partial(self._differentiate, probes))

    def _nearby(self, action: Array) -> tuple[Array, Array]:
        reach = np.maximum(np.abs(action), np.minimum(self.high - self.low, 1.0))
        return np.maximum(action - reach, self.low), np.minimum(action + reach, self.high)

    def _differentiate(self, probes: list[Array]) -> SlopeFunction:
        try:
            return traced_slopes(self.game, probes)
        except UntraceableError:
            return differenced_slopes(self.game, self.low, self.high, self.mirror)

    def _slopes(self, action: Array, rival_action: Array, values: Array) -> Slopes:
        weights = np.vstack([np.ones(self.count), self.discount * values[self.targets]])
        return self._slope_function()(action, rival_action, weights)

    def stage(self, action: Array, rival_action: Array) -> tuple[Array, Array]:
        terms = stage_terms(self.game, action, rival_action)
        return terms[0], terms[1:]

    def reply(self, action: Array, rival_action: Array, values: Array, grid: int = 0) -> Array:
        def worth(own: Array) -> Array:
            found = self.worth(own, rival_action, values)
            return np.where(np.isnan(found), -np.inf, found)

        if grid:
            return search_peaks(worth, action, self.low, self.high, grid)
        slopes = self._slopes(action, rival_action, values)
        reach, step = self._reach(action), -slopes.own / slopes.own_own
        uphill = np.where((slopes.own < 0) | ~(slopes.own >= 0) & (action >= self.high), -1, 1)
        uphill = np.where((slopes.own == 0) & (slopes.own_own == 0), 0, uphill)
        curved = (slopes.own_own < 0) & np.isfinite(step) & np.isfinite(slopes.own_own)
        step = np.where(curved, np.clip(step, -reach, reach), uphill * reach)
        return step_uphill(worth, action, step, self.low, self.high)

    def sweep(self, action: Array, values: Array, grid: int = 0) -> tuple[Array, Array]:
        rival_action = action[self.mirror]
        better = self.reply(action, rival_action, values)
        if grid:
            better = self.reply(better, rival_action, values, grid)
        return better, self.worth(better, rival_action, values)

    def at_peaks(self, action: Array, values: Array) -> bool:
        slopes = self._slopes(action, action[self.mirror], values)
        held = (action <= self.low) & (slopes.own < 0) | (action >= self.high) & (slopes.own > 0)
        return bool((held | (slopes.own_own < 0) | (self.low == self.high)).all())

    def first_action(self) -> Array:
        """The middle of the range, or one unit inside an only limit."""
        inside = np.where(np.isfinite(self.high), np.minimum(1.0, self.high - 1), 1.0)
        inside = np.maximum(inside, self.low + 1)
        finite = np.isfinite(self.low) & np.isfinite(self.high)
        return np.where(finite, (np.where(finite, self.low, 0) + self.high) / 2, inside)

    def random_action(self, rng: np.random.Generator) -> Array:
        return np.asarray(scatter(self.low, self.high, self.first_action(), rng, 1)[0])

    def pack(self, action: Array, values: Array) -> Array:
        return np.concatenate([action, values])

    def unpack(self, unknowns: Array) -> tuple[Array, Array]:
        return np.clip(unknowns[: self.count], self.low, self.high), unknowns[self.count :]

    def _reach(self, action: Array) -> Array:
        """The longest step that a local model is trusted for."""
        return np.minimum((self.high - self.low) / 4, max(np.abs(action).max(), self._action_size))

    def _aim(self, action: Array, slopes: Slopes) -> tuple[Array, Array]:
        """t, and a + t ∂Q/∂a."""
        reach = np.where(self.low < self.high, self._reach(action), 1.0)
        slope = np.nan_to_num(slopes.own, nan=np.nan, posinf=1e100, neginf=-1e100)
        bend = np.abs(np.nan_to_num(slopes.own_own, posinf=0.0, neginf=0.0))
        stride = 1 / np.maximum(np.maximum(bend, np.abs(slope) / reach), 1e-300)
        return stride, action + stride * slope

    def residual(self, unknowns: Array) -> Array:
        action, values = self.unpack(unknowns)
        aimed = self._aim(action, self._slopes(action, action[self.mirror], values))[1]
        aimed = np.clip(aimed, self.low, self.high)
        return unknowns - self.pack(aimed, self.worth(action, action[self.mirror], values))

    def jacobian(self, unknowns: Array) -> Any:
        action, values = self.unpack(unknowns)
        slopes = self._slopes(action, action[self.mirror], values)
        stride, aimed = self._aim(action, slopes)
        free = (self.low < aimed) & (aimed < self.high)
        inside = unknowns[: self.count] == action
        pair = np.stack([np.arange(self.count), self.mirror])

        def in_actions(own: Array, rival: Array, rows: Any = True) -> Any:
            entries = np.where(inside[pair] & rows, np.stack([own, rival]), 0.0)
            return transition_matrix(np.where(np.isfinite(entries), entries, 0.0), pair)

        pull = np.where(free, stride * self.discount * slopes.terms[1:], 0.0)
        chances = self.stage(action, action[self.mirror])[1]
        blocks = [
            [
                in_actions(1 + stride * slopes.own_own, stride * slopes.own_rival, free),
                transition_matrix(pull, self.targets),
            ],
            [
                in_actions(slopes.own, slopes.rival),
                transition_matrix(self.discount * chances, self.targets),
            ],
        ]
        return sparse.eye_array(2 * self.count) - sparse.block_array(blocks)

    def sizes(self, unknowns: Array) -> Array:
        action, values = np.abs(unknowns).reshape(2, self.count).max(axis=1)
        floors = 0.1 * min(self._action_size, 1.0), 1e-6 * self._value_size
        return np.repeat(np.maximum([action, values], floors), self.count)
