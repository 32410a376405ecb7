"""Firms choose a product's quality along with its price, and a subsidy makes quality cheaper.

Nothing here is built in: the game is traced, and bounded over all of its equilibria.
"""

import attrs
import numpy as np

import gamekit as gk


@attrs.frozen
class Maker(gk.Player):
    """Its unit cost is ``cost + (1 − subsidy) × quality² / 2``."""

    name: int
    cost: float

    def decisions(self):
        return {"quality": gk.Continuous(0, 3), "price": gk.Continuous(0, 10)}

    def payoff(self, game, x):
        unit_cost = self.cost + (1 - game.subsidy) * x[self, "quality"] ** 2 / 2
        return (x[self, "price"] - unit_cost) * game.shares(x)[self.name]


@attrs.frozen
class QualityMarket(gk.Game):
    """Logit buyers with utility ``1 + quality − price``."""

    subsidy: float = 0.0
    players: tuple[Maker, ...] = (Maker(0, 0.5), Maker(1, 1.0))

    def appeal(self, x):
        return np.exp(1 + x["quality"] - x["price"])

    def shares(self, x):
        return self.appeal(x) / (1 + self.appeal(x).sum())

    def outcomes(self, x):
        return {"consumer_surplus": np.log(1 + self.appeal(x).sum())}


if __name__ == "__main__":
    change = gk.compare(QualityMarket(), QualityMarket(subsidy=0.2), "consumer_surplus")
    for title, bounds in (("Without the subsidy", change.before), ("With it", change.after)):
        print(f"{title}:\n{bounds}\n{bounds.attained[0]}\n")
    print(change)
