"""The `enumeration` solver: every equilibrium, by visiting finitely many cases."""

from gamekit_enumeration.solver import Enumeration

__all__ = ["Enumeration"]
