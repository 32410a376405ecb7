"""The supply curves at each end of the cost of buying electricity.

This is the data of Figure 9 in Reguant and Pareschi, "Bounding Outcomes in Counterfactual
Analysis". The paper gives no numbers, so these are made up.
"""

import numpy as np

import gamekit as gk

GAME = gk.AuctionGame(
    plant_costs=[[10, 20, 30, 45], [12, 22, 35, 50]],
    plant_capacities=2,
    demands=[4, 6, 8, 10, 12],
    price_cap=100,
)


def main():
    bounds = gk.bound(GAME, "expected_cost")
    print(bounds)

    cheapest, dearest = bounds.attained[0].details, bounds.attained[-1].details
    merit, demands = cheapest["merit_order"], cheapest["supply_curve"]["quantity"]
    columns = {
        "demand": demands,
        "marginal cost": merit["cost"][np.searchsorted(merit["quantity"], demands - 1e-6)],
        "cheapest curve": cheapest["supply_curve"]["price"],
        "dearest curve": dearest["supply_curve"]["price"],
        "price cap": np.full(demands.size, GAME.price_cap),
    }
    print("\nFigure 9. Prices along the supply curves")
    print("".join(f"{name:>16}" for name in columns))
    for row in zip(*columns.values(), strict=True):
        print("".join(f"{value:16.2f}" for value in row))


if __name__ == "__main__":
    main()
