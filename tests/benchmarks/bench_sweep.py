"""A sweep of slow points on one worker and on two."""

import numpy as np

import gamekit as gk
from tests.benchmarks.measure import report, seconds
from tests.user_games import Market, Producer


def market(draw):
    costs = np.random.default_rng(draw).uniform(10, 11, 60)
    return Market(tuple(map(Producer, range(60), costs)))


def main():
    gk.solve(market(0))
    one, two = (
        seconds(lambda jobs=jobs: gk.sweep(market, {"draw": range(48)}, n_jobs=jobs), repeat=1)
        for jobs in (1, 2)
    )
    figure = f"{one / two:.2f}× one worker ({one:.1f} s to {two:.1f} s)"
    report("48 slow points on two workers, start-up included", figure, "1.6×", one >= 1.6 * two)


if __name__ == "__main__":
    main()
