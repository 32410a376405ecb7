"""The check, design and pricing at once, and bad input."""

import pickle

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gamekit as gk
from tests.games.design.cases import Custom, best_on_line, equilibrium, profit, small_game


def at(game, x):
    x = np.atleast_1d(np.array(x, dtype=float))
    return {"x": x, "price": equilibrium(game, x)}


@settings(max_examples=6, deadline=None, derandomize=True)
@given(taste=st.floats(0.2, 2), sensitivity=st.floats(0.5, 2), rivals=st.integers(0, 3))
def test_one_type_designs_for_the_greatest_net_value(taste, sensitivity, rivals):
    """With logit demand, profit rises with taste × x − sensitivity × cost(x) alone."""
    demand = gk.Logit(np.linspace(1, 2, rivals + 1), sensitivity)
    game = gk.DesignGame(gk.PricingGame(demand, 1), 0, Custom(gk.Continuous(0, 9, size=1)), [taste])
    found = gk.solve(game, starts=1, check="prove").equilibrium
    assert found["x"] == pytest.approx(taste / (0.6 * sensitivity), rel=1e-8)
    assert found.check.verdict == "local"
    assert "'proven'" in found.check.note


def test_prices_outcomes_and_payoffs_are_those_of_the_pricing_game():
    game = small_game(2)
    order = [2, 0, 3, 1]  # the firm's products neither first nor together
    demand = attrs.evolve(game.market.demand, quality=game.market.demand.quality[:, order])
    mixed = attrs.evolve(game, market=gk.PricingGame(demand, 1, list("baca")))
    found, expected = (gk.solve(each, starts=1).equilibrium for each in (mixed, game))
    assert found["x"] == pytest.approx(expected["x"])
    assert found["price"] == pytest.approx(expected["price"][order])
    priced = gk.solve(mixed.pricing_game(found)).equilibrium
    assert found.payoffs == pytest.approx(priced.payoffs)
    for name, value in priced.outcomes.items():
        assert found.outcomes[name] == pytest.approx(value)


@pytest.mark.parametrize("x", [0, 1.0, 1.5, 4])
def test_a_worse_design_is_refuted_by_its_true_gain(x):
    game = small_game()
    check = gk.check(game, at(game, x))
    assert check.verdict == "refuted"
    move = check.deviation
    assert move.player == "a"
    assert move.gain == pytest.approx(profit(game, move.decisions["x"]) - profit(game, x), rel=1e-6)


@pytest.mark.parametrize("x", [0, 1.5, 3.5, 4])
def test_an_accepted_design_reports_its_whole_gain(x):
    game = small_game()
    gain = best_on_line(game)[1] / profit(game, x) - 1
    check = gk.check(game, at(game, x), epsilon=10)
    assert (check.verdict, check.epsilon) == ("stationary", pytest.approx(gain, rel=1e-4))
    assert gk.check(game, at(game, x), epsilon=0.999 * gain).verdict == "refuted"


def test_a_subclass_may_add_outcomes_but_not_constraints():
    class Reporting(gk.DesignGame):
        def outcomes(self, x):
            return {"double": 2 * x["x"]}

    class Limited(gk.DesignGame):
        def inequalities(self, x):
            return 3 - x["x"]

    game = small_game()
    parts = (game.market, game.firm, game.technology, game.tastes)
    found = gk.solve(Reporting(*parts), starts=1).equilibrium
    assert found.outcomes["double"] == pytest.approx(2 * best_on_line(game)[0], rel=1e-5)
    with pytest.raises(gk.ModelError, match="Limited redefines.*Technology"):
        Limited(*parts)


def test_the_simultaneous_equilibrium_is_not_an_optimal_design():
    game = small_game()
    found = gk.solve(game, starts=1).equilibrium
    naive = attrs.evolve(game, anticipate=False, rival_prices=found["price"])
    design = gk.solve(naive, starts=1).equilibrium["x"]
    assert not gk.check(game, at(game, design))
    assert gk.check(game, at(game, design), epsilon=0.01).verdict == "stationary"


