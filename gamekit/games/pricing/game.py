"""The pricing game."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from importlib import import_module
from typing import TYPE_CHECKING, Any, NoReturn, Self

import attrs
import numpy as np

from gamekit.demand.groups import Groups
from gamekit.demand.linear import Linear
from gamekit.demand.logit_family import LogitFamily
from gamekit.demand.validation import as_prices, optional_parameter
from gamekit.errors import GamekitWarning, InputError, UnboundedPayoffError
from gamekit.games.pricing import arguments, costs, evidence, merger, outcomes, starts
from gamekit.games.pricing.firm import Firm, firms
from gamekit.games.pricing.linear_market import LinearMarket
from gamekit.games.pricing.logit_market import LogitMarket
from gamekit.games.pricing.market import Market
from gamekit.games.pricing.nest_steps import nest_steps
from gamekit.games.pricing.sellers import Sellers
from gamekit.games.pricing.structure import is_built_in, keeps_its_outcomes, trusted
from gamekit.model import (
    Array,
    Demand,
    Game,
    IntArray,
    LocalEvidence,
    PlayerName,
    Profile,
    as_parameter,
    is_numeric,
    require,
)
from gamekit.model.parameters import converted

if TYPE_CHECKING:
    from gamekit.games.pricing.bounds.ranges import Ranges

_Offer = Callable[..., Any] | None


@attrs.frozen(eq=False)
class PricingGame(Game):
    """Firms set the prices of differentiated products at the same time.

    Buyers pay ``price``. The margin on a unit is ``price / (1 + sales_tax) − unit_tax − cost``, and
    a firm's profit is margin times quantity, summed over its products.

    Attributes:
        demand: Any `Demand`.
        costs: The marginal cost of each product.
        owners: Each product's firm, which names the players. By default they are 0, 1, 2, ...
        price_bounds: ``(low, high)``, each a number or one per product. Equal limits fix a price.
        unit_tax: Money per unit, one number or one per product.
        sales_tax: A fraction of the seller's price, one number or one per product.
        profit_weights: At ``[f][g]``, the weight that firm ``f`` puts on firm ``g``'s profit, with
            firms in order of first appearance.
        start_prices: Where solves begin unless told otherwise; `from_prices` sets it.
    """

    demand: Demand
    costs: Any = converted("costs")
    owners: Any = attrs.field(default=None, converter=arguments.owner_labels)
    price_bounds: Any = attrs.field(default=None, converter=arguments.price_limits)
    unit_tax: Any = converted("unit_tax", default=0)
    sales_tax: Any = converted("sales_tax", default=0)
    profit_weights: Any = converted("profit_weights", optional_parameter, default=None)
    start_prices: Any = converted("start_prices", optional_parameter, default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        size = arguments.product_count(self.demand, self.costs, "costs", self.owners)
        for name in ("costs", "unit_tax", "sales_tax", "start_prices"):
            if getattr(self, name) is not None:
                arguments.require_per_product(getattr(self, name), name, size)
        if not self.costs.ndim:
            object.__setattr__(self, "costs", np.broadcast_to(self.costs, (size,)))
        if self.owners is None:
            object.__setattr__(self, "owners", tuple(range(size)))
        if len(self.owners) != size:
            raise InputError(f"owners has {len(self.owners)} labels for {size} products.")
        require(self.sales_tax, lambda each: each > -1, "sales_tax", "above -1")
        if self.price_bounds is not None:
            arguments.check_limits(self.price_bounds, size)
        if self.profit_weights is not None:
            arguments.check_profit_weights(self.profit_weights, self._firms.count)

    @classmethod
    def from_prices(cls, demand: Demand, prices: Any, owners: Any = None, **options: Any) -> Self:
        """The game whose costs make `prices` meet the first-order conditions. Solves start there.

        `options` are the constructor's other arguments. Price limits play no part in the costs.
        """
        prices, owners = as_parameter(prices, "prices"), arguments.owner_labels(owners)
        prices = as_prices(prices, arguments.product_count(demand, prices, "prices", owners))
        game = cls(demand, np.zeros(prices.size), owners, start_prices=prices, **options)
        sellers = game._sellers
        recovered = sellers.margins(prices) - costs.recover_margins(demand, sellers, prices)
        negative = np.flatnonzero(recovered < -1e-9 * np.abs(prices))
        if negative.size:
            warnings.warn(
                f"{negative.size} of {prices.size} recovered costs are negative, the first being "
                f"{recovered[negative[0]]:.4g} for product {negative[0]}. Demand may be too "
                "insensitive to price to explain these prices.",
                GamekitWarning,
                stacklevel=2,
            )
        return attrs.evolve(game, costs=recovered)

    def merge(self, a: PlayerName, b: PlayerName, cost_savings: float = 0) -> Self:
        """Give `b`'s products to `a`, and cut both firms' costs by the fraction `cost_savings`.

        The merged firm keeps `a`'s row and column of `profit_weights`.
        """
        return attrs.evolve(self, **merger.merged(self, a, b, cost_savings))

    @cached_property
    def players(self) -> tuple[Firm, ...]:
        """The firms, in order of first appearance."""
        return firms(dict.fromkeys(self.owners), self._firms, *self._limits)

    @property
    def preferred_solvers(self) -> tuple[str, ...]:
        """The solvers that suit the demand."""
        if trusted(self.demand, "best_prices"):
            return ("column-generation",)
        return ("contraction", "newton") if is_built_in(self.demand) else ("newton", "contraction")

    def outcomes(self, x: Profile) -> Mapping[str, Any]:
        """Quantities, markups (the sellers' margins, in money), surpluses and welfare."""
        prices = x["price"]
        sales = self._quantities(prices)
        return outcomes.outcomes(self.demand, self._sellers, self.costs, prices, sales)

    # What follows offers the game's structure to the engine: see `gamekit.model.structure`.

    def decision_positions(self, name: str) -> IntArray | None:
        """Prices are in product order."""
        return self._firms.order.argsort() if name == "price" else None

    def all_payoffs(self, x: Profile) -> Any:
        """Every firm's payoff."""
        prices = x["price"]
        with np.errstate(all="ignore"):  # a user's demand may be infinite or undefined
            return self._sellers.payoffs(prices, self._quantities(prices))

    def starting_point(self) -> Mapping[str, Any]:
        """`start_prices`, or else prices a little above cost."""
        low, high = self._limits
        if self.start_prices is not None:
            return {"price": np.minimum(np.maximum(self.start_prices, low), high)}
        return starts.first(self._numeric_market, self._sellers, low, high)

    def random_point(self, rng: np.random.Generator) -> Mapping[str, Any]:
        """Prices spread over the markups that the demand can support."""
        return starts.random(self._numeric_market, rng)

    def equivalent_point(self, x: Profile) -> Mapping[str, Any]:
        """Prices above the largest budget brought down to it, which changes nothing."""
        prices, allowed = x["price"], self.price_bounds[1] if self.price_bounds else np.inf
        return {"price": np.where(prices <= allowed, np.minimum(prices, self._limits[1]), prices)}

    @property
    def markup_map(self) -> _Offer:
        """``prices -> (steps, sizes)``: the ζ iteration's step, and a size to judge it by."""
        market = self._numeric_market
        return market.markup_map if market else None

    @property
    def markup_derivative(self) -> _Offer:
        """``prices -> matrix``: the Jacobian of that step, in markets where it is cheap."""
        market = self._numeric_market
        return market.step_derivative if market else None

    @property
    def markup_fallback(self) -> _Offer:
        """Like `markup_map`, with longer steps through nests of close substitutes."""
        market = self._numeric_market
        if isinstance(market, LogitMarket) and market.nesting is not None and market.falling:
            return partial(nest_steps, market)
        return None

    @property
    def scaled_gradient(self) -> _Offer:
        """``−φ``: each owner's derivative, over a positive factor that vanishes with it."""
        return self._scaled_gradient if is_built_in(self.demand) else None

    @property
    def local_evidence(self) -> _Offer:
        """The first- and second-order tests."""
        return self._local_evidence if self._numeric_market else None

    @property
    def searched_reply(self) -> _Offer:
        """A search over distant prices, one product at a time and together."""
        if isinstance(self._numeric_market, LogitMarket):
            return self._searched_reply
        if self.unbounded_payoff():  # of closed-form segments, which have no search of their own
            return self._refuse_unbounded
        return self._simulated("searched_reply")

    @property
    def exact_reply(self) -> _Offer:
        """A firm's best prices, where the demand can find them."""
        return self._simulated("exact_reply")

    @property
    def choice_model(self) -> _Offer:
        """The simulated customers and their draws, where the demand has them."""
        return self._simulated("choice_model")

    def _simulated(self, name: str) -> _Offer:
        if not trusted(self.demand, "best_prices"):
            return None
        return partial(getattr(import_module("gamekit.games.pricing.simulated"), name), self)

    def unbounded_payoff(self) -> str | None:
        """Why some firm can earn any profit that it likes, where that is known."""
        if endless := trusted(self.demand, "_endless"):
            reason: str | None = endless(self._limits[1])
            return reason
        market = self._numeric_market
        if not isinstance(market, LogitMarket) or market.unbounded is None:
            return None
        kind, product = market.unbounded
        return (
            f"The utility of consumer type {kind} does not fall with price[{product}], so the "
            f'profit of firm {self.owners[product]!r} is unbounded. Ask for check="local", or set '
            "price_bounds."
        )

    @property
    def equilibrium_limits(self) -> _Offer:
        """``() -> {"price": (low, high)}``: proved to hold every equilibrium."""
        limits = self._price_limits
        return limits and (lambda: {"price": (limits[0].copy(), limits[1].copy())})

    @property
    def narrow_box(self) -> _Offer:
        """``(low, high) -> (low, high) | None``: keeps all that meet the first-order conditions."""
        return self._ranges.narrow_box if self._ranges else None

    @property
    def outcome_range(self) -> _Offer:
        """``(name, low, high) -> (lower, upper) | None``: limits on an outcome over a box."""
        own = type(self).outcomes is PricingGame.outcomes and keeps_its_outcomes(self.demand)
        return self._ranges.outcome_range if own and self._ranges else None

    @property
    def payoff_range(self) -> _Offer:
        """``(player, low, high) -> (lower, upper)``: limits on a payoff over a box."""
        return self._ranges.payoff_range if self._ranges else None

    def reply_game(self, player: Firm, x: Profile) -> Self | None:
        """The game with all other prices fixed, whose limits hold the player's best reply."""
        if self._price_limits is None or self._ranges is None:
            return None
        own = self._firms.index == x.layout.number(player)
        limits = [np.where(own, limit, x["price"]) for limit in self._limits]
        return attrs.evolve(self, price_bounds=limits)

    @cached_property
    def _price_limits(self) -> tuple[Array, Array] | None:
        from gamekit.games.pricing.bounds.limits import price_limits

        family = is_built_in(self.demand) and isinstance(self.demand, LogitFamily)
        return price_limits(self) if family else None

    @cached_property
    def _ranges(self) -> Ranges | None:
        from gamekit.games.pricing.bounds.ranges import Ranges

        market = self._numeric_market
        if isinstance(market, LogitMarket) and market.falling and market.demand._linear:
            return Ranges(market, self.costs, self._price_limits)
        return None

    def _scaled_gradient(self, x: Profile) -> Mapping[str, Any]:
        market, prices = self._market, x["price"]
        assert market is not None
        if market.numeric and is_numeric(prices):
            return {"price": market.steps(prices)[0].copy()}
        return {"price": market.traced_steps(prices)}

    def _local_evidence(self, x: Profile, tol: float) -> LocalEvidence:
        assert self._market is not None
        found = evidence.local_evidence(self._market, self.players, x["price"], tol)
        reason = self.unbounded_payoff() or self._market.caveat(x["price"])
        return attrs.evolve(found, note=f"{found.note} {reason}".strip()) if reason else found

    def _searched_reply(self, player: Firm, x: Profile, request: Any) -> Mapping[str, Any] | None:
        from gamekit.games.pricing.deviations import better_prices

        assert isinstance(self._market, LogitMarket)
        prices = better_prices(self._market, x.layout.number(player), x["price"], request)
        return None if prices is None else {"price": prices}

    def _refuse_unbounded(self, *arguments: Any) -> NoReturn:
        raise UnboundedPayoffError(self.unbounded_payoff())

    def _quantities(self, prices: Any) -> Any:
        market = self._numeric_market
        if market and type(prices) is np.ndarray:
            return market.quantities(prices).copy()
        return costs.quantities(self.demand, prices)

    @cached_property
    def _firms(self) -> Groups:
        return Groups.of(self.owners)

    @cached_property
    def _sellers(self) -> Sellers:
        return Sellers(self._firms, self.costs, self.unit_tax, self.sales_tax, self.profit_weights)

    @cached_property
    def _limits(self) -> tuple[Array, Array]:
        size, built_in = len(self.owners), is_built_in(self.demand)
        low, high = self.price_bounds or (-np.inf if built_in else 0.0, np.inf)
        if built_in and isinstance(self.demand, LogitFamily):
            high = np.maximum(np.minimum(high, self.demand._choke_price), low)
        return np.full(size, low), np.full(size, high)

    @cached_property
    def _market(self) -> Market | None:
        if not is_built_in(self.demand):
            return None
        if isinstance(self.demand, Linear):
            return LinearMarket(self.demand, self._sellers, *self._limits)
        assert isinstance(self.demand, LogitFamily)
        return LogitMarket(self.demand, self._sellers, *self._limits)

    @cached_property
    def _numeric_market(self) -> Market | None:
        if not is_built_in(self.demand):
            return None
        values = [self.costs, self.unit_tax, self.sales_tax, self.profit_weights]
        values += [getattr(self.demand, name, None) for name in _PARAMETERS]
        return self._market if is_numeric(*(each for each in values if each is not None)) else None


_PARAMETERS = (
    *("quality", "price_sensitivity", "weights", "correlation", "budgets"),
    *("intercepts", "slopes"),
)
