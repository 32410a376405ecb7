"""Bounds over the symmetric Markov-perfect equilibria of a dynamic game."""

from gamekit_bounder.markov.route import bounds

__all__ = ["bounds"]
