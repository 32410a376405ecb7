"""Three logit duopolies, solved exactly and by simulation.

The cases are those of section 5.1 of Bortolomiol, Lurkin and Bierlaire, "A simulation-based
heuristic to find approximate equilibria with disaggregate demand models".
"""

import numpy as np

import gamekit as gk


def normal_qualities(nodes=15):
    """Qualities N(5, 2²) and N(4, 1), integrated by Gauss-Hermite quadrature."""
    points, weights = np.polynomial.hermite_e.hermegauss(nodes)
    quality = [(5 + 2 * first, 4 + second) for first in points for second in points]
    return gk.MixedLogit(quality, 0.1, np.outer(weights, weights).ravel() / weights.sum() ** 2)


def drawn_qualities(draws, seed):
    """The same model from draws of one's own: any distribution would do in place of these."""
    rng = np.random.default_rng(seed)
    quality = rng.normal([5, 4], [2, 1], (1, draws, 2)) + rng.gumbel(size=(1, draws, 2))
    return gk.SimulatedChoice(quality, 0.1, outside=rng.gumbel(size=(1, draws)))


LOGIT = gk.Logit([5, 4], 0.1)
THREE_SEGMENTS = gk.MixedLogit([[5, 4], [7, 3], [3, 5]], 0.1)


def show(title, closed_form, draw):
    """Print the exact equilibrium, five simulated ones, and how those fare on new draws."""

    def simulated_game(seed):
        return gk.PricingGame(draw(1000, seed), costs=[0, 0])

    exact = gk.solve(gk.PricingGame(closed_form, costs=[0, 0])).equilibrium
    print(f"\n{title}\n{'':9}{'prices':>14}{'shares':>14}{'epsilon':>9}  median on fresh draws")
    print(f"exact    {row(exact)}")
    for found in gk.solve(simulated_game(0), find=5).equilibria:
        fresh = gk.epsilon_on_fresh_draws(simulated_game, found, replications=20)
        print(f"simulated{row(found)}{found.check.epsilon:9.2%}{np.median(fresh):8.2%}")


def row(found):
    return "{:7.2f}{:7.2f}{:7.3f}{:7.3f}".format(*found["price"], *found.outcomes["quantity"])


if __name__ == "__main__":
    show("Logit", LOGIT, LOGIT.simulate)
    show("Three segments", THREE_SEGMENTS, THREE_SEGMENTS.simulate)
    show("Normal qualities", normal_qualities(), drawn_qualities)
