"""The search for the greatest value of one goal."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from gamekit.model import Array
from gamekit_bounder.offers.cells import Cells, Rules
from gamekit_bounder.offers.chain import Chain
from gamekit_bounder.offers.forms import Form
from gamekit_bounder.offers.penalty import penalised
from gamekit_bounder.offers.polish import polish
from gamekit_bounder.offers.relaxation import Multipliers, relax

_PROGRAM = 3_000  # the work of one linear program for each row, in links
_MOST_LINKS = 1_500_000  # in one chain
_NARROWEST = 1e-10  # no side is split below this share of its upper end


@attrs.frozen(eq=False)
class Setting:
    """What all goals share: the conditions, the box, and the clock."""

    rules: Rules
    restrictions: Sequence[Form]
    limits: Cells
    expired: Callable[[], bool]

    def restrict(self, chain: Chain) -> None:
        """Drop the paths on which a restriction is negative."""
        if chain.empty or not self.restrictions:
            return
        alive = np.ones(len(chain.cells), dtype=bool)
        for each in self.restrictions:
            values = chain.cells.greatest(*each.above(chain.cells))
            alive &= chain.prune(values, -1e-300, each.rows)[0] >= 0
        chain.keep(alive)

    def refine(self, chain: Chain, promising: Array, share: float = 0.0) -> bool:
        """Halve the promising cells across their widest sides. Return whether any could be."""
        cells = chain.cells
        widths = self.rules.widths(cells)
        widths[
            cells.high - cells.low
            <= _NARROWEST * self.limits.high.max(axis=0).clip(None, cells.high.max(axis=0)) + 1e-100
        ] = 0.0
        widest = widths.max(axis=1) * promising
        chosen = widest > share * widest.max()
        if not chosen.any():
            return False
        # Of sides that clearing makes equal, always take the first, so that the rows' cuts line up.
        chain.split(chosen, np.argmax(widths[chosen] >= 0.999 * widest[chosen, None], axis=1))
        self.restrict(chain)
        return True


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
        self._near: Multipliers | None = None
        self._history: list[float] = []
        self._next_polish = 0
        self._polishes = 0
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
            chain = Chain.of_box(self._setting.rules, box.low, box.high)
            self._setting.restrict(chain)
            self._bound, self._chain, self._history = -bound, chain, []
            heapq.heappop(self._waiting)
        chain = self._chain.copy()  # an interrupt must not leave a half-changed chain behind
        self.work += chain.size + _PROGRAM * len(self._setting.limits) // 4
        sums = self._prune(chain, enough)
        if chain.empty:
            self._chain = None
            return None
        self._bound = min(
            self._bound,
            float(np.minimum.reduce(np.maximum.reduceat(sums, chain.cells.starts[:-1]))),
        )
        self._history.append(self._bound)
        offers = self._polish(chain, sums, enough)
        if chain.size > _MOST_LINKS or self._stalled(enough):
            self._divide(chain)
        elif self._setting.refine(chain, np.ones(len(chain.cells), dtype=bool)):
            self._chain = chain
        else:
            self._dropped, self._chain = max(self._dropped, self._bound), None
        return offers

    def _prune(self, chain: Chain, enough: float) -> Array:
        """Drop what cannot exceed `enough`, and return a limit on the goal through each cell left."""
        if chain.empty:
            return np.empty(0)
        setting, cells = self._setting, chain.cells
        forms = [self._goal.above(cells)]
        values, weights = [cells.greatest(*forms[0])], []
        if chain.size > _PROGRAM * len(setting.limits) or self._hidden:
            relaxed = relax(setting.rules, self._goal, setting.restrictions, cells.hull)
            self.work += _PROGRAM * len(setting.limits)
            weights = [each for each in (self._near, relaxed and relaxed.multipliers) if each]
            forms += [each.above(cells) for each in setting.restrictions]
        values += [penalised(setting.rules, cells, forms, each) for each in weights]
        best = np.full(len(cells), np.inf)
        for each in values:
            sums, dropped = chain.prune(each, enough)
            best, self._dropped = (
                np.minimum(best, sums),
                max(self._dropped, min(dropped, self._bound)),
            )
        return best[chain.keep(best > enough)]

    def _polish(self, chain: Chain, sums: Array, enough: float) -> Array | None:
        if self.work < self._next_polish:
            return None
        setting, cells = self._setting, chain.cells
        # Among equally good paths, one of small cells is the least likely to be an illusion.
        widths = setting.rules.widths(cells).max(axis=1)
        spread = max(self._bound - max(enough, sums.min()), 1e-9 * abs(self._bound), 1e-100)
        noise = np.random.default_rng(self._polishes).random(len(cells))
        scores = np.minimum(sums - self._bound, 0) / spread - 0.1 * (
            widths / (widths.max() or 1) + 0.3 * noise
        )
        if self._polishes % 2:
            hull, row = cells.hull, self._polishes // 2 % len(setting.limits)
            aim = hull.low[row] + (hull.high - hull.low)[row] * np.random.default_rng(
                self._polishes
            ).random(hull.low.shape[1])
            span = cells.span(row)
            away = np.abs((cells.low + cells.high)[span] / 2 - aim) / (
                (hull.high - hull.low)[row] + 1e-300
            )
            scores[span.start + np.argmin(away.sum(axis=1))] += 100
        path = cells[chain.best_path(scores)]
        offers, near, count = polish(
            setting.rules,
            self._goal,
            setting.restrictions,
            setting.limits,
            path,
            setting.expired,
            1e-4 if self._polishes % 4 == 2 else 0.03,
        )
        cost = count * _PROGRAM * len(setting.limits)
        self.work += cost
        self._polishes += 1
        self._next_polish = self.work + int(cost * 0.2 * self._polishes**0.7)
        if offers is not None:
            point = Cells.of_box(offers, offers)
            if self._near is None or point.greatest(*self._goal.above(point)).sum() >= enough:
                self._near = near
        return offers

    @property
    def _tangled(self) -> list[int]:
        forms = (self._goal, *self._setting.restrictions)
        return sorted({place for each in forms for place in each.tangled})

    @property
    def _hidden(self) -> bool:
        """Whether some condition or term ties rows together in a way that links cannot show."""
        setting = self._setting
        distant = any(len(each.rows) > 2 for each in setting.restrictions)
        return distant or bool(self._tangled) or setting.rules.problem.steps > 1

    def _stalled(self, enough: float) -> bool:
        recent = self._history[-8:]
        if not self._hidden or len(recent) < 8 or self._chain.size < 100_000:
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
