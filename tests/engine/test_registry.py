import pytest

import gamekit as gk
from gamekit.engine import registry
from tests.user_games import Market, matrix_game

PLUGIN = """
import gamekit as gk

class Oracle(gk.Solver):
    name = "oracle"

    def __init__(self, north=32):
        self.north = north

    def candidates(self, game, search):
        yield {"quantity": [self.north, 26]}
"""


@pytest.fixture
def third_party(tmp_path, monkeypatch):
    """An installed package with one working solver and one that cannot be imported."""
    (tmp_path / "oracle_plugin.py").write_text(PLUGIN)
    info = tmp_path / "oracle-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: oracle\nVersion: 1.0\n")
    entries = "[gamekit.solvers]\noracle = oracle_plugin:Oracle\nabsent = no_such_module:Solver\n"
    (info / "entry_points.txt").write_text(entries)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    monkeypatch.undo()
    registry.installed.cache_clear()


def test_the_six_solvers_are_registered_under_their_names():
    names = {"bounder", "column-generation", "contraction", "enumeration", "mpec", "newton"}
    assert {solver.name for solver in gk.solvers().values()} >= names


def test_a_broken_plugin_is_reported_and_stops_no_other(third_party):
    with pytest.warns(gk.GamekitWarning, match="'absent' failed to load.*no_such_module"):
        assert {"oracle", "newton"} <= set(gk.solvers())
    assert gk.solve(Market()).status == "solved"
    with pytest.raises(gk.NoSolverError, match="no_such_module"):
        gk.solve(Market(), "absent")


def test_a_plugin_is_chosen_by_name_or_preference_and_takes_options(third_party):
    class Preferring(Market):
        preferred_solvers = ("oracle",)

    assert gk.solve(Preferring()).solver == "oracle"
    assert gk.solve(Market(), "oracle", north=1).status == "not_found"


def test_a_refusal_gives_each_solvers_reason():
    with pytest.raises(gk.NoSolverError, match="enumeration: the game has continuous decisions"):
        gk.solve(Market(), "enumeration")
    with pytest.raises(gk.NoSolverError, match="(?s)enumeration: .*no option.*newton: .*no cont"):
        gk.solve(matrix_game([1, 2]), continuation=("x", 0))


def test_find_all_puts_a_solver_that_proves_completeness_first():
    game = matrix_game([[1, 0], [0, 1]], [[1, 0], [0, 1]])
    game.preferred_solvers = ("contraction",)
    assert gk.solve(game).solver == "contraction"
    assert gk.solve(game, find="all").complete
