"""The thing to be bounded: an outcome, a decision or a function of the decisions."""

from __future__ import annotations

from typing import Any, Literal

import attrs
import numpy as np

from gamekit.errors import InputError, UnknownNameError, unknown_name
from gamekit.model import Profile, Unavailable, is_numeric
from gamekit.model.evaluation import call, flatten


@attrs.frozen(eq=False)
class Outcome:
    """What `bound` was asked about. Call it on a profile, numeric or traced.

    Attributes:
        name: Its name in results.
        kind: "outcome" (of the game), "decision" or "function".
        source: The caller's argument.
        shape: The shape of its value.
    """

    name: str
    kind: Literal["outcome", "decision", "function"]
    source: Any
    shape: tuple[int, ...] = ()

    def __call__(self, x: Profile) -> Any:
        if self.kind == "decision":
            return x.vector[x.layout.indices(self.source)]
        if self.kind == "outcome":
            value = _outcomes(x)[self.source]
        else:
            value = call(self.where, self.source, x)
        if isinstance(value, Unavailable):
            raise UnknownNameError(f"The outcome {self.name!r} is not defined: {value.reason}")
        flat = flatten(value, self.where)
        try:
            return flat.reshape(np.shape(value))
        except ValueError:  # a list of arrays of different sizes
            return flat

    @property
    def where(self) -> str:
        """Its name in a message."""
        return "the outcome" if self.name == "outcome" else f"the outcome {self.name!r}"


def read_outcome(source: Any, x: Profile) -> Outcome:
    """Work out what `source` stands for, and try it at `x`."""
    layout = x.layout
    if isinstance(source, str):
        known = _outcomes(x)
        if source not in known and source not in layout.positions:
            usable = [name for name, each in known.items() if not isinstance(each, Unavailable)]
            raise unknown_name("outcome", source, [*usable, *layout.positions])
        outcome = Outcome(source, "outcome" if source in known else "decision", source)
    elif isinstance(source, tuple) and len(source) == 2:
        player = layout.names[layout.number(source[0])]
        outcome = Outcome(f"{source[1]} of {player}", "decision", (player, source[1]))
    elif callable(source):
        name = getattr(source, "__name__", "")
        outcome = Outcome(name if name.isidentifier() else "outcome", "function", source)
    else:
        raise InputError(
            "outcome must be the name of an outcome or a decision, or a function of x; "
            f"got {source!r}."
        )
    if outcome.kind == "decision":
        for index in layout.indices(outcome.source).ravel().tolist():
            if index in layout.discrete and layout.discrete[index].labelled:
                raise InputError(
                    f"The decision {outcome.name!r} takes text labels, which have no bounds. "
                    "Bound a function of x that turns them into numbers."
                )
    value = outcome(x)
    if not is_numeric(value):
        raise InputError(f"Numbers are needed from {outcome.where}, not {value!r}.")
    return attrs.evolve(outcome, shape=np.shape(value))


def _outcomes(x: Profile) -> Any:
    game = x.layout.game
    return call(f"outcomes() of {type(game).__name__}", game.outcomes, x)
