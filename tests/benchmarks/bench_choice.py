"""Best responses to simulated customers against their MILP, and the rail case."""

import math
import time
import timeit
from functools import partial

import gamekit as gk
from examples.simulated_rail import rail_game
from gamekit.model import Layout
from gamekit_column_generation.reply_milp import by_milp
from tests.benchmarks.measure import in_fresh_process, report

MILP_CAP = 10  # seconds; a ratio against a MILP that was stopped is a lower limit


def _position(own, draws):
    """A firm with `own` products, against a rival at its equilibrium price."""
    demand = gk.Logit([*[5, 4.5][:own], 4], 0.1).simulate(draws, 0)
    game = gk.PricingGame(demand, 0, [0] * own + [1], price_bounds=(0, 60))
    return game, Layout(game).profile({"price": 16.57})


def _fast(own, draws):
    game, x = _position(own, draws)
    # Processor time: on a busy machine, the wall clock would slow only the longer runs.
    reply = partial(game.exact_reply, game.players[0], x)
    return min(timeit.repeat(reply, timer=time.process_time, repeat=5, number=1))


def _against_milp(own, draws, target):
    game, x = _position(own, draws)
    began, deadline = time.process_time(), time.monotonic() + MILP_CAP
    found = game.choice_model().reply(game.players[0], x, partial(by_milp, deadline=deadline))
    slow, fast = time.process_time() - began, _fast(own, draws)
    stopped = "" if found else "over "
    report(
        f"Best response, {('one price', 'two prices')[own - 1]}, {draws:,} draws",
        f"{1e3 * fast:.1f} ms; MILP {stopped}{slow:.1f} s; {stopped}{slow / fast:,.0f}× faster",
        f"{target}×" if target else "",
        slow / fast >= target if target else None,
    )


def _rail(draws):
    result = gk.solve(rail_game(draws), find=5, epsilon=0.005)
    return [each.check.epsilon for each in result.equilibria]


def main():
    for own, target in ((1, 100), (2, 10)):
        _against_milp(own, 100, None)
        _against_milp(own, 1000, target)
        _against_milp(own, 10_000, target)

    sizes = (10**4, 10**5, 10**6)
    times = [_fast(1, each) for each in sizes]
    rates = [each / (size * math.log(size)) for each, size in zip(times, sizes, strict=True)]
    report(
        "Best response, one price, 10⁴, 10⁵ and 10⁶ draws",
        ", ".join(f"{1e3 * each:.1f}" for each in times)
        + f" ms; time ÷ (n log n) changes {rates[-1] / rates[0]:.2f}×",
        "n log n, within 2×",
        rates[-1] / rates[0] <= 2,
    )

    for draws in (100, 1000):
        epsilons, elapsed, peak = in_fresh_process(_rail, draws)
        report(
            f"Rail, 1,000 travellers × {draws:,} draws",
            f"{len(epsilons)} solutions, ε ≤ {max(epsilons):.2%}, {elapsed:.0f} s, {peak:.0f} MB",
            "5 solutions, ε ≤ 0.5%, under 1 GB" if draws == 100 else "",
            len(epsilons) == 5 and max(epsilons) <= 0.005 and peak < 1000 if draws == 100 else None,
        )


if __name__ == "__main__":
    main()
