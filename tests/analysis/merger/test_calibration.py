import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gamekit as gk

pytestmark = pytest.mark.filterwarnings("ignore:.*costs are negative")

TABLE = pd.DataFrame(
    {
        "firm": ["A", "A", "B", "C", "C"],
        "nest": ["x", "y", "x", "y", "y"],
        "price": [4.0, 5.0, 3.5, 4.5, 6.0],
        "share": [0.2, 0.1, 0.15, 0.1, 0.05],
    }
)
PLAIN = TABLE.drop(columns="nest")


def only(games):
    (game,) = games.values()
    return game


@given(
    seed=st.integers(0, 10**6),
    correlation=st.sampled_from([0, 0.3, 0.9]),
    unit=st.sampled_from([1e-4, 1, 1e6]),
)
def test_todays_prices_and_shares_are_a_nash_equilibrium(seed, correlation, unit):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "firm": rng.integers(3, size=7),
            "nest": rng.integers(3, size=7),
            "price": unit * rng.uniform(5, 9, 7),
            "share": rng.dirichlet(np.ones(8))[:7] * 0.95,
        }
    )
    game = only(gk.calibrate(table, price_sensitivity=1 / unit, nest_correlation=correlation))
    prices = table["price"].to_numpy()
    np.testing.assert_allclose(game.demand.quantities(prices), table["share"], rtol=1e-9)
    recovered = gk.PricingGame.from_prices(game.demand, prices, game.owners)
    np.testing.assert_allclose(game.costs, recovered.costs, atol=1e-9 * unit)
    for firm in set(game.owners):  # by brute force, no distant prices pay more
        own = np.equal(game.owners, firm)
        trials = [prices, *(prices + own * unit * rng.normal(0, 3, (30, 7)))]
        profits = [((p - game.costs) * game.demand.quantities(p)) @ own for p in trials]
        assert np.argmax(profits) == 0


@pytest.mark.parametrize("elasticity", [-1.3, 1.3])
def test_the_market_elasticity_is_reproduced(elasticity):
    game = only(gk.calibrate(TABLE, elasticity=elasticity, nest_correlation=0.4))
    up, down = (game.demand.quantities(TABLE["price"] * f).sum() for f in (1 + 1e-6, 1 - 1e-6))
    assert (up - down) / 2e-6 / 0.6 == pytest.approx(-1.3)


def test_one_margin_is_reproduced_and_the_stronger_source_wins():
    table = PLAIN.assign(margin=[None, None, 0.4, None, None])
    game = only(gk.calibrate(table))
    assert game.demand.price_sensitivity == pytest.approx(1 / (0.4 * 3.5 * 0.85))
    assert game.costs[2] == pytest.approx(0.6 * 3.5)
    assert only(gk.calibrate(table, elasticity=-2)).costs[2] != pytest.approx(0.6 * 3.5)
    with pytest.warns(gk.GamekitWarning, match="elasticity is not used"):
        game = only(gk.calibrate(table, elasticity=-2, price_sensitivity=3))
    assert game.demand.price_sensitivity == 3


@pytest.mark.parametrize("correlation", [0, 0.25, 0.7])
@pytest.mark.parametrize("known", [{}, {"price_sensitivity": 0.8}])
def test_margins_recover_the_true_nested_logit(correlation, known):
    demand = gk.NestedLogit([3, 4, 2.5, 3, 5], 0.8, nests=TABLE["nest"], correlation=correlation)
    costs = np.array([2, 3, 2, 2.5, 4])
    point = gk.solve(gk.PricingGame(demand, costs, TABLE["firm"])).equilibrium
    table = TABLE.assign(price=point["price"], share=point.outcomes["quantity"])
    table["margin"] = np.where([1, 0, 1, 1, 0], 1 - costs / point["price"], np.nan)
    game = only(gk.calibrate(table, **known))
    np.testing.assert_allclose(game.costs, costs, rtol=1e-6)
    assert getattr(game.demand, "correlation", 0) == pytest.approx(correlation, abs=1e-6)


