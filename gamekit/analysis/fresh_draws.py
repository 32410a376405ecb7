"""Whether a solution of a simulated game survives new draws."""

import warnings
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from gamekit.demand.simulation import whole_number
from gamekit.engine.checking import check
from gamekit.engine.progress import Progress, reporting
from gamekit.errors import GamekitWarning, InputError
from gamekit.model import Array, Game, Point


def epsilon_on_fresh_draws(
    game: Game | Callable[[int], Game],
    point: Point,
    replications: int = 100,
    *,
    draws: int | None = None,
    seed: int = 0,
    progress: bool | Progress | None = None,
) -> Array:
    """The ε of `point` in each of `replications` copies of the game, each on new draws.

    A solution is fitted to its own draws, so these are larger than its `check.epsilon`. If they
    are too large for the purpose, solve again with more draws.

    Args:
        game: A game whose demand came from ``.simulate()``. For draws of your own, a function
            that takes a seed and returns the game on new draws.
        point: The decisions to test, such as one of a result's `equilibria`.
        replications: How many copies.
        draws: How many draws each copy has; by default as many as `game`.
        seed: From which the copies' seeds are derived.
        progress: True for a progress bar, or a function ``(task, done, total)``.
    """
    replications = whole_number(replications, "replications", 1)
    if not isinstance(game, Game) and not callable(game):
        raise InputError(f"game must be a game, or a function from a seed to one, not {game!r}.")
    if draws is not None and not isinstance(game, Game):
        raise InputError("The function that builds the game decides its draws. Leave draws out.")
    seeds = np.random.SeedSequence(whole_number(seed, "seed", 0)).generate_state(replications)
    epsilons = np.empty(replications)
    with reporting(progress) as report, warnings.catch_warnings():
        warnings.simplefilter("ignore", GamekitWarning)  # the original gave them
        for done, own in enumerate(seeds.tolist()):
            report("fresh draws", done, replications)
            copy = _redrawn(game, own, draws) if isinstance(game, Game) else game(own)
            # Allowing any gain makes the check measure every player, not stop at the first.
            found = check(copy, point, epsilon=np.inf)
            if not found.passed:
                raise InputError(f"The point has no ε in this game. {found.note}")
            epsilons[done] = found.epsilon
    return epsilons


def _redrawn(game: Any, seed: int, draws: int | None) -> Any:
    if attrs.has(type(game)) and hasattr(getattr(game, "demand", None), "_redrawn"):
        return attrs.evolve(game, demand=game.demand._redrawn(seed, draws))
    if attrs.has(type(game)) and isinstance(getattr(game, "market", None), Game):
        return attrs.evolve(game, market=_redrawn(game.market, seed, draws))
    raise InputError(
        f"This {type(game).__name__} has no simulated demand to draw again. Use .simulate() on its "
        "demand, or pass a function that takes a seed and builds the game on new draws."
    )
