import pickle

import attrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gamekit as gk
from tests.games.auction.cases import (
    COSTS,
    auction,
    expected_cost,
    grid_points,
    meets,
    profit,
    small_auctions,
)

GAME = gk.AuctionGame(**auction())
CHEAPEST = {"price": [20] * 5, "quantity": [[2, 4, 4, 4, 4], [2, 2, 4, 6, 8]]}


def test_a_point_that_passes_is_only_stationary():
    check = gk.check(GAME, CHEAPEST, check="prove")
    assert check.verdict == "stationary"
    assert "only necessary" in check.note


def test_a_deviation_is_named():
    check = gk.check(GAME, {"price": [100] * 5, "quantity": [[2, 3, 4, 5, 6]] * 2})
    # At demand 6, firm 0 takes a fourth unit, which costs 20, in one state of five.
    assert (check.verdict, check.deviation.player) == ("refuted", 0)
    assert check.deviation.gain == pytest.approx(80 / 5)
    assert check.deviation.decisions["quantity"] == pytest.approx([2, 4, 4, 5, 6])


@settings(max_examples=40)
@given(small_auctions(), st.integers(0, 1000))
def test_the_check_agrees_with_the_conditions_written_out(case, seed):
    game, rng = gk.AuctionGame(**case), np.random.default_rng(seed)
    passing, rising = grid_points(case), grid_points(case | {"steps": 0}, 4, 1)
    for points in filter(None, (passing, rising)):
        for point in (points[k] for k in rng.integers(len(points), size=6)):
            assert gk.check(game, point).passed == meets(case, point, 0)
            shaken = point | {"price": point["price"] + rng.integers(-1, 2, len(case["demands"]))}
            assert gk.check(game, shaken).passed == meets(case, shaken, 0)


@given(small_auctions())
def test_exact_conditions_between_neighbours_imply_all_others(case):
    assert len(grid_points(case | {"steps": 1})) == len(grid_points(case | {"steps": 3}))


def test_small_gains_add_up_over_several_steps():
    game = gk.AuctionGame([[0], [0]], 20, [20, 21, 22], 10)
    point = {"price": [10] * 3, "quantity": [[10, 10.5, 11]] * 2}
    assert gk.check(game, point).epsilon == pytest.approx(0.5 / 10.5)
    assert gk.check(attrs.evolve(game, steps=2), point).epsilon == pytest.approx(1 / 11)


def test_solving_gives_offers_and_their_curves():
    case = auction((10, 4, 8, 4), demand_slope=0.02, weights=[1, 2, 3, 4])
    result = gk.solve(gk.AuctionGame(**case), find=3)
    assert (len(result.equilibria), result.complete) == (3, False)
    assert "only necessary" in str(result)
    for found in result.equilibria:
        assert meets(case, found)
        assert found.outcomes["expected_cost"] == pytest.approx(expected_cost(case, found))
        offers = zip(found["price"], found["quantity"][1], strict=True)
        earned = [profit([(cost, 2) for cost in COSTS[1]], *each) for each in offers]
        assert found.payoffs[1] == pytest.approx(np.dot(earned, case["weights"]))
        curve = found.details["supply_curve"]
        assert curve["price"] == pytest.approx(found["price"][[1, 2, 0]])
        assert curve["quantity"] == pytest.approx([4, 8, 10] - 0.02 * curve["price"])


def test_offers_are_found_for_many_demands():
    case = auction(np.linspace(3, 12, 60))
    assert meets(case, gk.solve(gk.AuctionGame(**case)).equilibrium)


def test_a_start_that_passes_is_kept():
    assert gk.solve(GAME, start=CHEAPEST).equilibrium.outcomes["expected_cost"] == pytest.approx(
        160
    )


def test_plants_come_in_any_order_and_form():
    shuffled = gk.AuctionGame(
        [[45, 10, 30, 20, 10], COSTS[1]], [[2, 1, 2, 2, 1], 2], GAME.demands, 100
    )
    table = gk.AuctionGame(pd.DataFrame(COSTS), [2] * 4, range(4, 13, 2), 100)
    expected = gk.solve(GAME, start=CHEAPEST).equilibrium.payoffs
    for game in (shuffled, table, pickle.loads(pickle.dumps(GAME))):
        assert gk.solve(game, start=CHEAPEST).equilibrium.payoffs == pytest.approx(expected)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demands": [4, 17, 6]}, r"demands\[1\] is 17, above the total capacity of 16"),
        ({"demands": [27], "demand_slope": 0.1}, "17 at the price cap"),
        ({"demands": []}, "one number for each state"),
        ({"demands": [4, np.nan]}, r"demands\[1\]"),
        ({"demands": [-1]}, "zero or more"),
        ({"weights": [1, 2]}, "one weight for each"),
        ({"price_cap": 0}, "positive"),
        ({"price_cap": np.inf}, "finite"),
        ({"price_cap": gk.Interval(50, 100)}, "no Interval"),
        ({"demand_slope": -1}, "zero or more"),
        ({"steps": 0}, "whole number"),
        ({"plant_costs": [10, 12]}, "for each firm"),
        ({"plant_capacities": [[2] * 4]}, "lists 2 firms"),
        ({"plant_capacities": [2, 2]}, "4 plant_costs"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(gk.InputError, match=message):
        gk.AuctionGame(**auction() | changes)
