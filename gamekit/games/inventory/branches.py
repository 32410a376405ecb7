"""The curves on which a firm's best first price lies, with two firms and two periods.

The plane of the two first prices splits into polygons, on each of which the second period's
equilibrium is linear and so the firm's total revenue is quadratic. A best reply is on the edge of a
polygon, or on the line where its quadratic peaks. All arithmetic is exact, in fractions.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import product
from typing import Any, TypeAlias

import attrs
import numpy as np

from gamekit.games.inventory.season import Season

#: Coefficients of (own first price, rival's first price, 1), in an array of fractions.
_Linear: TypeAlias = Any

_OWN, _RIVAL, _ONE = np.array([[Fraction(i == j) for i in range(3)] for j in range(3)])
_ZERO = 0 * _ONE


@attrs.frozen
class Branch:
    """The reply ``offset + slope × r`` to a rival's first price r between `low` and `high`.

    Attributes:
        revenue: The firm's total revenue along it, as coefficients of 1, r and r².
        peak: Whether revenue is stationary on it, rather than at a kink or a constraint.
    """

    offset: Fraction
    slope: Fraction
    low: Fraction
    high: Fraction | float
    revenue: tuple[Fraction, Fraction, Fraction]
    peak: bool

    def covers(self, rival: Fraction) -> bool:
        """Whether the branch is a possible reply to this price."""
        return self.low <= rival <= self.high

    def price(self, rival: Fraction) -> Fraction:
        """The firm's first price."""
        return self.offset + self.slope * rival

    def earns(self, rival: Fraction) -> Fraction:
        """The firm's revenue over both periods."""
        return self.revenue[0] + rival * (self.revenue[1] + rival * self.revenue[2])


@attrs.frozen
class ReplyCurve:
    """Branches, of which at least one is a best reply to each price of the rival.

    Attributes:
        complete: Whether every best reply is on a branch. Only revenue that is flat in the firm's
            own price can break this.
    """

    branches: tuple[Branch, ...]
    complete: bool

    def best(self, rival: Fraction) -> Branch:
        """The branch that earns most against a price of zero or more."""
        covering = (each for each in self.branches if each.covers(rival))
        return max(covering, key=lambda each: each.earns(rival))


def reply_curve(season: Season, firm: int, oversell: bool) -> ReplyCurve:
    """Every branch of one firm."""
    branches: dict[Branch, None] = {}
    complete = True
    for walls, terms in _polygons(season, firm, oversell):
        marginal: _Linear = sum(price[0] * sales + sales[0] * price for price, sales in terms)
        # On an edge, revenue must not rise towards the inside.
        lines = [(wall, [-wall[0] * marginal], False) for wall in walls if wall[0]]
        if marginal[0] < 0:
            lines.append((marginal, [], True))
        found = [_branch(line, walls + more, terms, peak) for line, more, peak in lines]
        branches.update((each, None) for each in found if each)
        complete &= bool(marginal[0]) or not any(found)
    return ReplyCurve(tuple(branches), complete)


def _branch(
    line: _Linear, walls: list[_Linear], terms: list[tuple[_Linear, _Linear]], peak: bool
) -> Branch | None:
    """The part of ``line = 0`` on which every wall is zero or more."""
    slope, offset = -line[1] / line[0], -line[2] / line[0]

    def along(form: _Linear) -> tuple[Fraction, Fraction]:
        return form[0] * offset + form[2], form[0] * slope + form[1]

    low = Fraction(0)
    high: Fraction | float = math.inf
    for level, rise in map(along, walls):
        if rise > 0:
            low = max(low, -level / rise)
        elif rise < 0:
            high = min(high, -level / rise)
        if low > high or (rise == 0 and level < 0):
            return None
    constant = linear = square = Fraction(0)
    for price, sales in terms:
        (a, b), (c, d) = along(price), along(sales)
        constant, linear, square = constant + a * c, linear + a * d + b * c, square + b * d
    return Branch(offset, slope, low, high, (constant, linear, square), peak)


def _polygons(
    season: Season, firm: int, oversell: bool
) -> Iterator[tuple[list[_Linear], list[tuple[_Linear, _Linear]]]]:
    """Yield each polygon's walls (zero or more inside), and each period's price and sales on it."""
    order = [firm, 1 - firm]
    exact = np.frompyfunc(Fraction, 1, 1)
    alpha, beta, gamma, stock = (
        exact(values[order])
        for values in (
            season.intercepts,
            season.own_slopes,
            rival_slopes(season),
            season.inventories,
        )
    )
    sold = alpha[0, 0] * _ONE - beta[0, 0] * _OWN + gamma[0, 0] * _RIVAL
    rival_sold = alpha[1, 0] * _ONE - beta[1, 0] * _RIVAL + gamma[1, 0] * _OWN
    left, rival_left = stock[0] * _ONE - sold, stock[1] * _ONE - rival_sold

    own_cases = [(left, [left])]
    rival_cases = [(_ZERO, [-rival_left])]
    if oversell:
        own_cases.append((_ZERO, [-left]))
        rival_cases.append((rival_left, [rival_left]))
    else:
        rival_cases += [(rival_left, [rival_left, rival_sold]), (stock[1] * _ONE, [-rival_sold])]

    for (own, own_walls), (rival, rival_walls) in product(own_cases, rival_cases):
        for binding in product((False, True), repeat=2):
            prices = closing_prices(
                alpha[:, 1, None] * _ONE, beta[:, 1], gamma[:, 1], (own, rival), binding
            )
            # A stock binds when it is less than β p, what the firm would like to sell at its price.
            wanted = [beta[k, 1] * prices[k] for k in range(2)]
            regime = [
                (want - held) * (1 if binds else -1)
                for want, held, binds in zip(wanted, (own, rival), binding, strict=True)
            ]
            terms = [(_OWN, sold), (prices[0], own if binding[0] else wanted[0])]
            yield [_OWN, sold, *own_walls, *rival_walls, *regime], terms


def rival_slopes(season: Season) -> Any:
    """Two firms' cross slopes as ``[firm, period]``."""
    slopes = np.broadcast_to(season.cross_slopes, (2, *season.shape))
    return np.stack([slopes[0, 1], slopes[1, 0]])


def closing_prices(alpha: Any, beta: Any, gamma: Any, stocks: Any, binding: Any) -> tuple[Any, Any]:
    """Two firms' last prices, if those marked `binding` sell out and the others ignore their stock.

    The first kind solves ``β p − γ r = α − stock`` and the second ``2 β p − γ r = α``.
    """
    slopes = [beta[k] * (1 if binding[k] else 2) for k in range(2)]
    levels = [alpha[k] - stocks[k] if binding[k] else alpha[k] for k in range(2)]
    determinant = slopes[0] * slopes[1] - gamma[0] * gamma[1]
    return (
        (levels[0] * slopes[1] + levels[1] * gamma[0]) / determinant,
        (levels[1] * slopes[0] + levels[0] * gamma[1]) / determinant,
    )