def test_wrong_prices_and_infeasible_designs_are_refuted():
    game = small_game(positive=lambda x: 3 - x)
    found = gk.solve(game, starts=1).equilibrium
    assert (
        gk.check(game, {name: value.round(7) for name, value in found.items()}).verdict == "local"
    )
    assert gk.check(game, {**found, "price": found["price"] * [1, 1.05, 1]}).deviation.player == "b"
    assert "infeasible" in gk.check(game, at(game, 3.5)).note


@pytest.mark.parametrize("power", [2, 3])
def test_minima_and_inflections_are_refuted(power):
    game = small_game(limits=(-1, 1), seen=lambda x: x[:, None] ** power, cost=lambda x: 1 + 0 * x)
    assert gk.check(game, at(game, 0)).deviation.gain > 0


def test_a_kink_with_no_slope_is_not_taken_for_a_maximum():
    game = small_game(limits=(-2, 2), seen=lambda x: np.abs(x)[:, None])
    assert gk.check(game, at(game, 0)).deviation.gain > 0


@pytest.mark.parametrize("formulation", ["auto", "phi"])
@pytest.mark.parametrize(
    ("extra", "design"),
    [
        (lambda x: 2 * np.maximum(x - [1.1, 3], 0), lambda t: [1.1, t]),
        (lambda x: np.abs(x.sum() - 2.7), lambda t: [t, 2.7 - t]),
    ],
)
def test_an_optimum_on_a_kink_of_the_technology(extra, design, formulation):
    game = small_game(2, cost=lambda x: 0.5 + 0.3 * x**2 + extra(x))
    found = gk.solve(game, formulation=formulation, starts=1).equilibrium
    assert found["x"] == pytest.approx(best_on_line(game, design, (0.5, 2.5), 4)[0], abs=1e-4)
    assert found.check.verdict == "stationary"
    assert not gk.check(game, at(game, design(1.0)))


def test_a_design_that_sells_nothing_is_refuted():
    game = small_game(2, limits=(0, 100))
    alone = gk.solve(small_game(2, limits=([0, 90], [4, 90])), starts=1, check="local")
    design = {"x": alone.equilibrium["x"]}
    prices = gk.solve(game.pricing_game(design), check="local").equilibrium["price"]
    assert gk.check(game, {**design, "price": prices}).deviation.gain > 0.01


def test_a_variable_that_changes_nothing_leaves_the_verdict_at_stationary():
    technology = Custom(gk.Continuous(0, 4, size=2), lambda x: x[:1], lambda x: 0.3 * x[0] ** 2)
    found = gk.solve(attrs.evolve(small_game(), technology=technology), starts=1).equilibrium
    assert found.check.verdict == "stationary"


@pytest.mark.parametrize("formulation", ["auto", "phi"])
def test_fixed_design_variables(formulation):
    game = small_game(2, limits=([1, 0], [1, 4]))
    found = gk.solve(game, formulation=formulation, starts=1).equilibrium
    assert found["x"] == pytest.approx(best_on_line(game, lambda t: [1, t], points=5)[0], abs=1e-4)
    game = small_game(limits=(1, 1))
    found = gk.solve(game, formulation=formulation, starts=2).equilibrium
    assert found["price"] == pytest.approx(equilibrium(game, np.ones(1)))
    assert found.check.verdict == "searched"


@pytest.mark.parametrize("budgets", [None, [4, 7, 12]])
@pytest.mark.parametrize("scenario", ["ignored", "equilibrium", "observed", "free"])
def test_design_and_pricing_at_once(scenario, budgets):
    game = small_game(budgets=budgets)
    today = gk.solve(game.market).equilibrium["price"][1:]
    given, rivals = {
        "ignored": (np.inf, [900, 900]),
        "equilibrium": (None, today),
        "observed": ([np.nan, 2.0, 3.0], [2.0, 3.0]),
        "free": (0, [0, 0]),
    }[scenario]
    design, expected = best_on_line(game, rivals=rivals)
    naive = attrs.evolve(game, anticipate=False, rival_prices=given)
    for formulation in ("auto", "phi"):
        found = gk.solve(naive, formulation=formulation, start={"x": 3, "price": 10}).equilibrium
        assert found["x"] == pytest.approx(design, abs=1e-4)
        assert found.payoffs["a"] == found.details["expected_profit"] == pytest.approx(expected)
    assert found.details["realised_profit"] == pytest.approx(profit(game, found["x"]))
    assert found.details["realised_prices"] == pytest.approx(equilibrium(game, found["x"]))
    if scenario == "ignored":
        assert not found.outcomes["quantity"][1:].any()
    else:
        assert found["price"][1:] == pytest.approx(rivals)


