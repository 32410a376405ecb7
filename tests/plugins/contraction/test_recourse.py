import pickle

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gamekit as gk
from tests.games.inventory.seasons import (
    first_example,
    first_prices,
    random_arrays,
    random_game,
    recourse_revenue,
    second_example,
)


def test_with_overselling_the_first_example_has_no_equilibrium():
    game = first_example().with_recourse(oversell=True)
    result = gk.solve(game)
    assert (result.status, result.complete) == ("none_exists", True)
    assert all(each.check.deviation.gain > 0 for each in result.rejected)
    assert gk.bound(game, "price").status == "none_exists"


def test_revenue_has_two_peaks():
    prices = np.arange(0, 27600) / 1e4
    revenue = first_example().with_recourse(oversell=True).revenue(0, prices, 2.2)
    peaks = (revenue[1:-1] > revenue[:-2]) & (revenue[1:-1] >= revenue[2:])
    assert prices[1:-1][peaks] == pytest.approx([1.38, 2.4375])


def test_revenue_is_nan_at_prices_that_are_not_allowed():
    assert np.isnan(first_example().with_recourse().revenue(0, [-1, 1.38, 3], 2.2)).all()


def test_without_overselling_the_first_example_has_one():
    result = gk.solve(first_example().with_recourse())
    found = result.equilibrium
    assert (result.complete, found.check.verdict) == (True, "proven")
    assert found["price"][:, 0] == pytest.approx([2.75862] * 2, abs=1e-5)
    assert found.payoffs == pytest.approx({0: 8.31748, 1: 8.31748}, abs=1e-5)


@pytest.mark.parametrize("oversell", [False, True])
def test_the_second_example_has_two(oversell):
    game = second_example().with_recourse(oversell)
    result = gk.solve(game, find="all")
    assert result.complete
    firsts = np.array([each["price"][:, 0] for each in result.equilibria])
    assert firsts == pytest.approx(np.array([[0.31046] * 2, [0.40404] * 2]), abs=1e-5)
    assert result.equilibria[0].payoffs[0] == pytest.approx(4.49784, abs=1e-5)
    one = gk.solve(game)
    assert (len(one.equilibria), one.complete) == (1, False)
    bounds = gk.bound(game, lambda x: x["price"][0, 0])
    assert (bounds.lower, bounds.upper) == pytest.approx((0.31046, 0.40404), abs=1e-5)
    assert (bounds.status, bounds.unique) == ("closed", False)


def test_the_path_without_recourse_is_refuted():
    committed = gk.solve(first_example()).equilibrium
    assert gk.check(first_example().with_recourse(), committed).verdict == "refuted"


def test_a_wrong_second_price_is_refuted():
    game = second_example().with_recourse()
    prices = gk.solve(game, find="all").equilibria[1]["price"].copy()
    prices[1, 1] *= 1.01
    assert gk.check(game, {"price": prices}).deviation.player == 1


@given(st.integers(0, 10**6), st.booleans(), st.floats(0, 12))
def test_first_replies_are_global(seed, oversell, rival):
    arrays = random_arrays(seed, 2, 2)
    game = gk.InventoryGame(*arrays).with_recourse(oversell)
    for firm in (0, 1):
        grid = first_prices(arrays, firm, rival, oversell, 501)
        peer = recourse_revenue(arrays, firm, grid, rival, oversell)
        assert game.revenue(firm, grid, rival) == pytest.approx(peer, rel=1e-9, abs=1e-9)
        best = game.revenue(firm, game.best_first_price(firm, rival), rival)
        assert best >= peer.max() * (1 - 1e-9)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.booleans())
def test_the_list_agrees_with_a_scan_for_fixed_points(seed, oversell):
    arrays = random_arrays(seed, 2, 2, modulus=0.6)
    game = gk.InventoryGame(*arrays).with_recourse(oversell)
    result = gk.solve(game, "contraction", find="all")
    for found in result.equilibria:
        first = found["price"][:, 0]
        for firm in (0, 1):
            grid = first_prices(arrays, firm, first[1 - firm], oversell)
            peer = recourse_revenue(arrays, firm, grid, first[1 - firm], oversell)
            assert peer.max() <= found.payoffs[firm] * (1 + 1e-8)

    def excess(price):
        return game.best_first_price(0, game.best_first_price(1, price)) - price

    grid = np.linspace(0, 25, 120)
    for left in np.flatnonzero(np.diff(np.sign(excess(grid)))):
        low, high = grid[left : left + 2]
        for _ in range(40):
            middle = (low + high) / 2
            low, high = (middle, high) if excess(low) * excess(middle) > 0 else (low, middle)
        if abs(excess(low)) < 1e-8 and result.complete:  # a crossing, not a jump
            assert any(abs(each["price"][0, 0] - low) < 1e-6 for each in result.equilibria)


def test_a_segment_of_equilibria_is_not_called_complete():
    # Firm 1 sells out at once. Firm 0 prices just high enough to make it, at a kink of its revenue.
    arrays = (
        np.array([[4, 6], [12, 1.0]]),
        np.full((2, 2), 2.0),
        np.ones((2, 2, 2)),
        np.array([30, 1.0]),
    )
    result = gk.solve(gk.InventoryGame(*arrays).with_recourse(), find="all")
    assert len(result.equilibria) >= 3
    assert not result.complete
    assert any("segment" in note for note in result.notes)
    for found in result.equilibria:
        first = found["price"][:, 0]
        for firm in (0, 1):
            grid = first_prices(arrays, firm, first[1 - firm], False)
            peer = recourse_revenue(arrays, firm, grid, first[1 - firm], False)
            assert peer.max() <= found.payoffs[firm] * (1 + 1e-8)


@pytest.mark.parametrize("stock", [[0, 0], [100, 100]])
def test_stocks_that_leave_nothing_to_plan_give_the_committed_prices(stock):
    game = attrs.evolve(first_example(), inventories=stock)
    result = gk.solve(game.with_recourse())
    assert result.complete
    assert result.equilibrium["price"] == pytest.approx(gk.solve(game).equilibrium["price"])


def test_one_firm_with_no_stock():
    result = gk.solve(attrs.evolve(first_example(), inventories=[0, 3]).with_recourse())
    assert result.complete
    assert result.equilibrium.outcomes["sales"][0] == pytest.approx([0, 0])


@pytest.mark.parametrize("shape", [(1, 4), (3, 1)])
def test_recourse_changes_nothing_for_one_firm_or_one_period(shape):
    game = random_game(0, *shape)
    assert game.with_recourse() is game


@pytest.mark.parametrize("shape", [(3, 2), (2, 3)])
def test_larger_games_are_declined_with_a_pointer(shape):
    game = random_game(0, *shape).with_recourse()
    with pytest.raises(gk.NoSolverError, match="approximate_equilibrium"):
        gk.solve(game)


def test_a_second_period_without_one_equilibrium_is_declined():
    with pytest.raises(gk.NoSolverError, match="second period"):
        gk.solve(gk.InventoryGame(4, 2, [1, 2.5], [3, 3]).with_recourse())


def test_the_game_pickles_and_evolves():
    game = pickle.loads(pickle.dumps(first_example().with_recourse(oversell=True)))
    assert gk.solve(attrs.evolve(game, oversell=False)).status == "solved"


def test_bad_arguments():
    game = first_example().with_recourse()
    with pytest.raises(gk.InputError, match="True or False"):
        attrs.evolve(game, oversell="no")
    with pytest.raises(gk.InputError, match="broadcast"):
        game.revenue(0, [1, 2, 3], [1, 2])
