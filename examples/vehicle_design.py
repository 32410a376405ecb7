"""Design a carmaker's vehicles, knowing that all carmakers will then reprice.

The market is SYNTHETIC. It has the size and the form of section 4 of Morrow, Mineroff and
Whitefoot, "Numerically Stable Design Optimization With Price Competition", and that paper's utility
coefficients. Its vehicles and engineering coefficients are seeded inventions, since the paper does
not print its own. Money is in units of $10,000.

    python examples/vehicle_design.py           # a small market, in seconds
    python examples/vehicle_design.py --full    # 472 vehicles, 21 firms, 29 designs, 1,000 draws
"""

import argparse
import time

import attrs
import numpy as np

import gamekit as gk

PAPER = {"products": 472, "firms": 21, "designed": 29, "draws": 1000}
SMALL = {"products": 20, "firms": 4, "designed": 4, "draws": 50}


@attrs.frozen(eq=False)
class Vehicles(gk.Technology):
    """Fuel economy (mpg), time from 0 to 60 mph (s) and technology content, for each vehicle.

    `fuel` and `cost` hold the coefficients of the paper's equations (15) and (16), a row for each.
    """

    weight: np.ndarray  # thousands of pounds
    fuel: np.ndarray
    cost: np.ndarray
    quickest: np.ndarray

    def decisions(self):
        return {
            "economy": gk.Continuous(10, 60, size=self.weight.size),
            "acceleration": gk.Continuous(self.quickest, 15),
            "technology": gk.Continuous(0, 42, size=self.weight.size),
        }

    def today(self):
        """The vehicles now on sale."""
        design = {"acceleration": self.quickest + 4, "technology": np.full(self.weight.size, 10.0)}
        return {**design, "economy": 3.46 + 1000 / self.consumption(design)}

    def consumption(self, design):
        a, t, w, b = design["acceleration"], design["technology"], self.weight, self.fuel
        return b[0] + b[1] * np.exp(-a) + b[2] * t + b[3] * a**2 * t + b[4] * w + b[5] * w * a

    def equalities(self, design):
        return 1000 / (design["economy"] - 3.46) - self.consumption(design)

    def costs(self, design):
        a, t, w, b = design["acceleration"], design["technology"], self.weight, self.cost
        return b[0] + b[1] * np.exp(-a) + b[2] * t + b[3] * w + b[4] * w * a

    def attributes(self, design):
        # Changes from today's vehicles, so that the market without them is today's market.
        today = self.today()
        changes = [1 / design[name] - 1 / today[name] for name in ("economy", "acceleration")]
        return np.stack(changes, axis=1)


def fleet(rng, count):
    """Vehicles of nine body styles, from the lightest to the heaviest."""
    style = rng.integers(9, size=count)
    styles = np.random.default_rng(2006)
    fuel = np.array([16, 900, -0.42, 0.0012, 9, -0.2])[:, None] * styles.uniform(0.85, 1.15, (6, 9))
    cost = np.array([0.6, 40, 0.021, 0.45, -0.008])[:, None] * styles.uniform(0.85, 1.15, (5, 9))
    weight = 2.5 + 0.35 * style + rng.normal(0, 0.15, count)
    return Vehicles(weight, fuel[:, style], cost[:, style], 4.0 + 0.15 * style)


def vehicle_game(products, firms, designed, draws, seed=0):
    """The design game of firm 0, and prices that stand for the ones observed."""
    rng = np.random.default_rng(seed)
    technology, rivals = fleet(rng, designed), fleet(rng, products - designed)
    owners = np.concatenate(
        [np.zeros(designed, int), 1 + np.arange(products - designed) % (firms - 1)]
    )
    now = {
        name: np.concatenate([technology.today()[name], rivals.today()[name]])
        for name in rivals.today()
    }
    costs = np.concatenate([each.costs(each.today()) for each in (technology, rivals)])
    footprint = 4 + 0.9 * np.concatenate([technology.weight, rivals.weight])  # thousands of in²

    income = np.maximum(rng.lognormal(np.log(5), 0.7, draws), 1)
    sensitivity = np.abs(0.4591 + 0.1756 / income - 0.0377 * rng.normal(size=draws))
    tastes = rng.normal([-36.77, 11.262, 2.4541], np.sqrt([0.022, 0.0321, 0.0393]), (draws, 3))
    quality = tastes @ [1 / now["economy"], 1 / now["acceleration"], footprint]
    # Unobserved quality is set, as estimation would set it, so that the shares are plausible.
    observed = costs + 2.2 * rng.uniform(0.85, 1.15, products)
    utility = quality.mean(axis=0) - sensitivity.mean() * observed
    quality += rng.normal(-np.log(products), 0.8, products) - utility

    market = gk.PricingGame(gk.MixedLogit(quality, sensitivity), costs, owners)
    return gk.DesignGame(market, 0, technology, tastes[:, :2]), observed


