"""Capacity games for tests and benchmarks: the paper's, and seeded ones of several kinds."""

import numpy as np

import gamekit as gk

EXAMPLE_A = gk.CapacityGame([10, 20], 1, [2.5, 5], [gk.LinearCost(0, 2)], nodes=[0, 0])
EXAMPLE_B = gk.CapacityGame([10, 12, 15], 1, [4, 5], [gk.LinearCost(2.2, 1)], nodes=[0, 0])

KINDS = ("own", "shared", "capped", "identical", "whole", "dear", "varying")


def gas_market(places, limits):
    """The paper's gas market. `places` has each firm's node, A or B, or a dash if it is absent."""
    slope, present = 66.2295, [firm for firm, place in enumerate(places) if place != "-"]
    return gk.CapacityGame(
        intercepts=[109, 126, 184, 306, 442],
        slope=slope,
        costs=np.array([14, 14.5, 15, 13])[present],
        capacity_costs=[gk.CappedCost(10, 10 * slope, limit, 5e-6) for limit in limits],
        nodes=["AB".index(places[firm]) for firm in present],
    )


def seeded(kind, seed, firms, scenarios):
    """A game that meets Assumption 4.1. Kind "whole" has small whole numbers, and so has ties."""
    rng = np.random.default_rng(seed)
    whole = kind == "whole"

    def draw(low, high, size=None):
        values = rng.uniform(low, high, size)
        return np.round(values) if whole else values

    costs = draw(1, 4, firms)
    bases, slopes = draw(1, 6, firms), draw(0, 1.5, firms)
    nodes = np.arange(firms) if kind == "own" else rng.integers(0, 2, firms) % firms
    if kind == "identical":
        costs[:], bases[:], slopes[:] = costs[0], bases[0], slopes[0]
        nodes = np.arange(firms) * (seed % 2)
    floor = (firms + 1) * costs.max() - costs.sum()
    intercepts = floor + draw(1, 6 * firms, scenarios)
    weights = np.ones(scenarios) if whole else rng.uniform(0.3, 2, scenarios)
    slope = 1.0 if whole else rng.uniform(0.5, 2)
    if kind == "dear":
        bases, nodes = rng.uniform(0.05, 0.9, firms) * (weights @ intercepts), np.arange(firms)
    if kind == "varying":
        shifts = np.sort(rng.uniform(0, 1, scenarios))[::-1]
        slope *= np.sort(rng.uniform(0.7, 1.3, scenarios))[::-1]
        intercepts, costs = np.sort(intercepts) + 1, costs[:, None] + shifts
    prices = [gk.LinearCost(*each) for each in zip(bases, slopes, strict=True)]
    if kind == "capped":
        limits, smoothing = rng.uniform(1, 2 * firms, firms), rng.choice([5e-6, 0.3])
        prices = [gk.CappedCost(b, 10, at, smoothing) for b, at in zip(bases, limits, strict=True)]
    return gk.CapacityGame(intercepts, slope, costs, prices, nodes, weights)


def year(firms, scenarios, nodes=None, capped=False, seed=0):
    """Equally likely scenarios of a wide range of demand, at `nodes` shared nodes or one each."""
    rng = np.random.default_rng(seed)
    costs = rng.uniform(10, 14, firms)
    intercepts = (firms + 1) * costs.max() - costs.sum() + rng.uniform(5, 155, scenarios)
    count = nodes or firms
    prices = [
        gk.CappedCost(base, 10, rng.uniform(66, 143) / count, 5e-6)
        if capped
        else gk.LinearCost(base, rng.uniform(0, 0.3))
        for base in rng.uniform(3, 10, count)
    ]
    return gk.CapacityGame(intercepts, 1, costs, prices, np.arange(firms) % count, 1 / scenarios)
