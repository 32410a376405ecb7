"""Pricing a fixed stock over a season, against rivals.

The model is that of Gao, Iyer and Topaloglu, "Price competition under linear demand and finite
inventories: Contraction and approximate equilibria".
"""

from gamekit.games.inventory.game import InventoryGame

__all__ = ["InventoryGame"]
