"""`bound`: its arguments, its routes, its interval parameters, and stopping early."""

import dataclasses
import pickle
from functools import cached_property

import attrs
import numpy as np
import pytest

import gamekit as gk
from gamekit.engine.uncertain import Parameters
from tests.plugins.bounder.toys import AtLeast, Chooser, Toy, loyal_customers, toy
from tests.user_games import Market, Producer, matrix_game, solo

COORDINATION = matrix_game([[2, 0], [0, 1]], [[1, 0], [0, 2]])  # its payoffs cannot be traced


def ends(bounds):
    return np.array([bounds.lower, bounds.upper])


@pytest.mark.parametrize(
    ("outcome", "value"),
    [
        ("quantity", [32, 26]),
        (("south", "quantity"), 26),
        (lambda x: np.outer(x["quantity"], [1, 2]), [[32, 64], [26, 52]]),
        (lambda x: [x["north", "quantity"], 7], [32, 7]),
    ],
)
def test_outcomes_keep_their_shape(outcome, value):
    bounds = gk.bound(Market(), outcome)
    assert np.shape(bounds.lower) == np.shape(value)
    np.testing.assert_allclose(ends(bounds), [value] * 2)
    assert pickle.loads(pickle.dumps(bounds)).status == "closed"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"outcome": "prize"}, "Known: 'price', 'quantity'"),
        ({"outcome": 3}, "name of an outcome"),
        ({"box": {"output": (0, 1)}}, "Unknown decision 'output'"),
        ({"box": {"quantity": (5, 1)}}, "low <= high"),
        ({"box": {"quantity": (0, np.nan)}}, "low <= high"),
        ({"box": {"quantity": (0, [1, 2, 3])}}, r"shape \(2,\)"),
        ({"box": {"quantity": (200, 300)}}, "leaves no room"),
        ({"box": (0, 1)}, "maps decision names"),
        ({"tol": -1}, "tol"),
        ({"tol": 1}, "below 1"),
        ({"epsilon": np.inf}, "finite"),
        ({"epsilon": np.nan}, "epsilon"),
        ({"time_limit": -1}, "time_limit"),
        ({"method": "guess"}, "Unknown method"),
        ({"pieces": 4}, 'method="milp"'),
        ({"piece": 4}, "Did you mean 'pieces'"),
        ({"conditions": [gk.FirstOrder]}, "instances"),
        ({"resume": 1}, "earlier call"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(gk.InputError, match=message):
        gk.bound(Market(), **{"outcome": "price", **arguments})


def test_what_cannot_be_bounded_is_named():
    with pytest.raises(gk.UntraceableError, match="player 'me' cannot be traced: a Python `if`"):
        gk.bound(solo(lambda y: y if y > 0 else 0), "y")
    with pytest.raises(gk.UntraceableError, match="player 'me' uses the function asin"):
        gk.bound(solo(np.arcsin, 0, 1), "y")
    with pytest.raises(gk.InputError, match=r"y of player 'me' .* box=\{'y'"):
        gk.bound(solo(lambda y: np.sin(y), 0, np.inf), "y")


def test_a_box_restricts_equilibria_but_not_deviations():
    bounds = gk.bound(loyal_customers(3.653), "price", box={"price": (3, 4)})
    assert (bounds.domain, bounds.unique) == ("assumed", True)
    np.testing.assert_allclose(ends(bounds), 3.345744, rtol=1e-4)
    assert gk.bound(loyal_customers(3.0), "price", box={"price": (3, 4)}).status == "none_exists"
    assert gk.bound(loyal_customers(3.0), "price", box={"price": (0, 99)}).domain == "derived"


def test_a_bound_on_the_edge_of_the_box_warns():
    game = toy(2, gk.Continuous(0, np.inf), lambda x, i: -((x[0] - x[1]) ** 2))
    with pytest.warns(gk.GamekitWarning, match="edge of the box"):
        np.testing.assert_allclose(gk.bound(game, "x", box={"x": (0, 5)}).upper, 5)


def test_finite_games_are_listed_even_if_they_cannot_be_traced():
    def total(x):
        return float(sum(x["move"]))

    bounds = gk.bound(COORDINATION, total)
    assert (*ends(bounds), bounds.status, len(bounds.attained)) == (0, 2, "closed", 2)
    only = gk.bound(COORDINATION, total, restrictions=[AtLeast(lambda x: x["move"][0] - 1)])
    assert (*ends(only), only.unique) == (2, 2, True)
    boxed = gk.bound(COORDINATION, total, box={"move": (0, 0.5)})
    assert (*ends(boxed), boxed.domain) == (0, 0, "assumed")
    pennies = matrix_game([[1, -1], [-1, 1]], [[-1, 1], [1, -1]])
    assert gk.bound(pennies, total).status == "none_exists"


def test_a_large_finite_game_is_branched_on_before_it_is_listed(monkeypatch):
    monkeypatch.setattr("gamekit.engine.bounding._SECONDS_BEFORE_LISTING", np.inf)
    game = toy(2, gk.Discrete(range(400)), lambda q, i: (600 - q.sum()) * q[i])
    bounds = gk.bound(game, "x", time_limit=None)
    assert (bounds.status, bounds.solver) == ("closed", "bounder")
    np.testing.assert_array_equal(ends(bounds), [[199, 199], [201, 201]])


def test_an_outcome_with_no_value_at_an_equilibrium_has_no_limits():
    with np.errstate(invalid="ignore"):
        bounds = gk.bound(Market(), lambda x: np.log(x["quantity"] - 30))
    np.testing.assert_allclose(ends(bounds), [[np.log(2), -np.inf], [np.log(2), np.inf]])
    assert (bounds.status, bounds.unique) == ("open", True)
    assert bounds.notes == ("At an equilibrium, the outcome has no finite value.",)


def test_unbounded_profit_leaves_no_equilibrium():
    with pytest.warns(gk.GamekitWarning, match="not positive"):
        game = gk.PricingGame(gk.MixedLogit([[3, 2], [1, 1]], [1, -0.1]), [1, 1])
    bounds = gk.bound(game, "price")
    assert bounds.status == "none_exists"
    assert "does not fall with price" in bounds.notes[0]


def test_ctrl_c_gives_valid_open_bounds_that_can_be_resumed():
    def interrupt(task, done, total):
        raise KeyboardInterrupt

    early = gk.bound(loyal_customers(3.653), "inclusive_value", progress=interrupt)
    assert (early.status, early.unique) == ("open", False)
    assert -np.inf < early.lower <= 2.151387 < 5.620831 <= early.upper < np.inf
    assert "interrupted" in early.notes[-1]
    later = gk.bound(loyal_customers(3.653), "inclusive_value", resume=early)
    assert (later.status, later.domain) == ("closed", "derived")
    np.testing.assert_allclose(ends(later), [2.151387, 5.620831], rtol=1e-4)


@pytest.mark.parametrize(
    ("cost", "changes"),
    [(17, {}), (gk.Interval(10, 22), {}), (16, {"epsilon": 0.01}), (16, {"conditions": []})],
)
def test_bounds_are_not_resumed_where_they_need_not_hold(cost, changes, tmp_path):
    def market(cost):
        return Market((Producer("north", 10), Producer("south", cost)))

    gk.save(gk.bound(market(16), "price"), tmp_path / "earlier.json")
    earlier = gk.load(tmp_path / "earlier.json")
    assert gk.bound(market(16.0), "quantity", resume=earlier, tol=1e-6).status == "closed"
    with pytest.raises(gk.InputError, match="another game"):
        gk.bound(market(cost), "price", resume=earlier, **changes)


def test_restrictions_may_be_added_on_resuming_but_not_dropped():
    game = toy(2, gk.Continuous(0, 5), lambda x, i: -((x[0] - x[1]) ** 2))
    high = [AtLeast(lambda x: x["x"] - 2)]
    later = gk.bound(game, "x", restrictions=high, resume=gk.bound(game, "x"))
    np.testing.assert_allclose(ends(later), [[2, 2], [5, 5]], rtol=1e-4)
    with pytest.raises(gk.InputError, match="stricter conditions"):
        gk.bound(game, "x", resume=later)


def test_bounds_are_not_resumed_after_the_code_has_changed():
    earlier = gk.bound(solo(lambda y: -(y**2)), "y")
    with pytest.raises(gk.InputError, match="they attained is refuted"):
        gk.bound(solo(lambda y: -((y - 1) ** 2)), "y", resume=earlier)


def test_a_large_market_is_bounded_with_no_time_and_no_tracing(monkeypatch):
    monkeypatch.setattr("gamekit.conditions.expressions.Expressions", None)
    rng = np.random.default_rng(0)
    demand = gk.MixedLogit(rng.normal(0, 1, (300, 200)), rng.lognormal(0, 0.3, 300))
    game = gk.PricingGame(demand, np.ones(200), np.arange(200) % 20)
    surplus = gk.solve(game, check="local").equilibrium.outcomes["consumer_surplus"]
    bounds = gk.bound(game, "consumer_surplus", time_limit=0)
    assert bounds.status == "open"
    assert 0 <= bounds.lower <= surplus <= bounds.upper < np.inf


def test_one_interval_is_one_parameter_and_equal_ones_are_not():
    def gap(x):
        return x["quantity"][0] - x["quantity"][1]

    cost = gk.Interval(10, 16)
    same = gk.bound(Market((Producer("a", cost), Producer("b", cost))), gap)
    np.testing.assert_allclose(ends(same), 0, atol=1e-6)
    apart = gk.bound(Market((Producer("a", cost), Producer("b", gk.Interval(10, 16)))), gap)
    np.testing.assert_allclose(ends(apart), [-6, 6], rtol=1e-4)
    assert same.status == apart.status == "closed"


def test_intervals_in_plain_classes_and_an_extreme_between_their_ends():
    class Aimer(gk.Player):
        name = "me"

        def __init__(self, game):
            self.game = game

        def decisions(self):
            return {"y": gk.Continuous(-9, 9)}

        def payoff(self, game, x):
            (target,) = self.game.data["targets"]
            return -((x[self, "y"] - target * (2 - target)) ** 2)

    class Range(gk.Game):
        def __init__(self, target):
            self.data, self.players = {"targets": [target]}, [Aimer(self)]

    game = Range(gk.Interval(0.2, 1.5))
    bounds = gk.bound(game, ("me", "y"))
    np.testing.assert_allclose(ends(bounds), [0.36, 1], rtol=1e-4)
    assert bounds.status == "closed"
    assert isinstance(game.data["targets"][0], gk.Interval)


def test_an_interval_as_a_limit():
    bounds = gk.bound(gk.CournotGame(100, 1, [10, 16], capacities=gk.Interval(10, 30)), "price")
    np.testing.assert_allclose(ends(bounds), [43, 80], rtol=1e-4)
    assert bounds.status == "closed"


def test_an_interval_of_demand_in_a_capacity_game():
    def game(peak):
        return gk.CapacityGame([20, peak], 2, [4, 5], [gk.LinearCost(2, 0.5)] * 2)

    listed = [gk.solve(game(peak)).equilibrium["capacity"] for peak in (28, 32)]
    bounds = gk.bound(game(gk.Interval(28, 32)), "capacity")
    np.testing.assert_allclose(ends(bounds), listed, rtol=1e-4)
    assert bounds.status == "closed"


def test_what_has_no_conditions_to_bound_is_refused():
    with pytest.raises(gk.UntraceableError, match="step function"):
        gk.bound(gk.PricingGame(gk.Logit([3, 2], 1).simulate(10, 0), [0, 0]), "price")


def test_filling_runs_converters_and_drops_what_was_cached():
    @attrs.frozen
    class Converted:
        values: np.ndarray = attrs.field(converter=np.array)

    @dataclasses.dataclass(frozen=True)
    class Holder:
        inner: Converted
        other: Toy

        @cached_property
        def first(self):
            return self.inner.values[0]

    holder = Holder(Converted([gk.Interval(0, 1), 5]), Toy(Chooser(0, {}, None)))
    assert isinstance(holder.first, gk.Interval)
    filled = Parameters(holder).fill(np.array([0.25]))
    assert (filled.first, filled.inner.values.dtype) == (0.25, float)
    assert filled.other is holder.other


def test_a_third_partys_bounds_are_used_when_it_is_named():
    class Oracle(gk.Solver):
        name = "oracle"

        def candidates(self, game, search):
            yield {"quantity": [32, 26]}

        def bounds(self, game, outcome, search):
            search.submit({"quantity": [32, 26]})
            return search.conclude(outcome, 40, 42)

    bounds = gk.bound(Market(), "price", solver=Oracle())
    assert (*ends(bounds), bounds.status, bounds.solver) == (40, 42, "open", "oracle")
    with pytest.raises(gk.NoSolverError, match="no `bounds` method"):
        gk.bound(Market(), "price", solver="newton")
