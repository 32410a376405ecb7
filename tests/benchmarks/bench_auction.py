"""Auctions: bounds on expected cost, against SCIP on the exact conditions."""

import time

import numpy as np

import gamekit as gk
from tests.benchmarks.measure import report
from tests.games.auction.cases import COSTS, auction, scip_end

TOL, LIMIT = 1e-3, 40


def describe(limits, reached, began):
    gap = np.max(np.abs(np.subtract(limits, reached)) / np.abs(reached))
    gap = "no offers found for an end" if np.isnan(gap) else f"gap {gap:.2%}"
    return f"[{limits[0]:.2f}, {limits[1]:.2f}], {gap}, in {time.perf_counter() - began:.1f} s"


def ours(case, limit):
    began = time.perf_counter()
    found = gk.bound(gk.AuctionGame(**case), "expected_cost", tol=TOL, time_limit=limit)
    costs = [each.outcomes["expected_cost"] for each in found.attained] or [np.nan]
    figure = describe((found.lower, found.upper), (min(costs), max(costs)), began)
    return figure, found.status == "closed"


def scip(case, limit):
    began = time.perf_counter()
    ends = [scip_end(case, sense, TOL, limit / 2) for sense in ("minimize", "maximize")]
    reached, limits = zip(*ends, strict=True)
    limits = np.where(np.abs(limits) < 1e20, limits, [-np.inf, np.inf])
    return describe(limits, reached, began)


def main():
    ten = auction(range(3, 13))
    figure, closed = ours(ten, LIMIT)
    figure += f"; SCIP: {scip(ten, LIMIT)}"
    report("Expected cost, ten demands", figure, f"gap 0.1% in {LIMIT} s", closed)
    hundred = auction(np.linspace(3, 12, 100))
    report("Expected cost, 100 demands", f"{ours(hundred, LIMIT)[0]}; SCIP: {scip(hundred, LIMIT)}")
    for name, case, limit in [
        ("five demands", auction(), 10),
        ("ten sloped demands, three steps", auction(range(3, 13), demand_slope=0.05, steps=3), 15),
        ("30 demands", auction(np.linspace(3, 12, 30)), 30),
        ("three firms, five demands", auction(range(6, 19, 3), [*COSTS, [15, 25, 40, 42]]), 30),
    ]:
        report(f"Expected cost, {name}", ours(case, limit)[0])


if __name__ == "__main__":
    main()
