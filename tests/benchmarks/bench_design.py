"""Design with price competition, on the synthetic vehicle market of the paper's size."""

import os
import runpy
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from scipy import optimize

import gamekit as gk
from tests.benchmarks.measure import in_fresh_process, report

VEHICLES = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "vehicle_design.py"))
PAPER = VEHICLES["PAPER"]
SMALL = VEHICLES["SMALL"]


def problem(size, count):
    """The game, and random starts with prices up to $100,000."""
    game, rng = VEHICLES["vehicle_game"](**size)[0], np.random.default_rng(1)
    return game, [VEHICLES["random_start"](game, rng) for _ in range(count)]


def solves(size, count, options, part=slice(None)):
    """Seconds and profit from each start, with the local check. A failure has no profit."""
    gk.solve(problem(SMALL, 0)[0], starts=1, **options)  # loads the libraries
    game, starts = problem(size, count)
    rows = []
    for start in starts[part]:
        began = time.process_time()
        result = gk.solve(game, "mpec", start=start, check="local", **options)
        found = result.equilibria and result.equilibrium.check.verdict == "local"
        rows.append(
            (time.process_time() - began, result.equilibrium.payoffs[0] if found else np.nan)
        )
    return np.array(rows)


def plain_implicit(game, start):
    """The baseline: SLSQP on the unit box, with cold ζ iterations to 1e-12 and a full Jacobian.

    It evaluates shares and derivatives with gamekit's own code, so that only the method differs.
    """
    design_problem = game.design_problem()
    engineering, market = design_problem.engineering, design_problem.market

    def loss(unit):
        plan = engineering.at(engineering.low + unit * engineering.width)
        conditions = market.conditions(plan.features)
        prices = conditions.sellers.break_even
        while np.abs(step := conditions.steps(prices)[0]).max() > 1e-12:
            prices = prices + step
        sales = design_problem.sales(plan, prices)
        jacobian = sales.jacobian.dense()
        response = -np.linalg.solve(
            jacobian[:, market.price_part], jacobian[:, market.feature_part]
        )
        gradient = sales.profit_gradient @ np.vstack([response, np.eye(response.shape[1])])
        # As in the paper, profit is summed over the draws rather than averaged.
        draws = market.weights.size
        return -draws * sales.profit, -draws * gradient @ plan.feature_slopes * engineering.width

    plan = engineering.at(design_problem.read(start)[0])
    found = optimize.minimize(
        loss,
        (plan.design - engineering.low) / engineering.width,
        jac=True,
        method="SLSQP",
        bounds=optimize.Bounds(0, 1),
        constraints=engineering.for_slsqp(engineering.low, engineering.width, plan),
        options={"ftol": 1e-6, "maxiter": 1000},
    )
    return -found.fun / market.weights.size


def baseline(size, count):
    """Seconds and profit of `plain_implicit` from each start, with no check."""
    game, starts = problem(size, count)
    game.design_problem()
    rows = []
    for start in starts:
        began = time.process_time()
        profit = plain_implicit(game, start)
        rows.append((time.process_time() - began, profit))
    return np.array(rows)


def reliability(name, count, options):
    """Half of the starts in each of two processes."""
    with ThreadPoolExecutor(2) as pool:
        parts = (slice(count // 2), slice(count // 2, None))
        halves = list(
            pool.map(lambda part: in_fresh_process(solves, PAPER, count, options, part), parts)
        )
    rows, memory = np.vstack([each[0] for each in halves]), max(each[2] for each in halves)
    solved = int(np.isfinite(rows[:, 1]).sum())
    case = f"Design, 472 products and 1,000 draws: {name}"
    figure = f"{solved} of {count} starts checked, {rows[:, 0].mean():.2f} CPU s each"
    report(case, figure, "all", solved == count)
    report(f"{case}, memory", f"{memory:.0f} MB", "under 1 GB", memory < 1024)
    return rows


def main():
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the fresh processes: idle threads count as CPU
    default = reliability("default", 20, {})
    reliability("phi", 20, {"formulation": "phi"})
    plain = in_fresh_process(baseline, PAPER, 3)[0]
    ratio = plain[:, 0].mean() / default[:3, 0].mean()
    figure = (
        f"{ratio:.1f}× faster ({plain[:, 0].mean():.1f} CPU s each), with "
        f"{default[:3, 1].mean() / plain[:, 1].mean():.4f}× the profit"
    )
    report("Design: default against plain implicit, first 3 starts", figure, "5×", ratio >= 5)
    for name, change in (
        ("ten times the products (29 designed)", {"products": 4720, "firms": 210}),
        ("ten times the draws", {"draws": 10_000}),
    ):
        rows, _, memory = in_fresh_process(solves, PAPER | change, 1, {})
        state = "checked" if np.isfinite(rows[0, 1]) else "FAILED"
        growth = rows[0, 0] / default[:, 0].mean()
        report(f"Design: default, {name}", f"{growth:.1f}× the time, {memory:.0f} MB, {state}")


if __name__ == "__main__":
    main()
