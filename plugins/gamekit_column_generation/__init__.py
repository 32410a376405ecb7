"""The `column-generation` solver: approximate equilibria from best responses alone."""

from gamekit_column_generation.solver import ColumnGeneration

__all__ = ["ColumnGeneration"]
