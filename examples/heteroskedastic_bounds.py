"""Prices under a tax with heteroskedastic logit demand: Reguant and Pareschi's Figures 4 and 5.

Where the bounds are apart, a restriction to prices strictly between them finds the intermediate
equilibrium, which best-response iteration cannot reach. Pass --full for a finer grid.
"""

import sys
from pathlib import Path

import attrs
import numpy as np

import gamekit as gk

sys.path.insert(0, str(Path(__file__).parent))
from heteroskedastic_logit import market


@attrs.frozen
class Between(gk.EquilibriumCondition):
    """The first price lies between two values."""

    low: float
    high: float

    def inequalities(self, game, x):
        return [first_price(x) - self.low, self.high - first_price(x)]


def first_price(x):
    return x["price"][0]


if __name__ == "__main__":
    print("log tax  lowest   highest  in between")
    for log_tax in np.linspace(0, 0.2, 41) if "--full" in sys.argv else (0, 0.1, 0.12, 0.13, 0.2):
        game, middle = market(log_tax), ""
        bounds = gk.bound(game, first_price)
        if not bounds.unique:
            inside = Between(bounds.lower + 0.01, bounds.upper - 0.01)
            inner = gk.bound(game, first_price, restrictions=[inside])
            middle = "none" if inner.status == "none_exists" else f"{inner.lower:.5f}"
        print(f"{log_tax:7.3f}  {bounds.lower:.5f}  {bounds.upper:.5f}  {middle}".rstrip())
