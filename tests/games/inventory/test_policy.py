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
)


def test_the_policy_plays_the_equilibrium_without_recourse():
    game = random_game(0, 3, 4, scarcity=0.5)
    policy, found = game.approximate_equilibrium(), gk.solve(game).equilibrium
    play = policy.simulate()
    assert play.revenues == pytest.approx(list(found.payoffs.values()))
    for period in range(4):
        prices = policy.prices(period, play.inventories[:, period])
        assert prices == pytest.approx(found["price"][:, period], rel=1e-9)


def test_after_a_deviation_everyone_follows_the_policy():
    policy = random_game(1, 3, 5, scarcity=0.5).approximate_equilibrium()
    path = policy.simulate()
    moves = {1: 0.8 * path.prices[2, 1], 3: 0.0}
    play = policy.simulate(2, moves)
    assert (play.sales >= 0).all()
    assert play.inventories[:, :-1] - play.sales == pytest.approx(play.inventories[:, 1:])
    assert not np.allclose(play.prices[:2, 2:], path.prices[:2, 2:])
    for period in range(5):
        expected = policy.prices(period, play.inventories[:, period])
        expected[2] = moves.get(period, expected[2])
        assert play.prices[:, period] == pytest.approx(expected, rel=1e-9)


def test_theorem_two_by_hand():
    policy = gk.InventoryGame([6, 4, 4], [2, 1, 1], 0.1, [3, 3, 3]).approximate_equilibrium()
    factor = 2 * 0.2 * 2 * (4 / 0.8) ** 2 / (1 - 0.2 - 0.2 * 0.1)
    assert policy.epsilon == pytest.approx(factor * 3 * 2 * 0.1)


def test_outside_the_regime_there_is_no_guarantee():
    policy = first_example().approximate_equilibrium()
    assert policy.epsilon is None
    assert "no guarantee" in repr(policy)
    assert policy.largest_gain().gain > 1e-3


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.integers(2, 4), st.integers(2, 3), st.floats(0.01, 0.55))
def test_no_gain_exceeds_epsilon(seed, firms, periods, modulus):
    policy = random_game(seed, firms, periods, modulus, scarcity=0.5).approximate_equilibrium()
    best = policy.largest_gain()
    assert 0 <= best.gain <= policy.epsilon
    extra = policy.simulate(best.firm, best.prices).revenues - policy.simulate().revenues
    assert extra[best.firm] == pytest.approx(best.gain, abs=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_the_search_matches_a_dense_grid(seed):
    arrays = random_arrays(seed, 2, 2, scarcity=0.7)
    policy = gk.InventoryGame(*arrays).approximate_equilibrium()
    path, gains = policy.simulate(), []
    for firm in (0, 1):
        rival = path.prices[1 - firm, 0]
        peer = recourse_revenue(
            arrays, firm, first_prices(arrays, firm, rival, False), rival, False
        )
        gains.append(peer.max() - path.revenues[firm])
    assert policy.largest_gain().gain == pytest.approx(max(*gains, 0), rel=1e-2, abs=1e-5)


@pytest.mark.parametrize("shape", [(1, 3), (3, 1)])
def test_one_firm_or_one_period_gains_nothing(shape):
    policy = random_game(0, *shape, modulus=0.5).approximate_equilibrium()
    assert (policy.epsilon, policy.largest_gain().gain) == (0, 0)


def test_a_firm_cannot_price_above_its_choke_price_to_drain_a_rival():
    policy = gk.InventoryGame([0.01, 4], 2, 0.01, [5, 5]).approximate_equilibrium()
    path, play = policy.simulate(), policy.simulate(0, {0: 1e5})
    assert play.prices[0, 0] == pytest.approx((0.01 + 0.01 * path.prices[1, 0]) / 2)
    assert play.revenues[0] - path.revenues[0] <= policy.epsilon


def test_the_search_leaves_out_states_in_which_the_policy_has_no_prices():
    policy = gk.InventoryGame([5, 4], 2, [0.1, 2.5], [8, 8]).approximate_equilibrium()
    with pytest.raises(gk.NoEquilibriumError, match="no prices for period 1"):
        policy.simulate(0, {0: 0.0})
    best = policy.largest_gain(time_limit=None)
    extra = policy.simulate(best.firm, best.prices).revenues - policy.simulate().revenues
    assert extra[best.firm] == pytest.approx(best.gain, abs=1e-9)


def test_a_time_limit_is_reported():
    assert not first_example().approximate_equilibrium().largest_gain(time_limit=0).finished


@pytest.mark.parametrize(
    "call",
    [
        lambda policy: policy.prices(2, [1, 1]),
        lambda policy: policy.prices(0, [1, 1, 1]),
        lambda policy: policy.prices(0, [1, -1]),
        lambda policy: policy.simulate(2, {0: 1}),
        lambda policy: policy.simulate(0, [1, 2]),
        lambda policy: policy.simulate(0, {0: np.nan}),
        lambda policy: policy.simulate(0, {0: np.inf}),
        lambda policy: policy.simulate(prices={0: 1}),
    ],
)
def test_bad_input(call):
    with pytest.raises(gk.InputError):
        call(first_example().approximate_equilibrium())
