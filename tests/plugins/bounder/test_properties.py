"""On seeded random games, at scales from 1e-4 to 1e6, bounds hold what brute force finds."""

import numpy as np
import pytest

import gamekit as gk
from tests.plugins.bounder.toys import (
    assert_encloses,
    logit_duopoly,
    potential_game,
    rough_game,
    toy,
)


@pytest.mark.parametrize("first", range(0, 150, 25))
def test_games_with_kinks_jumps_and_shared_caps(first):
    for seed in range(first, first + 25):
        game, scale, equilibria = rough_game(seed)
        bounds = gk.bound(game, "x")
        assert_encloses(bounds, equilibria, scale)
        assert bounds.status == ("closed" if len(equilibria) else "none_exists"), seed
        if len(equilibria) and "inequalities" not in vars(game):
            np.testing.assert_allclose(bounds.lower, equilibria.min(0), atol=2e-4 * scale)
            np.testing.assert_allclose(bounds.upper, equilibria.max(0), atol=2e-4 * scale)


@pytest.mark.parametrize("seed", range(8))
def test_mixed_logit_duopolies(seed):
    game, scale, equilibria = logit_duopoly(seed)
    bounds = gk.bound(game, "price")
    assert_encloses(bounds, equilibria, 10 * scale)
    assert bounds.status == ("closed" if len(equilibria) else "none_exists")
    assert bounds.unique == (len(equilibria) == 1)


@pytest.mark.parametrize("time_limit", [0, 0.005, 0.03])
def test_very_short_time_limits(time_limit):
    for seed in range(200, 230):
        game, scale, equilibria = rough_game(seed)
        assert_encloses(gk.bound(game, "x", time_limit=time_limit), equilibria, scale)
    for seed in range(20, 26):
        game, scale, equilibria = logit_duopoly(seed)
        assert_encloses(gk.bound(game, "price", time_limit=time_limit), equilibria, 10 * scale)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("first", range(0, 60, 20))
def test_the_maximum_of_a_random_common_payoff_is_kept(first):
    for seed in range(first, first + 20):
        game, payoff, best = potential_game(seed)
        assert gk.bound(game, payoff, time_limit=0.25).upper >= best, seed


@pytest.mark.parametrize("seed", range(20))
def test_branching_on_discrete_decisions_matches_a_table(seed):
    rng = np.random.default_rng(seed)
    values = np.arange(-12, 13) * (1 if seed % 2 else 0.37)
    pull, tilt, wave = rng.normal(0, 1.2, (3, 2))

    def pay(x, i):
        miss = x[i] - pull[i] * x[1 - i] - tilt[i]
        return wave[i] * (np.sin(x[i]) + np.where(x[i] > x[1 - i], 1, 0)) - miss**2 - abs(x[i]) / 9

    grid = np.stack(np.meshgrid(values, values, indexing="ij"))
    best = [pay(grid, i) >= pay(grid, i).max(axis=i, keepdims=True) - 1e-12 for i in (0, 1)]
    found = grid[:, best[0] & best[1]]
    bounds = gk.bound(toy(2, gk.Discrete(values), pay), "x", method="auto")
    assert bounds.status == ("closed" if found.size else "none_exists")
    if found.size:
        np.testing.assert_allclose([bounds.lower, bounds.upper], [found.min(1), found.max(1)])


@pytest.mark.parametrize("seed", range(300, 320))
def test_complete_lists_match_brute_force(seed):
    game, scale, equilibria = rough_game(seed)
    result = gk.solve(game, "bounder", find="all")
    if len(equilibria) < 3 and "inequalities" not in vars(game):
        assert result.complete
        assert len(result.equilibria) == len(equilibria)
    for each in equilibria if result.complete else ():
        assert any(np.allclose(found["x"], each, atol=1e-5 * scale) for found in result.equilibria)
