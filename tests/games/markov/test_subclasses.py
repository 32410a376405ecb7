import math

import attrs
import numpy as np
import pytest

import gamekit as gk
from tests.games.markov.cases import Ladder, TwoPeaks, solve_ladder


@pytest.mark.parametrize("solver", ["newton", "contraction"])
@pytest.mark.parametrize(
    "game",
    [
        Ladder(),
        Ladder(4, 0.92, spillover=0.5),
        Ladder(limit=0.3),
        Ladder(limit=np.inf),
        Ladder(limit=1e6),
        Ladder(prize=0.1),
    ],
)
def test_a_ladder_solves_to_the_closed_form(game, solver):
    found, expected = gk.solve(game, solver).equilibrium, solve_ladder(game)
    assert found["investment"] == pytest.approx(expected["investment"], abs=1e-7)
    assert found["value"] == pytest.approx(expected["value"], rel=1e-7)
    assert found.check.verdict == "searched"
    shares = found.outcomes["long_run_distribution"]
    assert found.outcomes["spending"] == pytest.approx((shares * found["investment"]).sum())


@pytest.mark.parametrize("solver", ["newton", "contraction"])
def test_untraceable_code_solves_but_is_not_bounded(solver):
    class Opaque(Ladder):
        def profit(self, own, rival, action, rival_action):
            return super().profit(own, rival, np.vectorize(math.fabs)(action), rival_action)

    found = gk.solve(Opaque(), solver).equilibrium
    assert found["investment"] == pytest.approx(solve_ladder(Ladder())["investment"], abs=1e-6)
    with pytest.raises(gk.UntraceableError, match="profit"):
        gk.bound(Opaque(), "value")


def test_a_plain_class_with_a_kink_and_no_limits():
    class Kinked(gk.MarkovGame):
        def __init__(self):
            self.states, self.discount = 2, 0.5

        def profit(self, own, rival, action, rival_action):
            return 5 - np.abs(action - own - 2) + 0.1 * action * rival_action

        def transitions(self, own, rival, action, rival_action):
            yield 1, 1 - own, 1 - rival

    found = gk.solve(Kinked()).equilibrium
    assert found["action"] == pytest.approx(np.array([[2, 2], [3, 3]]), abs=1e-8)
    # Play alternates between two states for ever.
    assert found.outcomes["long_run_distribution"] == pytest.approx(np.eye(2) / 2)


def test_the_long_run_weighs_each_place_where_play_can_end():
    class Ends(Ladder):
        def transitions(self, own, rival, action, rival_action):
            start = (own == 0) & (rival == 0)
            return [(p, own + i * start, rival + j * start) for p, i, j in moves]

    moves = [(0.5, 0, 0), (0.1, 1, 1), (0.2, 2, 0), (0.2, 0, 2)]
    shares = gk.solve(Ends()).equilibrium.outcomes["long_run_distribution"]
    assert shares == pytest.approx(np.array([[0, 0, 0.4], [0, 0.2, 0], [0.4, 0, 0]]))


def test_a_lower_peak_is_only_a_local_equilibrium():
    game = TwoPeaks()
    point = {"action": -1.0, "value": game.profit(0, 0, -1.0, -1.0) / (1 - game.discount)}
    assert gk.check(game, point, check="local").verdict == "local"
    check = gk.check(game, point)
    assert check.verdict == "refuted"
    assert check.deviation.decisions["action"] == pytest.approx(np.ones((2, 2)), abs=1e-6)
    for solver in ("newton", "contraction"):
        found = gk.solve(game, solver, start={"action": -1.0}).equilibrium
        assert found["action"] == pytest.approx(np.ones((2, 2)))
    assert "proves nothing" in gk.check(game, found, check="prove").note


@pytest.mark.parametrize(
    ("moves", "message"),
    [
        (
            lambda i, j, a, b: [(0.5, i, j), (0.4, i + 1, j + 1)],
            r"sum to 1.* 0.9 in state \(0, 0\)",
        ),
        (lambda i, j, a, b: [(1 - a - b, i, j), (a + b, i + 1, j + 1)], "cannot be negative"),
        (lambda i, j, a, b: [(1 - a / 2, i, j), (a / 2, i + 1, j)], "treats the firms differently"),
        (lambda i, j, a, b: [(1, i + (a > 1), j + (b > 1))], "depend on the actions"),
        (lambda i, j, a, b: [(1, i / 2, j / 2)], "whole numbers"),
        (lambda i, j, a, b: np.eye(9), "must return a list"),
        (lambda i, j, a, b: [(np.ones(4), i, j)], r"shape \(3, 3\)"),
    ],
)
def test_bad_transitions(moves, message):
    class Broken(Ladder):
        transitions = staticmethod(moves)

    with pytest.raises(gk.ModelError, match=message):
        gk.solve(Broken())


def test_states_may_not_interact_within_a_period():
    class Pooled(Ladder):
        def profit(self, own, rival, action, rival_action):
            return own - action.mean()

    with pytest.raises(gk.ModelError, match="entry by entry"):
        gk.solve(Pooled())


def test_bad_definitions():
    with pytest.raises(gk.InputError, match=r"discount must be in \[0, 1\)"):
        attrs.evolve(Ladder(), discount=1.0)
    with pytest.raises(gk.ModelError, match="cannot define `players`"):
        type("Own", (Ladder,), {"players": ()})
