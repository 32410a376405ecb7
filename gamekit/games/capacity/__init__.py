"""Capacity, then Cournot competition in many scenarios of demand."""

from gamekit.games.capacity.costs import CapacityCost, CappedCost, LinearCost
from gamekit.games.capacity.game import CapacityGame

__all__ = ["CapacityCost", "CapacityGame", "CappedCost", "LinearCost"]