def test_each_market_fits_its_own_margins_and_the_rest_take_the_pooled_fit():
    one = PLAIN.assign(margin=[None, None, 0.4, None, None])
    table = pd.concat(
        [one.assign(market=1), one.assign(market=2, price=one["price"] * 2), PLAIN.assign(market=3)]
    )
    first, second, third = (g.demand.price_sensitivity for g in gk.calibrate(table).values())
    assert second == pytest.approx(first / 2) and second < third < first


@pytest.mark.parametrize("total", [1, 100])
def test_an_outside_share_rescales_shares_of_the_listed_products(total):
    inside = PLAIN.assign(share=PLAIN["share"] / 0.6 * total)
    game = only(gk.calibrate(inside, price_sensitivity=1, outside_share=0.4))
    np.testing.assert_allclose(game.demand.quantities(PLAIN["price"]), PLAIN["share"])


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (PLAIN.assign(share=PLAIN["share"] * 100), {}, "sum to 60.*percentages.*--outside-share"),
        (PLAIN.assign(share=[0.1, 0.2, 0.3, 0.3, 0.1]), {}, "sum to 1, "),
        (PLAIN.assign(share=[0.1, 0, 0.1, 0.1, 0.1]), {}, "share in row 1 is 0"),
        (PLAIN.assign(price=[1, 2, np.nan, 4, 5]), {}, "price in row 2 is missing"),
        (PLAIN.assign(price=[1, 2, "x", 4, 5]), {}, "price in row 2 is x"),
        (PLAIN.assign(price=[1, 2, -3, 4, 5]), {}, "price in row 2 is -3"),
        (PLAIN.assign(firm=["A", None, "B", "C", "C"]), {}, "firm in row 1 is missing"),
        (PLAIN.drop(columns="firm"), {}, "no 'firm' column"),
        (PLAIN[:0], {}, "no products"),
        ({"firm": ["A"], "price": [1, 2], "share": [0.1]}, {}, "same length"),
        ("products.csv", {}, "read_products"),
        (PLAIN, {}, "--price-sensitivity or --elasticity"),
        (PLAIN, {"price_sensitivity": -1}, "positive number"),
        (PLAIN, {"price_sensitivity": 1e300}, "too extreme"),
        (PLAIN, {"elasticity": 0}, "other than 0"),
        (PLAIN, {"elasticity": 1, "outside_share": 20}, "between 0 and 1"),
        (PLAIN, {"elasticity": 1, "nest_correlation": 0.5}, "no 'nest' column"),
        (PLAIN.assign(margin=40), {}, "margin in row 0 is 40"),
        (TABLE, {"elasticity": 1}, "--nest-correlation"),
        (TABLE.assign(margin=[0.4, None, None, None, None]), {}, "--nest-correlation"),
        (TABLE, {"elasticity": 1, "nest_correlation": 1}, "below 1"),
    ],
)
def test_bad_input_names_the_row_or_argument(table, options, message):
    with pytest.raises(gk.InputError, match=message):
        gk.calibrate(table, **options)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (PLAIN, {"price_sensitivity": 0.3}, "2 of 5 recovered costs are negative.*row 0"),
        (PLAIN.assign(margin=[0.1, None, 0.9, None, None]), {}, "cannot match every margin"),
        (PLAIN.assign(firm=list("AaBCC")), {"elasticity": 2}, "'A' and 'a'"),
        (PLAIN.assign(market=[*"NNNN", "n."]), {"elasticity": 2}, "two markets"),
        (PLAIN.assign(product="x"), {"elasticity": 2}, "Rows 0 and 1 both list"),
        (PLAIN, {"elasticity": 2, "outside_share": 0.2}, "not to 1 or 100"),
        (PLAIN.assign(share=0.199), {"price_sensitivity": 2}, "almost no one"),
    ],
)
def test_doubtful_input_warns(table, options, message):
    with pytest.warns(gk.GamekitWarning, match=message):
        gk.calibrate(table, **options)
