"""Proved limits on the equilibrium prices and outcomes of logit-family pricing games.

Everything is vectorised over types and products, and rounded outward: each exponential is widened
by a relative `slack` that exceeds the rounding error of all the operations behind it.
"""