class Plain(gk.Technology):
    def decisions(self):
        return {"size": gk.Continuous(0, 4)}

    def attributes(self, design):
        return [[design["size"]]]

    def costs(self, design):
        return 0.5 + 0.3 * design["size"] ** 2


def test_a_scalar_design_in_a_plain_class_pickles():
    game = attrs.evolve(small_game(), technology=Plain())
    found = gk.solve(game, starts=1).equilibrium
    assert found["size"] == pytest.approx(gk.solve(small_game(), starts=1).equilibrium["x"][0])
    assert "finite differences" not in found.check.note
    assert gk.check(pickle.loads(pickle.dumps(game)), found).verdict == "local"


@pytest.mark.parametrize(
    ("technology", "named"),
    [
        ({"positive": lambda x: [4 - x, x - 5]}, r"Custom.inequalities\(\)\[1\] is -1"),
        ({"zero": lambda x: x**2 + 1}, r"Custom.equalities\(\)\[0\] is 1"),
        ({"zero": lambda x: [x - 1, x - 2]}, r"Custom.equalities\(\)\["),
        ({"positive": lambda x: -1.0}, r"Custom.inequalities\(\)\[0\] is -1"),
    ],
)
def test_an_infeasible_technology_names_its_constraint(technology, named):
    with pytest.raises(gk.InfeasibleError, match=named):
        gk.solve(small_game(**technology))


@pytest.mark.parametrize(
    ("technology", "message"),
    [
        ({"seen": lambda x: np.stack([x, x], axis=1)}, "tastes has 1 column"),
        ({"cost": lambda x: np.ones(3)}, "one cost for each"),
        ({"cost": lambda x: x * np.nan}, r"costs\(\)\[0\] is NaN"),
        ({"cost": lambda x: np.sqrt(x - 1)}, r"costs\(\)\[0\] is NaN"),
        ({"cost": lambda x: x * np.nan, "zero": lambda x: x - 1}, r"costs\(\)\[0\] is NaN"),
        ({"limits": (0, np.inf)}, "'x' .* infinite limit"),
        ({"positive": lambda x: x > 1}, "True or False"),
    ],
)
def test_a_faulty_technology(technology, message):
    with pytest.raises(gk.InputError, match=message):
        small_game(**technology)


def test_costs_may_be_undefined_where_the_constraints_forbid():
    game = small_game(cost=lambda x: (x - 2.5) ** 1.5 + x / 2, positive=lambda x: x - 2.5)
    design, _ = best_on_line(game, span=(2.5, 4))
    for formulation in ("auto", "phi"):
        found = gk.solve(game, formulation=formulation, starts=3).equilibrium
        assert found["x"] == pytest.approx(design, abs=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"firm": "z"}, "Unknown firm 'z'"),
        ({"tastes": np.ones((2, 1))}, "3 consumer type"),
        ({"tastes": [[np.nan]] * 3}, "tastes"),
        ({"technology": Plain}, "instance of a gamekit.Technology"),
        ({"market": "cars"}, "must be a gamekit.PricingGame"),
        ({"rival_prices": 2}, "anticipate=False"),
        ({"anticipate": False, "rival_prices": [1] * 5}, "shape"),
        ({"anticipate": False, "rival_prices": np.nan}, "rival_prices"),
        ({"anticipate": "no"}, "True or False"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(gk.InputError, match=message):
        attrs.evolve(small_game(), **change)


def test_other_demands_are_refused_by_name():
    nested = gk.NestedLogit([1, 1], 1, nests=[0, 0], correlation=0.5)
    with pytest.raises(gk.InputError, match="not NestedLogit"):
        gk.DesignGame(gk.PricingGame(nested, 1), 0, Plain(), [1])


def test_bounds_from_simultaneous_conditions_are_refused():
    with pytest.raises(gk.GamekitError):
        gk.bound(small_game(), "welfare", time_limit=5)
