"""Solvers, their registry, and `solve`, `check` and `bound`. It knows no concrete game."""
