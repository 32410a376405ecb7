"""Bookings in an entry-exit gas market: Tables 1, 3 and 4 of Grimm et al.

Grimm, Nowak, Schewe, Schmidt, Schwartz and Zöttl, "A Tractable Multi-Leader Multi-Follower
Peak-Load-Pricing Model with Strategic Interaction", section 6.1. Four shippers book capacity at
two entry nodes, then sell gas on five days of German demand in 2018.
"""

import numpy as np
import pandas as pd

import gamekit as gk

SLOPE = 66.2295
COSTS = {1: 14, 2: 14.5, 3: 15, 4: 13}

# Each shipper's node, and the technical capacity of node A. That of node B is 1.
SETTINGS = {
    1: ({1: "A", 2: "A", 3: "A", 4: "B"}, 3),
    2: ({1: "A", 2: "A", 4: "B"}, 3),
    3: ({1: "A", 4: "B"}, 3),
    4: ({1: "A", 2: "A", 3: "A", 4: "B"}, 1),
    5: ({1: "A", 2: "A", 4: "B"}, 1),
    6: ({1: "A", 4: "B"}, 1),
    7: ({1: "A", 2: "A", 3: "B", 4: "B"}, 1),
}


def market(places, limits):
    return gk.CapacityGame(
        intercepts=[109, 126, 184, 306, 442],
        slope=SLOPE,
        costs=[COSTS[shipper] for shipper in places],
        capacity_costs=[gk.CappedCost(10, 10 * SLOPE, limit, smoothing=5e-6) for limit in limits],
        nodes=["AB".index(node) for node in places.values()],
    )


def only_equilibrium(game):
    result = gk.solve(game)
    assert result.complete, result
    return result.equilibrium


def columns(prefix, labels, values):
    return {f"{prefix}{label}": value for label, value in zip(labels, values, strict=True)}


def day(scenario):
    """The paper counts days from 1, and writes 0 for none."""
    return "0" if scenario is None else str(scenario + 1)


def show(title, rows, digits):
    table = pd.DataFrame(rows).to_string(index=False, na_rep="-", float_format=f"%.{digits}f")
    print(f"{title}\n{table}\n")


def main():
    unlimited, bookings, welfare = [], [], []
    for setting, (places, limit) in SETTINGS.items():
        if setting <= 3:
            capacity = only_equilibrium(market(places, [np.inf, np.inf]))["capacity"]
            unlimited.append(columns("x", places, capacity) | {"X": capacity.sum()})
        game = market(places, [limit, 1])
        found, best = only_equilibrium(game), game.welfare_optimum()
        bookings.append(
            {"setting": setting}
            | columns("x", places, found["capacity"])
            | columns("X_", "AB", np.bincount(game.nodes, found["capacity"]))
            | columns("tau", places, map(day, found.details["first_binding_scenario"]))
            | {"delta": day(found.details["last_exact_scenario"])}
        )
        welfare.append(
            {"setting": setting}
            | columns("profit", places, found.payoffs.values())
            | {"welfare": found.outcomes["welfare"]}
            | columns("S_", "AB", found.outcomes["capacity_price"])
            | {"optimum": best.welfare}
            | columns("optimal_S_", "AB", best.capacity_price)
        )
    show("Table 1. Bookings with no technical limits", unlimited, 3)
    show("Table 3. The only equilibrium of each setting", bookings, 3)
    show("Table 4. Profits, welfare and booking prices, and the planner's", welfare, 1)
    print("Welfare is the paper's equation (12). Its printed equilibrium welfare differs.")


if __name__ == "__main__":
    main()
