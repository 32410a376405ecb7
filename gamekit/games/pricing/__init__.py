"""Price competition among firms that sell differentiated products."""

from gamekit.games.pricing.game import PricingGame

__all__ = ["PricingGame"]
