import itertools
import math
import pickle
import subprocess
import sys

import numpy as np
import pytest

import gamekit as gk
from tests.user_games import Agent, Market, Table, duel, loyal_customers, solo

ANSWER, WRONG = {"quantity": [32, 26]}, {"quantity": [20, 26]}


class Proposer(gk.Solver):
    name = "proposer"

    def __init__(self, *points, proves=False):
        self.points, self.proves = points, proves

    def candidates(self, game, search):
        for point in self.points:
            if point is KeyboardInterrupt:
                raise KeyboardInterrupt
            yield point
        if self.proves:
            search.exhausted("Trust me.")


def test_the_designs_example():
    result = gk.solve(Market())
    found = result.equilibrium
    np.testing.assert_allclose(found["quantity"], [32, 26])
    assert (result.status, result.solver, result.complete) == ("solved", "newton", False)
    assert found["south", "quantity"] == pytest.approx(26)
    assert found.payoffs == pytest.approx({"north": 1024, "south": 676})
    assert found.outcomes["price"] == pytest.approx(42)
    assert found.to_frame()["player"].tolist() == ["north", "south"]
    assert "searched" in repr(pickle.loads(pickle.dumps(result)))


def test_a_wrong_candidate_is_rejected_with_its_deviation():
    result = gk.solve(Market(), Proposer(WRONG))
    assert (result.status, result.equilibria) == ("not_found", ())
    deviation = result.rejected[0].check.deviation
    assert deviation.player == "north"
    assert deviation.decisions["quantity"] == pytest.approx(32)
    with pytest.raises(gk.NoEquilibriumError, match="gains 144"):
        result.equilibrium  # noqa: B018


def test_a_solver_sees_the_findings_and_goes_on_from_the_deviation():
    class Follower(gk.Solver):
        name = "follower"

        def candidates(self, game, search):
            yield WRONG
            yield search.after_deviation(search.rejected[-1])

    result = gk.solve(Market(), Follower())
    assert (len(result.equilibria), len(result.rejected)) == (1, 1)


def test_only_a_proof_makes_a_list_complete():
    twice = (ANSWER, {"quantity": [32 + 1e-9, 26]})
    assert not gk.solve(Market(), Proposer(*twice), find="all").complete
    proved = gk.solve(Market(), Proposer(*twice, proves=True), find="all")
    assert (proved.complete, len(proved.equilibria)) == (True, 1)
    assert gk.solve(Market(), Proposer(WRONG, proves=True)).status == "none_exists"
    assert not gk.solve(Market(), Proposer(ANSWER, proves=True), find="all", epsilon=0.1).complete


def test_ctrl_c_returns_what_was_found():
    result = gk.solve(Market(), Proposer(ANSWER, KeyboardInterrupt, proves=True), find="all")
    assert (result.status, len(result.equilibria), result.complete) == ("stopped", 1, False)


def test_a_time_limit_stops_an_endless_solver():
    class Endless(gk.Solver):
        name = "endless"

        def candidates(self, game, search):
            return itertools.repeat(ANSWER)

    assert gk.solve(Market(), Endless(), find=2, time_limit=0.2).status == "stopped"
    assert gk.solve(Market(), time_limit=0).equilibria == ()


def test_several_equilibria_are_not_passed_off_as_one():
    result = gk.solve(loyal_customers(3.653), find=2)
    with pytest.raises(gk.MultipleEquilibriaError):
        result.equilibrium  # noqa: B018


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"solver": "newtn"}, "Did you mean 'newton'"),
        ({"solver": "newton", "strats": 3}, "Did you mean 'starts'"),
        ({"dampng": 0.5}, "Did you mean 'damping'"),
        ({"damping": 1.5}, "damping must be"),
        ({"find": 0}, "find must be"),
        ({"check": "proof"}, "Did you mean 'prove'"),
        ({"epsilon": -1}, "epsilon must be"),
        ({"time_limit": math.nan}, "time_limit must be"),
        ({"start": {"price": 1}}, "Unknown decision 'price'"),
    ],
)
def test_a_bad_request_is_named(request_, message):
    with pytest.raises(gk.InputError, match=message):
        gk.solve(Market(), **request_)


@pytest.mark.parametrize(
    "game",
    [
        solo(lambda y: y, 0, np.inf),
        solo(lambda y: y**2, -np.inf, np.inf),
        solo(np.log, 0, np.inf),
        solo(lambda y: 1 / y, 0, 1),
    ],
)
def test_an_unbounded_payoff_is_named(game):
    with pytest.raises(gk.UnboundedPayoffError, match=r"payoff\(\) of player 'me'"):
        gk.solve(game)


@pytest.mark.parametrize(
    "payoff",
    [
        lambda y: 1 - 1 / (1 + y),
        lambda y: -np.exp(-y),
        lambda y: 1 - 1 / (1 + float(y)),
        lambda y: -math.exp(-y),
        math.erf,
    ],
)
def test_a_supremum_that_is_never_reached_is_no_equilibrium(payoff):
    for solver in ("newton", "contraction"):
        assert not gk.solve(solo(payoff, 0, np.inf), solver, starts=3).equilibria
    assert "levels off" in gk.check(solo(payoff, 0, np.inf), {"y": 1e17}).note


@pytest.mark.parametrize(
    "payoff",
    [
        lambda y: np.minimum(y, 1),
        lambda y: min(float(y), 1),
        lambda y: 1e6 + min(float(y), 1),
        lambda y: -(max(1 - float(y), 0) ** 4),
        lambda y: float(float(y) > 1),
    ],
)
def test_a_true_plateau_holds_equilibria(payoff):
    assert gk.check(solo(payoff, 0, np.inf), {"y": 5}).passed


