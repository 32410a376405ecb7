import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gamekit as gk
from gamekit.model import Layout


def test_cournot_with_a_capacity_and_a_firm_that_stays_out():
    found = gk.solve(gk.CournotGame(100, 1, [10, 16, 90], capacities=[20, 100, 100])).equilibrium
    np.testing.assert_allclose(found["quantity"], [20, 32, 0])
    assert found.check.verdict == "proven"
    assert found.outcomes["price"] == pytest.approx(48)
    assert found.outcomes["welfare"] == pytest.approx(52**2 / 2 + 38 * 20 + 32 * 32)


@given(seed=st.integers(0, 10**6))
def test_cournots_exact_reply_agrees_with_the_generic_search(seed):
    rng = np.random.default_rng(seed)
    game = gk.CournotGame(100, 2, *rng.uniform(0, [[90], [2], [30]], (3, 3)))
    point = {"quantity": rng.random(3) * game.capacities}

    class Generic(gk.CournotGame):
        exact_reply = None

    generic = Generic(100, 2, game.costs, game.quadratic_costs, game.capacities)
    assert gk.check(game, point).epsilon == pytest.approx(gk.check(generic, point).epsilon)


def cement(tax, subsidy=0):
    return gk.EntryGame(120, 10, [20, 20], [1, 1.5], [100, 80], [1.5, 1], tax, subsidy)


@pytest.mark.parametrize(
    ("tax", "subsidy", "emissions"),
    [
        (0, 0, [7.7586]),
        (10, 0, [3.9130]),
        (20, 0, [3.4783, 4.7727]),
        (20, 16, [4.1739]),
        (30, 0, [3.0435]),
    ],
)
def test_entry_emissions(tax, subsidy, emissions):
    result = gk.solve(cement(tax, subsidy), find="all")
    assert result.complete
    found = sorted(each.outcomes["emissions"] for each in result.equilibria)
    np.testing.assert_allclose(found, emissions, atol=5e-5)


@pytest.mark.parametrize(
    ("taxes", "active"),
    [
        ((0, 3.09), [[1, 1]]),
        ((3.11, 18.45), [[0, 1]]),
        ((18.47, 22.44), [[0, 1], [1, 0]]),
        ((22.46, 39.33), [[0, 1]]),
        ((39.35, 200), [[0, 0]]),
    ],
)
def test_who_is_active(taxes, active):
    for tax in taxes:
        assert [
            e["active"].tolist() for e in gk.solve(cement(tax), find="all").equilibria
        ] == active


@given(seed=st.integers(0, 10**6))
def test_the_entrants_play_cournot(seed):
    rng = np.random.default_rng(seed)
    costs, quadratic, active = rng.uniform(0, 130, 4), rng.random(4), rng.integers(0, 2, 4)
    game = gk.EntryGame(120, 3, costs, quadratic, 1)
    market = gk.CournotGame(120, 3, costs, quadratic, capacities=active * 1e3)
    quantity = game.outcomes(Layout(game).profile({"active": active}))["quantity"]
    assert gk.check(market, {"quantity": quantity}).verdict == "proven"


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: gk.CournotGame(100, 0, [1]), "slope must be positive"),
        (lambda: gk.CournotGame(100, 1, [1, 2], [1, 2, 3]), "costs has 2, quadratic_costs has 3"),
        (lambda: gk.CournotGame(100, 1, [1, np.nan]), r"costs\[1\]"),
        (lambda: gk.CournotGame([1, 2], 1, [1]), "intercept must be one number"),
        (lambda: gk.EntryGame(100, 1, [1], 0, -1), "fixed_costs must be zero or more"),
    ],
)
def test_bad_parameters_are_named(build, message):
    with pytest.raises(gk.InputError, match=message):
        build()


@given(seed=st.integers(0, 10**6))
def test_cournots_own_limits_hold_the_solvers_equilibrium(seed):
    rng = np.random.default_rng(seed)
    money, size = 10.0 ** rng.integers(-4, 7, 2)
    costs, quadratic, room = rng.uniform([[-20], [0], [0]], [[130], [2], [40]], (3, 4))
    game = gk.CournotGame(
        100 * money, money / size, costs * money, quadratic * money / size, room * size
    )
    found = gk.solve(game, "contraction").equilibrium
    for name, value in (*found.items(), *found.outcomes.items()):
        bounds = gk.bound(game, name)
        assert (bounds.status, bounds.unique, bounds.domain) == ("closed", True, "derived")
        scale = {"quantity": size, "price": money}.get(name, size * money)
        np.testing.assert_allclose([bounds.lower, bounds.upper], [value] * 2, 1e-6, 1e-6 * scale)


def test_a_thousand_cournot_firms_have_one_equilibrium():
    bounds = gk.bound(gk.CournotGame(1011, 1, [10] * 1000), "price", time_limit=None)
    assert (bounds.status, bounds.unique) == ("closed", True)
    assert 11 - 1e-8 < bounds.lower <= 11 <= bounds.upper < 11 + 1e-8


def test_subclasses_that_change_the_market_lose_its_shortcuts():
    class Taxed(gk.CournotGame):
        def price(self, x):
            return super().price(x) - 30

        def exact_reply(self, player, x):
            return self._reply(player, x)

    class Licensed(gk.EntryGame):
        def profits(self, x):
            return super().profits(x) - 1e4 * x["active"]

    assert gk.bound(Taxed(100, 1, [10, 10]), "quantity").upper == pytest.approx([20, 20])
    assert not gk.bound(Licensed(120, 1, [20, 30], 1, 5), "active", method="auto").upper.any()


@pytest.mark.parametrize("seed", range(20))
def test_entrys_own_narrowing_agrees_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    costs, fixed = rng.uniform(0, rng.choice([10, 130]), 6), rng.uniform(-40, 400, 6).clip(0)
    game = gk.EntryGame(120, 3, costs, rng.random(6), fixed)
    listed, narrowed = (gk.solve(game, each, find="all") for each in ("enumeration", "bounder"))
    assert narrowed.complete
    assert {tuple(e["active"]) for e in narrowed.equilibria} == {
        tuple(e["active"]) for e in listed.equilibria
    }


def test_entry_by_two_dozen_firms_closes_around_best_reply_dynamics():
    rng = np.random.default_rng(0)
    game = gk.EntryGame(120, 1, *rng.uniform([[15], [0.5], [80]], [[30], [1.5], [300]], (3, 24)))
    bounds = gk.bound(game, "price", method="auto", time_limit=None)
    assert bounds.status == "closed"
    assert (
        bounds.lower <= gk.solve(game, "contraction").equilibrium.outcomes["price"] <= bounds.upper
    )
