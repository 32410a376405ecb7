import pytest

import gamekit as gk
from tests.games.markov.cases import KNOWN, learning


@pytest.mark.parametrize("options", [{}, {"damping": 0.5}, {"accelerate": False}])
@pytest.mark.parametrize("rate", [0.0, 0.0275])
def test_best_replies_reach_the_unique_equilibrium(rate, options):
    found = gk.solve(learning(rate), "contraction", starts=1, **options).equilibrium
    assert found["price"] == pytest.approx(KNOWN[rate][0]["price"], abs=1e-7)
    assert found["value"] == pytest.approx(KNOWN[rate][0]["value"], abs=1e-7)


def test_plain_iteration_finds_the_trench_as_in_the_paper():
    found = gk.solve(learning(0.12178), "contraction", accelerate=False).equilibrium
    assert found["price"].mean() == pytest.approx(7.0858, abs=5e-5)


def test_too_few_steps_find_nothing_and_say_so():
    result = gk.solve(learning(0.1), "contraction", max_iterations=5)
    assert result.status == "not_found"
    assert "did not settle" in result.notes[0]
