import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gamekit as gk
from gamekit.model import Layout, Profile
from gamekit_enumeration.patterns import schedule, stationary
from tests.games.capacity.instances import EXAMPLE_B, KINDS, gas_market, seeded, year
from tests.games.capacity.oracle import survives_grid

SEEDS = st.integers(0, 10**6)


def capacities(points):
    return np.array(sorted(each["capacity"].tolist() for each in points))


def assert_same(one, other):
    assert (one.status, one.complete, other.complete) == (other.status, True, True)
    assert capacities(one.equilibria) == pytest.approx(capacities(other.equilibria), abs=1e-9)
    assert capacities(one.rejected) == pytest.approx(capacities(other.rejected), abs=1e-9)


@pytest.mark.parametrize("kind", KINDS)
@given(seed=SEEDS, size=st.sampled_from([(1, 3), (2, 3), (2, 5), (3, 2), (3, 3)]))
def test_pruning_loses_nothing_and_verdicts_match_the_grid(kind, seed, size):
    game = seeded(kind, seed, *size)
    pruned = gk.solve(game, find="all")
    assert_same(pruned, gk.solve(game, "enumeration", find="all", prune=False))
    for point in pruned.equilibria + pruned.rejected:
        assert point.check.passed == survives_grid(game, point["capacity"])


@pytest.mark.parametrize(("nodes", "capped"), [(None, False), (2, False), (None, True)])
@pytest.mark.parametrize("seed", range(4))
def test_where_best_replies_settle_is_on_the_list(nodes, capped, seed):
    game = year(5, 30, nodes, capped, seed)
    result = gk.solve(game)
    assert result.complete
    x = Profile(Layout(game), np.ones(5))
    for _ in range(60):
        for firm in game.players:
            x = x.replace(firm, game.exact_reply(firm, x))
    settled = [x.vector] if gk.check(game, x) else []
    assert capacities(result.equilibria) == pytest.approx(np.array(settled), rel=1e-4)


@pytest.mark.parametrize("prune", [True, False])
@pytest.mark.parametrize("nudge", [0, 1e-15, -1e-15, 1e-12, -1e-12, 1e-10, -1e-10, 1e-7, -1e-7])
@pytest.mark.parametrize(
    ("intercepts", "costs", "prices", "expected"),
    [
        ([10, 16], [1, 1], [6, 6], [3, 3]),  # stationary exactly on the first scenario's kink
        ([10, 16], [1, 1], [8, 8], [8 / 3, 8 / 3]),
        ([13], [1, 1], [2, 7], [5, 0]),  # the second firm is on the brink of entry
        ([13], [1, 1], [12, 12], [0, 0]),
    ],
)
def test_ties_are_neither_lost_nor_doubled(intercepts, costs, prices, expected, nudge, prune):
    game = gk.CapacityGame(intercepts, 1, costs, [prices[0], prices[1] * (1 + nudge)])
    result = gk.solve(game, "enumeration", find="all", prune=prune)
    assert result.complete
    if result.equilibria or prices != [6, 6]:
        assert result.equilibrium["capacity"] == pytest.approx(expected, abs=1e-5)
        assert not result.rejected
    else:
        assert nudge  # the firms now differ, and one may gain by pushing the other off its kink


@pytest.mark.parametrize("money", [1e-8, 1, 1e8])
@pytest.mark.parametrize("amount", [1e-6, 1, 1e9])
def test_units_do_not_matter(money, amount):
    game = gas_market("AAAB", [3, 1])
    scaled = gk.CapacityGame(
        game.intercepts * money,
        game.slope * money / amount,
        game.costs * money,
        [
            gk.CappedCost(
                10 * money, each.slope * money / amount, each.limit * amount, 5e-6 * amount
            )
            for each in game.capacity_costs
        ],
        game.nodes,
    )
    result = gk.solve(scaled)
    assert result.complete
    expected = gk.solve(game).equilibrium["capacity"]
    assert result.equilibrium["capacity"] / amount == pytest.approx(expected, rel=1e-9)
    assert scaled.welfare_optimum().welfare / money / amount == pytest.approx(2202.3389)


@pytest.mark.parametrize("smoothing", [1e-3, 1e-9, 1e-12])
def test_stiff_costs_solve_accurately(smoothing):
    game = gas_market("AA-B", [3, 1])
    costs = [attrs.evolve(each, smoothing=smoothing) for each in game.capacity_costs]
    result = gk.solve(attrs.evolve(game, capacity_costs=costs))
    assert result.complete
    totals = np.bincount(game.nodes, result.equilibrium["capacity"])
    assert totals == pytest.approx([3, 1], abs=smoothing, rel=0)


@pytest.mark.parametrize(("firms", "scenarios", "nodes"), [(8, 12, None), (8, 12, 2), (8, 365, 2)])
def test_large_games_finish(firms, scenarios, nodes):
    game = year(firms, scenarios, nodes)
    result = gk.solve(game)
    assert result.complete
    assert all(survives_grid(game, each["capacity"]) for each in result.equilibria)


def test_many_identical_firms_share_the_market():
    result = gk.solve(gk.CapacityGame([50, 60, 100], 1, np.full(40, 2), 16))
    assert result.complete
    assert result.equilibrium["capacity"] == pytest.approx(np.full(40, 2))


