"""Loyal customers and shoppers: Reguant and Pareschi's Figure 3, as a table.

The paper bounds the inclusive value over the points that meet first- and second-order conditions.
Cuts from profitable deviations also remove the local maxima that are not Nash equilibria.
Pass --full for a finer grid.
"""

import sys

import numpy as np

import gamekit as gk

LOCAL = [gk.FirstOrder(), gk.SecondOrder()]


def market(shoppers):
    """Two types who each prefer one brand, and shoppers with this price sensitivity."""
    demand = gk.MixedLogit([[8, 11], [11, 8], [4.6, 4.6]], [2.35, 2.35, shoppers])
    return gk.PricingGame(demand, costs=[0, 0])


def inclusive_value(game, conditions=None):
    bounds = gk.bound(game, "inclusive_value", conditions=conditions)
    return f"{bounds.lower:.4f} to {bounds.upper:.4f}"


if __name__ == "__main__":
    print("shoppers  local conditions  Nash")
    for shoppers in np.linspace(2.35, 4, 34) if "--full" in sys.argv else (2.524, 3, 3.653, 4):
        game = market(shoppers)
        print(f"{shoppers:8.3f}  {inclusive_value(game, LOCAL)}  {inclusive_value(game)}")
