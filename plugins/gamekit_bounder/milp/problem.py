"""Linear rows over the unit cube, built so that rounding can only loosen them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from gamekit.calculus.intervals import EPS, TINY
from gamekit.model import Array

#: A range that reaches beyond this counts as having no end.
LARGE = 1e60

# A range this narrow, relative to its ends, is a constant with an error.
_NARROW = 1e-13

# A coefficient this small against the largest of its row moves into the row's limits.
_NEGLIGIBLE = 1e-6


class Empty(Exception):
    """No equilibrium is left."""


class Form(NamedTuple):
    """A quantity within `error` of ``constant + Σ terms[column] × column``.

    It may be larger by any amount where a column in `above` is 1, and smaller where one in
    `below` is. That is how multipliers with no limits enter a problem over the unit cube.
    """

    terms: dict[int, float]
    constant: float = 0.0
    error: float = 0.0
    above: frozenset[int] = frozenset()
    below: frozenset[int] = frozenset()

    @property
    def size(self) -> float:
        """A limit on the absolute value."""
        return abs(self.constant) + sum(map(abs, self.terms.values())) + self.error

    @property
    def capped(self) -> Form:
        """The quantity cut off where it would escape."""
        return Form(self.terms, self.constant, self.error)

    @property
    def escapes(self) -> bool:
        """Whether the quantity can leave `limits`."""
        return bool(self.above or self.below)

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the greatest value over the unit cube."""
        error = self.error + EPS * (len(self.terms) + 3) * self.size
        return (
            self.constant + sum(each for each in self.terms.values() if each < 0) - error,
            self.constant + sum(each for each in self.terms.values() if each > 0) + error,
        )

    def at(self, columns: Array) -> float:
        """The value at a solution."""
        return float(self.constant + sum(columns[k] * each for k, each in self.terms.items()))


ONE = Form({}, 1.0)


def combine(parts: Iterable[tuple[float, Form]], offset: float = 0.0) -> Form:
    """``offset + Σ factor × form``. Each number may itself be the result of a rounding or two."""
    terms: dict[int, float] = {}
    error, size, count = 0.0, abs(offset), 6
    above = below = frozenset[int]()
    for factor, form in parts:
        if not factor:
            continue
        offset += factor * form.constant
        for column, weight in form.terms.items():
            terms[column] = terms.get(column, 0.0) + factor * weight
        error += abs(factor) * form.error
        size, count = size + abs(factor) * form.size, count + 1
        if form.escapes:
            above |= form.above if factor > 0 else form.below
            below |= form.below if factor > 0 else form.above
    return Form(terms, offset, error + EPS * count * size + TINY, above, below)


def minus(left: Form, right: Form) -> Form:
    """``left − right``."""
    return combine(((1, left), (-1, right)))


def opposite(switch: Form) -> Form:
    """``1 − switch``."""
    return minus(ONE, switch)


class Row(NamedTuple):
    """``low <= Σ weights × columns <= high``, with the largest weight of size 1.

    An `exact` row has whole numbers only, and needs no room for a solver's tolerance.
    """

    columns: list[int]
    weights: list[float]
    low: float
    high: float
    exact: bool = False


class Problem:
    """Columns between 0 and 1, and rows that some values of them meet at every equilibrium.

    Attributes:
        width: The number of columns.
        binaries: For each 0-or-1 column, the node of the graph that it was made for.
        subject: The node that new columns are made for.
    """

    def __init__(self) -> None:
        self.rows: list[Row] = []
        self.binaries: dict[int, int] = {}
        self.width = self.subject = 0

    def column(self, *, binary: bool = False) -> Form:
        """A new column."""
        if binary:
            self.binaries[self.width] = self.subject
        self.width += 1
        return Form({self.width - 1: 1.0})

    def quantity(self, low: float, high: float) -> Form:
        """A new quantity that takes any value in a finite range."""
        span = (high - low) * (1 + 4 * EPS)
        if span <= _NARROW * max(-low, high) + 1 / LARGE:
            return Form({}, low, span)
        return Form(dict.fromkeys(self.column().terms, span), low)

    def order(self, smaller: Form, larger: Form) -> None:
        """``smaller <= larger``, for sums of columns with whole weights."""
        gap = minus(smaller, larger)
        row = Row(list(gap.terms), list(gap.terms.values()), -math.inf, -gap.constant, exact=True)
        self.rows.append(row)

    def require(
        self,
        form: Form,
        low: float = -math.inf,
        high: float = math.inf,
        unless: Sequence[Form] = (),
    ) -> None:
        """``low <= form <= high``, except where one of the 0-or-1 forms `unless` is 1.

        Raises:
            Empty: No point of the unit cube meets it.
        """
        if not unless and not form.escapes:
            self._add(form, low, high)
            return
        for side, limit, escapes in ((1, high, form.below), (-1, -low, form.above)):
            if limit < math.inf:
                beyond = combine([(side, form.capped)], -limit)
                if (most := beyond.limits[1]) > 0:
                    excuses = [*unless, *(Form({each: 1.0}) for each in escapes)]
                    excused = combine([(1, beyond), *((-most, each) for each in excuses)])
                    self._add(excused, -math.inf, 0.0)

    def _add(self, form: Form, low: float, high: float) -> None:
        least, most = form.limits
        if least > high or most < low:
            raise Empty
        largest = max(map(abs, form.terms.values()), default=0.0)
        if not 1 / LARGE < largest < math.inf or not form.size < math.inf:
            return
        kept = {k: each for k, each in form.terms.items() if abs(each) > _NEGLIGIBLE * largest}
        rest = {k: each for k, each in form.terms.items() if k not in kept}
        rounding = 8 * EPS * form.size
        lowest, highest = Form(rest, form.constant, form.error + rounding).limits
        low = (low - highest) / largest if low > least else -math.inf
        high = (high - lowest) / largest if high < most else math.inf
        if low > -math.inf or high < math.inf:
            self.rows.append(Row(list(kept), [each / largest for each in kept.values()], low, high))
