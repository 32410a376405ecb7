"""How large a battery should a tool have, and what will it earn once the rival has repriced?"""

import attrs
import numpy as np

import gamekit as gk


class Batteries(gk.Technology):
    """Two power tools. A larger battery runs for longer, and weighs and costs more."""

    def decisions(self):
        return {"capacity": gk.Continuous(1, 15, size=2)}  # amp hours

    def attributes(self, design):
        running_time, weight = np.log(design["capacity"]), 0.1 * design["capacity"]
        return np.stack([running_time, weight], axis=1)

    def costs(self, design):
        return np.array([30, 45]) + 4 * design["capacity"]

    def inequalities(self, design):
        return 18 - design["capacity"].sum()  # the cells that the supplier can deliver


# Amateurs mind the price and the weight; professionals want running time.
demand = gk.MixedLogit(
    quality=[[3.0, 2.0, 3.5], [-1.0, 0.5, 3.0]], price_sensitivity=[0.05, 0.03], weights=[700, 300]
)
market = gk.PricingGame(demand, costs=[0, 0, 50], owners=["us", "us", "rival"])
game = gk.DesignGame(market, "us", Batteries(), tastes=[[1.0, -1.5], [2.0, -0.3]])

result = gk.solve(game)
print(result)
print(f"\nAnticipating the rival, we earn {result.equilibrium.payoffs['us']:,.0f}.")

naive = gk.solve(attrs.evolve(game, anticipate=False, rival_prices=100)).equilibrium
print(
    f"Taking its price to stay at 100, we would build {naive['capacity'].round(2)} and expect "
    f"{naive.details['expected_profit']:,.0f}, but earn {naive.details['realised_profit']:,.0f}."
)
