import pickle

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import gamekit as gk
from gamekit.calculus.smooth import differentiate
from gamekit.model import Layout, Profile
from tests.games.capacity import oracle
from tests.games.capacity.instances import EXAMPLE_B, gas_market, seeded

SEEDS = st.integers(0, 10**6)


def unruly(seed):
    """Inactive firms, unordered scenarios, ties and idle or missing capacity, and a point in it."""
    rng = np.random.default_rng(seed)
    firms, scenarios = rng.integers(1, 5, 2)
    digits = rng.choice([0, 6])
    game = gk.CapacityGame(
        intercepts=rng.uniform(3, 25, scenarios).round(digits),
        slope=rng.choice([0.5, 1, 2], scenarios),
        costs=rng.uniform(0, 12, (firms, scenarios)).round(digits),
        capacity_costs=[gk.LinearCost(1, 0.5), gk.CappedCost(0.5, 4, 3, rng.choice([5e-6, 1, 4]))],
        nodes=rng.integers(0, 2, firms),
        weights=rng.uniform(0.2, 2, scenarios),
    )
    capacity = rng.uniform(0, 5, firms).round(digits) * rng.choice([0, 1, 1, 1, 20], firms)
    return game, Profile(Layout(game), capacity)


@given(SEEDS)
def test_dispatch_and_payoffs_match_bisection(seed):
    game, x = unruly(seed)
    price, quantity = oracle.dispatch(game, x.vector)
    assert game.outcomes(x)["price"] == pytest.approx(price, abs=1e-10)
    assert game.outcomes(x)["quantity"] == pytest.approx(quantity, abs=1e-10)
    for firm in game.players:
        expected = oracle.profits(game, x.vector, firm.name)
        assert firm.payoff(game, x) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("seed", range(60))
def test_no_grid_point_beats_the_exact_reply(seed):
    game, x = unruly(seed)
    for firm in game.players:
        moved = x.replace(firm, game.exact_reply(firm, x))
        assert oracle.grid_gain(game, moved.vector, firm.name) < 1e-12


@pytest.mark.parametrize("seed", range(5))
def test_payoffs_and_outcomes_trace(seed):
    game, x = unruly(seed)

    def values(vector):
        at = Profile(x.layout, vector)
        return np.concatenate([game.all_payoffs(at), *map(np.ravel, game.outcomes(at).values())])

    traced = differentiate(values, [x.vector + 0.1], "the game")
    assert traced.untraceable is None
    assert traced(x.vector) == pytest.approx(values(x.vector), abs=1e-9)


def test_scenarios_may_come_in_any_order_or_repeat():
    game = gas_market("AABB", [1, 1])
    mixed = attrs.evolve(
        game, intercepts=[442, 184, 109, 306, 184, 126], weights=[1, 0.25, 1, 1, 0.75, 1]
    )
    before, result = gk.solve(game).equilibrium, gk.solve(mixed)
    after = result.equilibrium
    assert result.complete
    assert after["capacity"] == pytest.approx(before["capacity"], rel=1e-12)
    assert after.outcomes["price"] == pytest.approx(before.outcomes["price"][[4, 2, 0, 3, 2, 1]])
    assert after.details == {
        "first_binding_scenario": [3, 3, 3, 1],
        "zero_capacity": [],
        "exactly_binding": [3],
        "last_exact_scenario": 1,
    }


def test_one_scenario_is_cournot_with_both_costs():
    result = gk.solve(gk.CapacityGame([100], 1, [4, 10], [6, 6]))
    assert result.complete
    assert result.equilibrium["capacity"] == pytest.approx([32, 26])
    assert result.equilibrium.outcomes["consumer_surplus"] == pytest.approx(58**2 / 2)
    assert result.equilibrium.outcomes["welfare"] == pytest.approx(58**2 / 2 + 32**2 + 26**2)


def test_one_cost_serves_every_node():
    cost = gk.LinearCost(1, 1)
    one, each = (gk.CapacityGame([20, 30], 1, [2, 3], costs) for costs in (cost, [cost, cost]))
    assert gk.solve(one).equilibrium["capacity"] == pytest.approx(
        gk.solve(each).equilibrium["capacity"]
    )


