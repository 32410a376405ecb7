"""`solve` with ``find="all"``, and ``check="prove"``."""

import numpy as np
import pytest

import gamekit as gk
from examples.heteroskedastic_logit import market
from tests import user_games
from tests.plugins.bounder.toys import loyal_customers, toy
from tests.user_games import solo


@pytest.mark.parametrize(
    ("game", "prices"),
    [
        (loyal_customers(3.0), [1.510317]),
        (loyal_customers(3.653), [1.318220, 3.345744]),
        (market(0.12), [2.08239, 2.76688, 3.00783]),
    ],
)
def test_every_equilibrium_is_listed_and_proved(game, prices):
    result = gk.solve(game, find="all", check="prove")
    assert (result.solver, result.complete) == ("bounder", True)
    assert sorted(each["price"][0] for each in result.equilibria) == pytest.approx(prices, abs=1e-5)
    assert {each.check.verdict for each in result.equilibria} == {"proven"}


def test_it_proves_that_there_is_nothing_to_find():
    pursuit = toy(2, gk.Continuous(0, 1), lambda x, i: (2 * i - 1) * (x[0] - x[1]) ** 2)
    assert gk.solve(pursuit, "bounder").status == "none_exists"


def test_a_finite_game_too_large_to_enumerate_is_listed():
    def pay(x, i):
        return -((x[i] - x[1 - i] / 2 - 1000.1) ** 2)

    result = gk.solve(toy(2, gk.Discrete(range(5000)), pay), find="all")
    assert (result.solver, result.complete) == ("bounder", True)
    assert sorted(each["x"].tolist() for each in result.equilibria) == [[2000] * 2, [2001] * 2]


def test_a_continuum_is_never_called_complete():
    result = gk.solve(toy(2, gk.Continuous(0, 1), lambda x, i: -((x[0] - x[1]) ** 2)), find="all")
    assert len(result.equilibria) > 2
    assert not result.complete
    assert "continuum" in result.notes[0]


def test_without_limits_the_list_is_not_complete():
    game = toy(1, gk.Continuous(0, np.inf), lambda p, i: p[i] / (1 + np.exp(p[i] - 2)))
    result = gk.solve(game, "bounder", find="all")
    assert result.equilibrium["x"] == pytest.approx(2)
    assert not result.complete


def test_untraceable_games_are_declined():
    with pytest.raises(gk.NoSolverError, match="cannot be traced"):
        gk.solve(solo(lambda y: -abs(float(y))), "bounder")


def test_a_proof_finds_the_needle_that_a_search_misses():
    game = solo(lambda y: -(y**2) + 30 * np.exp(-1e10 * (y - 5.4321) ** 2))
    assert gk.check(game, {"y": 0}).verdict == "searched"
    check = gk.check(game, {"y": 0}, "prove")
    assert check.verdict == "refuted"
    assert check.deviation.gain == pytest.approx(30 - 5.4321**2, rel=0.5)


@pytest.mark.parametrize(
    ("game", "point"),
    [
        (solo(lambda y: -(y**4) - y**2, -np.inf, np.inf), 0),
        (solo(lambda y: np.log(y) - y, 0, np.inf), 1),
        (solo(lambda y: 5 - abs(y - 1) + np.where(y > 8, 6, 0)), 1),
        (solo(lambda y: y.prod(), 0, 9, 2, equalities=lambda y: (y**2).sum() - 2), [1, 1]),
    ],
)
def test_global_maxima_are_proved(game, point):
    assert gk.check(game, {"y": point}, "prove").verdict == "proven"


@pytest.mark.parametrize(
    "payoff",
    [
        lambda y: 1 / (1 + y**2) + 1.01 * np.tanh(y / 1e25) ** 2,  # approached only far away
        lambda y: 1 / (1 + y**2) + np.where(abs(y - 7.00001) < 1e-9, y / 7, 0),  # only at a jump
    ],
)
def test_a_supremum_that_is_not_attained_is_not_overlooked(payoff):
    assert gk.check(solo(payoff, 0, np.inf), {"y": 0}, "prove").verdict != "proven"


def test_firms_with_many_products_are_proved_by_their_structure():
    rng = np.random.default_rng(0)
    demand = gk.MixedLogit(rng.normal(2, 1.5, (20, 24)), rng.lognormal(0, 0.3, 20))
    game = gk.PricingGame(demand, rng.uniform(0.2, 1, 24), np.arange(24) % 5)
    result = gk.solve(game, find="all", check="prove")
    assert result.complete
    assert result.equilibrium.check.verdict == "proven"


def test_a_shared_constraint_limits_the_replies():
    game = user_games.FiveFirms(total=100)
    assert gk.solve(game, check="prove").equilibrium.check.verdict == "proven"
