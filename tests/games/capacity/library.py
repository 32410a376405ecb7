"""A seeded library of capacity games with their answers, after Table 5 of Grimm et al.

`python -m tests.games.capacity.library` rewrites library.json. It takes the first seeds that fit
each category, solves them by plain enumeration, and confirms every verdict on the oracle's grid.
Category H, the gas market, is in test_paper.py.
"""

import json
from itertools import count, islice
from pathlib import Path

import gamekit as gk
from tests.games.capacity.instances import seeded
from tests.games.capacity.oracle import survives_grid

PATH = Path(__file__).with_name("library.json")


def _smooth(result):
    return bool(result.equilibria) and not result.equilibrium.details["exactly_binding"]


def _reports(key):
    return lambda result: bool(result.equilibria and result.equilibrium.details[key])


# Each category's kind of game, firms, scenarios and test.
CATEGORIES = {
    "A: two unlike firms": ("own", 2, 4, _smooth),
    "B: two identical firms": ("identical", 2, 4, _smooth),
    "C: four unlike firms": ("shared", 4, 4, _smooth),
    "D: four identical firms": ("identical", 4, 4, _smooth),
    "E: a firm on a kink": ("own", 3, 5, _reports("exactly_binding")),
    "F: not even a local equilibrium": ("own", 3, 5, lambda r: not r.equilibria + r.rejected),
    "G: a local equilibrium only": ("own", 2, 5, lambda r: len(r.rejected) == 1),
    "G: two local equilibria": ("shared", 3, 6, lambda r: len(r.equilibria + r.rejected) > 1),
    "Z: a firm that builds nothing": ("dear", 4, 3, _reports("zero_capacity")),
}


def load():
    """Each entry's name, game, and local equilibria."""
    entries = json.loads(PATH.read_text())
    for entry in entries:
        costs = [gk.LinearCost(*each) for each in entry["game"].pop("capacity_costs")]
        entry["game"] = gk.CapacityGame(capacity_costs=costs, **entry["game"])
    return entries


def _entry(name, game):
    result = gk.solve(game, "enumeration", find="all", prune=False)
    points = sorted(result.equilibria + result.rejected, key=lambda each: tuple(each["capacity"]))
    assert result.complete
    assert all(each.check.passed == survives_grid(game, each["capacity"]) for each in points)
    arrays = ("intercepts", "slope", "costs", "nodes", "weights")
    return {
        "name": name,
        "game": {key: getattr(game, key).tolist() for key in arrays}
        | {"capacity_costs": [[each.base, each.slope] for each in game.capacity_costs]},
        "local_equilibria": [
            {
                "capacity": each["capacity"].tolist(),
                "is_equilibrium": each.check.passed,
                "payoffs": list(each.payoffs.values()),
                "welfare": each.outcomes["welfare"],
                "pattern": dict(each.details),
            }
            for each in points
        ],
    }


def main():
    entries = []
    for category, (kind, firms, scenarios, fits) in CATEGORIES.items():
        games = ((seed, seeded(kind, seed, firms, scenarios)) for seed in count())
        fitting = ((seed, game) for seed, game in games if fits(gk.solve(game, find="all")))
        entries += [_entry(f"{category}, seed {seed}", game) for seed, game in islice(fitting, 2)]
    PATH.write_text("[\n" + ",\n".join(map(json.dumps, entries)) + "\n]\n")


if __name__ == "__main__":
    main()
