"""One market's equilibrium before and after a merger."""

import math
from typing import Any, NamedTuple

import attrs
import numpy as np

from gamekit.analysis.comparison import compare
from gamekit.analysis.merger import screens
from gamekit.analysis.merger.deal import Deal
from gamekit.analysis.merger.measures import concentration
from gamekit.engine.bounding import INTERRUPTED
from gamekit.engine.checking import check
from gamekit.engine.results import Check
from gamekit.engine.solving import solve
from gamekit.errors import InputError, UnboundedPayoffError
from gamekit.games.pricing import PricingGame
from gamekit.model import Array


class _Settled(NamedTuple):
    """An equilibrium's figures and verdict, and any `caveat`. NaN where none was found."""

    prices: Array
    shares: Array
    profits: Array
    surplus: float = math.nan
    verdict: str = "not_found"
    caveat: str = ""
    epsilon: float = math.nan


@attrs.define
class MarketStudy:
    """Simulates the `deal` in one market at a time.

    Attributes:
        calibrated: Whether the games come from a table, whose screens have a closed form. Their
            profits have a single peak, so that a local maximum needs no search.
        bound_seconds: The time limit of each market's bounds, or None for no bounds.
    """

    deal: Deal
    calibrated: bool
    bound_seconds: float | None

    def __call__(
        self, game: PricingGame, names: list[Any]
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """The market's columns of the products table, and its row of the markets table."""
        merged = self.deal.game_after(game, names)
        old = self._settle(game, names, game.start_prices)
        new = (
            old
            if merged is game or old.verdict == "not_found"
            else self._settle(merged, names, old.prices)
        )
        solved = new.verdict != "not_found"
        products = {
            "price_before": old.prices,
            "price_after": new.prices,
            "share_before": old.shares,
            "share_after": new.shares,
            "cost": game.costs,
            "cost_after": merged.costs,
            "profit_before": old.profits,
            "profit_after": new.profits,
        }
        moments = [("Before the merger", old)] + [("After the merger", new)] * (new is not old)
        market = {
            "status": "solved" if solved else "not_found",
            "affected": merged is not game,
            "verdict_before": old.verdict,
            "verdict_after": new.verdict,
            "epsilon": float(np.maximum(old.epsilon, new.epsilon)),
            "price_change": mean_change(old.prices, new.prices, old.shares),
            "hhi_before": _hhi(game, old.shares),
            "hhi_combined": _hhi(merged, old.shares),
            "hhi_after": _hhi(merged, new.shares),
            "consumer_surplus_before": old.surplus,
            "consumer_surplus_after": new.surplus,
            "profit_before": float(old.profits.sum()),
            "profit_after": float(new.profits.sum()),
            "caveat": " ".join(f"{when}, {each.caveat}" for when, each in moments if each.caveat),
        }
        if not self.calibrated:
            try:
                products |= screens.of_game(game, merged, old.prices, self.deal)
            except InputError:  # no prices, or a demand without derivatives
                products |= dict.fromkeys(screens.SCREENS, np.full(len(names), np.nan))
        if self.bound_seconds is not None:
            self._add_bounds(game, merged, products, market)
        return products, market

    def _add_bounds(
        self,
        before: PricingGame,
        after: PricingGame,
        products: dict[str, Any],
        market: dict[str, Any],
    ) -> None:
        change = compare(before, after, "consumer_surplus", time_limit=self.bound_seconds)
        if INTERRUPTED in (*change.before.notes, *change.after.notes):
            self.bound_seconds = 0.0  # the report is finished with bounds that take no time
        far = -np.inf if change.after.status == "none_exists" else np.inf
        low, high = change.after.box.get("price", (-far, far))
        products |= {"price_after_lower": low, "price_after_upper": high}
        market |= {
            "surplus_change_lower": float(change.lower),
            "surplus_change_upper": float(change.upper),
            "bounds_status": change.status,
            "unique": bool(change.before.unique and change.after.unique),
        }

    def _settle(self, game: PricingGame, names: list[Any], start: Array | None) -> _Settled:
        """The equilibrium reached from `start`, and whether a distant price would beat it."""
        result = solve(game, check="local", start=None if start is None else {"price": start})
        if result.status == "stopped":
            raise KeyboardInterrupt  # there is no time limit, so the solver caught one
        if not result.equilibria:
            unknown = np.full(len(names), np.nan)
            why = f"no equilibrium was found. {' '.join(result.notes)}".strip()
            return _Settled(unknown, unknown, unknown, caveat=why)
        point = result.equilibrium
        prices, verdict, caveat = point["price"], point.check.verdict, ""
        epsilon = point.check.epsilon
        if start is not None and np.allclose(prices, start, rtol=1e-11, atol=0):
            prices = start
        if self.calibrated and verdict == "local":
            verdict = "proven"
        elif verdict != "proven":
            try:
                searched = check(game, point)
            except UnboundedPayoffError as error:
                caveat, epsilon = f"a distant price pays more. {error}", math.inf
            else:
                epsilon = max(epsilon, searched.epsilon)
                verdict = searched.verdict if searched.passed else verdict
                caveat = "" if searched.passed else _better_price(game, names, prices, searched)
        shares, surplus = point.outcomes["quantity"], point.outcomes.get("consumer_surplus", np.nan)
        profits = point.outcomes["markup"] * shares
        return _Settled(prices, shares, profits, surplus, verdict, caveat, epsilon)


def mean_change(before: Any, after: Any, shares: Any) -> float:
    """The relative change in the cost of buying today's `shares`."""
    spending = float(np.dot(before, shares))
    return float(np.dot(np.subtract(after, before), shares)) / spending if spending else math.nan


def _hhi(game: PricingGame, shares: Array) -> float:
    return concentration(game.owners, shares) if shares.sum() > 0 else math.nan


def _better_price(game: PricingGame, names: list[Any], prices: Array, searched: Check) -> str:
    move = searched.deviation
    if move is None:
        return f"a wider search refutes these prices. {searched.note}".strip()
    own = [at for at, firm in enumerate(game.owners) if firm == move.player]
    better = np.ravel(move.decisions["price"])
    at = int(np.abs(better - prices[own]).argmax())
    return (
        f"firm {move.player} has a better distant price: it gains {searched.epsilon:.1%} by moving "
        f"product {names[own[at]]} from {prices[own[at]]:.4g} to {better[at]:.4g}"
        f"{', and adjusting the rest' * (len(own) > 1)}."
    )
