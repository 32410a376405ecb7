"""Bounds over all equilibria of real and random mixed-logit markets, with no price box."""

import time
import warnings

import numpy as np

import gamekit as gk
from tests.benchmarks.measure import report, seconds
from tests.games.pricing.estimates import cars, cereal


def timed_bound(game, time_limit):
    began = time.perf_counter()
    bounds = gk.bound(game, "consumer_surplus", time_limit=time_limit)
    return bounds, time.perf_counter() - began


def holds(bounds, game):
    """Whether the surplus at an equilibrium, found apart from the bounds, lies within them."""
    surplus = gk.solve(game).equilibrium.outcomes["consumer_surplus"]
    return bounds.lower <= surplus * (1 + 1e-9) and surplus * (1 - 1e-9) <= bounds.upper


def cereal_markets():
    results, after = cereal()
    costs, before = results.compute_costs(), list(gk.from_pyblp(results).values())
    peer = seconds(lambda: results.compute_prices(firm_ids=after, costs=costs)) / len(before)
    for when, games in (("before", before), ("after", [game.merge(1, 2) for game in before])):
        found, times = zip(*(timed_bound(game, 3) for game in games), strict=True)
        assert all(map(holds, found, games))
        unique, ratio = sum(bounds.unique for bounds in found), np.median(times) / peer
        case = f"Cereal {when} the merger"
        report(case, f"{unique} of 94 markets proved unique", "at least 90", unique >= 90)
        figure = f"{ratio:.1f}× PyBLP's unchecked solve ({1e3 * np.median(times):.0f} ms)"
        report(f"{case}, median market", figure, "at most 25×", ratio <= 25)


def car_markets():
    games = list(gk.from_pyblp(cars()[0]).values())
    found = [timed_bound(game, 1.5)[0] for game in games]
    valid = sum(map(holds, found, games))
    report("Cars", f"valid in {valid} of 20 years", "every year", valid == 20)
    closed = sum(bounds.status == "closed" for bounds in found)
    spread = np.median([bounds.upper / bounds.lower for bounds in found])
    report("Cars, tightness", f"{closed} closed; median upper limit {spread:.2f}× the lower")


def random_market(products, types, firms, seed=0):
    rng = np.random.default_rng(seed)
    quality = rng.normal(2, 1, products) + rng.normal(0, 1, (types, products))
    demand = gk.MixedLogit(quality, np.exp(rng.normal(0, 0.4, types)))
    return gk.PricingGame(demand, rng.uniform(0.5, 1.5, products), np.arange(products) % firms)


def growth():
    for products, types, firms in ((4, 10, 4), (20, 50, 5), (100, 200, 10), (500, 1000, 25)):
        game = random_market(products, types, firms)
        bounds, elapsed = timed_bound(game, 40)
        assert holds(bounds, game)
        figure = f"{bounds.status}{', unique,' if bounds.unique else ''} in {elapsed:.2f} s"
        report(f"Random mixed logit, {products} products × {types:,} types", figure)


def nested_markets():
    rng, found = np.random.default_rng(0), []
    for correlation in np.linspace(0.3, 0.95, 20):
        nests, owners = rng.integers(3, size=(2, 20))
        demand = gk.NestedLogit(rng.normal(1, 1, 20), 1, nests=nests, correlation=correlation)
        game = gk.PricingGame(demand, rng.uniform(0.5, 1.5, 20), owners)
        found.append(timed_bound(game, 2))
        assert holds(found[-1][0], game)
    unique, typical = sum(each[0].unique for each in found), np.median([each[1] for each in found])
    figure = f"{unique} of 20 proved unique, median {1e3 * typical:.0f} ms"
    report("Nested logit, 20 products, correlation 0.3 to 0.95", figure)


def main():
    warnings.simplefilter("ignore", gk.GamekitWarning)
    cereal_markets()
    car_markets()
    growth()
    nested_markets()


if __name__ == "__main__":
    main()
