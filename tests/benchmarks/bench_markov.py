"""Markov games: solving against plain value iteration, and bounding against the paper's widths.

The time limits add up to under four minutes. With --full, each bound may take ten.
"""

import sys
import time
import warnings

import numpy as np

import gamekit as gk
from gamekit.games.markov import AboveCostOnPlateau
from tests.benchmarks.measure import in_fresh_process, report, seconds
from tests.games.markov.cases import BOX, learning, value_iteration


def solve_size(states):
    return gk.solve(learning(0.08, states, 15)).status


def solving():
    for states, forgetting in [(30, 0.0), (30, 0.0275), (30, 0.08), (30, 0.12178), (95, 0.08)]:
        game, repeat = learning(forgetting, states, 15), 5 if states == 30 else 1
        ours = seconds(lambda game=game: gk.solve(game).equilibrium, repeat)
        plain = seconds(lambda game=game: value_iteration(game, tol=1e-10), min(repeat, 3))
        report(
            f"Solve and check {states} × {states} states, forgetting {forgetting}",
            f"{ours:.3f} s, {ours / plain:.2f}× value iteration in NumPy",
            "at most 1×" if states == 30 else "",
            ours <= plain if states == 30 else None,
        )
    base, small, large = (in_fresh_process(solve_size, size)[2] for size in (15, 95, 190))
    growth = (large - base) / (small - base)
    report(
        "Memory beyond the imports, from 95 × 95 states to 4 times as many",
        f"{small - base:.0f} MB to {large - base:.0f} MB, {growth:.1f}×",
        "near 4×, not 16×",
        growth < 6,
    )
    game = learning(0.12178)
    found = len(gk.solve(game, find=3).equilibria)
    figure = f"{found} in {seconds(lambda: gk.solve(game, find=3)):.2f} s"
    report("Equilibria found at forgetting 0.12178", figure, "3", found == 3)


def bounding(full):
    cases = [
        ("forgetting 0", learning(0.0), [], (1e-3, 1e-3), 20),
        ("forgetting 0.0275", learning(0.0275), [], (1e-3, 1e-3), 20),
        ("forgetting 0.12178", learning(0.12178), [], (5.03, 15.70), 30),
        ("0.12178, above cost", learning(0.12178), [AboveCostOnPlateau()], (2.76, 10.52), 30),
        ("12 × 12 states, forgetting 0.0275", learning(0.0275, 12), [], None, 40),
        ("30 × 30 states, forgetting 0", learning(0.0, 30, 15), [], None, 40),
        ("25 × 25 states, forgetting 0.0275", learning(0.0275, 25, 15), [], None, 30),
    ]
    for name, game, restrictions, target, limit in cases:
        began = time.perf_counter()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", gk.GamekitWarning)
            found = gk.bound(
                game, "price", box=BOX, restrictions=restrictions, time_limit=600 if full else limit
            )
        widths = [np.mean(high - low) for low, high in found.box.values()]
        figure = (
            f"mean widths {widths[0]:.3g} and {widths[1]:.3g}, {found.status}"
            f"{', unique' if found.unique else ''}, in {time.perf_counter() - began:.1f} s"
        )
        if target is None:
            report(f"Bound prices and values, {name}", figure)
            continue
        needs_unique = target[0] < 1
        met = all(np.less(widths, target)) and (found.unique or not needs_unique)
        wanted = f"under {target[0]:g} and {target[1]:g}{', unique' if needs_unique else ''}"
        report(f"Bound prices and values, {name}", figure, wanted, met)


def main():
    solving()
    bounding(full="--full" in sys.argv)


if __name__ == "__main__":
    main()
