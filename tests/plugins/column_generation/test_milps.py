"""The two MILPs against the fast paths."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gamekit as gk
from gamekit.demand.best_prices.methods import exactly
from gamekit.model import Layout
from gamekit_column_generation.oracle import Oracle
from gamekit_column_generation.reply_milp import by_milp, solve_program
from gamekit_column_generation.subgame import Subgame, solve_by_descent, solve_directly
from gamekit_column_generation.subgame_milp import solve_by_milp

pytestmark = pytest.mark.filterwarnings("ignore::gamekit.errors.GamekitWarning")


def random_market(rng, owners, draws, unit=1.0, whole=False):
    shape, firms = (2, draws, len(owners)), len(set(owners))
    sensitivity = rng.normal(1, 0.6, shape) if rng.random() < 0.5 else np.ones(1)
    quality, outside = rng.normal(3, 1.5, shape), rng.normal(size=shape[:2])
    if whole:
        quality, sensitivity, outside = quality.round(), sensitivity.round(), outside.round()
    stakes = np.eye(firms) + (1 - np.eye(firms)) * rng.uniform(
        -0.3, 0.7, (firms, firms)
    ) * rng.integers(2)
    return gk.PricingGame(
        gk.SimulatedChoice(quality, sensitivity / unit, outside, rng.uniform(1, 9, 2)),
        unit * rng.uniform(0, 1, len(owners)),
        owners,
        (0, 5 * unit),
        unit_tax=0.1 * unit,
        sales_tax=0.2,
        profit_weights=stakes,
    )


@pytest.mark.parametrize("own", [1, 2, 3])
@settings(max_examples=15)
@given(seed=st.integers(0, 10**6), unit=st.sampled_from([1e-4, 1, 1e6]))
def test_the_fast_and_milp_best_responses_agree(own, seed, unit):
    game = random_market(np.random.default_rng(seed), [0] * own + [1], 14 // own, unit)
    x = Layout(game).profile({"price": 2.5 * unit})

    def both(problem, start):
        fast, (_, optimum) = exactly(problem, start), solve_program(problem)
        assert problem.gain(fast) == pytest.approx(optimum, rel=1e-5, abs=1e-6 * unit)
        assert problem.gain(by_milp(problem, start)) == pytest.approx(problem.gain(fast), rel=1e-6)
        return fast

    assert game.choice_model().reply(game.players[0], x, both) is not None


@given(st.integers(0, 10**6), st.sampled_from([[0, 1], [0, 1, 0], [0, 1, 2, 1]]), st.booleans())
def test_the_two_subgame_methods_agree(seed, owners, service):
    rng = np.random.default_rng(seed)
    game = random_market(rng, owners, 12, whole=seed % 2)
    if service:
        game = gk.ServiceGame(
            game, {1: [gk.ServiceLevel("low"), gk.ServiceLevel("high", 1, 0.2, 0.5)]}
        )
    layout = Layout(game)
    oracle = Oracle(gk.Search(layout))
    sets = [
        list({tuple(layout.clip(rng.integers(0, 5, layout.size))[span]) for _ in range(4)})
        for span in layout.spans
    ]
    excluded = [tuple(frozenset(rng.integers(len(each), size=2).tolist()) for each in sets)]
    subgame = Subgame(oracle, sets, rng.uniform(0.1, 1, len(sets)), excluded)
    direct, milp = solve_directly(subgame), solve_by_milp(subgame, oracle.market, math.inf)
    if direct is None:
        assert milp is None
        return
    least = min(subgame.objective(each) for each in np.ndindex(*map(len, sets)))
    assert subgame.objective(direct) == pytest.approx(least, abs=1e-12)
    assert subgame.objective(milp) == pytest.approx(least, abs=1e-6)
    start = (0,) * len(sets)
    assert least <= subgame.objective(solve_by_descent(subgame, start)) <= subgame.objective(start)


def test_a_whole_solve_on_scip_is_silent_and_matches_the_fast_one(capfd):
    game = gk.PricingGame(gk.Logit([5, 4], 0.1).simulate(40, 0), 0, price_bounds=(10, 35))
    fast = gk.solve(game, epsilon=0.15).equilibrium
    slow = gk.solve(game, epsilon=0.15, replies="milp", subgame="milp").equilibrium
    assert slow["price"] == pytest.approx(fast["price"])
    assert capfd.readouterr() == ("", "")


def test_the_milps_decline_what_they_cannot_model():
    with pytest.raises(gk.NoSolverError, match="SimulatedChoice"):
        gk.solve(gk.PricingGame(gk.Logit([1], 1), 0), "column-generation", subgame="milp")
    budgets = gk.BudgetLogit([[1]], 2, 5).simulate(5, 0)
    with pytest.raises(gk.NoSolverError, match="linear in price"):
        gk.solve(gk.PricingGame(budgets, 0), "column-generation", replies="milp")
