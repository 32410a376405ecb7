import numpy as np
import pytest

import gamekit as gk
from tests.games.markov.cases import KNOWN, Ladder, learning, solve_ladder, value_iteration


def assert_are_known(result, rate):
    found = sorted(result.equilibria, key=lambda each: each["price"].mean())
    assert len(found) == len(KNOWN[rate])
    for each, known in zip(found, KNOWN[rate], strict=True):
        assert each["price"] == pytest.approx(known["price"], abs=1e-7)
        assert each["value"] == pytest.approx(known["value"], abs=1e-7)
    assert not result.complete


@pytest.mark.parametrize("solver", [None, "newton"])
@pytest.mark.parametrize("rate", KNOWN)
def test_all_known_equilibria_are_found(rate, solver):
    assert_are_known(gk.solve(learning(rate), solver, find=len(KNOWN[rate])), rate)


def test_one_path_passes_through_all_three():
    result = gk.solve(learning(0.12178), "newton", find=3, continuation=("forgetting", 0), starts=1)
    assert_are_known(result, 0.12178)


@pytest.mark.parametrize("known", KNOWN[0.12178])
def test_a_start_near_any_equilibrium_leads_to_it(known):
    found = gk.solve(learning(0.12178), start={"price": known["price"].round(3)}).equilibrium
    assert found["price"] == pytest.approx(known["price"], abs=1e-7)


def test_a_path_may_end_on_the_edge_of_a_parameters_range():
    found = gk.solve(learning(0.0), continuation=("forgetting", 0.05), starts=1).equilibrium
    assert found["price"] == pytest.approx(KNOWN[0.0][0]["price"], abs=1e-7)


@pytest.mark.parametrize("path", [("discount", 0.0), ("prize", 0.1)])
def test_paths_of_a_subclass_get_past_the_actions_limits(path):
    found = gk.solve(Ladder(2, limit=0.3), continuation=path, starts=1).equilibrium
    assert found["value"] == pytest.approx(solve_ladder(Ladder(2, limit=0.3))["value"])


def test_the_original_models_size():
    game = learning(0.08, 30, 15)
    found = gk.solve(game).equilibrium
    assert np.abs(found["price"] - value_iteration(game)["price"]).max() < 1e-7


@pytest.mark.parametrize(
    ("path", "message"),
    [
        (("forgeting", 0), "Did you mean 'forgetting'"),
        (("states", 2), "Unknown continuous parameter"),
        ("forgetting", "a parameter's name and the value"),
        (("discount", 1.0), "discount must be in"),
    ],
)
def test_bad_continuation(path, message):
    with pytest.raises(gk.InputError, match=message):
        gk.solve(learning(0.1), "newton", continuation=path)


def test_no_time_stops_it():
    assert gk.solve(learning(0.1, 30, 15), time_limit=0).status == "stopped"
