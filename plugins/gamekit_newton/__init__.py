"""The `newton` solver: semismooth Newton steps on the equilibrium conditions."""

from gamekit_newton.solver import Newton

__all__ = ["Newton"]
