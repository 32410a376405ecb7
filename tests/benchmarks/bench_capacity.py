"""Capacity games: pruned against plain enumeration, and how far the pruned search goes."""

import time

import numpy as np

import gamekit as gk
from tests.benchmarks.measure import report, seconds
from tests.games.capacity.instances import year

LIMIT = 120  # seconds for any one run of the pruned search


def against_plain(firms, scenarios):
    game = year(firms, scenarios)
    pruned = gk.solve(game)
    fast = seconds(lambda: gk.solve(game))
    began = time.perf_counter()
    plain = gk.solve(game, "enumeration", prune=False)
    slow = time.perf_counter() - began
    assert plain.complete
    assert pruned.complete
    for one, other in zip(plain.equilibria, pruned.equilibria, strict=True):
        np.testing.assert_allclose(one["capacity"], other["capacity"], rtol=1e-9)
    report(
        f"Capacity, {firms} firms × {scenarios} scenarios, against solving each pattern in turn",
        f"{slow / fast:,.0f}× ({fast:.3f} s and {slow:.1f} s)",
        "100×",
        slow / fast >= 100,
    )


def reach(firms, scenarios, nodes=None, capped=False, seeds=3, target=""):
    times, results = [], []
    for seed in range(seeds):
        game = year(firms, scenarios, nodes, capped, seed)
        began = time.perf_counter()
        results.append(gk.solve(game, time_limit=LIMIT))
        times.append(time.perf_counter() - began)
    complete = sum(each.complete for each in results)
    where = f"{nodes} shared nodes" if nodes else "a node each"
    report(
        f"Capacity, {firms} firms × {scenarios:,} scenarios, {'capped' if capped else 'linear'} "
        f"costs, {where}",
        f"{complete} of {seeds} complete ({sum(bool(each.equilibria) for each in results)} with "
        f"an equilibrium), slowest {max(times):.2f} s",
        target,
        complete == seeds if target else None,
    )


def main():
    against_plain(5, 8)
    reach(8, 12, target="complete")
    reach(8, 12, nodes=2, target="complete")
    reach(8, 12, nodes=4, capped=True, target="complete")
    reach(8, 365)
    reach(8, 365, nodes=2)
    reach(8, 365, nodes=2, capped=True)
    reach(80, 365)
    reach(8, 8760, seeds=1)
    reach(16, 30, nodes=4, capped=True, seeds=1)
    reach(16, 365, nodes=4, capped=True, seeds=1)


if __name__ == "__main__":
    main()
