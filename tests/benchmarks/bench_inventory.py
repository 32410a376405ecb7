"""InventoryGame against the same iteration with CVXPY best responses, and at scale."""

import numpy as np

import gamekit as gk
from tests.benchmarks.measure import in_fresh_process, report, seconds
from tests.games.inventory.seasons import cvxpy_reply, random_arrays, random_game, reach


def against_cvxpy(firms, periods, timed_steps=None):
    """The whole `solve`, check included, against as many plain steps as reach the same accuracy."""
    arrays = random_arrays(0, firms, periods, scarcity=0.5)
    plain = gk.solve(gk.InventoryGame(*arrays), "contraction", accelerate=False).equilibrium
    steps = plain.details["iterations"]
    replies = [cvxpy_reply(own, stock) for own, stock in zip(arrays[1], arrays[3], strict=True)]

    def iterate(count):
        prices = np.zeros((firms, periods))
        for _ in range(count):
            levels = reach(arrays, prices)
            prices = np.array([reply(level) for reply, level in zip(replies, levels, strict=True)])
        return prices

    iterate(1)  # compile outside the timing
    peer = seconds(lambda: iterate(timed_steps or steps), repeat=1) * steps / (timed_steps or steps)
    ours = seconds(lambda: gk.solve(gk.InventoryGame(*arrays)), repeat=5)
    note = f", extrapolated from {timed_steps}" if timed_steps else ""
    report(
        f"Inventory, {firms} firms × {periods} periods, against CVXPY ({steps} steps{note})",
        f"{ours * 1e3:.1f} ms against {peer:.2f} s: {peer / ours:.0f}×",
        "100×" if timed_steps is None else "",
        peer / ours >= 100 if timed_steps is None else None,
    )


def solve_large(modulus):
    result = gk.solve(random_game(0, 100, 1000, modulus, scarcity=0.5))
    assert result.complete
    return result.equilibrium.details["iterations"]


def step_time(firms, periods):
    replies, prices = random_game(0, firms, periods).reply_map(), np.ones((firms, periods))
    return seconds(lambda: replies(prices), repeat=10)


def main():
    against_cvxpy(20, 50)
    against_cvxpy(20, 500, timed_steps=3)
    for modulus in (0.8, 0.9999):
        steps, elapsed, peak = in_fresh_process(solve_large, modulus)
        case = f"Inventory, 100 firms × 1,000 periods, M = {modulus}"
        report(case, f"{elapsed:.1f} s, {steps} steps, {peak:.0f} MB", "500 MB", peak < 500)
    for small in ((100, 100), (32, 1000)):
        growth = step_time(100, 1000) / step_time(*small)
        size = 100**2 * 1000 / (small[0] ** 2 * small[1])
        case = f"Inventory step time, from {small[0]} × {small[1]} to 100 × 1,000"
        report(
            case,
            f"{growth:.1f}× for {size:.1f}× the slopes",
            "linear, up to a log",
            growth < 2 * size,
        )


if __name__ == "__main__":
    main()
