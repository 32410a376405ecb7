"""The design-then-pricing game."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from gamekit.errors import InputError, ModelError, UntraceableError
from gamekit.games.design import rivals
from gamekit.games.design.catalogue import Catalogue
from gamekit.games.design.market import OpenMarket
from gamekit.games.design.technology import Technology
from gamekit.games.pricing import PricingGame
from gamekit.model import (
    Array,
    Continuous,
    Game,
    IntArray,
    Layout,
    Player,
    PlayerName,
    Point,
    Profile,
    as_parameter,
    is_numeric,
    offered,
)

if TYPE_CHECKING:
    from gamekit.engine.request import CheckRequest
    from gamekit.engine.results import Check
    from gamekit.games.design.problem import DesignProblem


def _tastes(value: Any) -> Any:
    return as_parameter(value, "tastes")


def _rival_prices(value: Any) -> Array | None:
    if value is None:
        return None
    try:
        prices = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"rival_prices must be numbers or None, not {value!r}.") from None
    prices.flags.writeable = False
    return prices


@attrs.frozen(eq=False)
class Designer(Player):
    """The firm at position `number`, which chooses the designs and the prices of its products."""

    name: PlayerName
    number: int
    catalogue: Catalogue
    limits: Continuous

    def decisions(self) -> dict[str, Continuous]:
        return {**self.catalogue.decisions, "price": self.limits}

    def payoff(self, game: Any, x: Profile) -> Any:
        return game.all_payoffs(x)[self.number]

    def equalities(self, game: Any, x: Profile) -> Any:
        return self.catalogue.constraints("equalities", self._design(x))

    def inequalities(self, game: Any, x: Profile) -> Any:
        return self.catalogue.constraints("inequalities", self._design(x))

    def _design(self, x: Profile) -> dict[str, Any]:
        return {name: x[self, name] for name in self.catalogue.decisions}


@attrs.frozen(eq=False)
class DesignGame(Game):
    """One firm designs its products, and then all firms set prices.

    For the firm's products, ``tastes @ attributes.T`` adds to the market's quality, and the
    technology's costs replace the market's. The model is that of Morrow, Mineroff and Whitefoot,
    *Numerically Stable Design Optimization With Price Competition*.

    Attributes:
        market: A `PricingGame` with Logit, MixedLogit or BudgetLogit demand.
        firm: The owner who designs.
        technology: What it can build.
        tastes: The utility of a unit of each attribute, ``[type, attribute]``.
        anticipate: Whether the firm foresees that its rivals will reprice.
        rival_prices: Otherwise, the prices that it expects them to keep; ``np.inf`` ignores a
            product. By default they are those of the market's own equilibrium.
    """

    market: PricingGame
    firm: PlayerName
    technology: Technology
    tastes: Any = attrs.field(converter=_tastes)
    anticipate: bool = True
    rival_prices: Any = attrs.field(default=None, converter=_rival_prices)

    preferred_solvers = ("mpec",)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.anticipate, bool | np.bool_):
            raise InputError(f"anticipate must be True or False, not {self.anticipate!r}.")
        if not offered(self, "design_problem"):
            raise ModelError(
                f"{type(self).__name__} redefines the players or constraints of DesignGame, so its "
                "two stages cannot be solved. Put constraints on the design in the Technology, and "
                "limits on prices in the market's price_bounds."
            )
        _ = self._catalogue  # building it checks the market, the tastes and the technology
        if self.rival_prices is not None:
            if self.anticipate:
                raise InputError(
                    "rival_prices has no use when the firm anticipates them. Set anticipate=False."
                )
            rivals.assumed_prices(self._real, self.rival_prices)

    @cached_property
    def players(self) -> tuple[Player, ...]:
        """The market's firms, in its order."""
        players: list[Player] = list(self._planned.game.players)
        firm = self._planned.game.players[self._real.number]
        players[firm.number] = Designer(firm.name, firm.number, self._catalogue, firm.limits)
        return tuple(players)

    def pricing_game(self, design: Point) -> PricingGame:
        """The market once the firm has chosen `design`, with every firm free to reprice.

        `design` maps the technology's decisions to values; an equilibrium will do.
        """
        return self._real.pricing_game(self._features(self._catalogue.read(design)))

    def outcomes(self, x: Profile) -> Mapping[str, Any]:
        """Those of the pricing game at this design."""
        subgame = self._subgame(x)
        return subgame.layout.game.outcomes(subgame)

    # What follows offers the game's structure to the engine: see `gamekit.model.structure`.

    def design_problem(self) -> DesignProblem:
        """The designer's profit and constraints, with their derivatives."""
        return self._problem

    def own_check(self, x: Profile, request: CheckRequest) -> Check:
        """The prices must be an equilibrium, and the design a local optimum given what follows."""
        from gamekit.games.design.verdict import verdict

        return verdict(self._problem, x, request)

    def unbounded_payoff(self) -> str | None:
        """Why some firm can earn any profit that it likes, where that is known."""
        return self._planned.game.unbounded_payoff()

    def decision_positions(self, name: str) -> IntArray | None:
        """Prices are in product order, and the design has the technology's shapes."""
        if name == "price":
            return self.market.decision_positions(name)
        limits = self._catalogue.decisions[name].low
        return np.arange(limits.size).reshape(limits.shape)

    def all_payoffs(self, x: Profile) -> Any:
        """Every firm's payoff; NaN where the technology is undefined."""
        try:
            subgame = self._subgame(x)
        except ModelError:
            return np.full(len(self.players), np.nan)
        game: Any = subgame.layout.game
        return game.all_payoffs(subgame)

    def equilibrium_details(self, x: Profile) -> Mapping[str, Any]:
        """Without anticipation, the profit expected and the one realised once all firms reprice."""
        if self.anticipate:
            return {}
        result = rivals.play(self.pricing_game(x))
        realised = result.equilibria[0] if result.equilibria else None
        return {
            "expected_profit": float(self.all_payoffs(x)[self._real.number]),
            "realised_profit": None if realised is None else realised.payoffs[self.firm],
            "realised_prices": None if realised is None else realised["price"],
        }

    def starting_point(self) -> Mapping[str, Any]:
        """The middle of the design's limits, with prices a little above cost."""
        return self._start(self._catalogue.middle)

    def random_point(self, rng: np.random.Generator) -> Mapping[str, Any]:
        """A uniform design, and prices between cost and twice the highest starting price."""
        catalogue, market = self._catalogue, self._planned
        design = rng.uniform(catalogue.low, catalogue.high)
        if not np.isfinite(catalogue.outputs(design)).all():
            design = catalogue.middle
        point = self._start(design)
        spread = rng.random(market.low.size) * rng.uniform(0, 2) * np.abs(point["price"]).max()
        return {**point, "price": np.clip(point["price"] + spread, market.low, market.high)}

    def _start(self, vector: Array) -> dict[str, Any]:
        design = self._catalogue.unpack(vector)
        return {**design, **self._planned.pricing_game(self._features(design)).starting_point()}

    def _features(self, design: Mapping[str, Any]) -> Array:
        catalogue = self._catalogue
        features = np.concatenate([catalogue.attributes(design).ravel(), catalogue.costs(design)])
        if not np.isfinite(features).all():  # perhaps only on a limit, as x log x is at 0
            vector = catalogue.pack(design)
            features = self._problem.engineering.at(vector).features
            if not np.isfinite(features).all():
                raise catalogue.undefined(int(np.argmin(np.isfinite(features))), vector, features)
        return features

    def _subgame(self, x: Profile) -> Profile:
        if not is_numeric(x.vector):
            raise UntraceableError(
                "a DesignGame has two stages, so the conditions of simultaneous play do not "
                "describe it. For the prices at one design, use game.pricing_game(design)."
            )
        features = self._features({name: x[name] for name in self._catalogue.decisions})
        return Layout(self._planned.pricing_game(features)).profile({"price": x["price"]})

    @cached_property
    def _real(self) -> OpenMarket:
        return OpenMarket(self.market, self.firm, self.tastes)

    @cached_property
    def _planned(self) -> OpenMarket:
        """The market as the firm sees it."""
        real = self._real
        if self.anticipate:
            return real
        if self.rival_prices is None:
            prices = rivals.equilibrium_prices(real)
        else:
            prices = rivals.assumed_prices(real, self.rival_prices)
        return OpenMarket(rivals.with_rivals_fixed(real, prices), self.firm, self.tastes)

    @cached_property
    def _catalogue(self) -> Catalogue:
        return Catalogue(self.technology, self._real.designed.size, len(self._real.tastes))

    @cached_property
    def _problem(self) -> DesignProblem:
        from gamekit.games.design.engineering import Engineering
        from gamekit.games.design.problem import DesignProblem

        return DesignProblem(Engineering(self._catalogue), self._planned)
