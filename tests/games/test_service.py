"""Service levels chosen together with prices."""

import itertools
import pickle

import numpy as np
import pytest

import gamekit as gk

LOGIT = gk.Logit([5, 4], 0.1)


def levels(fixed_cost):
    return [
        gk.ServiceLevel("basic"),
        gk.ServiceLevel("fast", 1, unit_cost=2, fixed_cost=fixed_cost),
    ]


def by_enumeration(fixed_cost):
    """Every equilibrium: each pair of levels with its prices, unless a dense grid refutes it."""
    found, grid = [], np.linspace(0, 80, 8001)
    for fast in map(np.array, itertools.product([0, 1], repeat=2)):
        point = gk.solve(gk.PricingGame(gk.Logit(LOGIT.quality + fast, 0.1), 2 * fast)).equilibrium
        gains = []
        for firm in (0, 1):
            rival = np.exp(LOGIT.quality + fast - 0.1 * point["price"])[1 - firm]
            other = 1 - fast[firm]
            own = np.exp(LOGIT.quality[firm] + other - 0.1 * grid)
            switched = ((grid - 2 * other) * own / (1 + own + rival)).max() - fixed_cost * other
            gains.append(switched - point.payoffs[firm] + fixed_cost * fast[firm])
        if max(gains) < 0:
            found.append(([["basic", "fast"][each] for each in fast], point["price"]))
    return found


@pytest.mark.parametrize("fixed_cost", [1, 4.2, 8])
def test_closed_form_and_simulated_games_find_the_equilibrium(fixed_cost):
    ((service, prices),) = by_enumeration(fixed_cost)
    for demand, verdict, error in (
        (LOGIT, "searched", 1e-6),
        (LOGIT.simulate(20_000, 0), "proven", 0.03),
    ):
        game = gk.ServiceGame(gk.PricingGame(demand, 0), dict.fromkeys((0, 1), levels(fixed_cost)))
        found = gk.solve(pickle.loads(pickle.dumps(game))).equilibrium
        assert found["service"].tolist() == service
        assert found["price"] == pytest.approx(prices, rel=error)
        assert found.check.verdict == verdict
        assert found.outcomes["producer_surplus"] == pytest.approx(sum(found.payoffs.values()))


@pytest.mark.parametrize("demand", [LOGIT, LOGIT.simulate(5000, 0)])
def test_right_prices_at_the_wrong_level_are_refuted(demand):
    game = gk.ServiceGame(gk.PricingGame(demand, 0), {1: levels(1)})
    prices = gk.solve(gk.PricingGame(LOGIT, 0)).equilibrium["price"]
    check = gk.check(game, {"price": prices, "service": "basic"}, epsilon=0.01)
    assert (check.deviation.player, check.deviation.decisions["service"]) == (1, "fast")


def test_payoffs_by_hand_with_tastes_by_customer_and_a_stake_in_the_rival():
    demand = gk.SimulatedChoice([[[4, 0, 1]], [[1, 3, 1]]], 1, weights=[1, 10])
    market = gk.PricingGame(demand, [1, 0, 0], ["a", "b", "a"], profit_weights=[[1, 0], [0.5, 1]])
    plus = gk.ServiceLevel("plus", quality=[[0, 0], [0, 5]], unit_cost=[0, 0.5], fixed_cost=3)
    game = gk.ServiceGame(market, {"a": [gk.ServiceLevel("none"), plus]})
    check = gk.check(game, {"price": [4, 2, 5], "service": "plus"}, epsilon=1e-3)
    # Firm a earns 3 + 0 - 3, as b wins the tie; undercutting the tie wins 10 × 4.5.
    assert check.deviation.player == "a"
    assert check.deviation.gain == pytest.approx(45)


def test_levels_apply_to_segment_prices():
    segments = {"urban": LOGIT, "rural": gk.Logit([3, 5], 0.2)}
    market = gk.PricingGame(gk.SegmentedDemand(segments, [1]), 0, [0, 1, 1])
    found = gk.solve(
        gk.ServiceGame(market, {1: [gk.ServiceLevel("rural bus", [0, 2])]})
    ).equilibrium
    better = gk.SegmentedDemand(segments | {"rural": gk.Logit([3, 7], 0.2)}, [1])
    assert found["price"] == pytest.approx(
        gk.solve(gk.PricingGame(better, 0, [0, 1, 1])).equilibrium["price"], rel=1e-4
    )


@pytest.mark.parametrize(
    ("demand", "given", "message"),
    [
        (LOGIT, {2: levels(1)}, "Unknown firm 2"),
        (LOGIT, {0: []}, "one or more"),
        (LOGIT, {0: ["basic"]}, "ServiceLevel"),
        (LOGIT, {0: levels(1) * 2}, "share a name"),
        (LOGIT, {0: [gk.ServiceLevel("wide", [1, 2])]}, "quality of service level 'wide'"),
        (LOGIT, {0: [gk.ServiceLevel("dear", unit_cost=[[1]])]}, "unit_cost"),
        (LOGIT, {0: [gk.ServiceLevel("off", -np.inf)]}, "unless demand is simulated"),
        (gk.Linear([1], [[-1]]), {0: levels(1)}, "Linear has none"),
    ],
)
def test_bad_levels(demand, given, message):
    with pytest.raises(gk.InputError, match=message):
        gk.ServiceGame(gk.PricingGame(demand, 0), given)


def test_a_firm_that_cannot_cover_its_fixed_cost_withdraws():
    demand = LOGIT.simulate(500, 0)
    choices = [gk.ServiceLevel("on", fixed_cost=40), gk.ServiceLevel("off", -np.inf)]
    found = gk.solve(gk.ServiceGame(gk.PricingGame(demand, 0), {0: choices})).equilibrium
    limits = np.sort(demand.quality[0, :, 1] - demand.outside[0])[::-1] / 0.1
    assert (list(found["service"]), found.payoffs[0]) == (["off"], 0)
    assert found.payoffs[1] == pytest.approx((limits * np.arange(1, 501)).max() / 500)


def test_a_market_whose_constraints_would_be_ignored_is_refused():
    class Capped(gk.PricingGame):
        def inequalities(self, x):
            return 30 - x["price"].sum()

    with pytest.raises(gk.InputError, match="Capped redefines"):
        gk.ServiceGame(Capped(LOGIT, 0), {0: levels(1)})
