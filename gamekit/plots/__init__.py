"""Figures of results. Each function draws on `ax`, or on a new figure, and returns the axes."""

from gamekit.plots.markets import prices, supply_curves
from gamekit.plots.ranges import bounds_along, state_bounds
from gamekit.plots.replies import best_responses, deviation

__all__ = ["best_responses", "bounds_along", "deviation", "prices", "state_bounds", "supply_curves"]
