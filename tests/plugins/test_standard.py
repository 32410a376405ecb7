"""Every solver, the example plugin included, passes the standard tests; faulty ones fail them."""

import numpy as np
import pytest

import gamekit as gk
from examples.grid_solver.grid_solver import GridSearch
from gamekit.testing import Case, SolverTests
from gamekit_newton import Newton
from tests.games.design.cases import small_game


class TestBounder(SolverTests):
    solver = gk.solvers()["bounder"]


class TestColumnGeneration(SolverTests):
    solver = gk.solvers()["column-generation"]


class TestContraction(SolverTests):
    solver = gk.solvers()["contraction"]


class TestEnumeration(SolverTests):
    solver = gk.solvers()["enumeration"]


class TestMpec(SolverTests):
    solver = gk.solvers()["mpec"]
    cases = (Case("one designed product", small_game()),)


class TestNewton(SolverTests):
    solver = gk.solvers()["newton"]


class TestExamplePlugin(SolverTests):
    solver = GridSearch()


class Boastful(Newton):
    def candidates(self, game, search):
        yield next(iter(super().candidates(game, search)))
        search.exhausted("One is enough.")


class Unseeded(Newton):
    def candidates(self, game, search):
        yield {"move": np.random.default_rng().normal([32, 26], 1e-9)}


class Chatty(Newton):
    def candidates(self, game, search):
        print("solving")  # noqa: T201
        yield from super().candidates(game, search)


@pytest.mark.parametrize(
    ("faulty", "test"),
    [
        (Boastful, "test_is_complete_only_with_every_equilibrium"),
        (Unseeded, "test_repeats_itself_with_the_same_seed"),
        (Unseeded, "test_solves_what_it_takes"),
        (Chatty, "test_leaves_the_start_alone_and_prints_nothing"),
    ],
)
def test_a_faulty_solver_fails(faulty, test):
    class Tests(SolverTests):
        solver = faulty()

    with pytest.raises(AssertionError):
        getattr(Tests(), test)()
