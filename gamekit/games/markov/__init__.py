"""Dynamic duopolies, and their symmetric Markov-perfect equilibria."""

from gamekit.games.markov.game import MarkovGame
from gamekit.games.markov.learning import LearningGame
from gamekit.games.markov.refinements import (
    AboveCostOnPlateau,
    MonotoneValues,
    NearLowestStart,
    PositivePrize,
)

__all__ = [
    "AboveCostOnPlateau",
    "LearningGame",
    "MarkovGame",
    "MonotoneValues",
    "NearLowestStart",
    "PositivePrize",
]
