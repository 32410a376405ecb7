"""A demand of one's own: the heteroskedastic logit of Reguant and Pareschi, section 3.2.

The spread of tastes grows with the price level, so a small tax can open a second and a third
equilibrium. Only `quantities` is written; gamekit traces it for derivatives.
"""

from collections.abc import Callable

import attrs
import numpy as np

import gamekit as gk


def exponential_spread(level):
    """The spread of tastes in Echenique and Komunjer's example."""
    return 0.166 + np.exp(-10 / level)


def polynomial_spread(level):
    """Its cubic approximation, as printed in Reguant and Pareschi's Table 3."""
    return 0.1520 - 0.0030 * level + 0.0089 * level**2 - 0.0005 * level**3


@attrs.frozen
class HeteroskedasticLogit(gk.Demand):
    """Two products and no outside good, with errors scaled by ``spread(p₁ × p₂)``."""

    price_sensitivity: float = 0.39
    spread: Callable = exponential_spread

    def quantities(self, prices):
        scale = np.sqrt(6) / np.pi * self.spread(prices.prod())
        return 1 / (1 + np.exp(self.price_sensitivity * (prices - prices[::-1]) / scale))


def market(log_tax, spread=exponential_spread):
    """The duopoly with unit costs exp(−0.1 + log_tax) and prices between 1 and 4."""
    cost = np.exp(-0.1 + log_tax)
    return gk.PricingGame(HeteroskedasticLogit(spread=spread), [cost, cost], price_bounds=(1, 4))


if __name__ == "__main__":
    print("log tax  equilibrium prices")
    for log_tax in (0.0, 0.12, 0.2):
        result = gk.solve(market(log_tax), "newton", find=3)
        prices = sorted(each["price"][0] for each in result.equilibria)
        print(f"{log_tax:7.2f}  " + ", ".join(f"{price:.5f}" for price in prices))
