import pytest

import gamekit as gk
from tests.games.capacity.library import load
from tests.games.capacity.oracle import profits, survives_grid


@pytest.mark.parametrize("entry", load(), ids=lambda entry: entry["name"])
def test_the_library_is_reproduced(entry):
    game, answers = entry["game"], entry["local_equilibria"]
    result = gk.solve(game)
    assert result.complete
    exists = any(each["is_equilibrium"] for each in answers)
    assert result.status == ("solved" if exists else "none_exists")
    points = sorted(result.equilibria + result.rejected, key=lambda each: tuple(each["capacity"]))
    for point, answer in zip(points, answers, strict=True):
        capacity = point["capacity"]
        assert capacity == pytest.approx(answer["capacity"], rel=1e-10)
        assert point.check.passed == answer["is_equilibrium"] == survives_grid(game, capacity)
        assert point.details == answer["pattern"]
        assert point.outcomes["welfare"] == pytest.approx(answer["welfare"])
        independent = [profits(game, capacity, firm) for firm in point.payoffs]
        assert independent == pytest.approx(answer["payoffs"])
