"""Merger simulation against PyBLP's `compute_prices`, which does not check its answer.

Our times include building each merged game, the check and the outcomes.
"""

import subprocess
import sys
import warnings
from functools import partial

import attrs
import numpy as np

import gamekit as gk
from tests.benchmarks.measure import in_fresh_process, report, seconds, seconds_in_turn


def merge_and_solve(games, a, b, check):
    for game in games:
        both = a in game.owners and b in game.owners
        result = gk.solve(game.merge(a, b) if both else attrs.evolve(game), check=check)
        assert result.status == "solved"


def real_data():
    from tests.games.pricing.estimates import cars, cereal

    for name, model, firms, target in (("Cereal", cereal, (1, 2), 2), ("Cars", cars, (19, 18), 3)):
        results, after = model()
        costs, games = results.compute_costs(), list(gk.from_pyblp(results).values())
        peer, ours, searching = seconds_in_turn(
            partial(results.compute_prices, firm_ids=after, costs=costs),
            partial(merge_and_solve, games, *firms, "local"),
            partial(merge_and_solve, games, *firms, "search"),
            repeat=5,
        )
        figure = f"{peer / ours:.1f}× PyBLP's speed ({ours:.3f} s against {peer:.3f} s)"
        report(f"{name} merger, local check", figure, f"at least {target}×", peer / ours >= target)
        ratio = searching / peer
        wanted = ("at most 3×", ratio <= 3) if name == "Cars" else ()
        report(f"{name} merger, global search", f"{ratio:.1f}× PyBLP's unchecked time", *wanted)


def synthetic(products, types, firms=20):
    """Seeded characteristics, tastes and costs."""
    rng = np.random.default_rng(0)
    return {
        "x": rng.random((products, 2)),
        "xi": rng.normal(0, 0.5, products),
        "nodes": rng.normal(size=(types, 3)).clip(-3, 3),
        "costs": rng.uniform(0.5, 1.5, products),
        "owners": np.arange(products) % firms,
    }


def at_equilibrium(data):
    """The market before the merger, with solves starting from its equilibrium."""
    nodes, x = data["nodes"], data["x"]
    quality = -4 + x.sum(axis=1) + data["xi"] + nodes[:, 1:] @ x.T
    game = gk.PricingGame(
        gk.MixedLogit(quality, 2 - 0.4 * nodes[:, 0]), data["costs"], data["owners"]
    )
    return attrs.evolve(game, start_prices=gk.solve(game, check="local").equilibrium["price"])


def ours_on_synthetic(products, types, firms=20):
    game = at_equilibrium(synthetic(products, types, firms))
    prices = gk.solve(game.merge(0, 1), check="local").equilibrium["price"]
    return seconds(partial(merge_and_solve, [game], 0, 1, "local"), 5), game.start_prices, prices


def peer_on_synthetic(products, types, before):
    import pyblp

    pyblp.options.verbose = False
    data = synthetic(products, types)
    simulation = pyblp.Simulation(
        (pyblp.Formulation("1 + prices + x + y"), pyblp.Formulation("0 + prices + x + y")),
        {
            "market_ids": np.zeros(products),
            "firm_ids": data["owners"],
            "x": data["x"][:, 0],
            "y": data["x"][:, 1],
        },
        beta=[-4, -2, 1, 1],
        sigma=np.diag([0.4, 1, 1]),
        agent_data={
            "market_ids": np.zeros(types),
            "weights": np.full(types, 1 / types),
            "nodes": data["nodes"],
        },
        xi=data["xi"],
    )
    results = simulation.replace_endogenous(
        data["costs"],
        before,
        pyblp.Iteration("return"),
        compute_gradients=False,
        compute_hessians=False,
    )
    after, found = np.where(data["owners"] == 1, 0, data["owners"]), []
    elapsed = seconds(
        lambda: found.append(results.compute_prices(firm_ids=after, costs=data["costs"])), 3
    )
    return elapsed, found[0][:, 0]


def large_markets():
    for products, types in ((200, 1000), (2000, 1000)):
        (ours, before, prices), _, megabytes = in_fresh_process(ours_on_synthetic, products, types)
        (peer, expected), _, _ = in_fresh_process(peer_on_synthetic, products, types, before)
        np.testing.assert_allclose(prices, expected, rtol=1e-6)
        case, large = f"{products:,} products × {types:,} types", products == 2000
        figure = f"{peer / ours:.1f}× PyBLP's speed ({ours:.3f} s against {peer:.2f} s)"
        report(case, figure, *(("at least 10×", peer / ours >= 10) if large else ()))
        wanted = ("under 500 MB", megabytes < 500) if large else ()
        report(f"{case}, peak memory", f"{megabytes:.0f} MB", *wanted)
    for name, firms in (("merger to monopoly", lambda n: 2), ("one firm a product", lambda n: n)):
        small, big = (ours_on_synthetic(n, 200, firms(n))[0] for n in (1000, 10_000))
        figure = f"{big / small:.1f}× the time ({big:.2f} s)"
        report(f"From 1,000 to 10,000 products × 200 types, {name}", figure, "near 10×, not 100×")


def import_time():
    ours, peer = (
        seconds(lambda: subprocess.run([sys.executable, "-c", f"import {name}"], check=True))  # noqa: B023
        for name in ("gamekit", "scipy.optimize")
    )
    report(
        "import gamekit", f"{ours / peer:.2f}× import scipy.optimize", "under 2×", ours < 2 * peer
    )


def main():
    warnings.simplefilter("ignore", gk.GamekitWarning)
    real_data()
    large_markets()
    import_time()


if __name__ == "__main__":
    main()
