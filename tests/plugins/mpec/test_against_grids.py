"""Each formulation against a grid of designs, with prices solved independently at each point."""

from functools import cache

import numpy as np
import pytest
from scipy import optimize

import gamekit as gk
from tests.games.design.cases import best_on_line, equilibrium, profit, small_game

SOUND = ["auto", "implicit", "phi"]

ONE_PRODUCT = {
    "plain": {},
    "design on its limit": {"limits": (0, 1)},
    "budgets": {"budgets": [4, 7, 12]},
    "a rival priced out": {"budgets": [4, 7, 12], "market": {"unit_tax": [0, 0, 20]}},
    "taxes": {"market": {"unit_tax": 0.2, "sales_tax": [0.1, 0.2, 0]}},
    "profit weights": {"market": {"profit_weights": [[1, 0.3, 0], [0.1, 1, 0], [0, 0.5, 2]]}},
    "own price capped": {"market": {"price_bounds": (0, [2.2, 9, 9])}},
    "a rival's floor": {"market": {"price_bounds": ([0, 3, 0], 9)}},
    "own price fixed": {"market": {"price_bounds": ([2.5, 0, 0], [2.5, 9, 9])}},
    "every price fixed": {"market": {"price_bounds": (2.5, 2.5)}},
    "a root at the limit": {"seen": lambda x: np.sqrt(x)[:, None], "cost": lambda x: 0.5 * x},
}


@cache
def reference(name):
    options = ONE_PRODUCT[name]
    game = small_game(**options)
    return game, *best_on_line(game, span=options.get("limits", (0, 4)))


@pytest.mark.parametrize("formulation", SOUND)
@pytest.mark.parametrize("name", ONE_PRODUCT)
def test_one_product(name, formulation):
    game, design, most = reference(name)
    found = gk.solve(game, formulation=formulation, starts=2).equilibrium
    assert found.check.verdict == "local"
    assert found["x"] == pytest.approx(design, abs=1e-4)
    assert found.payoffs["a"] == pytest.approx(most, rel=1e-7)
    assert found["price"] == pytest.approx(equilibrium(game, found["x"]), abs=1e-5)
    assert all(each["converged"] and each["verdict"] == "local" for each in found.details["starts"])


@pytest.mark.parametrize("name", ["plain", "budgets", "own price capped"])
def test_the_raw_gradient_agrees_when_it_succeeds(name):
    game, design, _ = reference(name)
    start = {"x": design * 0.9, "price": equilibrium(game, design)}
    found = gk.solve(game, formulation="gradient", start=start).equilibrium
    assert found["x"] == pytest.approx(design, abs=1e-4)


@cache
def two_products():
    game = small_game(2)
    axis = np.linspace(0, 4, 5)
    corner = max(((a, b) for a in axis for b in axis), key=lambda x: profit(game, x))
    return game, optimize.minimize(lambda x: -profit(game, x), corner, options={"eps": 1e-6})


@pytest.mark.parametrize("formulation", [*SOUND, "gradient"])
def test_two_products(formulation):
    game, expected = two_products()
    found = gk.solve(game, formulation=formulation, starts=3).equilibrium
    assert found["x"] == pytest.approx(expected.x, abs=2e-3)
    assert found.payoffs["a"] == pytest.approx(-expected.fun, rel=1e-7)


CONSTRAINED = {
    "equality": {"zero": lambda x: x @ x - 2},
    "repeated equalities": {"zero": lambda x: [x @ x - 2, 3e6 * (x @ x - 2), 2 - x @ x]},
    "inequality": {"positive": lambda x: [1e-7 * (2 - x @ x), 9 - x]},
    "two inequalities that meet": {"positive": lambda x: [2 - x @ x, x @ x - 2]},
}


@cache
def best_on_circle():
    return best_on_line(
        small_game(2), lambda t: 2**0.5 * np.array([np.cos(t), np.sin(t)]), (0, 1.5)
    )


@pytest.mark.parametrize("formulation", SOUND)
@pytest.mark.parametrize("name", CONSTRAINED)
def test_constraints(name, formulation):
    design, most = best_on_circle()
    game = small_game(2, **CONSTRAINED[name])
    found = gk.solve(game, formulation=formulation, starts=2).equilibrium
    assert found["x"] == pytest.approx(design, abs=1e-4)
    assert found.payoffs["a"] == pytest.approx(most, rel=1e-7)
    assert found.check.verdict == "local"


@pytest.mark.parametrize("formulation", SOUND)
def test_an_optimum_where_a_rivals_price_meets_its_cap(formulation):
    """Below the optimum the rival sits on its cap; above it, the rival would cut its price."""
    free = reference("plain")[0]
    held = small_game(market={"price_bounds": (0, [9, 2.2, 9])})
    between = (reference("plain")[1] + best_on_line(held)[0]) / 2
    cap = equilibrium(free, between)[1]
    game = small_game(market={"price_bounds": (0, [9, cap, 9])})
    design, most = best_on_line(game)
    found = gk.solve(game, formulation=formulation, starts=3)
    assert not found.rejected
    assert design == pytest.approx(between, abs=1e-4)
    assert found.equilibrium.check.verdict == "local"
    assert found.equilibrium["x"] == pytest.approx(design, abs=1e-4)
    assert found.equilibrium.payoffs["a"] == pytest.approx(most, rel=1e-8)
