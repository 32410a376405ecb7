"""Spurious points, several optima, parallel starts, interruptions and awkward scales."""

import math
import runpy
from pathlib import Path

import attrs
import numpy as np
import pytest

import gamekit as gk
from gamekit_mpec import Mpec, full_space
from tests.games.design.cases import Custom, best_on_line, profit, small_game

VEHICLES = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "vehicle_design.py"))


def wavy():
    """Three local optima, near 0.6, 2.6 and 4.6. The middle start leads to the last."""
    return small_game(
        limits=(0, 9), seen=lambda x: (x + np.sin(3 * x))[:, None], cost=lambda x: 0.25 * x**2
    )


@pytest.mark.parametrize("price", [15, 60, 5000])
def test_the_raw_gradient_is_rejected_at_high_prices_where_phi_succeeds(price):
    game, start = small_game(), {"price": price}
    result = gk.solve(game, formulation="gradient", start=start)
    assert result.status == "not_found"
    (spurious,) = result.rejected
    assert spurious.details["converged"]
    assert "spurious" in spurious.check.note
    assert spurious.check.deviation is not None
    found = gk.solve(game, formulation="phi", start=start).equilibrium
    assert found["x"] == pytest.approx(gk.solve(game, starts=1).equilibrium["x"], abs=1e-7)


def test_the_best_of_several_optima_is_returned_and_the_others_kept():
    game = wavy()
    result = gk.solve(game, starts=12, find="all")
    found, (design, most) = result.equilibrium, best_on_line(game, span=(0, 6), points=19)
    assert not result.complete
    assert found["x"] == pytest.approx(design, abs=1e-4)
    optima = found.details["local_optima"]
    profits = [each["profit"] for each in optima]
    assert len(optima) >= 3
    assert profits == sorted(profits, reverse=True)
    assert profits[0] == pytest.approx(most)
    assert sum(each["starts"] for each in optima) == len(found.details["starts"]) == 12
    for each in optima[1:3]:
        assert each["profit"] == pytest.approx(profit(game, each["decisions"]["x"]))
        assert gk.check(game, each["decisions"], check="prove").verdict == "local"


def test_designs_that_tie_are_both_equilibria():
    game = small_game(limits=(-3, 3), seen=lambda x: x[:, None] ** 2, cost=lambda x: 0.3 * x**4)
    found = gk.solve(game, find="all").equilibria
    assert len(found) == 2
    assert found[0]["x"] == pytest.approx(-found[1]["x"])
    # The middle is stationary, but a minimum.
    assert abs(gk.solve(game, starts=1).equilibrium["x"][0]) == pytest.approx(abs(found[0]["x"][0]))


def test_results_do_not_depend_on_n_jobs(tmp_path):
    serial, parallel = (gk.solve(wavy(), starts=6, seed=3, n_jobs=jobs) for jobs in (1, 2))
    np.testing.assert_equal(dict(parallel.equilibrium), dict(serial.equilibrium))
    np.testing.assert_equal(parallel.equilibrium.details, serial.equilibrium.details)
    gk.save(parallel, tmp_path / "design.json")
    loaded = gk.load(tmp_path / "design.json")
    np.testing.assert_equal(dict(loaded.equilibrium.details), serial.equilibrium.details)


def test_ctrl_c_keeps_the_best_of_the_finished_starts():
    def interrupt(task, done, total):
        if done == 2:
            raise KeyboardInterrupt

    result = gk.solve(wavy(), starts=10, progress=interrupt)
    assert result.status == "stopped"
    assert len(result.equilibrium.details["starts"]) == 2
    assert "Only 2 of 10 starts finished." in result.notes


def test_a_time_limit_stops_the_starts():
    assert gk.solve(wavy(), starts=300, formulation="phi", time_limit=0.2).status == "stopped"


