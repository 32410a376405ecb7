"""Everyone's decisions at one point."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from gamekit.model.decisions import Discrete

if TYPE_CHECKING:
    from gamekit.model.game import Player
    from gamekit.model.layout import Layout
    from gamekit.model.types import PlayerName


class Profile(Mapping[Any, Any]):
    """Everyone's decisions: the `x` that payoffs, constraints and outcomes receive.

    ``x[player, "quantity"]`` is one player's decision, by object or by name. ``x["quantity"]`` is
    everyone's, joined flat in player order unless the game shapes it. Arrays come as copies.
    While a game is traced, the values are symbolic arrays that behave like NumPy's.
    """

    __slots__ = ("layout", "vector")

    def __init__(self, layout: Layout, vector: Any) -> None:
        self.layout = layout
        self.vector = vector

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, tuple) and len(key) == 2:
            decision, span = self.layout.slot(*key)
            if isinstance(decision, Discrete):
                return self._choice(span.start)
            if not decision.shape:
                return self.vector[span.start]
            return self.vector[span].reshape(decision.shape).copy()
        indices = self.layout.indices(key)
        if self.layout.discrete and any(index in self.layout.discrete for index in indices.flat):
            return self._choices(indices)
        return self.vector[indices]

    def _choice(self, index: int) -> Any:
        code, decision = self.vector[index], self.layout.discrete.get(index)
        if decision is None:
            return code
        if decision.labelled:
            return decision.values[int(code)]
        # An integer stays an integer.
        return decision._by_code.get(code, code) if isinstance(code, float) else code

    def _choices(self, indices: Any) -> Any:
        choices = [self._choice(index) for index in indices.flat]
        if any(isinstance(each, str) for each in choices):
            return np.array(choices, dtype=object).reshape(indices.shape)
        if isinstance(self.vector, np.ndarray):
            return np.array(choices).reshape(indices.shape)
        return self.vector[indices]

    def __iter__(self) -> Iterator[str]:
        return iter(self.layout.positions)

    def __len__(self) -> int:
        return len(self.layout.positions)

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)

    def __repr__(self) -> str:
        return f"Profile({dict(self)!r})"

    def decisions_of(self, player: Player | PlayerName) -> dict[str, Any]:
        """One player's decisions, by name."""
        return {name: self[player, name] for name in self.layout.slots[self.layout.number(player)]}

    def replace(self, player: Player | PlayerName, decisions: Mapping[str, Any]) -> Profile:
        """This profile after one player changes some of its decisions."""
        number = self.layout.number(player)
        changes = {(self.layout.names[number], name): value for name, value in decisions.items()}
        return self.layout.profile(changes, self.vector)
