"""A uniform-price auction of many units, of which only necessary conditions are known.

The model is that of Reguant and Pareschi, "Bounding outcomes in counterfactual analysis", §5.
"""

from gamekit.games.auction.game import AuctionGame

__all__ = ["AuctionGame"]
