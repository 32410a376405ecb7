"""Where each decision of a game lies in one flat vector."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gamekit.errors import InputError, ModelError, unknown_name
from gamekit.model.decisions import Continuous, Decision, Discrete
from gamekit.model.game import Game, Player
from gamekit.model.profile import Profile
from gamekit.model.structure import offered
from gamekit.model.types import Array, IntArray, PlayerName, Point


class Slot(NamedTuple):
    """One player's decision, and its stretch of the flat vector."""

    decision: Decision
    span: slice


class Layout:
    """The flat vector of a game's decisions: player by player, each in its own order.

    Attributes:
        players: The game's players, and `names` their names.
        slots: For each player, its decisions by name.
        spans: For each player, the stretch of the vector that it controls.
        positions: For each decision name, indices into the vector, shaped like ``x[name]``.
        low, high: The limits of each entry.
        discrete: The `Discrete` decision at each index that has one.
    """

    def __init__(self, game: Game) -> None:
        self.game = game
        self.players = _players_of(game)
        self.names = [_name_of(player) for player in self.players]
        self._numbers = {name: number for number, name in enumerate(self.names)}
        if len(self._numbers) < len(self.names):
            twice = next(name for name in self.names if self.names.count(name) > 1)
            raise ModelError(f"Two players are named {twice!r}. Give each its own name.")
        self.slots: list[dict[str, Slot]] = []
        self.spans: list[slice] = []
        self.discrete: dict[int, Discrete] = {}
        self.size = 0
        for player in self.players:
            self._place(player)
        self.low, self.high = np.empty(self.size), np.empty(self.size)
        joined: dict[str, list[int]] = {}
        for slots in self.slots:
            for name, (decision, span) in slots.items():
                joined.setdefault(name, []).extend(range(span.start, span.stop))
                if isinstance(decision, Discrete):
                    self.discrete[span.start] = decision
                    self.low[span], self.high[span] = decision.codes.min(), decision.codes.max()
                else:
                    self.low[span], self.high[span] = decision.low.ravel(), decision.high.ravel()
        self.positions = {name: self._arrange(name, flat) for name, flat in joined.items()}

    def _place(self, player: Player) -> None:
        first, slots = self.size, {}
        for name, decision in _decisions_of(player).items():
            count = decision.low.size if isinstance(decision, Continuous) else 1
            slots[name] = Slot(decision, slice(self.size, self.size + count))
            self.size += count
        self.slots.append(slots)
        self.spans.append(slice(first, self.size))

    def _arrange(self, name: str, flat: list[int]) -> IntArray:
        indices = np.array(flat, dtype=np.intp)
        arrange = offered(self.game, "decision_positions")
        order = arrange(name) if arrange else None
        return indices if order is None else np.asarray(indices[order])

    @cached_property
    def free(self) -> Any:
        """A mask of the continuous entries whose limits leave room to move."""
        mask = self.low < self.high
        mask[list(self.discrete)] = False
        return mask

    @property
    def finite(self) -> bool:
        """Whether the game has finitely many profiles."""
        return not self.free.any()

    def number(self, player: Player | PlayerName) -> int:
        """The position of a player, given as an object or by name."""
        name = player.name if isinstance(player, Player) else player
        try:
            return self._numbers[name]
        except (KeyError, TypeError):
            raise unknown_name("player", name, self.names) from None

    def slot(self, player: Player | PlayerName, name: str) -> Slot:
        """One player's decision."""
        number = self.number(player)
        if name not in self.slots[number]:
            raise unknown_name(
                f"decision of player {self.names[number]!r}:", name, self.slots[number]
            )
        return self.slots[number][name]

    def indices(self, key: Any) -> IntArray:
        """Indices into the vector for a decision name, or for a ``(player, name)`` pair."""
        if isinstance(key, tuple) and len(key) == 2:
            decision, span = self.slot(*key)
            return np.arange(span.start, span.stop).reshape(decision.shape)
        if not isinstance(key, str) or key not in self.positions:
            raise unknown_name("decision", key, self.positions)
        return self.positions[key]

    def describe(self, index: int) -> str:
        """Name the entry at `index` for a message."""
        for player, slots in zip(self.names, self.slots, strict=True):
            for name, (decision, span) in slots.items():
                if span.start <= index < span.stop:
                    within = np.unravel_index(index - span.start, decision.shape)
                    suffix = (
                        f"[{', '.join(map(str, within))}]" if span.stop - span.start > 1 else ""
                    )
                    return f"{name}{suffix} of player {player!r}"
        raise IndexError(index)

    def profile(self, point: Point, default: Array | None = None) -> Profile:
        """Read `point`, taking any decision that it leaves out from the vector `default`."""
        if isinstance(point, Profile) and point.layout is self:
            return point
        if not isinstance(point, Mapping):
            raise InputError(
                f"A point maps decision names to values, such as {{{next(iter(self.positions))!r}: "
                f"[...]}}; got {type(point).__name__}."
            )
        vector = np.full(self.size, np.nan) if default is None else np.array(default, dtype=float)
        for key, value in point.items():
            indices = self.indices(key)
            vector[indices] = self._encode(key, value, indices)
        if np.isnan(vector).any():
            missing = self.describe(int(np.argmax(np.isnan(vector))))
            raise InputError(f"The point gives no value for {missing}. Give every decision.")
        return Profile(self, vector)

    def _encode(self, key: Any, value: Any, indices: IntArray) -> Array:
        flat = indices.ravel().tolist() if self.discrete else []
        labelled = any(index in self.discrete and self.discrete[index].labelled for index in flat)
        try:
            values = np.asarray(value, dtype=object if labelled else float)
            if values.shape != indices.shape:
                values = np.broadcast_to(values, indices.shape) if not values.ndim else values
                values = values.reshape(indices.shape) if values.squeeze().ndim < 2 else values
            if values.shape != indices.shape:
                raise ValueError(f"its shape is {values.shape}")
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The value for {key!r} must be numbers of shape {indices.shape}: {error}."
            ) from None
        if labelled:
            codes = [self._code(i, each) for i, each in zip(flat, values.flat, strict=True)]
            values = np.reshape(np.array(codes, dtype=float), indices.shape)
        if not np.isfinite(values).all():
            raise InputError(f"The value for {key!r} holds NaN or infinity. Give finite numbers.")
        return values

    def _code(self, index: int, value: Any) -> Any:
        decision = self.discrete.get(index)
        if decision is None or not decision.labelled:
            return value
        if value not in decision.values:
            raise unknown_name(f"value for {self.describe(index)}:", value, decision.values)
        return decision.values.index(value)

    def for_game(self, game: Game) -> Layout:
        """The same arrangement for a copy of the game whose limits need not be numbers."""
        twin = copy.copy(self)
        twin.game, twin.players = game, _players_of(game)
        return twin

    def clip(self, vector: Array) -> Array:
        """The nearest vector within the limits, with each discrete entry on one of its values."""
        clipped = np.minimum(np.maximum(vector, self.low), self.high)
        for index, decision in self.discrete.items():
            codes = decision.codes
            clipped[index] = codes[np.argmin(np.abs(codes - clipped[index]))]
        return clipped

    def magnitude(self, values: Array, indices: Any = slice(None)) -> Array:
        """The size of these entries, cut down where a range is narrow and far from zero.

        The floor keeps tolerances above the spacing of floating-point numbers. A game that narrows
        boxes itself measures from zero, and rounds too coarsely for a smaller size.
        """
        size = np.abs(values)
        largest: Array = self._largest_magnitude[indices]
        return np.minimum(size, np.maximum(largest, 1e-5 * size))

    @cached_property
    def _largest_magnitude(self) -> Array:
        largest = np.where(self.low < self.high, 10 * (self.high - self.low), np.inf)
        if np.isfinite(largest).any() and offered(self.game, "narrow_box"):
            largest[:] = np.inf
        return largest

    def scale(self, vector: Array) -> Array:
        """A positive size for each entry, against which a change near `vector` is measured."""
        size, largest = np.abs(vector), np.ones(self.size)
        for indices in self.positions.values():
            largest[indices] = size[indices].max(initial=1.0)
        width = np.where(self.low < self.high, self.high - self.low, np.inf)
        return np.maximum(self.magnitude(vector), 1e-3 * np.minimum(width, largest))

    def error_scale(self, vector: Array) -> Array:
        """`scale`, or less where the game's constraints and payoffs call for finer tolerances."""
        scale, own = self.scale(vector), offered(self.game, "largest_scale")
        return np.clip(own(), 3e-8 * scale, scale) if own else scale