def test_an_empty_feasible_set_is_named():
    with pytest.raises(gk.InfeasibleError, match=r"inequalities\(\) of player 'me'"):
        gk.solve(solo(lambda y: -y * y, inequalities=lambda y: y - 20))


def test_untraceable_code_solves_and_says_so():
    result = gk.solve(solo(lambda y: math.log(y) - y / 2, 0, np.inf))
    assert result.equilibrium["y"] == pytest.approx(2, rel=1e-7)
    assert "finite differences" in result.equilibrium.check.note
    assert "finite differences" in repr(result)


def test_selection_moves_on_when_a_solver_finds_nothing():
    game = duel(lambda a, b: -abs(a - b / 2 - 1), lambda a, b: -((b - a / 2) ** 2))
    result = gk.solve(game, starts=3)
    assert result.solver == "contraction"
    np.testing.assert_allclose(result.equilibrium["y"], [4 / 3, 2 / 3])


class Competitive(gk.EquilibriumCondition):
    def equalities(self, game, x):
        return [10 - x["y"].sum() - x[name, "y"] for name in "ab"]


class High(gk.EquilibriumCondition):
    def inequalities(self, game, x):
        return x["price"] - 2


def test_a_users_conditions_can_define_or_refine_equilibrium():
    game = duel(lambda a, b: a, lambda a, b: b)
    game.conditions = [Competitive()]
    found = gk.solve(game).equilibrium
    np.testing.assert_allclose(found["y"], 10 / 3)
    assert found.check.verdict == "stationary"
    game = loyal_customers(3.653)
    game.conditions = (*gk.Game.conditions, High())
    np.testing.assert_allclose(gk.solve(game).equilibrium["price"], 3.345744, rtol=1e-6)


def test_names_stay_text_in_a_notebook():
    game = Table(Agent("<b>", {"y": gk.Continuous(0, 1)}, lambda x: x["y"][0]))
    page = gk.solve(game)._repr_html_()
    assert "&lt;b&gt;" in page
    assert "<b>" not in page


def test_import_loads_no_slow_library():
    slow = {"casadi", "cvxpy", "pyscipopt", "pandas", "matplotlib", "networkx", "joblib", "rich"}
    code = f"import gamekit, sys; gamekit.solvers(); print(sorted({slow} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def _one_more(x, me, rival):
    return -((x[me, "y"] - x[rival, "y"] - 1) ** 2)


def _endless(payoff, low=0):
    decisions = {"y": gk.Continuous(low, np.inf)}
    pairs = ("ab", "ba")
    return Table(*(Agent(a, decisions, lambda x, a=a, b=b: payoff(x, a, b)) for a, b in pairs))


def _in_millionths():
    game = _endless(lambda x, a, b: x[a, "y"] * (4e-6 - x[a, "y"] + 2 * x[b, "y"]))
    game.starting_point = lambda: {"y": 1e-6}
    return game


@pytest.mark.parametrize(
    ("game", "solver"),
    [
        (_endless(_one_more), "newton"),
        (_endless(_one_more, -np.inf), "contraction"),
        (_endless(lambda x, a, b: x[a, "y"] * (4 - x[a, "y"] + 2 * x[b, "y"])), "newton"),
        (_in_millionths(), "newton"),
    ],
)
def test_decisions_that_run_off_together_are_no_equilibrium(game, solver):
    result = gk.solve(game, solver, starts=2)
    assert not result.equilibria
    assert any("ran off to infinity" in each for each in result.notes)


@pytest.mark.parametrize(
    "payoff",
    [
        lambda x, a, b: x[a, "y"] * (3e9 - x[a, "y"] - x[b, "y"]),  # isolated
        lambda x, a, b: -((x[a, "y"] - x[b, "y"]) ** 2),  # a continuum
        lambda x, a, b: np.minimum(x[a, "y"], 5000),  # indifference
    ],
)
def test_distant_equilibria_are_kept(payoff):
    found = gk.solve(_endless(payoff), "newton", start={"y": 1e9}).equilibrium
    assert found["y"] == pytest.approx([1e9, 1e9])


@pytest.mark.parametrize("gap", [1e-5, 1e-8])
def test_an_equilibrium_of_nearly_parallel_replies_is_kept(gap):
    game = _endless(lambda x, a, b: x[a, "y"] * (4 - x[a, "y"] + 2 * (1 - gap) * x[b, "y"]))
    assert gk.check(game, {"y": 2 / gap}).passed
    assert gk.solve(game, "newton").equilibrium["y"] == pytest.approx([2 / gap] * 2, rel=1e-3)


def test_a_large_decision_does_not_blur_a_small_one_of_the_same_name():
    large = Agent("a", {"y": gk.Continuous(0, 2e6)}, lambda x: -((x["a", "y"] - 1e6) ** 2))
    small = Agent("b", {"y": gk.Continuous(0, 1e-3)}, lambda x: (x["b", "y"] - 5e-4) ** 2)
    found = gk.solve(Table(large, small), "newton", find=2).equilibria
    assert sorted(each["b", "y"] for each in found) == [0, 1e-3]


def test_a_tolerance_of_one_or_more_is_refused():
    with pytest.raises(gk.InputError, match="below 1"):
        gk.solve(Market(), tol=3)


def test_a_name_in_the_wrong_case_is_suggested():
    with pytest.raises(gk.UnknownNameError, match="Did you mean 'newton'"):
        gk.solve(Market(), "NEWTON")
