"""Bounds against SCIP on the exact conditions, and the growth of the generic method.

The baseline is given the first-order conditions in their markup form, the same derived price
limits and the same tolerance, and solves once for each end. It is capped at 30 seconds.
"""

import time

import numpy as np

import gamekit as gk
from tests.benchmarks.measure import report, seconds
from tests.plugins.bounder.toys import loyal_customers, toy

CAP = 30.0
TOL = 1e-4


def random_market(products, types, seed):
    rng = np.random.default_rng(seed)
    demand = gk.MixedLogit(rng.normal(2, 1.5, (types, products)), rng.lognormal(0, 0.5, types))
    return gk.PricingGame(demand, rng.uniform(0.2, 1, products))


def scip_end(game, sense, time_limit):
    """One end of the inclusive value for single-product firms, and whether it was closed."""
    from pyscipopt import Model, exp, log, quicksum

    quality, slopes = game.demand.quality, game.demand.price_sensitivity
    low, high = game.equilibrium_limits()["price"]
    types, products = map(range, quality.shape)
    model = Model()
    model.hideOutput()
    model.setParams({"limits/time": time_limit, "limits/gap": TOL})
    price = [model.addVar(lb=low[j], ub=high[j]) for j in products]
    shares = [[model.addVar(ub=1) for _ in products] for _ in types]
    outside = [
        model.addVar(lb=1 / (1 + np.exp(quality[i] - slopes[i] * low).sum()), ub=1) for i in types
    ]
    for i in types:
        model.addCons(outside[i] + quicksum(shares[i]) == 1)
        for j in products:
            model.addCons(shares[i][j] == outside[i] * exp(quality[i, j] - slopes[i] * price[j]))
    for j in products:
        column, markup = [shares[i][j] for i in types], price[j] - game.costs[j]
        response = quicksum(slopes[i] * column[i] for i in types)
        kept = quicksum(column[i] + slopes[i] * column[i] ** 2 * markup for i in types)
        model.addCons(markup == kept / response)
    value = model.addVar(lb=None)
    model.addCons(value == -quicksum(log(each) for each in outside) / len(types))
    model.setObjective(value, sense)
    model.optimize()
    return model.getDualbound(), model.getStatus() in ("optimal", "gaplimit")


def baseline(game):
    """Seconds, width and whether both ends closed."""
    began = time.perf_counter()
    (lower, closed), (upper, too) = (
        scip_end(game, sense, CAP / 2) for sense in ("minimize", "maximize")
    )
    return time.perf_counter() - began, upper - lower, closed and too


def ours(game, outcome="inclusive_value", **options):
    found = []
    took = seconds(lambda: found.append(gk.bound(game, outcome, time_limit=CAP, **options)), 2)
    return took, found[-1]


def against_scip():
    game = loyal_customers(2.524)
    (took, bounds), (other, width, _) = ours(game), baseline(game)
    own = bounds.upper - bounds.lower
    report(
        "Loyal customers, a = 2.524",
        f"width {own:.1e} in {took:.2f} s; SCIP {width:.1e} in {other:.2f} s",
        "width under 1e-3, faster than SCIP",
        own < 1e-3 and took < other,
    )
    games = [random_market(3, 5, seed) for seed in range(3)]
    ratio = np.median([baseline(each)[0] / ours(each)[0] for each in games])
    report("Mixed logit, 3 × 5, median of 3", f"{ratio:.0f}× SCIP", "10×", ratio >= 10)
    game = random_market(4, 10, 0)
    (took, bounds), (other, width, closed) = ours(game), baseline(game)
    theirs = (
        f"closed in {other:.1f} s" if closed else f"open after {other:.0f} s, width {width:.2g}"
    )
    report(
        "Mixed logit, 4 × 10",
        f"{bounds.status} in {took:.2f} s; SCIP {theirs}",
        "closed",
        bounds.status == "closed",
    )


def growth():
    for firms in (10, 100):
        costs = np.linspace(10, 30, firms)
        game = toy(
            firms, gk.Continuous(0, np.inf), lambda q, i, c=costs: (100 - q.sum() - c[i]) * q[i]
        )
        took, bounds = ours(game, "x")
        report(f"A user's Cournot game, {firms} firms", f"{bounds.status} in {took:.2f} s")
    took = seconds(lambda: gk.solve(loyal_customers(3.653), find="all", check="prove"), 2)
    report("Loyal customers, a = 3.653, all equilibria, each proved", f"{took:.2f} s")


def main():
    gk.bound(loyal_customers(3.0), "price")  # loads what is imported on first use
    against_scip()
    growth()


if __name__ == "__main__":
    main()
