import pickle

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gamekit as gk
from gamekit.model import Layout
from tests.games.inventory.seasons import (
    cvxpy_reply,
    first_example,
    random_arrays,
    random_game,
    reach,
    second_example,
)

seeds = st.integers(0, 10**6)


def test_first_reference_game():
    result = gk.solve(first_example())
    found = result.equilibrium
    assert (result.status, result.complete, result.solver) == ("solved", True, "contraction")
    assert found.check.verdict == "proven"
    assert found["price"] == pytest.approx(np.tile([2.708333, 2.833333], (2, 1)), abs=1e-6)
    assert found.outcomes["shadow_price"] == pytest.approx([2.25, 2.25])
    assert found.outcomes["sales"].sum(axis=1) == pytest.approx([3, 3])
    assert found.payoffs == pytest.approx({0: 8.270833, 1: 8.270833}, abs=1e-6)
    assert found.details["modulus"] == pytest.approx(0.8)
    assert np.abs(found["price"] - [65 / 24, 17 / 6]).max() <= found.details["distance"] < 1e-11


def test_second_reference_game_has_stock_to_spare():
    found = gk.solve(second_example()).equilibrium
    assert found["price"] == pytest.approx(np.tile([0.404040, 1.333333], (2, 1)), abs=1e-6)
    assert found.payoffs[0] == pytest.approx(4.3718, abs=1e-4)
    assert found.outcomes["shadow_price"] == pytest.approx([0, 0])


def test_bounds_close_on_the_one_equilibrium():
    bounds = gk.bound(first_example(), "shadow_price")
    assert (bounds.status, bounds.unique, bounds.domain) == ("closed", True, "derived")
    assert bounds.lower == pytest.approx([2.25, 2.25])
    assert bounds.upper == pytest.approx([2.25, 2.25])


def test_bounds_over_an_uncertain_stock():
    stock = gk.Interval(2.9, 3.1)
    game = gk.InventoryGame(4, [4, 2], [3.2, 1], [stock, stock])
    bounds = gk.bound(game, lambda x: x["price"][0, 0], time_limit=3)
    ends = [gk.solve(attrs.evolve(game, inventories=[each] * 2)) for each in (3.1, 2.9)]
    low, high = (each.equilibrium["price"][0, 0] for each in ends)
    assert 0 <= bounds.lower <= low + 1e-9 < high - 1e-9 <= bounds.upper <= 10.1


@given(seeds, st.integers(1, 4), st.integers(1, 6), st.sampled_from([0.05, 0.4, 2]))
def test_best_responses_agree_with_cvxpy(seed, firms, periods, scarcity):
    arrays = random_arrays(seed, firms, periods, scarcity=scarcity)
    game = gk.InventoryGame(*arrays)
    prices = np.random.default_rng(seed).uniform(0, 8, (firms, periods))
    x, together = Layout(game).profile({"price": prices}), game.reply_map()(prices)
    for firm, player in enumerate(game.players):
        peer = cvxpy_reply(arrays[1][firm], arrays[3][firm], tol_gap_abs=1e-11, tol_gap_rel=1e-11)
        assert together[firm] == pytest.approx(peer(reach(arrays, prices)[firm]), rel=1e-4)
        assert game.exact_reply(player, x)["price"] == pytest.approx(together[firm], rel=1e-12)


@given(seeds, st.integers(2, 5), st.integers(1, 6), st.floats(0.05, 1.5), st.floats(1e-3, 10))
def test_the_map_contracts_by_the_modulus(seed, firms, periods, modulus, spread):
    game = random_game(seed, firms, periods, modulus, scarcity=0.5)
    rng = np.random.default_rng(seed)
    one = rng.uniform(0, 10, (firms, periods))
    other = one + spread * rng.random((firms, periods))
    moved = np.abs(game.reply_map()(one) - game.reply_map()(other)).max()
    assert game.modulus == pytest.approx(modulus)
    assert moved <= modulus * np.abs(one - other).max() * (1 + 1e-9)


