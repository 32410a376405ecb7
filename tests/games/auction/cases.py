"""Auctions for tests, and their conditions written out with nothing of gamekit's.

An auction here is a dict of `AuctionGame`'s arguments, with a capacity for each plant. It may also
hold `epsilon`, the relative gain that a firm may forgo.
"""

from itertools import combinations, pairwise, permutations, product

import numpy as np
from hypothesis import strategies as st

COSTS = [[10, 20, 30, 45], [12, 22, 35, 50]]


def auction(demands=(4, 6, 8, 10, 12), costs=COSTS, capacity=2, **changes):
    return {
        "plant_costs": costs,
        "plant_capacities": [[capacity] * len(plants) for plants in costs],
        "demands": list(demands),
        "price_cap": 100,
        "demand_slope": 0,
        "steps": 1,
    } | changes


def plants_of(case):
    """For each firm, its plants' costs and capacities, cheapest first."""
    firms = zip(case["plant_costs"], case["plant_capacities"], strict=True)
    return [sorted(zip(*firm, strict=True)) for firm in firms]


def profit(plants, price, wanted):
    """What a firm earns by selling as much of `wanted` as it can."""
    total = 0
    for cost, capacity in plants:
        used = min(max(wanted, 0), capacity)
        total, wanted = total + (price - cost) * used, wanted - used
    return total


def near(case, first, second):
    """Whether a deviation at one demand may take its price from another."""
    levels = sorted(set(case["demands"]))
    return 0 < abs(levels.index(first) - levels.index(second)) <= case["steps"]


def compatible(case, one, other, slack=0.0):
    """Whether two offers, each (demand, price, quantities), can be on the same supply curves."""
    for (demand, price, sold), (then, new, others) in ((one, other), (other, one)):
        pairs = zip([price, *sold], [new, *others], strict=True)
        if demand <= then and any(first > second + slack for first, second in pairs):
            return False
        if near(case, demand, then):
            for plants, own, left in zip(plants_of(case), sold, others, strict=True):
                kept = profit(plants, price, own)
                allowed = slack + case.get("epsilon", 0) * abs(kept)
                if profit(plants, new, left + demand - then) > kept + allowed:
                    return False
    return True


def meets(case, point, slack=1e-5):
    """Whether a point is within the limits, clears, rises, and leaves no deviation that pays."""
    offers = list(
        zip(case["demands"], point["price"], np.transpose(point["quantity"]), strict=True)
    )
    capacities = np.array([sum(each) for each in case["plant_capacities"]])
    return all(
        -slack <= price <= case["price_cap"] + slack
        and (-slack <= sold).all()
        and (sold <= capacities + slack).all()
        and abs(sold.sum() + case["demand_slope"] * price - demand) <= slack
        for demand, price, sold in offers
    ) and all(compatible(case, *pair, slack) for pair in combinations(offers, 2))


def expected_cost(case, point):
    bought = np.sum(point["quantity"], axis=0)
    return np.sum(np.multiply(case.get("weights", 1 / bought.size), point["price"]) * bought)


def grid_points(case, price_step=1, quantity_step=0.5):
    """Every point of a grid that meets the conditions. Binary fractions keep the sums exact."""
    capacities = [sum(each) for each in case["plant_capacities"]]
    shares = [np.arange(0, each + quantity_step / 2, quantity_step) for each in capacities[:-1]]
    prices, paths = np.arange(0, case["price_cap"] + price_step / 2, price_step), [[]]
    for demand in case["demands"]:
        offers = [
            (demand, price, (*sold, rest))
            for price, *sold in product(*(each.tolist() for each in (prices, *shares)))
            if 0 <= (rest := demand - case["demand_slope"] * price - sum(sold)) <= capacities[-1]
        ]
        earlier = {each for path in paths for each in path}
        fit = {a: {b for b in offers if compatible(case, a, b)} for a in earlier}
        paths = [
            [*path, b] for path in paths for b in set(offers).intersection(*map(fit.get, path))
        ]
    return [
        {"price": np.array([o[1] for o in path]), "quantity": np.array([o[2] for o in path]).T}
        for path in paths
    ]


def scip_end(case, sense, gap=1e-6, seconds=None):
    """Expected cost at one end, by SCIP on the exact conditions: its best point's, and its limit.

    Demands must be distinct. Each quantity is split among plants, filled in order by binaries.
    """
    from pyscipopt import Model, quicksum

    model, demands, firms = Model(), sorted(case["demands"]), plants_of(case)
    model.hideOutput()

    def earned(plants, price, sold, shift=0):
        """Profit on `sold + shift`, clipped. With no shift, cheap plants fill first unforced."""
        below, above = max(-shift, 0), max(shift, 0)
        parts = [
            (model.addVar(ub=width), width) for width in (below, *(s for _, s in plants), above)
        ]
        model.addCons(quicksum(part for part, _ in parts) == sold + shift + below)
        for (first, width), (second, room) in pairwise(p for p in parts if p[1] and shift):
            full = model.addVar(vtype="B")
            model.addCons(first >= width * full)
            model.addCons(second <= room * full)
        made = [part for part, _ in parts[1:-1]]
        clipped = sold + shift + below - parts[0][0] - parts[-1][0] if shift else sold
        return price * clipped - quicksum(c * x for (c, _), x in zip(plants, made, strict=True))

    rows = [
        [
            model.addVar(ub=case["price_cap"]),
            *(model.addVar(ub=sum(s for _, s in f)) for f in firms),
        ]
        for _ in demands
    ]
    for demand, (price, *sold) in zip(demands, rows, strict=True):
        model.addCons(quicksum(sold) + case["demand_slope"] * price == demand)
    for lower, upper in pairwise(rows):
        for first, second in zip(lower, upper, strict=True):
            model.addCons(first <= second)
    for firm, plants in enumerate(firms, 1):
        kept = [earned(plants, row[0], row[firm]) for row in rows]
        for s, r in permutations(range(len(rows)), 2):
            if near(case, demands[s], demands[r]):
                shift = demands[s] - demands[r]
                model.addCons(kept[s] >= earned(plants, rows[r][0], rows[r][firm], shift))
    cost = model.addVar()
    spent = (r[0] * (a - case["demand_slope"] * r[0]) for a, r in zip(demands, rows, strict=True))
    model.addCons(cost * len(demands) == quicksum(spent))
    model.setObjective(cost, sense)
    model.setParam("limits/gap", gap)
    if seconds is not None:
        model.setParam("limits/time", seconds)
    model.optimize()
    return model.getObjVal() if model.getNSols() else np.nan, model.getDualbound()


@st.composite
def small_auctions(draw):
    """Up to three firms and four demands, with ties, idle plants and caps below cost."""
    plants = st.lists(st.tuples(st.integers(0, 9), st.integers(0, 2)), min_size=1, max_size=3)
    count = draw(st.sampled_from([2, 2, 2, 3, 1]))
    firms = [[(draw(st.integers(0, 5)), 1), *draw(plants)][: 5 - count] for _ in range(count)]
    capacity = sum(size for firm in firms for _, size in firm)
    states = draw(st.sampled_from([3, 4, 2, 1]))
    return {
        "plant_costs": [[cost for cost, _ in firm] for firm in firms],
        "plant_capacities": [[size for _, size in firm] for firm in firms],
        "demands": [
            (draw(st.integers(0, 99)) + 3 * k) % (2 * capacity + 1) / 2 for k in range(states)
        ],
        "price_cap": draw(st.sampled_from([12, 6])),
        "demand_slope": draw(st.sampled_from([0, 0, 0.25, 0.5])),
        "steps": draw(st.integers(1, 3)),
    }
