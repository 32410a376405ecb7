import warnings

import numpy as np
import pandas as pd
import pyblp
import pytest

import gamekit as gk
from tests.games.pricing.estimates import cars, cereal

pytestmark = pytest.mark.filterwarnings("ignore::gamekit.errors.GamekitWarning")


def assert_agrees(results, after_ids, merge, surplus=True):
    """Compare costs, and prices and surplus after a merger. Return the mean changes."""
    products = results._economy.products
    costs, shares = results.compute_costs(), results.compute_shares()
    prices = results.compute_prices(firm_ids=after_ids, costs=costs)
    surpluses = results.compute_consumer_surpluses(prices)[:, 0]
    games, rises, losses = gk.from_pyblp(results), [], []
    assert list(games) == list(results._economy.unique_market_ids)
    for (market, game), expected in zip(games.items(), surpluses, strict=True):
        rows = products.market_ids[:, 0] == market
        assert game.demand.quantities(game.start_prices) == pytest.approx(shares[rows, 0])
        assert game.costs == pytest.approx(costs[rows, 0], rel=1e-6)
        merged = game.merge(*merge) if set(merge) <= set(game.owners) else game
        found = gk.solve(merged, check="local").equilibrium
        assert found["price"] == pytest.approx(prices[rows, 0], rel=1e-6)
        if surplus:
            assert found.outcomes["consumer_surplus"] == pytest.approx(expected, rel=1e-6)
            losses.append(game.demand.consumer_surplus(game.start_prices) - expected)
        rises.extend(found["price"] - game.start_prices)
    return np.mean(rises), np.mean(losses or 0)


def test_cereal():
    assert assert_agrees(*cereal(), (1, 2)) == pytest.approx((0.012159, 0.004661), abs=5e-7)
    with pytest.warns(gk.GamekitWarning, match="recovered costs are negative") as caught:
        games = gk.from_pyblp(cereal()[0])
    assert len(caught) == 1
    assert sum((game.costs < 0).sum() for game in games.values()) == 4


def test_cars():
    assert assert_agrees(*cars(), (19, 18)) == pytest.approx((0.85185, 0.10087), abs=5e-6)


def test_the_observed_car_prices_are_local_maxima_but_often_not_nash():
    games = gk.from_pyblp(cars()[0])
    assert all(gk.check(each, {"price": each.start_prices}, "local") for each in games.values())
    checks = {year: gk.check(each, {"price": each.start_prices}) for year, each in games.items()}
    assert sum(not check for check in checks.values()) >= 12
    game, move = games[1990], checks[1990].deviation
    car = np.flatnonzero(np.isclose(game.start_prices, 44.76, atol=0.005))[0]
    assert move.player == game.owners[car]
    assert move.decisions["price"].max() == pytest.approx(288, rel=0.01)
    assert checks[1990].epsilon == pytest.approx(0.17, abs=0.005)
    assert gk.solve(game).equilibrium["price"][car] > 200


def test_cereal_markets_narrow_to_one_point():
    for game in list(gk.from_pyblp(cereal()[0]).values())[:5]:
        low, high = game.equilibrium_limits()["price"]
        for _ in range(40):
            low, high = game.narrow_box(low, high)
        assert ((low <= game.start_prices) & (game.start_prices <= high)).all()
        assert high == pytest.approx(low, rel=1e-5)


def simulated(linear="1 + prices + x", random=None, products=None, agents=None, **options):
    """Two markets of six products at PyBLP's own equilibrium prices."""
    rng = np.random.default_rng(0)
    data = {
        "market_ids": np.repeat(["east", "west"], 6),
        "firm_ids": np.tile([2, 0, 1, 0, 2, 1], 2),
        "x": rng.random(12),
        **(products or {}),
    }
    formulations = [pyblp.Formulation(linear), random and pyblp.Formulation(random)]
    if random:
        options["agent_data"] = {
            "market_ids": np.repeat(["east", "west"], 8),
            "weights": rng.uniform(0.05, 0.2, 16),
            "nodes": rng.normal(size=(16, 2)),
            "income": rng.random(16),
            **(agents or {}),
        }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        options = {"beta": [1, -2, 1], "xi": rng.normal(0, 0.3, 12), **options}
        simulation = pyblp.Simulation(formulations, data, seed=0, **options)
        return simulation.replace_endogenous(costs=rng.uniform(0.5, 1, 12), prices=np.ones(12))


