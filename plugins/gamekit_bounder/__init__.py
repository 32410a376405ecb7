"""The `bounder` solver: proved limits on equilibria, by intervals, relaxations and branching."""

from gamekit_bounder.solver import Bounder

__all__ = ["Bounder"]
