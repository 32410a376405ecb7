"""The `mpec` solver: optimal designs, with the price equilibrium that follows as a constraint."""

from gamekit_mpec.solver import Mpec

__all__ = ["Mpec"]
