"""Run with pytest, once this package is installed beside gamekit."""

import numpy as np
from grid_solver import GridSearch

import gamekit as gk
from gamekit.testing import SolverTests


class TestGridSearch(SolverTests):
    solver = GridSearch()


def test_is_found_through_its_entry_point():
    game = gk.CournotGame(100, 1, [10, 16], capacities=100)
    result = gk.solve(game, "grid", points=31)
    assert result.solver == "grid"
    np.testing.assert_allclose(result.equilibrium["quantity"], [32, 26], rtol=1e-6)
