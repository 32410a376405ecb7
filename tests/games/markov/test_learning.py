import pickle

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

import gamekit as gk
from gamekit.games.markov import AboveCostOnPlateau, MonotoneValues, NearLowestStart, PositivePrize
from gamekit.games.markov.general import GeneralSystem
from tests.games.markov.cases import KNOWN, Ladder, knowhow, learning, value_iteration

EVERY_KNOWN = [(rate, point) for rate, points in KNOWN.items() for point in points]


def long_run_by_squaring(game, prices):
    _, up, down = knowhow(game)
    won, lost = (expit(sign * (prices.T - prices) / game.differentiation) for sign in (1, -1))
    moves = won.reshape(-1, 1) * np.kron(up, down) + lost.reshape(-1, 1) * np.kron(down, up)
    for _ in range(300):
        moves = moves @ moves
        moves /= moves.sum(axis=1, keepdims=True)
    return moves[0].reshape(prices.shape), won


@pytest.mark.parametrize(("rate", "point"), EVERY_KNOWN)
def test_known_equilibria_are_proven(rate, point):
    assert gk.check(learning(rate), point).verdict == "proven"


@pytest.mark.parametrize("state", [(0, 0), (7, 0), (0, 7), (4, 5)])
def test_one_wrong_price_is_refuted_by_a_strategy_that_gains_as_stated(state):
    game, point = learning(0.0275), dict(KNOWN[0.0275][0])
    point["price"] = point["price"].copy()
    point["price"][state] += 0.01
    check = gk.check(game, point)
    assert check.verdict == "refuted"
    costs, up, down = knowhow(game)

    def worth(prices):
        share, values = expit(point["price"].T - prices), np.zeros((8, 8))
        for _ in range(900):
            later = share * (up @ values @ down.T) + (1 - share) * (down @ values @ up.T)
            values = share * (prices - costs) + game.discount * later
        return values

    better = worth(check.deviation.decisions["price"])
    assert check.deviation.decisions["value"] == pytest.approx(better, abs=1e-9)
    assert check.deviation.gain == pytest.approx((better - worth(point["price"]))[state], rel=1e-5)


def test_right_prices_with_wrong_values_are_refuted():
    point = KNOWN[0.0][0]
    check = gk.check(learning(0.0), {**point, "value": point["value"] + 0.1})
    assert check.verdict == "refuted"
    assert "these actions are worth" in check.note


def test_epsilon_allows_a_small_gain():
    game, system = learning(0.0), learning(0.0).markov_system()
    prices = KNOWN[0.0][0]["price"].ravel() + 0.05
    point = system.point(prices, system.values_of(prices, prices[system.mirror]))
    assert not gk.check(game, point)
    assert 0 < gk.check(game, point, epsilon=1e-2).epsilon < 1e-2


def test_static_prices():
    found = gk.solve(learning(0.0, discount=0)).equilibrium
    assert found["price"].mean() == pytest.approx(9.7233, abs=5e-5)


@pytest.mark.parametrize(
    "game",
    [
        learning(0.12178),
        learning(0.0),
        learning(1.0),
        learning(0.2, 1, 1),
        learning(0.05, 10, 8, differentiation=0.05, progress_ratio=0.6),
    ],
)
def test_long_run_figures(game):
    found = gk.solve(game).equilibrium
    shares, won = long_run_by_squaring(game, found["price"])
    assert found.outcomes["long_run_distribution"] == pytest.approx(shares, abs=1e-10)
    herfindahl = (shares * (won**2 + (1 - won) ** 2)).sum()
    assert found.outcomes["concentration"] == pytest.approx(herfindahl, abs=1e-10)
    assert found.outcomes["start_value"] == found.payoffs["firm"] == found["value"][0, 0]


@pytest.mark.parametrize("scale", [1e-4, 1e6])
def test_units_do_not_matter(scale):
    found = gk.solve(learning(0.0275, first_cost=10 * scale, differentiation=scale)).equilibrium
    assert found["price"] / scale == pytest.approx(KNOWN[0.0275][0]["price"], abs=1e-7)


def test_a_large_common_cost_only_shifts_prices():
    found = gk.solve(learning(0.1, 4, 1, first_cost=1e7)).equilibrium
    assert found["price"] - 1e7 == pytest.approx(np.full((4, 4), 2.0), abs=1e-7)