def test_check_refutes_with_the_global_deviation():
    check = gk.check(EXAMPLE_B, {"capacity": [2.15, 1.4]})
    assert check.verdict == "refuted"
    assert check.deviation.decisions["capacity"] == pytest.approx(2.3)


def test_a_game_copies_its_arrays_and_pickles():
    intercepts, nodes = np.array([20.0, 30.0]), np.array([0, 0])
    game = gk.CapacityGame(intercepts, 1, [2, 3], [gk.CappedCost(1, 5, 8, 1e-3)], nodes)
    expected = gk.solve(game).equilibrium["capacity"]
    intercepts[:], nodes[:] = 1, 7
    again = pickle.loads(pickle.dumps(game))
    assert gk.solve(again).equilibrium["capacity"] == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["shared", "capped", "varying"])
def test_the_welfare_optimum_matches_a_general_optimiser(kind):
    game = seeded(kind, 2, 2, 3)
    intercepts, slopes, weights, costs, nodes = oracle.parameters(game)

    def welfare(vector):
        capacity, quantity = vector[:2], vector[2:].reshape(2, 3)
        total = quantity.sum(axis=0)
        value = weights @ (intercepts * total - slopes * total**2 / 2 - (costs * quantity).sum(0))
        for node in set(nodes):
            booked, middles = capacity @ (nodes == node), (np.arange(4000) + 0.5) / 4000
            value -= booked * game.capacity_costs[node].price(booked * middles).mean()
        return value

    within = {"type": "ineq", "fun": lambda v: np.repeat(v[:2], 3) - v[2:]}
    peer = minimize(lambda v: -welfare(v), np.ones(8), bounds=[(0, None)] * 8, constraints=within)
    best = game.welfare_optimum()
    assert best.welfare == pytest.approx(-peer.fun, rel=1e-5)
    assert best.welfare == pytest.approx(welfare(np.append(best.capacity, best.quantity)), rel=1e-6)
    assert (best.quantity <= best.capacity[:, None]).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"slope": 0}, "slope must be positive"),
        ({"slope": [1, -1]}, r"slope\[1\] must be positive"),
        ({"slope": [1, 1, 1]}, "slope has length 3, but intercepts has 2"),
        ({"weights": [1, 0]}, r"weights\[1\] must be positive"),
        ({"weights": [1]}, "weights has length 1"),
        ({"intercepts": []}, "intercepts must be"),
        ({"intercepts": [20, np.nan]}, r"intercepts\[1\] must be a number"),
        ({"costs": [2, -3]}, r"costs\[1\] must be zero or more"),
        ({"costs": 2}, "costs must be a list by firm"),
        ({"costs": [[2, 2, 2], [3, 3, 3]]}, r"costs\[firm, scenario\] has length 3"),
        ({"capacity_costs": [1, -1]}, r"capacity_costs\[1\] must be zero or more"),
        ({"capacity_costs": [1]}, "capacity_costs has length 1, but costs has 2"),
        ({"capacity_costs": [1, None]}, "no cost function"),
        ({"capacity_costs": [1, gk.LinearCost]}, "no cost function"),
        ({"capacity_costs": {"A": 1}}, "must be a list by node"),
        ({"nodes": [0, 2]}, "node 2, which has no cost function"),
        ({"nodes": [0, -1]}, r"nodes\[1\] must be a position"),
        ({"nodes": [0, 0.5]}, "nodes must give each firm's position"),
        ({"nodes": ["A", "B"]}, "nodes must give each firm's position"),
        ({"nodes": [0]}, "nodes has length 1"),
    ],
)
def test_bad_input(change, message):
    good = {"intercepts": [20, 30], "slope": 1, "costs": [2, 3], "capacity_costs": [1, 1]}
    with pytest.raises(gk.InputError, match=message):
        gk.CapacityGame(**good | change)


def test_intervals_give_limits_but_no_solution():
    game = gk.CapacityGame(
        [20, gk.Interval(25, 30)], 1, [gk.Interval(2, 4), 3], [gk.Interval(2, 3), 2]
    )
    assert game.equilibrium_limits()["capacity"][1] == pytest.approx([14, 13.5])
    with pytest.raises(gk.InputError, match="Interval"):
        gk.solve(game)