@pytest.mark.parametrize(
    ("game", "named"),
    [
        (gk.CapacityGame([5, 30, 40], 1, [1, 6], [2, 2]), "Assumption 4.1"),
        (gk.CapacityGame([10, 14], 1, [1, 2, 30], [1, 1, 1]), "Assumption 4.1"),
        (gk.CapacityGame([20, 21], 1, [[1, 6], [6, 1]], [2, 2]), "Remark 3.2"),
        (gk.CapacityGame([20, 30], 1, [2, 3], [0, 1]), "positive price"),
    ],
)
def test_a_failed_assumption_is_named(game, named):
    result = gk.solve(game, "enumeration", find="all")
    assert (result.status, result.complete) == ("solved", False)
    assert named in result.notes[0]
    for point in result.equilibria:
        assert point.check.verdict == "proven"
        assert survives_grid(game, point["capacity"])


def test_finding_nothing_without_the_assumptions_proves_nothing():
    game = attrs.evolve(EXAMPLE_B, intercepts=[4.5, 10, 12, 15])
    result = gk.solve(game, "enumeration")
    assert (result.status, result.complete) == ("not_found", False)
    assert result.rejected[0]["capacity"] == pytest.approx([2.15, 1.4])


def test_an_inaccurate_candidate_does_not_prove_that_none_exists(monkeypatch):
    game = gas_market("AABB", [1, 1])
    exact = stationary.local_equilibrium

    def inaccurate(market, pattern):
        point = exact(market, pattern)
        return None if point is None else point * (1 + 3e-7)

    monkeypatch.setattr(schedule, "local_equilibrium", inaccurate)
    result = gk.solve(game, "enumeration")
    assert (result.status, result.complete) == ("not_found", False)
    assert "too little" in result.notes[0]


def test_an_unsolved_pattern_voids_the_proof(monkeypatch):
    def fail(*arguments):
        raise stationary.UnsolvedError

    monkeypatch.setattr(stationary, "_newton", fail)
    result = gk.solve(EXAMPLE_B, "enumeration")
    assert (result.status, result.complete) == ("not_found", False)
    assert "could not be solved" in result.notes[0]


@pytest.mark.parametrize(("scenarios", "prune"), [(12, False), (20000, True)])
def test_a_time_limit_stops_the_run(scenarios, prune):
    result = gk.solve(year(8, scenarios, 2), "enumeration", prune=prune, time_limit=0.1)
    assert (result.status, result.complete) == ("stopped", False)


def test_ctrl_c_keeps_an_equilibrium(monkeypatch):
    monkeypatch.setattr(schedule, "ROUND", 0.0)
    reports = []

    def interrupt(task, done, total):
        reports.append(task)
        if len(reports) == 3:
            raise KeyboardInterrupt

    game = gas_market("AAAB", [np.inf, np.inf])
    result = gk.solve(game, "enumeration", prune=False, progress=interrupt)
    assert (result.status, result.complete) == ("stopped", False)
    assert result.equilibrium["capacity"][0] == pytest.approx(1.26379, abs=5e-6)


def test_progress_rises_to_the_end(monkeypatch):
    monkeypatch.setattr(schedule, "ROUND", 0.0)
    shares = []
    gk.solve(
        gas_market("AABB", [1, 1]), progress=lambda _, done, total: shares.append(done / total)
    )
    assert len(shares) > 2
    assert (np.diff(shares) >= -1e-12).all()
    assert shares[-1] == 1


@pytest.mark.parametrize(
    ("game", "prune"), [(seeded("own", 1, 3, 5), False), (year(8, 12, 4, capped=True), True)]
)
def test_workers_find_the_same(game, prune, monkeypatch):
    alone = gk.solve(game)
    monkeypatch.setattr(schedule, "ROUND", 0.005)
    assert_same(alone, gk.solve(game, "enumeration", prune=prune, n_jobs=2))


@pytest.mark.parametrize("prune", [True, False])
def test_solve_does_not_rule_out_what_check_proves(prune):
    # Firm 1 is on a kink. Firm 0 could cross it, but its stiff cost leaves next to no gain.
    game = gk.CapacityGame([14, 40], 1, [1, 1, 1], [gk.CappedCost(1, 100, 1, 5e-6), 22, 16])
    result = gk.solve(game, "enumeration", prune=prune)
    assert result.equilibrium["capacity"] == pytest.approx([1, 4, 9], abs=1e-5)
    assert "only within epsilon" in result.notes[0]
    assert gk.check(game, result.equilibrium).verdict == "proven"
    softer = attrs.evolve(game, capacity_costs=[gk.CappedCost(1, 100, 1, 0.1), 22, 16])
    assert gk.solve(softer, "enumeration", prune=prune).status == "none_exists"


def test_a_narrow_bend_does_not_pass_points_on_kinks_as_local():
    game = gk.CapacityGame([10, 12], 1, [1, 1.1], [gk.CappedCost(1, 100, 5, 1e-10)], [0, 0])
    assert_same(gk.solve(game, find="all"), gk.solve(game, find="all", prune=False))


def test_find_all_names_a_failed_assumption_with_no_solver_named():
    result = gk.solve(gk.CapacityGame([5, 30, 40], 1, [1, 6], [2, 2]), find="all", time_limit=20)
    assert (result.status, result.complete, result.solver) == ("solved", False, "enumeration")
    assert "Assumption 4.1" in result.notes[0]


def test_bounds_close_on_the_complete_list():
    bounds = gk.bound(gas_market("AABB", [1, 1]), "welfare")
    assert (bounds.status, bounds.unique) == ("closed", True)
    assert [bounds.lower, bounds.upper] == pytest.approx([1552.2, 1552.2], abs=0.05)
    assert gk.bound(EXAMPLE_B, "welfare").status == "none_exists"
