"""Bounds for auctions, whose conditions link only neighbouring levels of demand.

Each level's prices and quantities are covered by small boxes, the cells. A cell is linked to a cell
of the next level unless the conditions rule the pair out, so all offers that meet the conditions
follow a path of links. The best path, found by dynamic programming, bounds the outcome. Cells on
no promising path are dropped and others are halved, until checked offers reach the bound.
"""

from gamekit_bounder.offers.running import bounds, candidates

__all__ = ["bounds", "candidates"]