def _players_of(game: Game) -> tuple[Player, ...]:
    if not isinstance(game, Game):
        raise InputError(f"Expected an instance of a gamekit.Game subclass, not {game!r}.")
    if not hasattr(type(game), "players") and not hasattr(game, "players"):
        raise ModelError(f"{type(game).__name__} has no players. Give it a `players` attribute.")
    players = tuple(game.players() if callable(game.players) else game.players)
    if not players:
        raise ModelError(f"{type(game).__name__}.players is empty. A game needs a player.")
    for player in players:
        if not isinstance(player, Player):
            raise ModelError(f"Each player must subclass gamekit.Player, but one is {player!r}.")
    return players


def _name_of(player: Player) -> PlayerName:
    name = getattr(player, "name", None)
    if isinstance(name, np.str_ | np.integer):
        name = name.item()
    if not isinstance(name, str | int):
        raise ModelError(
            f"{type(player).__name__} needs a `name` that is a string or an integer, not {name!r}."
        )
    return name


def _decisions_of(player: Player) -> Mapping[str, Decision]:
    try:
        decisions = player.decisions()
    except ModelError as error:
        raise ModelError(f"In decisions() of player {player.name!r}: {error}") from error
    if not isinstance(decisions, Mapping) or not all(
        isinstance(name, str) and isinstance(each, Continuous | Discrete)
        for name, each in decisions.items()
    ):
        raise ModelError(
            f"decisions() of player {player.name!r} must map names to gamekit.Continuous or "
            f"gamekit.Discrete, but it returned {decisions!r}."
        )
    return decisions
