"""The search for offers that come near a goal's bound."""

from __future__ import annotations

import numpy as np

from gamekit.model import Array
from gamekit_bounder.offers.cells import Cells
from gamekit_bounder.offers.chain import Chain
from gamekit_bounder.offers.forms import Form
from gamekit_bounder.offers.polish import polish
from gamekit_bounder.offers.relaxation import PROGRAM_WORK, Multipliers
from gamekit_bounder.offers.setting import Setting
from gamekit_bounder.offers.walk import walk

_WALK_WORK = 40_000  # for each row, in links


class Scout:
    """Polishes a promising path of cells or, when that fails and now and then, a walk.

    Attributes:
        multipliers: Those near the best offers found, if any were.
        tries: How often it has looked.
    """

    def __init__(self, setting: Setting, goal: Form) -> None:
        self._setting, self._goal = setting, goal
        self.multipliers: Multipliers | None = None
        self.tries = 0

    def look(self, chain: Chain, sums: Array, enough: float) -> tuple[Array | None, int]:
        """Any offers found, and the work that it took. `sums` limit the goal through each cell."""
        setting, goal, rows = self._setting, self._goal, len(self._setting.limits)
        rng = np.random.default_rng([setting.seed, self.tries])
        path = self._likeliest(chain, sums, enough, rng)
        radius = 1e-4 if self.tries % 4 == 2 else 0.03  # a small one stays in a thin region
        offers, work = self._polish(path, radius, enough)
        self.tries += 1
        if offers is None or self.tries % 5 == 0:
            slopes = goal.above(Cells.of_box(path.low, path.low))[0]
            table = walk(setting.rules.problem, chain.cells.hull, slopes, rng, setting.expired)
            work += _WALK_WORK * rows
            if table is not None:
                others, more = self._polish(Cells.of_box(table, table), 0.003, enough)
                found = [each for each in (offers, others) if each is not None]
                offers, work = max(found, key=goal.at, default=None), work + more
        return offers, work

    def _polish(self, path: Cells, radius: float, enough: float) -> tuple[Array | None, int]:
        offers, near, programs = polish(self._setting, self._goal, path, radius)
        if offers is not None and (self.multipliers is None or self._goal.at(offers) >= enough):
            self.multipliers = near or self.multipliers
        return offers, programs * PROGRAM_WORK * len(path)

    def _likeliest(
        self, chain: Chain, sums: Array, enough: float, rng: np.random.Generator
    ) -> Cells:
        """A good path. Among equals, one of small cells is the least likely to be an illusion."""
        widths, best = self._setting.rules.widths(chain.cells).max(axis=1), sums.max()
        spread = max(best - max(enough, sums.min()), 1e-9 * abs(best), 1e-100)
        doubts = 0.1 * widths / (widths.max() or 1) + 0.03 * rng.random(widths.size)
        return chain.cells[chain.best_path((sums - best) / spread - doubts)]
