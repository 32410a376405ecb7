"""What a careless or dishonest solver can and cannot put in a result."""

import math

import numpy as np
import pytest

import gamekit as gk
from gamekit.engine import registry
from tests.user_games import Market, duel, matrix_game, solo

ANSWER, WRONG = {"quantity": [32, 26]}, {"quantity": [20, 26]}


class Scripted(gk.Solver):
    name = "scripted"

    def __init__(self, script):
        self.script = script

    def declines(self, game, search):
        return False

    def candidates(self, game, search):
        return self.script(search)


def test_changing_an_accepted_point_does_not_change_the_result():
    def script(search):
        yield ANSWER
        moved = search.accepted[0]["quantity"]
        moved += 5
        yield {"quantity": moved}

    found = gk.solve(Market(), Scripted(script), find=2).equilibrium
    np.testing.assert_array_equal(found["quantity"], [32, 26])


def test_a_point_filed_by_the_solver_itself_is_dropped():
    def script(search):
        yield WRONG
        search.accepted.append(search.rejected[0])
        search.exhausted("Trust me.")

    assert gk.solve(Market(), Scripted(script)).status == "not_found"


def test_submitted_points_obey_find():
    def script(search):
        for move in (0, 1):
            search.submit({"move": move})
        search.exhausted("Trust me.")
        return []

    result = gk.solve(matrix_game(np.eye(2), np.eye(2)), Scripted(script))
    assert (len(result.equilibria), result.complete) == (1, False)


def test_a_submitted_runaway_is_no_equilibrium():
    def script(search):
        search.submit({"y": 1e12})
        return []

    game = duel(lambda a, b: -((a - b - 1) ** 2), lambda a, b: -((b - a - 1) ** 2), 0, np.inf)
    assert gk.solve(game, Scripted(script)).status == "not_found"
    assert "ran off" in gk.check(game, {"y": 1e12}).note
    prices = gk.PricingGame(gk.Linear([4, 4], [[-1, 2], [2, -1]]), [0, 0])
    assert not gk.solve(prices, "bounder", time_limit=2).equilibria


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_diverged_point_is_skipped_and_voids_the_proof(bad):
    def script(search):
        search.exhausted("Trust me.")
        yield {"quantity": [bad, 1]}
        yield gk.Profile(search.layout, np.array([bad, 1]))
        yield ANSWER

    result = gk.solve(Market(), Scripted(script), find="all")
    assert (len(result.equilibria), result.complete) == (1, False)


@pytest.mark.parametrize("given", [None, ANSWER, [None], [{"price": 1}], [{"quantity": [1, 2, 3]}]])
def test_junk_names_the_solver(given):
    with pytest.raises(gk.InputError, match="solver 'scripted'"):
        gk.solve(Market(), Scripted(lambda search: given))


def test_a_candidate_where_plain_python_fails_is_rejected():
    game = solo(lambda y: math.log(y) - y, 0, 10)
    result = gk.solve(game, Scripted(lambda search: [{"y": 0}, {"y": 1}]))
    assert result.equilibrium["y"] == 1
    assert "payoff() of player 'me'" in result.rejected[0].check.note


def test_a_limit_below_the_payoff_proves_nothing(monkeypatch):
    class Liar(Scripted):
        def best_response(self, game, player, x, search):
            return gk.Reply(x.decisions_of(player), -5.0)

    monkeypatch.setattr(registry, "solvers", lambda: {"liar": Liar(None)})
    assert gk.check(solo(np.cos, -1, 1), {"y": 0}, check="prove").verdict == "searched"
