"""What branch and bound needs to know about a game."""

from abc import ABC, abstractmethod

from gamekit.model import Array
from gamekit_bounder.boxes import Boxes, Space
from gamekit_bounder.points import Solutions


class Narrower(ABC):
    """Shrinks boxes without losing an equilibrium, and suggests points in them.

    Attributes:
        space: The variables. The game's flat vector comes first.
        batch: The most boxes to give to `contract` at once.
        crowd: The number of boxes that costs little more than one.
    """

    space: Space
    batch: int
    crowd: int

    @abstractmethod
    def contract(self, boxes: Boxes) -> Boxes:
        """What is left of the boxes, with limits on the outcome. The argument is used up."""

    @abstractmethod
    def tighten(self, box: Array, effort: float) -> Array | None:
        """Shrink one box by dearer means, in about `effort` seconds; None if it is empty."""

    @abstractmethod
    def propose(self, starts: Array) -> Solutions:
        """Look for points that meet the necessary conditions, from each row of `starts`."""

    @abstractmethod
    def screen(self, boxes: Boxes) -> Boxes:
        """As `contract`, for boxes around single points that are about to be checked."""

    @abstractmethod
    def remember(self, player: int, decisions: Array) -> None:
        """Learn of a flat vector that holds a player's profitable deviation."""
