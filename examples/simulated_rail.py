"""Two high-speed rail operators, with uniform prices and with prices by the traveller's origin.

The case is section 5.3 of Bortolomiol, Lurkin and Bierlaire, "A simulation-based heuristic to find
approximate equilibria with disaggregate demand models", with a nested logit derived from Cascetta
and Coppola (2012). The travellers are synthetic. Pass --full for the paper's five solutions, on
100 draws for each traveller.
"""

import sys

import numpy as np

import gamekit as gk

# The car is the outside option. The slow train and the two flights have fixed prices.
OWNERS = np.array(["slow", "air", "air", "HSR1", "HSR1", "HSR2", "HSR2"])
ARRIVALS = np.array([600, 500, 560, 525, 585, 540, 600])  # minutes after midnight
DURATIONS = np.array([480, 130, 130, 180, 180, 200, 200])
LOWEST, HIGHEST = np.array([[30, 60, 60, 50, 50, 50, 50], [30, 60, 60, 150, 150, 150, 150]])

# By purpose: each operator's constant and nest scale, then the coefficients of travel time,
# access time, and arriving early and late; and the share who wish to arrive at each time.
PURPOSES = {
    "business": (
        {
            "slow": (-1.289, 1),
            "air": (-2.893, 1.086),
            "HSR1": (-0.825, 1.190),
            "HSR2": (-1.174, 1.134),
        },
        (-0.0133, -0.00555, -0.00188, -0.0130),
        {555: 0.50, 585: 0.35, 615: 0.10, 645: 0.05},
    ),
    "other": (
        {
            "slow": (-2.138, 1),
            "air": (-1.856, 1.106),
            "HSR1": (-0.572, 1.333),
            "HSR2": (-1.069, 1.299),
        },
        (-0.0054, -0.0103, -0.00677, -0.00617),
        {555: 0.20, 585: 0.15, 615: 0.10, 645: 0.05, None: 0.50},
    ),
}
# Purpose; price sensitivity for car, slow train, air and high-speed rail; urban and rural counts.
GROUPS = [
    ("other", (0.0405, 0.0172, 0.0194, 0.0256), 81, 387),  # low income
    ("other", (0.0228, 0.0097, 0.0109, 0.0144), 11, 27),  # high income
    ("business", (0.0527, 0.0377, 0.0201, 0.0284), 35, 15),  # low income
    ("business", (0.0296, 0.0212, 0.0113, 0.0160), 47, 9),  # high income
    ("business", (0.0222, 0.0158, 0.0109, 0.0120), 303, 85),  # reimbursed
]


def travellers(origin, one_by_one):
    """The nested logit of one origin: a weighted row for each kind, or a row for each traveller."""
    rows = []
    access = np.where(OWNERS == "air", 90, 30 if origin == "urban" else 60)
    for purpose, (car, *by_mode), urban, rural in GROUPS:
        operators, (travel, reach, early, late), wishes = PURPOSES[purpose]
        base = [operators[each][0] for each in OWNERS] + travel * DURATIONS + reach * access
        base -= travel * 360 - car * 100
        correlation = [1 - 1 / operators[each][1] for each in sorted(operators)]
        for wish, share in wishes.items():
            delay = np.zeros(7) if wish is None else ARRIVALS - wish
            quality = base + early * np.maximum(-delay, 0) + late * np.maximum(delay, 0)
            count = share * (urban if origin == "urban" else rural)
            rows.append((quality, np.repeat(by_mode, [1, 2, 4]), correlation, count))
    quality, sensitivity, correlation, weights = map(np.array, zip(*rows, strict=True))
    if one_by_one:
        kinds = np.searchsorted(weights.cumsum(), np.arange(round(weights.sum())) + 0.5)
        quality, sensitivity, correlation = quality[kinds], sensitivity[kinds], correlation[kinds]
        weights = np.ones(kinds.size)
    return gk.NestedLogit(quality, sensitivity, weights, nests=OWNERS, correlation=correlation)


def rail_game(draws=None, separate_prices=(), seed=0):
    """The game on `draws` draws for each of 1,000 travellers, or else in closed form."""
    segments = {each: travellers(each, draws is not None) for each in ("urban", "rural")}
    demand = gk.SegmentedDemand(segments, separate_prices)
    products = demand.products
    return gk.PricingGame(
        demand if draws is None else demand.simulate(draws, seed),
        costs=0,
        owners=OWNERS[products],
        price_bounds=(LOWEST[products], HIGHEST[products]),
    )


def main(draws, find):
    for title, separate in (("Uniform prices", ()), ("HSR2 prices by origin, urban first", (5, 6))):
        game = rail_game(draws, separate)
        sizes = np.array([[each.weights.sum()] for each in game.demand.segments.values()])
        print(f"\n{title}")
        for found in gk.solve(game, find=find).equilibria:
            print(f"epsilon {found.check.epsilon:.2%}")
            shares = found.outcomes["segment_quantity"] / sizes
            for firm in ("HSR1", "HSR2"):
                urban, rural = shares[:, firm == OWNERS].sum(axis=1)
                prices = " ".join(f"{each:6.2f}" for each in found[firm, "price"])
                print(
                    f"  {firm}  profit {found.payoffs[firm]:6,.0f}  urban share {urban:.3f}  "
                    f"rural share {rural:.3f}  prices {prices}"
                )


if __name__ == "__main__":
    main(100, 5) if "--full" in sys.argv else main(20, 2)