@settings(max_examples=12)
@given(seeds, st.integers(1, 3), st.integers(1, 4))
def test_newton_finds_the_same_equilibrium(seed, firms, periods):
    game = random_game(seed, firms, periods)
    expected = gk.solve(game).equilibrium["price"]
    assert gk.solve(game, "newton").equilibrium["price"] == pytest.approx(expected, rel=1e-7)


@given(seeds, st.floats(1e-6, 1))
def test_the_distance_is_a_true_limit(seed, spread):
    game = random_game(seed, 3, 4, 0.95, scarcity=0.3)
    exact = gk.solve(game).equilibrium["price"]
    assert game.reply_map().distance(exact + spread) >= spread * (1 - 1e-6)


@pytest.mark.parametrize("shape", [(), (4,), (3, 4), (3, 1, 1), (1, 3, 1), (3, 3, 1), (3, 1, 4)])
def test_cross_slopes_broadcast_and_ignore_their_diagonal(shape):
    intercepts, own, _, stock = random_arrays(1, 3, 4)
    short = np.random.default_rng(2).uniform(0, 0.45, shape)
    full = np.broadcast_to(short, (3, 3, 4)) * (1 - np.eye(3))[:, :, None]
    game, same = (gk.InventoryGame(intercepts, own, each, stock) for each in (short, full))
    found = gk.solve(game).equilibrium
    assert found["price"] == pytest.approx(gk.solve(same).equilibrium["price"], rel=1e-11)
    sales = reach((intercepts, own, full, stock), found["price"]) - own * found["price"]
    assert found.outcomes["sales"] == pytest.approx(sales, abs=1e-11)
    assert game.modulus == pytest.approx((full.sum(axis=1) / own).max())
    assert game.approximate_equilibrium().influence == pytest.approx((full / own[:, None]).max())


@pytest.mark.parametrize("periods", [1, 2, 3])
def test_a_square_table_with_a_zero_diagonal_is_by_firm_and_rival(periods):
    game = gk.InventoryGame([4] * periods, 2, [[0, 1], [0.5, 0]], 100)
    expected = np.linalg.solve([[4, -1], [-0.5, 4]], [4, 4])
    assert gk.solve(game).equilibrium["price"] == pytest.approx(np.outer(expected, [1] * periods))


@pytest.mark.parametrize("diagonal", [0, 0.5])
def test_an_interval_does_not_change_how_a_square_table_is_read(diagonal):
    def game(slope):
        return gk.InventoryGame(4, [4, 2], [[diagonal, 1], [slope, diagonal]], [3, 3])

    bounds = gk.bound(game(gk.Interval(1.5, 1.51)), lambda x: x["price"][0, 0], time_limit=2)
    low, high = (gk.solve(game(each)).equilibrium["price"][0, 0] for each in (1.5, 1.51))
    assert bounds.lower <= min(low, high) + 1e-9 < max(low, high) - 1e-9 <= bounds.upper


def test_square_tables_that_cannot_be_read():
    with pytest.raises(gk.InputError, match="all three axes"):
        gk.InventoryGame(4, 2, [[gk.Interval(0, 1), 1], [1, 0]], 3)
    with pytest.raises(gk.InputError, match="zeros on its diagonal"):
        gk.InventoryGame(np.ones((3, 4)), 2, np.full((3, 3), 0.1), 3)


def test_a_priced_out_period_has_the_one_price_that_chokes_demand():
    found = gk.solve(gk.InventoryGame([10, 1], 1, 0, 2)).equilibrium
    assert found["price"] == pytest.approx(np.array([[8, 1]]))
    assert found.outcomes["shadow_price"] == pytest.approx([6])
    assert "infeasible" in gk.check(gk.InventoryGame([10, 1], 1, 0, 2), {"price": [[8, 2]]}).note


