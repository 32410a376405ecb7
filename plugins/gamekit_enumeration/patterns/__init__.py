"""Every equilibrium of a capacity game, from the patterns (τ, Z, δ) of Grimm et al."""

from gamekit_enumeration.patterns.driver import can_exhaust, candidates, declines

__all__ = ["can_exhaust", "candidates", "declines"]
