"""The distribution of ε on new draws."""

import attrs
import numpy as np
import pytest

import gamekit as gk

LOGIT = gk.Logit([5, 4], 0.1)
EXACT = {"price": [23.0155, 16.5679]}


def test_epsilon_falls_as_the_draws_grow():
    game = gk.PricingGame(LOGIT.simulate(100, 0), 0)
    few, many = (gk.epsilon_on_fresh_draws(game, EXACT, 20, draws=each) for each in (None, 10_000))
    assert np.unique(few).size == 20
    assert many.max() < few.min()
    assert np.median(many) < np.median(few) / 10


def test_a_poor_point_shows_its_true_gain():
    point = {"price": [15, 16.5679]}
    truth = gk.check(gk.PricingGame(LOGIT, 0), point, epsilon=0.01).epsilon
    game = gk.PricingGame(LOGIT.simulate(20_000, 0), 0)
    assert gk.epsilon_on_fresh_draws(game, point, 5) == pytest.approx(truth, rel=0.02)


def test_own_draws_come_from_a_function_of_the_seed():
    values = []

    def monopoly(seed):
        values.append(np.random.default_rng(seed).uniform(5, 9))
        return gk.PricingGame(gk.SimulatedChoice([[[values[-1]]]], 1), 0)

    epsilons = gk.epsilon_on_fresh_draws(monopoly, {"price": 4}, 6, seed=2)
    assert epsilons == pytest.approx(np.array(values) / 4 - 1)
    assert np.array_equal(epsilons, gk.epsilon_on_fresh_draws(monopoly, {"price": 4}, 6, seed=2))


def test_segments_and_service_levels_are_drawn_again():
    demand = gk.SegmentedDemand({"a": LOGIT, "b": LOGIT}).simulate(200, 0)
    game = gk.ServiceGame(gk.PricingGame(demand, 0), {0: [gk.ServiceLevel("only")]})
    assert np.unique(gk.epsilon_on_fresh_draws(game, EXACT | {"service": "only"}, 4)).size == 4


def test_what_cannot_be_drawn_again_is_refused():
    changed = attrs.evolve(LOGIT.simulate(10, 0), price_sensitivity=0.2)
    for demand, message in ((changed, "takes a seed"), (LOGIT, "no simulated demand")):
        with pytest.raises(gk.InputError, match=message):
            gk.epsilon_on_fresh_draws(gk.PricingGame(demand, 0), EXACT)
    limited = gk.PricingGame(LOGIT.simulate(10, 0), 0, price_bounds=(0, 5))
    with pytest.raises(gk.InputError, match="infeasible"):
        gk.epsilon_on_fresh_draws(limited, EXACT)
