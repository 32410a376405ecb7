"""The examples and the gas market of Grimm et al., sections 5 and 6."""

import numpy as np
import pytest

import gamekit as gk
from tests.games.capacity.instances import EXAMPLE_A, EXAMPLE_B, gas_market
from tests.games.capacity.oracle import survives_grid

# Places, node A's limit, capacities, τ and δ as the paper counts them, and profits.
SETTINGS = {
    1: ("AAAB", 3, [1.00328, 1, 0.99672, 1], [5, 5, 5, 5], 0, [236.0, 233.0, 230.0, 240.6]),
    2: ("AA-B", 3, [1.50245, 1.49754, 1], [5, 5, 4], 0, [363.2, 359.1, 280.7]),
    3: ("A--B", 3, [2.65569, 1], [5, 4], 0, [742.9, 378.0]),
    4: ("AAAB", 1, [0.40128, 0.39947, 0.39766, 1], [3, 3, 3, 4], 0, [146.5, 144.6, 142.8, 466.9]),
    5: ("AA-B", 1, [0.53384, 0.53202, 1], [3, 3, 4], 0, [256.1, 253.7, 498.2]),
    6: ("A--B", 1, [1, 1], [4, 4], 0, [528.5, 534.3]),
    7: (
        "AABB",
        1,
        [0.51816, 0.51690, 0.51084, 0.52998],
        [4, 4, 4, 3],
        3,
        [244.1, 241.9, 235.9, 250.3],
    ),
}
# By equation (12). Table 4 prints 1787.1, 1743.2, 1585.7, 1419.1, 1427.8, 1386.7 and 1445.9, which
# do not follow from it, though the table's profits, prices and optima do.
WELFARE = {1: 2124.3, 2: 2101.7, 3: 1976.3, 4: 1587.7, 5: 1537.7, 6: 1498.3, 7: 1552.2}
BOOKING_PRICES = {4: [141.4, 10], 5: [53.6, 10], 7: [33.2, 37.0]}


@pytest.mark.parametrize("prune", [True, False])
def test_example_a_has_not_even_a_local_equilibrium(prune):
    result = gk.solve(EXAMPLE_A, "enumeration", prune=prune)
    assert (result.status, result.complete, result.rejected) == ("none_exists", True, ())


@pytest.mark.parametrize("prune", [True, False])
def test_example_b_has_only_a_local_equilibrium(prune):
    result = gk.solve(EXAMPLE_B, "enumeration", prune=prune)
    assert (result.status, result.complete) == ("none_exists", True)
    (local,) = result.rejected
    move = local.check.deviation
    assert local["capacity"] == pytest.approx([2.15, 1.4], rel=1e-12)
    assert local.payoffs[0] == pytest.approx(18.49)
    assert (move.player, move.decisions["capacity"]) == (0, pytest.approx(2.3))
    assert move.gain == pytest.approx(18.515 - 18.49)


@pytest.mark.parametrize(
    ("places", "capacity"),
    [
        ("AAAB", [1.26379, 1.25624, 1.24869, 1.27889]),
        ("AA-B", [1.57596, 1.56841, 1.59106]),
        ("A--B", [2.09876, 2.11386]),
    ],
)
def test_gas_market_without_limits(places, capacity):
    result = gk.solve(gas_market(places, [np.inf, np.inf]))
    assert result.complete
    assert result.equilibrium["capacity"] == pytest.approx(capacity, abs=5e-6)


@pytest.mark.parametrize("setting", SETTINGS)
def test_gas_market_with_limits(setting):
    places, limit, capacity, first, last, profits = SETTINGS[setting]
    game = gas_market(places, [limit, 1])
    result = gk.solve(game)
    found = result.equilibrium
    assert (result.complete, result.solver, found.check.verdict) == (True, "enumeration", "proven")
    assert found["capacity"] == pytest.approx(capacity, abs=5e-6)
    assert [each + 1 for each in found.details["first_binding_scenario"]] == first
    assert found.details["last_exact_scenario"] == (last - 1 if last else None)
    assert list(found.payoffs.values()) == pytest.approx(profits, abs=0.05)
    assert found.outcomes["welfare"] == pytest.approx(WELFARE[setting], abs=0.05)
    prices = BOOKING_PRICES.get(setting, [10, 10])
    assert found.outcomes["capacity_price"] == pytest.approx(prices, abs=0.05)
    assert survives_grid(game, found["capacity"])


@pytest.mark.parametrize(
    ("limit", "welfare", "prices"), [(3, 2202.3, [138.0, 143.0]), (1, 1757.1, [327.3, 331.3])]
)
def test_gas_market_optimum(limit, welfare, prices):
    best = gas_market("AAAB", [limit, 1]).welfare_optimum()
    assert best.welfare == pytest.approx(welfare, abs=0.05)
    assert best.capacity_price == pytest.approx(prices, abs=0.05)
