"""The approximate equilibrium with recourse: replan without recourse in every period."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gamekit.engine.request import deadline_after, not_negative
from gamekit.engine.solving import solve
from gamekit.errors import InputError, NoEquilibriumError
from gamekit.games.inventory.replies import ReplyMap
from gamekit.model import Array, Game, as_parameter, require

_GRID = 13  # prices tried across a period's whole range, before the best is refined


@attrs.frozen(eq=False)
class Play:
    """A season as it was played.

    Attributes:
        prices, sales: By ``[firm, period]``.
        inventories: The stocks before each period, and after the last.
    """

    prices: Array
    sales: Array
    inventories: Array

    @property
    def revenues(self) -> Array:
        """Each firm's revenue over the season."""
        revenues: Array = (self.prices * self.sales).sum(axis=1)
        return revenues


@attrs.frozen(eq=False)
class LargestGain:
    """The most profitable departure from the policy that a search found. A better one may exist.

    Attributes:
        gain: The firm's extra revenue.
        firm: Who gains.
        prices: What it charges instead, by period, as `RecoursePolicy.simulate` takes them.
        finished: False if the time limit ended the search.
    """

    gain: float
    firm: int
    prices: Mapping[int, float]
    finished: bool = True


@attrs.frozen(eq=False, repr=False)
class RecoursePolicy:
    """In each period, charge the first prices of the equilibrium without recourse of what is left.

    If nobody departs from it, the path is the equilibrium without recourse of the whole season.
    """

    _replies: ReplyMap
    _make_game: Callable[..., Game]

    @property
    def modulus(self) -> float:
        """M: the largest sum of a firm's cross slopes, relative to its own slope."""
        return self._replies.modulus

    @cached_property
    def influence(self) -> float:
        """μ: the largest single cross slope, relative to the firm's own slope."""
        return self._replies.season.largest_influence()

    @property
    def epsilon(self) -> float | None:
        """The most revenue that any strategy can gain (Theorem 2), or None unless μ < 1/M − 1.

        ``ε = β̄ M β_max P_max² τ (τ − 1) μ / (1 − M − M μ)``, for τ periods, the largest own slope
        β_max, its ratio β̄ to the smallest, and ``P_max = max(α / β) / (1 − M)``.
        """
        room = self._replies.margin - self.modulus * self.influence
        slopes = self._replies.season.own_slopes
        periods = slopes.shape[1]
        if room <= 0:
            return None
        factor = slopes.max() ** 2 / slopes.min() * self.modulus * self._replies.ceiling**2 / room
        return float(factor * periods * (periods - 1) * self.influence)

    def __repr__(self) -> str:
        regime = f"modulus M = {self.modulus:.6g}, influence μ = {self.influence:.6g}"
        if self.epsilon is None:
            claim = "μ < 1/M − 1 fails, so the theorem gives no guarantee"
        else:
            claim = f"no firm can gain more than {self.epsilon:.6g} by leaving it"
        return f"Approximate equilibrium with recourse ({regime}): {claim}."

    def prices(self, period: int, inventories: Any) -> Array:
        """Each firm's price in `period`, counted from 0, when these stocks are left."""
        firms, periods = self._replies.season.shape
        stocks = as_parameter(inventories, "inventories")
        if stocks.shape not in ((), (firms,)):
            raise InputError(f"inventories must have shape ({firms},), not {stocks.shape}.")
        require(stocks, lambda each: each >= 0, "inventories", "zero or more")
        return self._plan(_index(period, periods, "period"), stocks * np.ones(firms))[:, 0].copy()

    def simulate(self, firm: int | None = None, prices: Mapping[int, float] | None = None) -> Play:
        """Play the season, with `firm` charging `prices`, by period, and otherwise the policy.

        Sales are demand, kept between zero and the stock left. No firm may make its own demand
        negative, so a price above the one that chokes it off is lowered to that one.
        """
        firms, periods = self._replies.season.shape
        if firm is None and prices is None:
            return _copy(self._path)
        if not isinstance(prices, Mapping):
            raise InputError(
                f"prices must map periods to prices, such as {{0: 2.5}}, not {prices!r}."
            )
        firm, play = _index(firm, firms, "firm"), self._path
        moves = {_index(period, periods, "period"): each for period, each in prices.items()}
        for period in sorted(moves):
            price = not_negative(moves[period], f"prices[{period}]")
            require(price, np.isfinite, f"prices[{period}]", "finite")
            play = self._depart(play, firm, period, price)
        return _copy(play)

    def largest_gain(self, time_limit: float | None = 60) -> LargestGain:
        """Search each firm's departures from the policy, in one period and in many.

        Each period's price is searched over its whole range, first after the firm's best departures
        in all earlier periods, then on its own. Departures after which the policy has no prices,
        as can happen with M ≥ 1, are left out.
        """
        deadline = deadline_after(time_limit)
        firms, periods = self._replies.season.shape
        best, base = LargestGain(0.0, 0, {}), self._path.revenues
        for chained in (True, False):
            for firm in range(firms):
                play, moves = self._path, dict[int, float]()
                for period in range(0 if chained else 1, periods - 1):  # the last is a best reply
                    if not chained:
                        play, moves = self._path, {}
                    better = self._best_departure(play, firm, period, deadline)
                    if better.revenues[firm] > play.revenues[firm] * (1 + 1e-10):
                        play, moves = better, {**moves, period: float(better.prices[firm, period])}
                    if play.revenues[firm] - base[firm] > best.gain:
                        best = LargestGain(float(play.revenues[firm] - base[firm]), firm, moves)
                    if time.monotonic() >= deadline:
                        return attrs.evolve(best, finished=False)
        return best

    def _best_departure(self, play: Play, firm: int, period: int, deadline: float) -> Play:
        from scipy.optimize import minimize_scalar

        season, stock = self._replies.season, play.inventories[firm, period]
        if stock <= 1e-12 * season.inventories[firm]:
            return play
        tried = [play]

        def loss(price: float) -> float:
            if time.monotonic() >= deadline:
                return 0.0
            try:
                attempt = self._depart(play, firm, period, price)
            except NoEquilibriumError:
                return 0.0
            tried[0] = max(tried[0], attempt, key=lambda each: each.revenues[firm])
            return -float(attempt.revenues[firm])

        reach, slope = season.reach_of(firm, play.prices)[period], season.own_slopes[firm, period]
        grid, step = np.linspace(max(reach - stock, 0) / slope, reach / slope, _GRID, retstep=True)
        for price in grid:
            loss(price)
        centre = tried[0].prices[firm, period]
        low, high = np.clip([centre - step, centre + step], grid[0], grid[-1])
        minimize_scalar(loss, bounds=(low, high), method="bounded", options={"xatol": 1e-6 * step})
        return tried[0]

    @cached_property
    def _path(self) -> Play:
        season = self._replies.season
        return self._play(self._plan(0, season.inventories))

    def _depart(self, play: Play, firm: int, period: int, price: float) -> Play:
        """`play` until `period`, where `firm` charges `price`, and the policy after it."""
        season, prices = self._replies.season, play.prices.copy()
        choke = season.reach_of(firm, prices)[period] / season.own_slopes[firm, period]
        prices[firm, period] = min(price, choke)
        if period + 1 < prices.shape[1]:
            stocks = self._play(prices).inventories[:, period + 1]
            prices[:, period + 1 :] = self._plan(period + 1, stocks, prices[:, period + 1 :])
        return self._play(prices)

    def _play(self, prices: Array) -> Play:
        season = self._replies.season
        stocks = season.inventories[:, None]
        left = np.maximum(stocks - np.cumsum(np.maximum(season.sales(prices), 0.0), axis=1), 0.0)
        sales = np.clip(season.sales(prices), 0.0, np.hstack([stocks, left[:, :-1]]))
        return Play(prices, sales, np.hstack([stocks, left]))

    def _plan(self, period: int, stocks: Array, near: Array | None = None) -> Array:
        """The equilibrium without recourse from `period` on."""
        season = self._replies.season.rest(period, stocks)
        if near is not None and self._replies.contracts:
            # A nearby plan is seldom more than a few linear pieces away, and there is only one.
            replies = ReplyMap(season)
            for _ in range(4):
                near = replies.jump(near)
                if (np.abs(replies(near) - near) <= 1e-13 * near).all():
                    return near
        rest = self._make_game(season.intercepts, season.own_slopes, season.cross_slopes, stocks)
        result = solve(rest, "contraction")
        if not result.equilibria:
            raise NoEquilibriumError(
                f"The policy has no prices for period {period} with stocks {stocks}: the rest of "
                f"the season has no known equilibrium without recourse. {' '.join(result.notes)}"
            )
        return np.array(result.equilibrium["price"])


def _copy(play: Play) -> Play:
    return Play(play.prices.copy(), play.sales.copy(), play.inventories.copy())


def _index(value: Any, count: int, name: str) -> int:
    if not isinstance(value, int | np.integer) or not 0 <= value < count:
        raise InputError(f"{name} must be a whole number from 0 to {count - 1}, not {value!r}.")
    return int(value)
