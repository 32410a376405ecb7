"""Every equilibrium of a two-stage duopoly whose first-stage payoffs are piecewise quadratic.

A game's ``recourse_problem()`` returns each player's reply curve, and a function from the two first
decisions to the path played. A curve is a set of line segments, its `branches`, that holds every
best reply. So every equilibrium lies where a branch of one player meets a branch of the other, and
exact fractions decide which of those points are best replies for both.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise, product
from typing import TYPE_CHECKING, Any

import attrs

from gamekit.engine.search import Search
from gamekit.model import NoProfitableDeviation, Point

if TYPE_CHECKING:
    from gamekit_contraction.solver import Contraction


@attrs.frozen
class _Meeting:
    """A point on a branch of each player, and the larger relative gain from leaving it."""

    first: Fraction
    second: Fraction
    gain: Fraction
    stationary: bool


def can_exhaust(game: Any, search: Search) -> bool:
    """Whether exact equilibria are asked for, and the branches hold every best reply."""
    curves, _ = game.recourse_problem()
    exact = search.request.exact and search.request.asks(NoProfitableDeviation)
    return exact and all(curve.complete for curve in curves)


def candidates(game: Any, search: Search, options: Contraction) -> Iterator[Point]:
    """Yield every equilibrium, then the stationary points that a distant reply refutes."""
    curves, path = game.recourse_problem()
    meetings, isolated = _meetings(curves)
    proved = isolated and can_exhaust(game, search)
    if not isolated:
        search.note("Equilibria may fill a whole segment; its ends and points between are listed.")
    # Several pairs of branches can meet at one point, which is stationary if it is for any pair.
    distinct = {(each.first, each.second): each for each in meetings}
    distinct |= {(each.first, each.second): each for each in meetings if each.stationary}
    points = []
    for each in sorted(distinct.values(), key=lambda each: (each.gain, each.first, each.second)):
        if each.stationary or each.gain <= search.epsilon:
            points.append(path(float(each.first), float(each.second)))
            # An exact equilibrium that the check loses to rounding would leave the list short.
            proved &= search.submit(points[-1]).check.passed or each.gain > 0
    if proved:
        search.exhausted("Every point where the best first prices could meet was tested exactly.")
    yield from points


def _meetings(curves: Any) -> tuple[list[_Meeting], bool]:
    """The points to test, and whether every equilibrium is among them."""
    found: list[_Meeting] = []
    isolated = True
    for one, two in product(curves[0].branches, curves[1].branches):
        # Player 0 plays one.price(s) against s, and player 1 must answer that with s.
        level, rise = two.price(one.offset), 1 - one.slope * two.slope
        if rise:
            second = level / rise
            if one.covers(second) and two.covers(one.price(second)):
                found.append(_meet(curves, one, two, second))
        elif not level:
            cuts = _cuts(curves, one, two)
            ends = [_meet(curves, one, two, each) for each in cuts]
            between = [_meet(curves, one, two, (a + b) / 2) for a, b in pairwise(cuts)]
            filled = [each for each in between if each.gain == 0]
            found += ends + filled
            isolated &= not filled
    return found, isolated


def _meet(curves: Any, one: Any, two: Any, second: Fraction) -> _Meeting:
    first = one.price(second)
    gains = []
    for curve, branch, rival in ((curves[0], one, second), (curves[1], two, first)):
        best = curve.best(rival).earns(rival)
        gains.append((best - branch.earns(rival)) / (best or 1))
    return _Meeting(first, second, max(gains), one.peak and two.peak)


def _cuts(curves: Any, one: Any, two: Any) -> list[Fraction]:
    """Split the overlap of two branches on one line wherever the best reply could change."""

    def as_second(first: Any) -> Any:
        return two.price(first) if first < math.inf else math.copysign(math.inf, two.slope)

    near, far = sorted(map(as_second, (two.low, two.high)))
    low, high = max(one.low, near), min(one.high, far)
    if low > high:
        return []
    cuts = {low, high, *_changes(curves[0], one), *map(as_second, _changes(curves[1], two))}
    inside = sorted(each for each in cuts if low <= each <= high and each < math.inf)
    return inside if high < math.inf else [*inside, 2 * inside[-1] + 1]


def _changes(curve: Any, branch: Any) -> Iterator[Fraction]:
    """The rival's prices at which another branch begins, ends or earns the same as `branch`."""
    for other in curve.branches:
        if other.low <= branch.high and branch.low <= other.high:
            yield from (each for each in (other.low, other.high) if each < math.inf)
            yield from _roots(*(a - b for a, b in zip(other.revenue, branch.revenue, strict=True)))


def _roots(constant: Fraction, linear: Fraction, square: Fraction) -> list[Fraction]:
    """The real roots of a quadratic: exact if they are rational, else to about 60 digits."""
    if not square:
        return [-constant / linear] if linear else []
    top, bottom = (linear**2 - 4 * square * constant).as_integer_ratio()
    if top < 0:
        return []
    root = Fraction(math.isqrt(top * bottom << 400), bottom << 200)
    return [(sign * root - linear) / (2 * square) for sign in (-1, 1)]
