"""Points that only floating point makes, or keeps from being, an equilibrium."""

import math

import numpy as np
import pytest

import gamekit as gk
from tests.user_games import Agent, Table, matrix_game, solo


@pytest.mark.parametrize(
    "game",
    [
        solo(np.exp, 0, np.inf),
        solo(math.exp, 0, np.inf),
        solo(lambda y: 1 / (y - 0.3) ** 2, 0, 1),
        solo(lambda y: -np.log(abs(y * y - 0.5)), 0, 1),
    ],
)
def test_an_overflow_or_a_pole_is_unbounded(game):
    with pytest.raises(gk.UnboundedPayoffError, match="player 'me'"):
        gk.solve(game, "newton", starts=2, epsilon=0.01)


@pytest.mark.parametrize("payoff", [lambda y: 1 - np.sqrt(abs(y)), lambda y: (y == 0) - y * y])
def test_a_cusp_or_a_spike_is_no_pole(payoff):
    assert gk.check(solo(payoff), {"y": 0}).verdict == "searched"


def test_replies_that_grow_for_ever_are_reported():
    result = gk.solve(solo(lambda y: np.log(np.log(2 + y)), 0, np.inf), "contraction", starts=1)
    assert result.status == "not_found"
    assert "without limit" in result.notes[0]


def test_a_faulty_model_is_named_when_all_equilibria_are_sought():
    with pytest.raises(gk.InfeasibleError):
        gk.solve(solo(lambda y: -y * y, inequalities=lambda y: y - 20), find="all")


def test_a_constraint_may_be_undefined_at_the_default_start():
    game = solo(lambda y: -y, 0, 10, inequalities=lambda y: math.sqrt(y - 6) - 1)
    assert gk.solve(game).equilibrium["y"] == pytest.approx(7)


def _moves(game):
    result = gk.solve(game, find="all")
    assert result.complete
    return [each["move"].tolist() for each in result.equilibria]


def test_a_firm_that_breaks_even_may_enter():
    table = np.array([[0, 0], [0.3 / 2 - 0.1, 0.3 / 3 - 0.1]])
    assert table[1, 1] < 0
    assert _moves(matrix_game(table, table.T)) == [[0, 1], [1, 0], [1, 1]]


def test_a_small_loss_is_still_a_loss():
    table = 1e-17 * np.array([[0, 0], [5, -1]])
    assert _moves(matrix_game(table, table.T)) == [[0, 1], [1, 0]]


@pytest.mark.parametrize("unit", [1, 1e6])
@pytest.mark.parametrize("extra", [{}, {"y": gk.Continuous(0, 1)}])
def test_a_budget_may_be_spent_to_the_last_cent(unit, extra):
    def slack(x):
        return 3.3 * unit - (1.1 + 2.2) * unit * x["me", "build"]

    decisions = {"build": gk.Discrete([0, 1]), **extra}
    game = Table(Agent("me", decisions, lambda x: x["me", "build"], inequalities=slack))
    others = dict.fromkeys(extra, 0.5)
    assert slack({("me", "build"): 1}) < 0
    assert gk.check(game, {"build": 1, **others}).passed
    assert gk.check(game, {"build": 0, **others}).deviation.gain == 1


def test_a_trace_that_is_wrong_far_away_hides_no_deviation():
    def payoff(y):  # NaN below 1, where the trace drops the NaN and sees a high peak
        return np.maximum(np.log(y - 1), -3) * 0.001 + 9 * (y < 1) + (y > 90) - 1e-4 * (y - 50) ** 2

    found = gk.check(solo(payoff, 0, 100), {"y": 50.1018})
    assert found.deviation.decisions["y"] == pytest.approx(90)


def test_the_search_gives_up_climbing_a_step():
    calls = []

    def payoff(y):
        calls.append(None)
        return math.floor(y) * (7.25 - y)

    found = gk.check(solo(payoff, 0, 10, inequalities=lambda y: 9 - y), {"y": 3})
    assert found.deviation.gain == pytest.approx(0.25)
    assert len(calls) < 3000