NESTS = {"nesting_ids": np.array(list("bbaaab" + "ccbbbc"))}
RANDOM = {"random": "0 + prices + x", "sigma": [[0.3, 0], [0.2, 0.8]]}
MODELS = {
    "logit": ({}, gk.Logit),
    "nested": ({"products": NESTS, "rho": 0.4}, gk.NestedLogit),
    "rho by nest": ({"products": NESTS, "rho": [0.1, 0.4, 0.6]}, gk.NestedLogit),
    "random": (RANDOM, gk.MixedLogit),
    "nested random": ({**RANDOM, "products": NESTS, "rho": [0.1, 0.4, 0.6]}, gk.NestedLogit),
    "demographics": (
        {**RANDOM, "agent_formulation": pyblp.Formulation("0 + income"), "pi": [[0.5], [-1]]},
        gk.MixedLogit,
    ),
    "lognormal": (
        {
            "linear": "1 + x",
            "beta": [1, 1],
            "random": "0 + I(-prices) + x",
            "sigma": np.diag([0.3, 0.5]),
            "rc_types": ["log", "linear"],
        },
        gk.MixedLogit,
    ),
    "interaction": ({"linear": "1 + prices + prices:x", "beta": [1, -2, 0.5]}, gk.Logit),
    "scaled errors": ({**RANDOM, "epsilon_scale": 0.5}, gk.MixedLogit),
}


@pytest.mark.parametrize("name", MODELS)
def test_each_kind_of_model(name):
    options, kind = MODELS[name]
    results = simulated(**options)
    assert type(gk.from_pyblp(results)["west"].demand) is kind
    comparable = name not in ("interaction", "scaled errors")  # see docs/pyblp.md
    assert_agrees(results, np.tile([2, 0, 0, 0, 2, 0], 2), (0, 1), surplus=comparable)


def test_an_asymmetric_ownership_matrix():
    ids = {"market_ids": np.repeat([0, 1], 6), "firm_ids": np.tile([2, 0, 1, 0, 2, 1], 2)}
    ownership = pyblp.build_ownership(ids, lambda f, g: 1 if f == g else 0.4 * (f > g))
    results = simulated(products={"ownership": ownership})
    game = gk.from_pyblp(results)["east"]
    assert game.profit_weights.tolist() == [[1, 0.4, 0.4], [0, 1, 0], [0, 0.4, 1]]
    assert game.costs == pytest.approx(results.costs[:6, 0])


@pytest.mark.parametrize(
    ("options", "feature"),
    [
        ({"linear": "1 + log(prices) + x"}, r"log\(prices\)"),
        ({"linear": "1 + prices + I(prices ** 2)", "beta": [1, -2, -0.1]}, "not linear in prices"),
        ({**RANDOM, "agents": {"availability": np.tile([1, 1, 1, 1, 1, 0.5], (16, 1))}}, "avail"),
        ({**RANDOM, "agents": {"weights": np.tile([0.3, 0.3, -0.1, 0.1], 4)}}, "negative"),
        ({"products": {"ownership": np.tile(np.eye(6), (2, 1))}}, "ownership matrix differs"),
    ],
)
def test_what_cannot_be_represented_is_refused_by_name(options, feature):
    with pytest.raises(gk.ModelError, match=feature):
        gk.from_pyblp(simulated(**options))


def test_only_results_are_taken():
    with pytest.raises(gk.InputError, match="not a Problem"):
        gk.from_pyblp(cereal()[0].problem)


def test_shares_that_were_not_matched_are_a_warning():
    products = pd.read_csv(pyblp.data.NEVO_PRODUCTS_LOCATION)[:72]
    formulations = (
        pyblp.Formulation("prices", absorb="C(product_ids)"),
        pyblp.Formulation("0 + sugar"),
    )
    problem = pyblp.Problem(formulations, products, integration=pyblp.Integration("product", 3))
    results = problem.solve(
        0.2, optimization=pyblp.Optimization("return"), iteration=pyblp.Iteration("return")
    )
    with pytest.warns(gk.GamekitWarning, match="shares differ.*same warning: 2"):
        gk.from_pyblp(results)
