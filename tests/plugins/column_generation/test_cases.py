"""The case studies: exact equilibria of the closed forms, which simulated ones approach."""

import numpy as np
import pytest

import gamekit as gk
from examples import simulated_logit as logit
from examples import simulated_parking as parking
from examples.simulated_rail import rail_game

pytestmark = pytest.mark.filterwarnings("ignore::gamekit.errors.GamekitWarning")


@pytest.mark.parametrize(
    ("demand", "prices", "digits"),
    [
        (logit.LOGIT, [23.0155, 16.5679], 4),
        (logit.THREE_SEGMENTS, [38.8172, 30.4588], 4),
        (logit.normal_qualities(), [33.65, 25.67], 2),
    ],
)
def test_logit_cases(demand, prices, digits):
    exact = gk.PricingGame(demand, 0)
    assert gk.solve(exact).equilibrium["price"] == pytest.approx(prices, abs=0.6 * 10**-digits)
    # Unequal weights make the types count for fewer than they are.
    types = round(1 / np.square(getattr(demand, "weights", 1)).sum())
    few = gk.solve(gk.PricingGame(demand.simulate(1000 // types, 0), 0)).equilibrium
    many = gk.solve(
        gk.PricingGame(demand.simulate(100_000 // types, 0), 0), epsilon=0.001
    ).equilibrium
    assert many.check.epsilon <= 0.001
    assert many["price"] == pytest.approx(prices, rel=0.025)
    assert gk.check(exact, many, epsilon=1).epsilon < min(
        0.001, gk.check(exact, few, epsilon=1).epsilon
    )


def integrated(drivers):
    """The mixed logit by the trapezoid rule, which converges fast on smooth, fading integrands."""
    fee, access = (
        each.ravel() for each in np.meshgrid(np.linspace(-5, 5, 41), np.linspace(-5, 5, 31))
    )
    density = np.exp(-(fee**2 + access**2) / 2)
    quality, sensitivity = parking.tastes(drivers, fee[None], access[None])
    weights = np.outer(drivers[:, 4], density / density.sum())
    return gk.MixedLogit(quality.reshape(-1, 2), sensitivity.reshape(-1, 2), weights.ravel())


@pytest.mark.parametrize(
    ("discounts", "prices", "profits"),
    [
        (None, [0.4579, 0.6493], [6.379, 2.604]),
        (parking.DISCOUNT, [0.4384, 0.7123], [5.045, 4.708]),
    ],
)
def test_parking(discounts, prices, profits):
    closed = {name: integrated(drivers) for name, drivers in parking.SEGMENTS.items()}
    exact = gk.solve(parking.parking_game(closed, discounts)).equilibrium
    assert exact["price"] == pytest.approx(prices, abs=1e-4)
    assert list(exact.payoffs.values()) == pytest.approx(profits, abs=1e-3)
    rng = np.random.default_rng(0)
    drawn = {
        name: parking.simulated(drivers, 20_000, rng) for name, drivers in parking.SEGMENTS.items()
    }
    found = gk.solve(parking.parking_game(drawn, discounts)).equilibrium
    assert found["price"] == pytest.approx(prices, rel=0.015)
    assert found.check.epsilon <= 0.001


def test_rail():
    game = rail_game()
    exact = gk.solve(game).equilibrium
    assert exact["price"] == pytest.approx([30, 60, 60, 92.102, 89.047, 75.567, 72.697], abs=6e-4)
    assert [exact.payoffs["HSR1"], exact.payoffs["HSR2"]] == pytest.approx(
        [36_917, 22_302], abs=0.6
    )
    found = gk.solve(rail_game(100), epsilon=0.005).equilibrium
    assert found.check.verdict == "proven"
    assert found["price"] == pytest.approx(exact["price"], rel=0.06)
    assert gk.check(game, found, epsilon=0.005).passed


def test_rail_with_prices_by_origin():
    game = rail_game(separate_prices=(5, 6))
    urban, rural = gk.solve(game).equilibrium.outcomes["segment_price"][:, 5:]
    assert (urban > rural + 15).all()
    found = gk.solve(rail_game(30, (5, 6)), epsilon=0.005).equilibrium
    assert gk.check(game, found, epsilon=0.01).passed
