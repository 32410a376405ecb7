"""The search for the greatest value of one goal."""

from __future__ import annotations

import heapq
import itertools

import numpy as np

from gamekit.model import Array
from gamekit_bounder.offers.cells import Cells
from gamekit_bounder.offers.chain import Chain
from gamekit_bounder.offers.forms import Form
from gamekit_bounder.offers.penalty import penalised
from gamekit_bounder.offers.relaxation import PROGRAM_WORK, relax
from gamekit_bounder.offers.scout import Scout
from gamekit_bounder.offers.setting import Setting

_QUOTA = 400  # cells halved in each row at one step, at first
_PATIENCE = 8  # steps over which a bound must fall


class Ascent:
    """Lowers a valid limit on one goal, and proposes offers that come near it.

    One chain is worked on at a time. When it grows too large, or conditions that links cannot see
    hold it up, its hull is cut in two and each part waits its turn.

    Attributes:
        work: The effort spent, in links visited.
    """

    def __init__(self, setting: Setting, goal: Form, start: Chain) -> None:
        self._setting, self._goal = setting, goal
        self._chain: Chain | None = start.copy()
        self._bound = float(start.cells.hull.greatest(*goal.above(start.cells.hull)).sum())
        self._dropped = -np.inf
        self._waiting: list[tuple[float, int, Cells]] = []
        self._tickets = itertools.count()
        self._history: list[float] = []
        self._scout, self._next_look, self._quota = Scout(setting, goal), 0, _QUOTA
        rows, forms = len(setting.limits), (goal, *setting.restrictions)
        self._program_work = PROGRAM_WORK * rows
        self._most_links = min(max(50_000 * rows, 1_500_000), 4_000_000)
        self._tangled = sorted({place for each in forms for place in each.tangled})
        # Whether some condition or term ties rows together in a way that links cannot show
        distant = any(len(each.rows) > 2 for each in setting.restrictions)
        self._hidden = distant or setting.rules.distant or bool(self._tangled)
        self.work = 0

    @property
    def bound(self) -> float:
        """No offers that meet the conditions give more."""
        return max(self._dropped, self._open)

    @property
    def size(self) -> int:
        """The links held."""
        return self._chain.size if self._chain else 0

    @property
    def _open(self) -> float:
        waiting = -self._waiting[0][0] if self._waiting else -np.inf
        return max(waiting, self._bound if self._chain else -np.inf)

    def finished(self, enough: float) -> bool:
        """Whether nothing that is left to search could give more than `enough`."""
        return self._open <= enough

    def step(self, enough: float) -> Array | None:
        """Refine once, dropping what cannot exceed `enough`. Return any offers worth checking."""
        if self._chain is None:
            bound, _, box = self._waiting[0]
            self._quota = _QUOTA
            self._bound, self._chain, self._history = -bound, self._setting.chain(box), []
            heapq.heappop(self._waiting)
        chain = self._chain.copy()  # an interrupt must not leave a half-changed chain behind
        self.work += chain.size + self._program_work // 4
        sums = self._prune(chain, enough)
        if chain.empty:
            self._chain = None
            return None
        by_row = np.maximum.reduceat(sums, chain.cells.starts[:-1])
        self._bound = min(self._bound, float(by_row.min()))
        self._history.append(self._bound)
        sums, offers = np.minimum(sums, self._bound), None
        if self.work >= self._next_look:
            offers, work = self._scout.look(chain, sums, enough)
            self.work += work
            self._next_look = self.work + int(0.2 * work * self._scout.tries**0.7)
        if self._setting.expired():
            self._chain = chain
        elif chain.size > self._most_links or self._stalled(enough):
            self._divide(chain)
        elif self._refine(chain, sums, enough):
            self._chain = chain
        else:
            self._dropped, self._chain = max(self._dropped, self._bound), None
        return offers

    def _prune(self, chain: Chain, enough: float) -> Array:
        """Drop what cannot exceed `enough`. Return a limit on the goal through each cell left."""
        if chain.empty:
            return np.empty(0)
        setting, cells = self._setting, chain.cells
        forms = [self._goal.above(cells)]
        values = [cells.greatest(*forms[0])]
        if chain.size > self._program_work or self._hidden:
            relaxed = relax(setting.rules, self._goal, setting.restrictions, cells.hull)
            self.work += self._program_work
            forms += [each.above(cells) for each in setting.restrictions]
            weights = (self._scout.multipliers, relaxed.multipliers if relaxed else None)
            values += [penalised(setting.rules, cells, forms, each) for each in weights if each]
        best = np.full(len(cells), np.inf)
        for each in values:
            sums, dropped = chain.prune(each, enough)
            best = np.minimum(best, sums)
            self._dropped = max(self._dropped, min(dropped, self._bound))
        return best[chain.keep(best > enough)]

    def _refine(self, chain: Chain, sums: Array, enough: float) -> bool:
        """Halve a quota of each row's most promising cells. Return whether any could be.

        A row that the goal hardly depends on would otherwise double at every step for nothing.
        The quota grows whenever the bound falls slowly.
        """
        cells, widths = chain.cells, self._setting.widths(chain.cells)
        widest, floor = widths.max(axis=1), max(enough, sums.min() - 1e-9 * abs(self._bound))
        if not widest.any():
            return False
        if not self._bound - enough < 0.7 * (self._history[-2:][0] - enough):
            fullest = int(np.diff(cells.starts).max())
            self._quota = max(min(int(1.25 * self._quota), fullest), _QUOTA)
        order = np.lexsort((-widest * np.maximum(sums - floor, 1e-100), cells.row))
        ranks = np.empty(len(cells), dtype=np.intp)
        ranks[order] = np.arange(len(cells)) - cells.starts[cells.row]
        self._setting.halve(chain, widths, (ranks < self._quota) & (widest > 0))
        return True

    def _stalled(self, enough: float) -> bool:
        recent = self._history[-_PATIENCE:]
        if not self._hidden or len(recent) < _PATIENCE or self.size < 100_000:
            return False
        gap = recent[0] - enough if enough > -np.inf else abs(recent[0])
        return recent[0] - recent[-1] <= 0.2 * gap

    def _divide(self, chain: Chain) -> None:
        """Cut the hull across its widest side; tangled sides count for more."""
        cells, hull = chain.cells, chain.cells.hull
        widths = self._setting.rules.widths(hull)
        widths.flat[self._tangled] *= 30
        row, column = np.unravel_index(np.argmax(widths), widths.shape)
        cut = (hull.low[row, column] + hull.high[row, column]) / 2
        for upper in (False, True):
            part = chain.copy()
            side = cells.high[:, column] >= cut if upper else cells.low[:, column] <= cut
            part.keep(side | (cells.row != row))
            if not part.empty:
                low, high = part.cells.hull.low.copy(), part.cells.hull.high.copy()
                ends, pick = (low, max) if upper else (high, min)
                ends[row, column] = pick(ends[row, column], cut)
                ticket = -next(self._tickets)
                heapq.heappush(self._waiting, (-self._bound, ticket, Cells.of_box(low, high)))
        self._chain = None