@given(st.integers(1, 5), st.floats(0, 1), st.floats(0, 0.97), st.floats(0.3, 3))
def test_closed_forms_agree_with_the_general_system(states, rate, discount, scale):
    game = learning(rate, states, (states + 1) // 2, discount=discount, differentiation=scale)
    fast, general, rng = game.markov_system(), GeneralSystem(game), np.random.default_rng(0)
    prices, values = (
        fast.first_action() + rng.normal(size=fast.count),
        rng.uniform(0, 5, fast.count),
    )
    rivals = prices[fast.mirror]
    assert fast.values_of(prices, rivals) == pytest.approx(general.values_of(prices, rivals))
    searched = general.reply(prices, rivals, values, grid=128)
    assert fast.reply(prices, rivals, values) == pytest.approx(searched, abs=1e-4)
    stage = general.residual(general.pack(*fast.unpack(values))).reshape(2, -1)
    assert stage[0] == pytest.approx(0, abs=1e-7)
    assert stage[1] == pytest.approx(fast.residual(values), abs=1e-9)


@pytest.mark.parametrize("game", [learning(0.2, 3, 2), Ladder(spillover=0.3)])
def test_jacobians_match_differences(game):
    system = game.markov_system()
    at = system.pack(*(each.ravel() for each in gk.solve(game).equilibrium.values()))
    steps = 1e-6 * np.eye(at.size)
    slopes = [(system.residual(at + step) - system.residual(at - step)) / 2e-6 for step in steps]
    assert system.jacobian(at).toarray() == pytest.approx(np.transpose(slopes), abs=1e-6)


def test_a_subclass_that_changes_profit_loses_the_closed_forms():
    class Taxed(gk.LearningGame):
        def profit(self, own, rival, action, rival_action):
            return super().profit(own, rival, action, rival_action) - expit(rival_action - action)

    found = gk.solve(Taxed(3, 2, 10, 0.85, 1, 0.9, 0.1)).equilibrium
    untaxed = value_iteration(gk.LearningGame(3, 2, 10, 0.85, 1, 0.9, 0.1))
    assert found["price"] == pytest.approx(untaxed["price"] + 1, abs=1e-6)
    assert found.check.verdict == "searched"


def test_refinements_filter_solve():
    game = learning(0.12178)

    def means(*restrictions):
        found = gk.solve(game, "newton", find=2, starts=2, restrictions=restrictions).equilibria
        return sorted(round(each["price"].mean(), 4) for each in found)

    assert means(AboveCostOnPlateau()) == [8.0939, 8.1191]
    assert means(MonotoneValues()) == []
    assert means(NearLowestStart(4.2, margin=0.1)) == [7.0858]
    mild = [AboveCostOnPlateau(), MonotoneValues(), PositivePrize()]
    assert gk.solve(learning(0.0), restrictions=mild).status == "solved"


def test_refinements_say_what_the_paper_does():
    game, rng = learning(0.1, 5, 3), np.random.default_rng(0)
    (costs, up, down), values = knowhow(game), rng.random((5, 5))
    prize = up @ values @ down.T - down @ values @ up.T
    assert PositivePrize().inequalities(game, {"value": values}) == pytest.approx(prize)
    cheaper = costs < costs.T
    for _ in range(50):
        column = np.arange(5.0)[:, None] + rng.normal(0, 0.8, (5, 1))
        slack = MonotoneValues().inequalities(game, {"value": column})
        assert (slack >= 0).all() == (column >= column.T)[cheaper].all()
    assert not len(MonotoneValues().inequalities(attrs.evolve(game, progress_ratio=1), {}))


def test_refinements_name_the_game_they_need():
    with pytest.raises(gk.ModelError, match="applies to a LearningGame"):
        gk.solve(Ladder(), restrictions=[PositivePrize()])
    with pytest.raises(gk.InputError, match="margin"):
        NearLowestStart(4.0, margin=-1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"discount": 1}, r"discount must be in \[0, 1\)"),
        ({"discount": -0.1}, r"discount must be in \[0, 1\)"),
        ({"discount": np.nan}, "discount must be a number"),
        ({"plateau": 9}, "from 1 to the last state, 8"),
        ({"plateau": 0}, "plateau"),
        ({"states": 8.5}, "states must be a whole number"),
        ({"forgetting": 1.5}, "forgetting"),
        ({"forgetting": [0.1, 0.2]}, "one number"),
        ({"differentiation": 0}, "differentiation must be positive"),
        ({"progress_ratio": 10}, "progress_ratio"),
    ],
)
def test_bad_parameters(change, message):
    with pytest.raises(gk.InputError, match=message):
        attrs.evolve(learning(0.1), **change)


def test_an_interval_cannot_be_solved():
    with pytest.raises(gk.InputError, match="Interval"):
        gk.solve(learning(gk.Interval(0.1, 0.2)))


def test_it_pickles_after_use():
    game = learning(0.1, 3, 2)
    gk.solve(game)
    assert pickle.loads(pickle.dumps(game)) == game


def test_monotone_values_follow_a_subclasses_own_costs():
    class Rusting(gk.LearningGame):
        costs = np.array([9.0, 10.0, 12.0])

    game = Rusting(3, 3, 10, 0.85, 1, 0.9, 0.1)
    found = gk.solve(game, restrictions=[MonotoneValues()]).equilibrium
    assert (np.diff(found["value"], axis=0) < 0).all()
