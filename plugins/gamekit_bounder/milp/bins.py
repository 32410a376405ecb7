"""Quantities divided into bins, and the curves and products that are enclosed bin by bin."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from gamekit.model import Array
from gamekit_bounder.milp.problem import ONE, Form, Problem, combine, minus

Range = tuple[float, float]


class Bins(NamedTuple):
    """A quantity that lies in exactly one of some intervals.

    Attributes:
        ends: Their limits, shaped (2, bins).
        chosen: For each, 1 if the quantity is in it, and otherwise 0.
        filled: For each, the share of it that lies below the quantity, or 0 if it is not chosen.
    """

    ends: Array
    chosen: list[Form]
    filled: list[Form]

    def along(self, lines: Array) -> Form:
        """The function that is linear in each bin, with the values `lines` at its ends."""
        starts, rises = lines[0].tolist(), (lines[1] - lines[0]).tolist()
        return combine(
            [*zip(starts, self.chosen, strict=True), *zip(rises, self.filled, strict=True)]
        )


def choice(problem: Problem, count: int) -> list[Form]:
    """Switches of which exactly one is 1, once each is required not to be negative.

    The binary columns say whether each bin has been reached, so a piece is used only when the one
    before it is full, and branching on one of them halves the range.
    """
    reached = [ONE, *(problem.column(binary=True) for _ in range(count - 1)), Form({})]
    return [minus(*each)._replace(error=0.0) for each in itertools.pairwise(reached)]


def _parts(problem: Problem, chosen: list[Form]) -> list[Form]:
    """A column for each bin, which is 0 unless the bin is chosen."""
    parts = [problem.column() for _ in chosen]
    for part, switch in zip(parts, chosen, strict=True):
        problem.order(part, switch)
    return parts


def _position(form: Form, low: float, high: float) -> Form:
    """How far along its range a quantity lies, from 0 to 1."""
    return combine([(1 / (high - low), combine([(1, form)], -low))])


def divide(problem: Problem, form: Form, nodes: Array) -> Bins:
    """Bins between rising `nodes`, the first and last of which limit the quantity."""
    ends = np.array([nodes[:-1], nodes[1:]])
    if nodes.size == 2:
        return Bins(ends, [ONE], [_position(form, *nodes.tolist())])
    chosen = choice(problem, nodes.size - 1)
    bins = Bins(ends, chosen, _parts(problem, chosen))
    problem.require(minus(form, bins.along(ends)), 0, 0)
    return bins


def points(problem: Problem, values: Array) -> Bins:
    """A new quantity that takes one of these values."""
    chosen = choice(problem, values.size)
    for switch in chosen[1:-1]:
        problem.order(Form({}), switch)
    return Bins(np.array([values, values]), chosen, [Form({})] * values.size)


def enclose_product(
    problem: Problem, result: Form, first: Form, bins: Bins, second: Form, limits: Range
) -> None:
    """McCormick's four planes around ``first × second``, on the bin that `first` lies in."""
    low, span = limits[0], limits[1] - limits[0]
    parts = [_position(second, *limits)]
    if len(bins.chosen) > 1:
        whole, parts = parts[0], _parts(problem, bins.chosen)
        problem.require(combine([(-1, whole), *((1, each) for each in parts)]), 0, 0)
    starts, widths = (span * bins.ends[0]).tolist(), (span * np.diff(bins.ends, axis=0)[0]).tolist()
    # What is left is the product of two shares, times the widths of both ranges.
    known = combine([(low, first), *zip(starts, parts, strict=True)])
    left = minus(result, known)
    if not any(widths):
        problem.require(left, 0, 0)
        return
    along, across, both = (
        combine(zip(widths, each, strict=True)) for each in (bins.filled, parts, bins.chosen)
    )
    problem.require(left, low=0)
    problem.require(combine([(1, left), (-1, along), (-1, across), (1, both)]), low=0)
    problem.require(minus(left, along), high=0)
    problem.require(minus(left, across), high=0)
