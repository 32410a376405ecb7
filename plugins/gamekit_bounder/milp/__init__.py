"""The relaxed mixed-integer linear programs of Reguant and Pareschi, built from a traced game."""

from gamekit_bounder.milp.region import relax
from gamekit_bounder.milp.rounds import tighten

__all__ = ["relax", "tighten"]