def test_an_optimiser_that_fails_is_not_reported_as_solved(monkeypatch):
    monkeypatch.setattr(full_space, "_ITERATIONS", 2)
    monkeypatch.setattr(full_space, "_ROUNDS", 1)
    result = gk.solve(small_game(), formulation="phi", start={"price": 30})
    assert result.status == "not_found"
    assert not result.rejected[0].details["converged"]


def test_prices_that_are_only_a_local_equilibrium_are_left_behind():
    """With loyal customers, prices of 3.30 are locally best but a deep cut pays."""
    demand = gk.MixedLogit([[8, 11], [11, 8], [4.6, 4.6]], [2.35, 2.35, 3.0])
    technology = Custom(gk.Continuous(-1, 0, size=1), cost=lambda x: 0 * x)
    game = gk.DesignGame(gk.PricingGame(demand, [0, 0]), 0, technology, [1.0])
    result = gk.solve(game, start={"x": 0, "price": 3.3})
    assert result.rejected[0]["price"] == pytest.approx(3.301946, abs=1e-5)
    assert result.equilibrium["price"] == pytest.approx(1.510317, abs=1e-5)


@pytest.mark.parametrize("formulation", ["auto", "phi"])
@pytest.mark.parametrize(
    ("money", "unit", "people", "most"), [(1e6, 1e-5, 1e7, 4), (1e-4, 1e4, 1e-6, 4), (1, 1, 1, 1e4)]
)
def test_units_and_wide_limits_change_nothing(formulation, money, unit, people, most):
    plain = small_game(2)
    expected, demand = gk.solve(plain, starts=1).equilibrium, plain.market.demand
    demand = gk.MixedLogit(
        demand.quality, demand.price_sensitivity / money, demand.weights * people
    )
    technology = Custom(
        gk.Continuous(0, most * unit, size=2),
        seen=lambda x: x[:, None] / unit,
        cost=lambda x: money * (0.5 + 0.3 * (x / unit) ** 2),
    )
    market = attrs.evolve(plain.market, demand=demand, costs=money)
    game = attrs.evolve(plain, market=market, technology=technology)
    found = gk.solve(game, formulation=formulation, starts=2).equilibrium
    assert found["x"] / unit == pytest.approx(expected["x"], rel=1e-7)
    assert found["price"] / money == pytest.approx(expected["price"], rel=1e-7)


@pytest.mark.parametrize("formulation", ["auto", "phi"])
def test_a_technology_that_cannot_be_traced(formulation):
    traced = small_game(cost=lambda x: 0.3 * np.exp(x))
    opaque = small_game(cost=lambda x: 0.3 * math.exp(float(x[0])))
    expected = gk.solve(traced, starts=1).equilibrium
    found = gk.solve(opaque, formulation=formulation, starts=2).equilibrium
    assert found["x"] == pytest.approx(expected["x"], abs=1e-6)
    assert "finite differences" in found.check.note


def test_every_formulation_agrees_on_a_crowded_vehicle_market():
    game, _ = VEHICLES["vehicle_game"](products=130, firms=9, designed=3, draws=12)
    start = VEHICLES["random_start"](game, np.random.default_rng(0))
    # Of the several optima, aim all three at one.
    start |= {
        name: value * 0.98
        for name, value in gk.solve(game, start=start, check="local").equilibrium.items()
        if name != "price"
    }
    found = [
        gk.solve(game, formulation=name, start=start, check="local").equilibrium
        for name in ("auto", "implicit", "phi")
    ]
    for other in found[1:]:
        for name in other:
            assert other[name] == pytest.approx(found[0][name], rel=1e-7)
    assert game.technology.equalities(found[0]) == pytest.approx(0, abs=1e-10)


def test_it_declines_other_games_and_bad_options():
    with pytest.raises(gk.NoSolverError, match="designs before"):
        gk.solve(small_game().market, "mpec")
    for options in ({"formulation": "raw"}, {"starts": 0}, {"n_jobs": 0}):
        with pytest.raises(gk.InputError):
            Mpec(**options)
