"""What the searches for all goals of one auction share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from gamekit.engine.search import Search
from gamekit.errors import UntraceableError
from gamekit.model import Array, NoProfitableDeviation
from gamekit.model.evaluation import constrains
from gamekit_bounder.offers.cells import Cells, Rules
from gamekit_bounder.offers.chain import Chain
from gamekit_bounder.offers.forms import Form, Forms

_SHARED_LINKS = 5_000  # for each row, in the chain that all goals start from
_NARROWEST = 1e-10  # no side is split below this share of its column's greatest value


@attrs.frozen(eq=False)
class Setting:
    """The conditions, the box that `limits` the table of offers, the clock and the seed."""

    rules: Rules
    restrictions: Sequence[Form]
    limits: Cells
    expired: Callable[[], bool]
    seed: int

    @classmethod
    def of(
        cls, problem: Any, search: Search, forms: Forms, box: tuple[Array, Array], *, strict: bool
    ) -> Setting:
        """Unless `strict`, restrictions that cannot be traced are left to the check."""
        if not search.request.asks(NoProfitableDeviation):
            problem = attrs.evolve(problem, steps=0)
        restrictions: list[Form] = []
        for each in filter(constrains, search.conditions):
            with suppress(*(() if strict else (UntraceableError,))):
                restrictions += forms.restrictions(each)
        floor, ceiling = np.zeros(forms.shape), np.full(forms.shape, np.inf)
        np.maximum.at(floor.ravel(), forms.places, box[0])
        np.minimum.at(ceiling.ravel(), forms.places, box[1])
        rules = Rules(problem, 0.0 if search.request.exact else search.epsilon)
        limits = Cells.of_box(floor, ceiling)
        return cls(rules, restrictions, limits, lambda: search.expired, search.seed)

    def chain(self, box: Cells) -> Chain:
        """What is left of a box, as a single path."""
        chain = Chain.of_box(self.rules, box.low, box.high)
        self._restrict(chain)
        return chain

    def first_chain(self) -> Chain:
        """A coarse cover of everything that meets the conditions."""
        chain = self.chain(self.limits)
        while not (chain.empty or self.expired()) and chain.size < _SHARED_LINKS * len(self.limits):
            widths = self.widths(chain.cells)
            widest = widths.max(axis=1)
            if not widest.any():
                break
            self.halve(chain, widths, widest > widest.max() / 4)
        return chain

    def widths(self, cells: Cells) -> Array:
        """Each side of each cell in money, or zero where it is too narrow to split."""
        sizes = np.minimum(self.limits.high.max(axis=0), cells.high.max(axis=0))
        wide = cells.high - cells.low > _NARROWEST * sizes + 1e-100
        return np.where(wide, self.rules.widths(cells), 0.0)

    def halve(self, chain: Chain, widths: Array, chosen: Any) -> None:
        """Split the `chosen` cells across their widest sides."""
        # Of sides that clearing makes equal, always take the first, so that the rows' cuts line up.
        widths = widths[chosen]
        chain.split(chosen, np.argmax(widths >= 0.999 * widths.max(axis=1, keepdims=True), axis=1))
        self._restrict(chain)

    def _restrict(self, chain: Chain) -> None:
        """Drop the paths on which a restriction is negative, or a distant deviation pays."""
        if chain.empty or not (self.restrictions or self.rules.distant):
            return
        alive = np.ones(len(chain.cells), dtype=bool)
        if self.rules.distant:
            alive = self.rules.unrefuted(chain.cells)
        for each in self.restrictions:
            values = chain.cells.greatest(*each.above(chain.cells))
            alive &= chain.prune(values, -1e-300, each.rows)[0] >= 0
        chain.keep(alive)
