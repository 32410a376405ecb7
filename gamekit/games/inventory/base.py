"""What the games with and without recourse share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gamekit.games.inventory.replies import ReplyMap, price_limits
from gamekit.games.inventory.season import Season, make_season
from gamekit.model import Game, IntArray, Profile
from gamekit.model.parameters import converted


@attrs.frozen(eq=False)
class SeasonGame(Game, ABC):
    """A game whose one decision is ``price[firm, period]``."""

    intercepts: Any = converted("intercepts")
    own_slopes: Any = converted("own_slopes")
    cross_slopes: Any = converted("cross_slopes")
    inventories: Any = converted("inventories")
    _season: Season = attrs.field(init=False, repr=False)

    preferred_solvers = ("contraction",)

    def __attrs_post_init__(self) -> None:
        season = make_season(self.intercepts, self.own_slopes, self.cross_slopes, self.inventories)
        object.__setattr__(self, "_season", season)

    @abstractmethod
    def outcomes(self, x: Profile) -> Mapping[str, Any]:
        """``sales[firm, period]`` and ``shadow_price[firm]``."""

    def decision_positions(self, name: str) -> IntArray:
        firms, periods = self._season.shape
        return np.arange(firms * periods).reshape(firms, periods)

    def largest_scale(self) -> float:
        return self._largest_scale

    @cached_property
    def _largest_scale(self) -> float:
        # With M near 1, sales are small differences of huge prices.
        return 10 * ReplyMap(self._season).scale if self._season.numeric else np.inf

    def equilibrium_limits(self) -> Mapping[str, tuple[float, float]]:
        return price_limits(self._season)
