"""Games written by subclassing: against NashOpt, as they grow, and the cost of importing."""

import contextlib
import io
import subprocess
import sys

import numpy as np

import gamekit as gk
from tests.benchmarks.measure import in_fresh_process, report, seconds
from tests.user_games import FIVE_FIRMS, FiveFirms, Market, Producer


def with_gamekit():
    found = gk.solve(FiveFirms(), start={"quantity": 10}).equilibrium
    np.testing.assert_allclose(found["quantity"], FIVE_FIRMS, atol=1e-5)


def with_nashopt():
    from nashopt import GNEP

    def loss(plant):
        def value(x):
            q, b = x[plant.name], plant.elasticity
            cost = plant.cost * q + b / (b + 1) * 5 ** (-1 / b) * q ** ((b + 1) / b)
            return cost - (5000 / x.sum()) ** (1 / 1.1) * q

        return value

    with contextlib.redirect_stdout(io.StringIO()):
        game = GNEP([1] * 5, f=[loss(each) for each in FiveFirms().players], lb=np.zeros(5))
        found = game.solve(x0=np.full(5, 10.0), verbose=0)
    np.testing.assert_allclose(found.x, FIVE_FIRMS, atol=1e-3)


def many_players(count):
    """Seconds to solve and check, once the libraries are loaded."""
    gk.solve(Market())
    costs = 10 + np.linspace(0, 50, count) / count
    game = Market(tuple(map(Producer, range(count), costs)))

    def work():
        price = gk.solve(game).equilibrium.outcomes["price"]
        np.testing.assert_allclose(price, (100 + costs.sum()) / (count + 1))

    return seconds(work, repeat=1)


def importing(module):
    return seconds(lambda: subprocess.check_call([sys.executable, "-c", f"import {module}"]), 7)


def main():
    ours, theirs = seconds(with_gamekit, 4), seconds(with_nashopt, 4)
    figure = f"{ours * 1e3:.0f} ms, {theirs / ours:.1f}× NashOpt"
    report("Five-firm Cournot, set-up and global check included", figure, "5×", theirs >= 5 * ours)
    small, large = (in_fresh_process(many_players, count) for count in (100, 1000))
    growth = large[0] / small[0]
    figure = f"{small[0]:.1f} s and {large[0]:.1f} s ({growth:.0f}×), {large[2]:.0f} MB"
    met = growth <= 100 and large[2] < 2000
    report("Cournot, 100 and 1,000 subclassed players", figure, "at most 100×, 2 GB", met)
    ratio = importing("gamekit") / importing("scipy.optimize")
    report("`import gamekit`", f"{ratio:.2f}× `import scipy.optimize`", "under 2×", ratio < 2)


if __name__ == "__main__":
    main()