def random_start(game, rng, below_cost=False):
    """A uniform design, with prices up to $100,000 or else up to cost."""
    start = {
        name: rng.uniform(each.low, each.high) for name, each in game.technology.decisions().items()
    }
    costs = game.pricing_game(start).costs
    return {**start, "price": rng.random(costs.size) * (costs if below_cost else 10)}


def trial(game, start, formulation):
    """Whether the optimiser claimed success, it was true, or it was spurious; and the seconds."""
    began = time.perf_counter()
    result = gk.solve(game, "mpec", formulation=formulation, start=start, check="local")
    seconds = time.perf_counter() - began
    if result.equilibria:
        return result.equilibrium.details["starts"][0]["converged"], True, False, seconds
    ended = result.rejected[0]
    claimed = ended.details["converged"]
    return claimed, False, claimed and "spurious" in ended.check.note, seconds


def compare_formulations(game, trials):
    """Print the counterpart of the paper's Table 1."""
    formulations = ("implicit", "gradient", "phi")
    rows = (
        "optimiser's successes (%)",
        "true successes (%)",
        "spurious points (%)",
        "mean time (s)",
    )
    print(f"{'':<28}" + "".join(f"{name:>10}" for name in formulations))
    for heading, below_cost in (("Random starts", False), ("Starts with prices below cost", True)):
        rng = np.random.default_rng(1)
        starts = [random_start(game, rng, below_cost) for _ in range(trials)]
        means = [
            np.mean([trial(game, each, name) for each in starts], axis=0) for name in formulations
        ]
        print(f"{heading} ({trials})")
        for row, values in zip(rows, (np.array(means) * [100, 100, 100, 1]).T, strict=True):
            print(
                f"  {row:<26}"
                + "".join(
                    f"{value:>10.4g}" if "%" in row else f"{value:>10.2f}" for value in values
                )
            )


def compare_expectations(game, observed, starts):
    """Print the profit expected and realised under the four assumptions of section 4.4."""
    best = gk.solve(game, starts=starts).equilibrium
    print(f"\n{'Profit per consumer ($)':<36}{'expected':>10}{'realised':>10}")
    print(f"  {'anticipating the rivals':<34}" + f"{1e4 * best.payoffs[0]:>10.2f}" * 2)
    scenarios = {
        "rivals ignored": np.inf,
        "rivals at today's equilibrium": None,
        "rivals at observed prices": observed,
        "rivals give their vehicles away": 0,
    }
    for name, prices in scenarios.items():
        naive = attrs.evolve(game, anticipate=False, rival_prices=prices)
        details = gk.solve(naive, starts=starts).equilibrium.details
        profits = (details["expected_profit"], details["realised_profit"])
        print(f"  {name:<34}" + "".join(f"{1e4 * each:>10.2f}" for each in profits))
    print(f"\nLocal optima from {starts} starts: {len(best.details['local_optima'])}. The best is")
    print(best.check)


def main():
    parser = argparse.ArgumentParser(description="Vehicle design in a synthetic market.")
    parser.add_argument("--full", action="store_true", help="the paper's size, which takes minutes")
    parser.add_argument("--trials", type=int, default=2, help="starts of each kind (default: 2)")
    arguments = parser.parse_args()
    size = PAPER if arguments.full else SMALL
    print("Synthetic market:", ", ".join(f"{count} {name}" for name, count in size.items()), "\n")
    game, observed = vehicle_game(**size)
    compare_formulations(game, arguments.trials)
    compare_expectations(game, observed, starts=2 * arguments.trials)


if __name__ == "__main__":
    main()
