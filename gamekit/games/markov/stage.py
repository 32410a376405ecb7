"""One period of a user's Markov game: calls into its methods, and tests of what they return."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from gamekit.errors import ModelError
from gamekit.games.markov.chain import transition_matrix
from gamekit.model import Array, IntArray, is_numeric
from gamekit.model.evaluation import call

if TYPE_CHECKING:
    from gamekit.games.markov.game import MarkovGame

_ROUNDING = 1e-12


def stage_terms(game: MarkovGame, action: Any, rival_action: Any) -> Any:
    """The profit and then the chance of each move, as rows. Actions are flat, numeric or traced."""
    profit = _ask(game, "profit", action, rival_action)
    terms = [_each_state(game, "profit", profit)]
    terms += [
        _each_state(game, "transitions", move[0]) for move in _moves(game, action, rival_action)
    ]
    return np.stack(terms)


def stage_statistic(game: MarkovGame, name: str, action: Any, rival_action: Any) -> Any:
    """One of the game's `statistics` in each state, flat."""
    return _each_state(game, "statistics", _ask(game, "statistics", action, rival_action)[name])


def stage_targets(game: MarkovGame, action: Array, rival_action: Array) -> IntArray:
    """The state to which each move (row) leads from each state (column)."""
    moves = _moves(game, action, rival_action)
    ends = np.array([[_each_state(game, "transitions", end) for end in move[1:]] for move in moves])
    if not (ends == np.round(ends)).all():
        raise ModelError(f"{_where(game, 'transitions')} must give whole numbers as next states.")
    ends = np.clip(ends, 0, game.states - 1).astype(np.intp)
    return np.asarray(ends[:, 0] * game.states + ends[:, 1])


def require_chances(game: MarkovGame, chances: Array) -> None:
    """Raise unless the chances of leaving each state, where defined, are a distribution."""
    totals, least = chances.sum(axis=0), chances.min(axis=0)
    for wrong, shown, fault in (
        (np.abs(totals - 1) > _ROUNDING, totals, "must sum to 1, but they sum to"),
        (least < -_ROUNDING, least, "cannot be negative, but one is"),
    ):
        if wrong.any():
            state = int(np.argmax(wrong))
            raise ModelError(
                f"The probabilities from {_where(game, 'transitions')} {fault} {shown[state]:.14g} "
                f"in state {divmod(state, game.states)}. Check them over all of action_limits."
            )


def require_markov(game: MarkovGame, first: Array, second: Array, mirror: IntArray) -> None:
    """Raise unless the stage is symmetric and works state by state, at these actions."""
    where = _where(game, "transitions")
    targets = stage_targets(game, first, second[mirror])
    if not np.array_equal(targets, stage_targets(game, second, first[mirror])):
        raise ModelError(
            f"The next states from {where} depend on the actions. List every state that can "
            "follow, and let only the probabilities vary."
        )
    terms, swapped = (
        stage_terms(game, first, second[mirror]),
        stage_terms(game, second, first[mirror]),
    )
    require_chances(game, terms[1:])
    own, rivals = (transition_matrix(np.nan_to_num(each[1:]), targets) for each in (terms, swapped))
    gaps = abs(own - rivals[mirror][:, mirror]).sum(axis=1)
    if (gaps > 100 * _ROUNDING).any():
        raise ModelError(
            f"{where} treats the firms differently in state "
            f"{divmod(int(np.argmax(gaps)), game.states)}. Swapping their states and actions must "
            "swap their next states."
        )
    moved = np.random.default_rng(0).random(first.size) < 0.5
    mixed = stage_terms(
        game, np.where(moved, second, first), np.where(moved, first[mirror], second[mirror])
    )
    if not np.allclose(mixed, np.where(moved, swapped, terms), rtol=1e-9, atol=0, equal_nan=True):
        raise ModelError(
            f"profit() and transitions() of {type(game).__name__} must work entry by entry, but "
            "their result in one state depends on the actions in another, or is random."
        )


def _where(game: MarkovGame, method: str) -> str:
    return f"{method}() of {type(game).__name__}"


def _ask(game: MarkovGame, method: str, action: Any, rival_action: Any) -> Any:
    def answer(*arguments: Any) -> Any:
        found = getattr(game, method)(*arguments)
        return list(found) if hasattr(found, "__next__") else found

    shape = (game.states, game.states)
    actions = (each.reshape(shape).copy() for each in (action, rival_action))
    return call(_where(game, method), answer, *np.indices(shape), *actions)


def _moves(game: MarkovGame, action: Any, rival_action: Any) -> Any:
    moves = _ask(game, "transitions", action, rival_action)
    listed = isinstance(moves, list | tuple) and len(moves) > 0
    if not listed or not all(isinstance(move, list | tuple) and len(move) == 3 for move in moves):
        raise ModelError(
            f"{_where(game, 'transitions')} must return a list of (probability, own next state, "
            "rival's next state)."
        )
    return moves


def _each_state(game: MarkovGame, method: str, values: Any) -> Any:
    shape = (game.states, game.states)
    try:
        if values is None:
            raise TypeError("got None")
        values = np.asarray(values, dtype=float) if is_numeric(values) else values
        return (
            (values if values.shape == shape else values + np.zeros(shape)).reshape(shape).ravel()
        )
    except (TypeError, ValueError) as error:
        raise ModelError(
            f"{_where(game, method)} must give numbers, or arrays of shape {shape}: {error}"
        ) from None
