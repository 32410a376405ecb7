"""The `contraction` solver: fixed-point iterations."""

from gamekit_contraction.solver import Contraction

__all__ = ["Contraction"]
