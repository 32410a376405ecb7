"""Firms that choose a level of service together with their prices."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gamekit.calculus.functions import GameFunctions
from gamekit.demand.segmented import SegmentedDemand
from gamekit.demand.simulated import SimulatedChoice
from gamekit.engine.replies import best_reply
from gamekit.engine.request import CheckRequest
from gamekit.errors import GamekitWarning, InputError, unknown_name
from gamekit.games.pricing import PricingGame
from gamekit.games.pricing.firm import Firm
from gamekit.games.pricing.simulated import ChoiceModel
from gamekit.model import (
    Array,
    Decision,
    Discrete,
    Game,
    IntArray,
    Layout,
    LocalEvidence,
    Player,
    PlayerName,
    Profile,
    Unavailable,
    as_parameter,
    is_numeric,
    offered,
    require,
)
from gamekit.model.evaluation import payoff

_MOST_KEPT = 2e7  # utilities, over all the markets that are kept for reuse


@attrs.frozen(eq=False)
class ServiceLevel:
    """One way in which a firm can run its products.

    Attributes:
        name: The value of the decision "service" that stands for it.
        quality: What it adds to utility: one number, ``[product]`` or ``[customer, product]``,
            over the firm's own products. Simulated demand also takes ``[customer, draw, product]``,
            and ``-np.inf`` for a product that is withdrawn.
        unit_cost: What it adds to the cost of a unit: one number, or ``[product]``.
        fixed_cost: What it costs, whatever is sold.
    """

    name: str
    quality: Any = 0
    unit_cost: Any = 0
    fixed_cost: Any = 0

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise InputError(f"A service level's name must be text, not {self.name!r}.")
        for field in ("quality", "unit_cost", "fixed_cost"):
            value = as_parameter(getattr(self, field), field, infinite=field == "quality")
            object.__setattr__(self, field, value)
        require(self.quality, lambda each: each < np.inf, "quality", "finite, or -inf")
        if not is_numeric(self.quality, self.unit_cost, self.fixed_cost) or self.fixed_cost.ndim:
            raise InputError(
                f"Service level {self.name!r} needs plain numbers, and one fixed_cost."
            )


@attrs.frozen(eq=False)
class _Provider(Player):
    name: PlayerName
    firm: Firm
    levels: Mapping[str, ServiceLevel]

    def decisions(self) -> dict[str, Decision]:
        service = {"service": Discrete(self.levels)} if self.levels else {}
        return {**self.firm.decisions(), **service}

    def payoff(self, game: Any, x: Profile) -> Any:
        return game.all_payoffs(x)[self.firm.number]


def _levels(
    levels: Mapping[PlayerName, Sequence[ServiceLevel]],
) -> dict[PlayerName, tuple[ServiceLevel, ...]]:
    if not isinstance(levels, Mapping) or not levels:
        raise InputError("levels must map one or more firms to their lists of ServiceLevel.")
    for firm, own in levels.items():
        if not (
            isinstance(own, Sequence)
            and own
            and all(isinstance(each, ServiceLevel) for each in own)
        ):
            raise InputError(
                f"levels[{firm!r}] must be a list of one or more gamekit.ServiceLevel."
            )
        if len({each.name for each in own}) < len(own):
            raise InputError(
                f"Two service levels of firm {firm!r} share a name. Give each its own."
            )
    return {firm: tuple(own) for firm, own in levels.items()}


@attrs.frozen(eq=False)
class ServiceGame(Game):
    """A pricing game in which firms also choose, at the same time, among discrete service levels.

    A firm's profit is that of `market`, with the qualities and costs that the levels make, less
    the fixed cost of its own level. The decisions are ``price[product]`` and ``service``.

    Attributes:
        market: A `PricingGame` whose demand has qualities: of the logit family, or simulated.
        levels: By firm, the levels open to it. A firm that is left out only sets prices.
    """

    market: PricingGame
    levels: Mapping[PlayerName, Sequence[ServiceLevel]] = attrs.field(converter=_levels)

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.market, PricingGame):
            raise InputError(f"market must be a gamekit.PricingGame, not {self.market!r}.")
        if not offered(self.market, "all_payoffs"):
            raise InputError(
                f"{type(self.market).__name__} redefines the players or constraints of "
                "PricingGame, which a ServiceGame would ignore. Use a plain PricingGame as the "
                "market, and give the constraints in a subclass of ServiceGame."
            )
        simulated = offered(self.market, "choice_model")
        firms = {firm.name: firm for firm in self.market.players}
        for name, levels in self.levels.items():
            if name not in firms:
                raise unknown_name("firm", name, firms)
            count = firms[name].products.size
            for level in levels:
                if not simulated:
                    where = f"The quality of service level {level.name!r}"
                    require(level.quality, np.isfinite, where, "finite unless demand is simulated")
                for field, shapes in (
                    ("quality", _shapes(self.market.demand)),
                    ("unit_cost", [()]),
                ):
                    shape = getattr(level, field).shape
                    if shape[:-1] not in shapes or shape[-1:] not in ((), (1,), (count,)):
                        raise InputError(
                            f"The {field} of service level {level.name!r} has the shape {shape}. "
                            f"For the products of firm {name!r}, give one number or the shape "
                            f"{' or '.join(str((*each, count)) for each in shapes)}."
                        )

    @cached_property
    def players(self) -> tuple[_Provider, ...]:
        """The market's firms."""
        return tuple(
            _Provider(firm.name, firm, {each.name: each for each in self.levels.get(firm.name, ())})
            for firm in self.market.players
        )

    @property
    def preferred_solvers(self) -> tuple[str, ...]:
        """The solvers that suit the demand."""
        return ("column-generation",) if self.exact_reply else ("contraction",)

    def outcomes(self, x: Profile) -> Mapping[str, Any]:
        """The market's outcomes net of fixed costs, and each firm's `fixed_cost`."""
        market, fixed = self._pricing(x), self._fixed_costs(x)
        outcomes = dict(market.layout.game.outcomes(market))
        for name in ("producer_surplus", "welfare"):
            if not isinstance(outcomes[name], Unavailable):
                outcomes[name] = outcomes[name] - fixed.sum()
        return {**outcomes, "fixed_cost": fixed}

    # What follows offers the game's structure to the engine: see `gamekit.model.structure`.

    def decision_positions(self, name: str) -> IntArray | None:
        """Prices are in product order."""
        return self.market.decision_positions(name)

    def starting_point(self) -> Mapping[str, Any]:
        """The market's prices, and each firm's first level."""
        first = {(firm, "service"): own[0].name for firm, own in self.levels.items()}
        return {**self.market.starting_point(), **first}  # type: ignore[dict-item]

    def random_point(self, rng: np.random.Generator) -> Mapping[str, Any]:
        """The market's random prices."""
        return self.market.random_point(rng)

    def all_payoffs(self, x: Profile) -> Any:
        """Every firm's payoff."""
        fixed, weights = self._fixed_costs(x), self.market.profit_weights
        return self._market_at(x).all_payoffs(x) - (fixed if weights is None else weights @ fixed)

    @property
    def choice_model(self) -> Callable[[], ChoiceModel] | None:
        """The structure of the game, if its demand is simulated."""
        return self._choice_model if offered(self.market, "exact_reply") else None

    @property
    def exact_reply(self) -> Callable[..., Any] | None:
        """The best prices at each level, and the best of those, if demand is simulated."""
        return self.choice_model and self._choice_model().exact_reply

    @property
    def local_evidence(self) -> Callable[[Profile, float], LocalEvidence] | None:
        """The market's tests of the prices, at the levels played."""
        return self._local_evidence if offered(self.market, "local_evidence") else None

    def searched_reply(
        self, player: Player, x: Profile, request: CheckRequest
    ) -> Mapping[str, Any] | None:
        """The market's search for prices at each level, and the best of those."""
        if self.choice_model:
            return self._choice_model().searched_reply(player, x, request)
        number, replies = x.layout.number(player), []
        for setting in self._settings(player, x):
            start = self._pricing(x.replace(player, setting))
            reply = best_reply(
                start,
                start.layout.players[number],
                request,
                GameFunctions(start.layout, start.vector),
            )
            replies.append({**reply.decisions_of(player), **setting})
        return max(replies, key=lambda each: payoff(self.players[number], x.replace(player, each)))

    def _local_evidence(self, x: Profile, tol: float) -> LocalEvidence:
        prices = self._pricing(x)
        found: LocalEvidence = prices.layout.game.local_evidence(prices, tol)  # type: ignore[attr-defined]
        moves = tuple((self.players[x.layout.number(firm)], move) for firm, move in found.moves)
        return attrs.evolve(found, moves=moves, concave=False)

    def _choice_model(self) -> ChoiceModel:
        return ChoiceModel(
            self.market,
            self._market_at,
            self._settings,
            lambda player, x: float(self._fixed_costs(x)[x.layout.number(player)]),
        )

    def _settings(self, player: Player, x: Profile) -> list[dict[str, Any]]:
        levels = self.players[x.layout.number(player)].levels
        present_first = sorted(levels, key=lambda name: name != x[player, "service"])
        return [{"service": name} for name in present_first] or [{}]

    def _played(self, x: Profile) -> dict[_Provider, ServiceLevel]:
        return {each: each.levels[x[each, "service"]] for each in self.players if each.levels}

    def _fixed_costs(self, x: Profile) -> Array:
        played = self._played(x)
        return np.array([played[each].fixed_cost if each.levels else 0.0 for each in self.players])

    def _pricing(self, x: Profile) -> Profile:
        """The prices of `x`, as a profile of the market that its levels make."""
        return Layout(self._market_at(x)).profile({"price": x["price"]})

    @cached_property
    def _markets(self) -> dict[tuple[str, ...], PricingGame]:
        return {}

    def _market_at(self, x: Profile) -> PricingGame:
        played = self._played(x)
        key, size = tuple(each.name for each in played.values()), len(self.market.owners)
        if key not in self._markets:
            people = getattr(self.market.demand, "_customers", None)
            if len(self._markets) > (1000 if people is None else _MOST_KEPT / people.quality.size):
                del self._markets[next(iter(self._markets))]
            demand, costs = self.market.demand, np.zeros(size)
            for player, level in played.items():
                shift = np.zeros((*level.quality.shape[:-1], size))
                shift[..., player.firm.products] = level.quality
                costs[player.firm.products] = level.unit_cost
                demand = _improved(demand, shift) if shift.any() else demand
            self._markets[key] = attrs.evolve(
                self.market, demand=demand, costs=self.market.costs + costs
            )
        return self._markets[key]


def _shapes(demand: Any) -> list[tuple[int, ...]]:
    """The shapes, less the axis of products, that an addition to the demand's quality may have."""
    if isinstance(demand, SegmentedDemand):
        return [_shapes(each)[0] for each in demand.segments.values()][:1]
    if not attrs.has(type(demand)) or "quality" not in attrs.fields_dict(type(demand)):
        raise InputError(
            f"Service levels change a demand's quality, but {type(demand).__name__} has none."
        )
    shape = np.shape(demand.quality)
    return [shape[:axes] for axes in range(len(shape))]


def _improved(demand: Any, shift: Array) -> Any:
    """The demand with `shift` added to its quality."""
    if isinstance(demand, SegmentedDemand):
        pairs = zip(demand.segments.items(), demand._seen, strict=True)
        segments = {name: _improved(each, shift[seen]) for (name, each), seen in pairs}
        return attrs.evolve(demand, segments=segments)
    if isinstance(demand, SimulatedChoice) and shift.ndim == 2:
        shift = shift[:, None]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GamekitWarning)  # given once, when the demand was made
        return attrs.evolve(demand, quality=demand.quality + shift)
