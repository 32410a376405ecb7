import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gamekit as gk
from tests.user_games import Agent, FiveFirms, Market, Table, duel, loyal_customers, solo


@pytest.mark.parametrize(
    ("level", "verdict"), [("local", "local"), ("search", "searched"), ("prove", "proven")]
)
def test_each_level_gives_its_verdict(level, verdict):
    assert gk.check(Market(), {"quantity": [32, 26]}, check=level).verdict == verdict


def test_a_refutation_names_the_deviation():
    found = gk.check(Market(), {"quantity": [30, 27]})
    assert (found.verdict, found.deviation.player) == ("refuted", "north")
    assert found.deviation.decisions["quantity"] == pytest.approx(31.5)
    assert found.deviation.gain == pytest.approx(2.25)
    assert found.epsilon == pytest.approx(2.25 / 990)
    assert not found


def test_epsilon_is_the_relative_gain_allowed():
    point = {"quantity": [30, 27]}
    assert gk.check(Market(), point, epsilon=0.002).verdict == "refuted"
    passed = gk.check(Market(), point, epsilon=0.003)
    assert passed.verdict == "searched"
    assert passed.epsilon == pytest.approx(2.25 / 990)


def test_a_local_maximum_falls_to_a_distant_price():
    game, point = loyal_customers(3.0), {"price": 3.301946}
    assert gk.check(game, point, check="local").verdict == "local"
    assert gk.check(game, point).deviation.gain == pytest.approx(0.0943, abs=5e-5)


@pytest.mark.parametrize("check", ["local", "search"])
@pytest.mark.parametrize("unit", [1e-8, 1e-4, 1e8])
def test_units_do_not_hide_a_gain(unit, check):
    game = solo(lambda own: own / unit * (60 - own / unit), low=0, high=np.inf)
    assert gk.check(game, {"y": 30 * unit}, check=check).passed
    assert gk.check(game, {"y": 29 * unit}, check=check).verdict == "refuted"


def test_a_minimum_fails_the_second_order_condition():
    found = gk.check(loyal_customers(3.0), {"price": 2.206323}, check="local")
    assert "second-order" in found.note
    assert found.deviation.gain > 0


def test_a_vanishing_gradient_is_not_stationarity():
    assert gk.check(loyal_customers(3.0), {"price": 19}, check="local").verdict == "refuted"


@pytest.mark.parametrize(
    ("game", "point"),
    [
        (solo(lambda y: y[0] * y[1], size=2), [0, 0]),  # a saddle that no one axis shows
        (solo(lambda y: y**3), 0),
        (solo(lambda y: abs(y) - y**2), 0),  # the derivative at the kink says nothing
        (solo(lambda y: 1e12 - (y - 3) ** 2), 1),
        (solo(lambda y: y[0], size=2, equalities=lambda y: y @ y - 1), [-1, 0]),
    ],
)
def test_points_that_only_look_like_maxima_are_refuted_locally(game, point):
    assert gk.check(game, {"y": point}, check="local").verdict == "refuted"


def test_a_flat_maximum_is_only_stationary_until_searched():
    game = solo(lambda y: -(y**4))
    local = gk.check(game, {"y": 0}, check="local")
    assert local.verdict == "stationary"
    assert "flat" in local.note
    assert gk.check(game, {"y": 0}).verdict == "searched"


def test_the_constraints_curvature_counts():
    game = solo(lambda y: y @ [3, 4], size=2, inequalities=lambda y: 1 - y @ y)
    assert gk.check(game, {"y": [0.6, 0.8]}, check="local").verdict == "local"


@pytest.mark.parametrize(
    ("game", "point", "message"),
    [
        (Market(), {"quantity": [101, 0]}, "between 0 and 100"),
        (FiveFirms(100), {"quantity": 30}, r"inequalities() of FiveFirms is -50"),
        (Table(Agent(0, {"k": gk.Discrete([1, 3])}, lambda x: 0)), {"k": 2}, "one of [1, 3]"),
    ],
)
def test_an_infeasible_point_is_refuted(game, point, message):
    found = gk.check(game, point)
    assert (found.verdict, found.deviation) == ("refuted", None)
    assert message in found.note


def test_a_deviation_respects_the_constraints():
    game = solo(lambda y: y @ y + y[0], -2, 2, 2, inequalities=lambda y: 1 - y @ y)
    found = gk.check(game, {"y": [-1, 0]})
    np.testing.assert_allclose(found.deviation.decisions["y"], [1, 0], atol=1e-6)
    assert found.deviation.gain == pytest.approx(2)


def test_undercutting_is_found_at_a_jump():
    def profit(own, rival):
        return own * np.where(own < rival, 1.0, np.where(own == rival, 0.5, 0.0))

    game = duel(profit, lambda a, b: profit(b, a), 0, 10)
    assert gk.check(game, {"y": [4, 4]}).deviation.gain == pytest.approx(2, rel=1e-6)
    assert gk.check(game, {"y": [0, 0]}).passed


@given(centre=st.tuples(st.floats(2, 9), st.floats(-9, 9)), unit=st.sampled_from([1e-4, 1.0, 1e6]))
def test_a_second_peak_is_found_at_any_scale(centre, unit):
    def payoff(y):
        return np.exp(-((y / unit + 5) ** 2).sum()) + 1.1 * np.exp(
            -((y / unit - centre) ** 2).sum()
        )

    game = solo(payoff, -10 * unit, 10 * unit, 2)
    assert gk.check(game, {"y": -5 * unit}).deviation.gain == pytest.approx(0.1, rel=1e-4)


def test_a_search_cut_short_gives_a_weaker_verdict():
    found = gk.check(Market(), {"quantity": [32, 26]}, time_limit=0)
    assert found.verdict == "local"
    assert "time limit" in found.note


class NorthAhead(gk.EquilibriumCondition):
    def inequalities(self, game, x):
        return x["north", "quantity"] - x["south", "quantity"] - 10


def test_a_users_condition_can_refute():
    found = gk.check(Market(), {"quantity": [32, 26]}, restrictions=[NorthAhead()])
    assert found.verdict == "refuted"
    assert "NorthAhead" in found.note


def test_the_verdict_is_no_stronger_than_the_games_conditions():
    game = loyal_customers(3.0)
    game.conditions = [gk.FirstOrder()]
    assert gk.check(game, {"price": 2.206323}).verdict == "stationary"
    assert gk.check(game, {"price": 2.5}).verdict == "refuted"


def test_a_move_lost_to_rounding_is_no_deviation():
    def demand(name):
        return lambda x: np.where(x["y"].sum() <= 1, x[name, "y"], 0)

    game = Table(*(Agent(name, {"y": gk.Continuous(0, 1)}, demand(name)) for name in "ab"))
    assert gk.check(game, {"y": [1, 0]}).passed
    assert gk.check(game, {"y": [0.999, 0]}).verdict == "refuted"
