"""Paid street parking against an underground car park, with and without a residents' discount.

The case is section 5.2 of Bortolomiol, Lurkin and Bierlaire, "A simulation-based heuristic to find
approximate equilibria with disaggregate demand models", with the mixed logit of Ibeas, dell'Olio,
Bordagaray and Ortúzar (2014). The paper does not give its 50 drivers, so these are synthetic.
"""

import warnings

import numpy as np

import gamekit as gk

# From outside town, new car, low income, resident, and how many such drivers there are.
DRIVERS = np.array(
    [
        (0, 0, 0, 0, 3),
        (0, 0, 1, 0, 10),
        (0, 0, 1, 1, 5),
        (0, 1, 0, 0, 4),
        (0, 1, 0, 1, 1),
        (0, 1, 1, 0, 5),
        (0, 1, 1, 1, 1),
        (1, 0, 0, 1, 5),
        (1, 0, 1, 1, 11),
        (1, 1, 0, 1, 2),
        (1, 1, 1, 1, 3),
    ]
)
SEGMENTS = {"residents": DRIVERS[DRIVERS[:, 3] == 1], "visitors": DRIVERS[DRIVERS[:, 3] == 0]}
DISCOUNT = {"residents": [0, 0.25]}  # the town pays a quarter of the underground fee


def tastes(drivers, fee, access):
    """Quality over free parking, and price sensitivity, given standard normals [driver, draw]."""
    origin, new_car, low_income, resident = drivers.T[:4, :, None]
    street = 32 + 5.762 * origin + np.zeros_like(access)
    underground = 34 + 5.762 * origin + 4.037 * new_car - 5 * (-0.788 + 1.06 * access)
    common = 32.328 + 14.168 * fee
    sensitivity = [
        common + 10.995 * low_income + 11.440 * resident,
        common + 13.729 * low_income + 10.668 * resident,
    ]
    return np.stack([street, underground], axis=-1), np.stack(sensitivity, axis=-1)


def simulated(drivers, draws, rng):
    shape = (len(drivers), draws)
    quality, sensitivity = tastes(drivers, rng.normal(size=shape), rng.normal(size=shape))
    errors, outside = rng.gumbel(size=quality.shape), rng.gumbel(size=shape)
    with warnings.catch_warnings():
        # A normal coefficient has the wrong sign in a few draws; the price limits contain that.
        warnings.simplefilter("ignore", gk.GamekitWarning)
        return gk.SimulatedChoice(quality + errors, sensitivity, outside, weights=drivers[:, 4])


def parking_game(segments, discounts=None):
    return gk.PricingGame(
        gk.SegmentedDemand(segments, discounts=discounts),
        costs=[0.25, 0.5],
        owners=["street", "underground"],
        price_bounds=([0.25, 0.5], [1, 1.5]),
    )


def main():
    rng = np.random.default_rng(0)
    segments = {name: simulated(drivers, 5000, rng) for name, drivers in SEGMENTS.items()}
    sizes = np.array([[drivers[:, 4].sum()] for drivers in SEGMENTS.values()])
    for title, discounts in (("No discount", None), ("Residents' discount", DISCOUNT)):
        print(f"\n{title} (each pair is street, underground)")
        headings = ("prices", "profits", "residents", "visitors")
        print("epsilon" + "".join(f"{each:>14}" for each in headings) + "  subsidy")
        for found in gk.solve(parking_game(segments, discounts), find=5).equilibria:
            shares = (found.outcomes["segment_quantity"] / sizes).ravel()
            numbers = (*found["price"], *found.payoffs.values(), *shares)
            cells = "".join(f"{each:7.3f}" for each in numbers)
            print(f"{found.check.epsilon:7.2%}{cells}{found.outcomes['subsidy']:9.2f}")


if __name__ == "__main__":
    main()
