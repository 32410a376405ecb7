"""What users subclass, and the vocabulary that every other layer shares."""

from gamekit.model.condition import (
    NASH,
    EquilibriumCondition,
    FirstOrder,
    NoProfitableDeviation,
    SecondOrder,
)
from gamekit.model.decisions import Continuous, Decision, Discrete
from gamekit.model.demand import Demand
from gamekit.model.game import Game, Player, Unavailable
from gamekit.model.layout import Layout
from gamekit.model.parameters import Interval, as_parameter, is_numeric, require
from gamekit.model.profile import Profile
from gamekit.model.structure import LocalEvidence, Reply, offered
from gamekit.model.types import Array, IntArray, PlayerName, Point

__all__ = [
    "NASH",
    "Array",
    "Continuous",
    "Decision",
    "Demand",
    "Discrete",
    "EquilibriumCondition",
    "FirstOrder",
    "Game",
    "IntArray",
    "Interval",
    "Layout",
    "LocalEvidence",
    "NoProfitableDeviation",
    "Player",
    "PlayerName",
    "Point",
    "Profile",
    "Reply",
    "SecondOrder",
    "Unavailable",
    "as_parameter",
    "is_numeric",
    "offered",
    "require",
]
