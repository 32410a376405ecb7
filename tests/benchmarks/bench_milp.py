"""The relaxed MILP: against the paper's result and SCIP on the exact conditions, and its growth."""

import numpy as np

import gamekit as gk
from examples.heteroskedastic_logit import market
from tests.benchmarks.bench_bounds import baseline, random_market
from tests.benchmarks.measure import report, seconds
from tests.plugins.bounder.toys import cournot, loyal_customers, toy

CAP = 20.0


def run(game, outcome="inclusive_value", **options):
    """Seconds, the greatest width, and both in words."""
    found, options = [], {"method": "milp", "time_limit": CAP} | options
    took = seconds(lambda: found.append(gk.bound(game, outcome, **options)), 1)
    width = float(np.max(found[0].upper - found[0].lower))
    return took, width, f"{found[0].status}, width {width:.1e}, in {took:.2f} s"


def loyal():
    game, name = loyal_customers(2.524), "MILP, loyal customers, a = 2.524"
    (took, width, figure), (other, theirs, _) = run(game), baseline(game)
    report(
        name,
        f"{figure}; SCIP on the exact conditions {theirs:.1e} in {other:.2f} s",
        "the paper's best width, 1e-2, within 10 s",
        width <= 1e-2 and took < 10,
    )
    local = {"conditions": [gk.FirstOrder(), gk.SecondOrder()]}
    report(f"{name}, the paper's conditions", run(game, **local)[2])
    for relax in ("partial", "full"):
        report(f"{name}, relax={relax!r}", run(game, relax=relax)[2])
    for pieces in (4, 16, 40):
        report(f"{name}, one round of {pieces} pieces", run(game, pieces=pieces, rounds=1)[2])


def references():
    entry = gk.EntryGame(120, 10, [20, 20], [1, 1.5], [100, 80], [1.5, 1], carbon_tax=20)
    uncertain = gk.PricingGame(gk.Logit([5, 4], gk.Interval(0.09, 0.11)), [0, 0])
    for name, game, outcome in (
        ("loyal customers, a = 3.653", loyal_customers(3.653), "inclusive_value"),
        ("heteroskedastic logit, three equilibria", market(0.12), "price"),
        ("entry, two equilibria", entry, "emissions"),
        ("an interval of price sensitivities", uncertain, lambda x: x["price"][0]),
    ):
        report(f"MILP, {name}", run(game, outcome)[2])


def growth():
    for products, types in ((2, 3), (2, 30), (3, 5), (4, 3), (6, 2)):
        report(
            f"MILP, mixed logit, {products} × {types}", run(random_market(products, types, 0))[2]
        )
    for firms in (3, 30):
        game = toy(firms, gk.Continuous(0, 100), cournot)
        report(f"MILP, Cournot, {firms} firms", run(game, lambda x: x["x"].sum())[2])
    took, _, figure = run(random_market(20, 30, 0), time_limit=3)
    report("MILP, mixed logit, 20 × 30, limit 3 s", figure, "back within 6 s", took < 6)


def main():
    run(loyal_customers(3.0), rounds=1)  # loads what is imported on first use
    loyal()
    references()
    growth()


if __name__ == "__main__":
    main()
