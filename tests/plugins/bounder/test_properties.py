"""On seeded random games, at scales from 1e-4 to 1e6, bounds hold what brute force finds."""

import numpy as np
import pytest

import gamekit as gk
from tests.plugins.bounder.toys import assert_encloses, logit_duopoly, rough_game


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


@pytest.mark.parametrize("seed", range(300, 320))
def test_complete_lists_match_brute_force(seed):
    game, scale, equilibria = rough_game(seed)
    result = gk.solve(game, "bounder", find="all")
    if len(equilibria) < 3 and "inequalities" not in vars(game):
        assert result.complete
        assert len(result.equilibria) == len(equilibria)
    for each in equilibria if result.complete else ():
        assert any(np.allclose(found["x"], each, atol=1e-5 * scale) for found in result.equilibria)
