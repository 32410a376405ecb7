"""Product design by a firm that anticipates price competition."""

from gamekit.games.design.game import DesignGame
from gamekit.games.design.technology import Technology

__all__ = ["DesignGame", "Technology"]
