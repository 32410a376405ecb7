import math

import numpy as np
import pytest

import gamekit as gk
from gamekit_enumeration.patterns.pruned import Pruned
from gamekit_enumeration.patterns.stationary import NONE, Pattern
from tests.games.capacity.oracle import survives_grid


class Rising(gk.CapacityCost):
    def price(self, total):
        return 2 * np.exp(total / 4)


class Convex(Rising):
    convex = True


class Scalar(gk.CapacityCost):
    convex = True

    def price(self, total):
        return 2 * math.exp(total / 4) if total > 0 else 2


class Wavy(gk.CapacityCost):
    def price(self, total):
        return 4 + 1.5 * np.sin(2 * total)


class Restated(gk.CapacityCost):
    convex = True

    def __init__(self, cost):
        self.cost = cost

    def price(self, total):
        return self.cost.price(total)


class Sharp(gk.CapacityCost):
    convex = True

    def __init__(self, limit=3):
        self.limit = limit

    def price(self, total):
        return np.exp(total / 20) + 50 * np.maximum(total - self.limit, 0)


def duopoly(cost, nodes=(0, 0)):
    return gk.CapacityGame([20, 24, 30], 1, [2, 3], [cost] * 2, nodes)


def test_capped_cost_has_three_stretches():
    prices = gk.CappedCost(10, 8, 3, 0.5).price(np.array([0, 2.5, 3, 3.5, 5]))
    assert prices == pytest.approx([10, 10, 11, 14, 26])
    assert gk.CappedCost(10, 8, np.inf, 0.5).price(1e9) == 10


@pytest.mark.parametrize("nodes", [(0, 0), (0, 1)])
@pytest.mark.parametrize(
    "cost", [gk.LinearCost(1, 0.5), gk.CappedCost(1, 50, 4, 5e-6), gk.CappedCost(1, 5, 4, 6)]
)
def test_closed_forms_match_the_path_for_any_cost(cost, nodes):
    games = duopoly(cost, nodes), duopoly(Restated(cost), nodes)
    fast, general = (gk.solve(game) for game in games)
    assert (fast.complete, general.complete) == (True, True)
    one, other = fast.equilibrium, general.equilibrium
    assert one["capacity"] == pytest.approx(other["capacity"], rel=1e-9)
    assert one.outcomes["welfare"] == pytest.approx(other.outcomes["welfare"], rel=1e-8)
    assert games[0].welfare_optimum().welfare == pytest.approx(games[1].welfare_optimum().welfare)


@pytest.mark.parametrize(("cost", "reason"), [(Rising(), "convex = True"), (Scalar(), "NumPy")])
def test_only_a_cost_known_to_be_convex_gives_proofs(cost, reason):
    proved, searched = gk.solve(duopoly(Convex())), gk.solve(duopoly(cost))
    assert (proved.complete, proved.equilibrium.check.verdict) == (True, "proven")
    assert (searched.complete, searched.equilibrium.check.verdict) == (False, "searched")
    assert "condition (9)" in searched.notes[0]
    assert reason in searched.notes[0]
    assert searched.equilibrium["capacity"] == pytest.approx(proved.equilibrium["capacity"])
    assert survives_grid(duopoly(Convex()), proved.equilibrium["capacity"])


@pytest.mark.parametrize("limit", [0.01, 3, np.pi, 7])
def test_a_kink_voids_the_promise(limit):
    (failure,) = duopoly(Sharp(limit)).pattern_problem().failures
    assert f"has a kink at {limit:.6g}" in failure


@pytest.mark.parametrize("smoothing", [1e-2, 5e-6, 1e-11])
def test_a_narrow_bend_is_no_kink(smoothing):
    assert not duopoly(Restated(gk.CappedCost(1, 50, 3, smoothing))).pattern_problem().failures


def test_firms_split_a_sharp_limit_in_one_of_many_ways():
    game = duopoly(Sharp())
    result = gk.solve(game)
    assert (result.status, result.complete) == ("solved", False)
    assert result.equilibrium["capacity"].sum() == pytest.approx(3)
    assert survives_grid(game, result.equilibrium["capacity"])


def listed_patterns(game):
    """The patterns that pruning leaves, which must take at most 100 steps."""
    lister = Pruned(game.pattern_problem())
    tasks, patterns = [lister.everything()], set()
    for _ in range(100):
        if tasks:
            smaller, found = lister.step(tasks.pop(), lambda: False)
            tasks, patterns = tasks + smaller, patterns | set(found)
    assert not tasks
    return patterns


def test_pruning_ends_at_a_sharp_limit():
    assert Pattern((0, 0), NONE) in listed_patterns(duopoly(Sharp()))


def test_pruning_resolves_a_narrow_bend():
    costs = [gk.CappedCost(0.1, 8000, limit, 1e-9) for limit in (10, 11)]
    intercepts = np.linspace(5, 39, 22)
    game = gk.CapacityGame(intercepts, 1, np.linspace(0.3, 0.5, 6), costs, [0, 1] * 3)
    assert len(listed_patterns(game)) < 20


def test_a_cost_with_many_peaks_gives_checked_equilibria():
    game = duopoly(Wavy(), (0, 1))
    result = gk.solve(game, "enumeration", find="all")
    assert result.equilibria
    assert not result.complete
    assert all(survives_grid(game, each["capacity"]) for each in result.equilibria)


def test_local_evidence_tells_a_peak_from_a_slope():
    game = duopoly(Rising())
    peak = gk.solve(game).equilibrium["capacity"]
    assert gk.check(game, {"capacity": peak}, "local").verdict == "local"
    off = gk.check(game, {"capacity": peak * [1.01, 1]}, "local")
    assert off.verdict == "refuted"
    assert off.deviation.gain > 0


def test_a_subclass_does_not_inherit_the_promise_for_a_new_price():
    class Discounted(gk.LinearCost):
        def price(self, total):
            return self.base + np.sqrt(total)

    result = gk.solve(duopoly(Discounted(1, 1)))
    assert not result.complete
    assert survives_grid(duopoly(Discounted(1, 1)), result.equilibrium["capacity"])


def test_a_false_promise_and_a_negative_price_are_errors():
    class Mistaken(Wavy):
        convex = True

    class Falling(gk.CapacityCost):
        def price(self, total):
            return 1 - total

    with pytest.raises(gk.ModelError, match="falls or is concave"):
        gk.solve(duopoly(Mistaken()))
    with pytest.raises(gk.InputError, match="zero or more"):
        gk.solve(duopoly(Falling()))


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (gk.LinearCost, (-1, 1), "base must be zero or more"),
        (gk.LinearCost, (1, -1), "slope must be zero or more"),
        (gk.LinearCost, ([1, 2], 1), "one number"),
        (gk.CappedCost, (1, 1, -1, 0.1), "limit must be zero or more"),
        (gk.CappedCost, (1, np.inf, 1, 0.1), "slope must be finite"),
        (gk.CappedCost, (1, 1, 1, 0), "smoothing must be positive"),
        (gk.CappedCost, (1, 1, 1e12, 1e-6), "lost to rounding"),
    ],
)
def test_bad_costs(kind, arguments, message):
    with pytest.raises(gk.InputError, match=message):
        kind(*arguments)