@pytest.mark.parametrize("stock", [[0, 0], [0, 3], [1e-12, 3], [1e12, 0]])
def test_extreme_stocks(stock):
    result = gk.solve(attrs.evolve(first_example(), inventories=stock))
    sales = result.equilibrium.outcomes["sales"]
    assert result.complete
    assert result.equilibrium.check.verdict == "proven"
    assert (sales > -1e-11).all()
    assert (sales.sum(axis=1) <= np.add(stock, 1e-11)).all()


@pytest.mark.parametrize(("money", "units"), [(1e-7, 1), (1e8, 1e-6), (1, 1e9)])
def test_units_do_not_matter(money, units):
    intercepts, own, cross, stock = random_arrays(3, 3, 5)
    ratio = units / money
    scaled = gk.InventoryGame(intercepts * units, own * ratio, cross * ratio, stock * units)
    expected = gk.solve(random_game(3, 3, 5)).equilibrium["price"] * money
    assert gk.solve(scaled).equilibrium["price"] == pytest.approx(expected, rel=1e-10, abs=0)


def test_a_wrong_point_is_refuted_by_the_exact_reply():
    check = gk.check(first_example(), {"price": 3})
    assert check.verdict == "refuted"
    assert check.deviation.decisions["price"] == pytest.approx([2.916667, 2.966667], abs=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"intercepts": [4, 0]}, r"intercepts\[1\] must be positive"),
        ({"own_slopes": -2}, "own_slopes must be positive"),
        ({"cross_slopes": [1, -1]}, r"cross_slopes\[1\] must be zero or more"),
        ({"inventories": [3, -1]}, r"inventories\[1\] must be zero or more"),
        ({"inventories": [3, np.nan]}, "must be a number"),
        ({"intercepts": [1, 2, 3]}, "number of periods is both 3 and 2"),
        ({"cross_slopes": np.ones((3, 3, 2))}, "number of firms is both 3 and 2"),
        ({"cross_slopes": np.ones((2, 3, 2))}, "number of firms"),
        ({"inventories": [[3, 3]]}, "inventories"),
        ({"intercepts": []}, "at least one"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(gk.InputError, match=message):
        attrs.evolve(first_example(), **change)


def test_games_pickle_and_leave_the_callers_arrays_alone():
    cross = np.full((2, 2, 2), 0.5)
    game = gk.InventoryGame(4, 2, cross, 3)
    expected = gk.solve(game).equilibrium["price"]
    assert (cross == 0.5).all()
    cross[:] = 0
    assert gk.solve(pickle.loads(pickle.dumps(game))).equilibrium["price"] == pytest.approx(
        expected
    )


@pytest.mark.parametrize("margin", [1e-3, 1e-5, 1e-7, 1e-9])
def test_wrong_prices_are_refuted_when_the_modulus_is_next_to_one(margin):
    cross = 2 * (1 - margin)
    game, price = gk.InventoryGame(4, [2, 2], cross, [3, 3]), (4 - 1.5) / (2 - cross)
    assert gk.check(game, {"price": price}).verdict == "proven"
    assert gk.solve(game).equilibrium["price"] == pytest.approx(np.full((2, 2), price))
    for factor in (0.99, 0.999):  # each firm sells more than its stock
        assert "infeasible" in gk.check(game, {"price": factor * price}).note
    for factor in (1.001, 1.5):  # each has stock left, and gains by selling it
        assert gk.check(game, {"price": factor * price}).deviation.gain > 0


@pytest.mark.parametrize("unit", [1, 1e-6])
def test_prices_that_run_off_at_a_modulus_of_one_oversell_the_stock(unit):
    game = gk.InventoryGame(4 * unit, [2, 2], 2, [3 * unit, 3 * unit])
    assert not gk.solve(game, "newton", starts=2).equilibria
    for price in unit * 10.0 ** np.arange(1, 13):
        assert "infeasible" in gk.check(game, {"price": price}).note
    for price in unit * 10.0 ** np.arange(13, 21):
        assert not gk.check(game, {"price": price}).passed
