import pickle
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import gamekit as gk

pytestmark = pytest.mark.filterwarnings("ignore:.*costs are negative")

TABLE = pd.DataFrame(
    {
        "product": ["a1", "a2", "b1", "c1", "d1"],
        "firm": list("AABCD"),
        "price": [4.0, 5.0, 3.5, 4.5, 6.0],
        "share": [0.2, 0.1, 0.15, 0.1, 0.05],
    }
)
LOYAL = gk.MixedLogit([[8, 11], [11, 8], [4.6, 4.6]], [2.35, 2.35, 3.0])


def simulate(table=TABLE, merge=("A", "B"), **options):
    return gk.simulate_merger(table, merge, **{"price_sensitivity": 1} | options)


def words(report):
    return " ".join(repr(report).split())


def test_a_merger_to_monopoly_has_the_closed_form_markup():
    report = simulate(merge=list("ABCD"), cost_savings=0.1)
    costs = 0.9 * report.products["cost"]
    weights = TABLE["share"] / 0.4 * np.exp(TABLE["price"] - costs)
    markup = brentq(lambda m: m - 1 - weights.sum() * np.exp(-m), 0, 20)
    np.testing.assert_allclose(report.products["price_after"], costs + markup)
    assert report.markets["hhi_after"][0] == pytest.approx(10_000)
    assert report.markets["consumer_surplus_before"][0] == pytest.approx(-np.log(0.4))


@given(seed=st.integers(0, 10**6), correlation=st.sampled_from([0, 0.6]), sold=st.booleans())
def test_closed_forms_match_the_general_path(seed, correlation, sold):
    rng = np.random.default_rng(seed)
    table = TABLE.assign(product=range(5), nest=rng.integers(2, size=5), price=rng.uniform(4, 9, 5))
    demand, deal = {"elasticity": -2, "nest_correlation": correlation}, {"divest": [1] * sold}
    fast = gk.simulate_merger(table, ["A", "B", "D"], **demand, **deal)
    general = gk.simulate_merger(gk.calibrate(table, **demand), ["A", "B", "D"], **deal)
    pd.testing.assert_frame_equal(fast.products, general.products, atol=1e-10, rtol=1e-9)
    assert general.markets["caveat"][0] == ""


def test_row_order_currency_and_workers_change_nothing_else():
    table = pd.concat([TABLE.assign(market=m, price=TABLE["price"] + m) for m in range(3)])
    table = table.reset_index(drop=True)
    untouched, order = table.copy(), np.random.default_rng(0).permutation(15)
    expected = simulate(table).products["price_after"].to_numpy()
    moved = table.iloc[order].assign(price=lambda each: each["price"] * 1e6)
    report = simulate(moved, price_sensitivity=1e-6, n_jobs=2)
    np.testing.assert_allclose(report.products["price_after"], 1e6 * expected[order], rtol=1e-10)
    pd.testing.assert_frame_equal(table, untouched)


def test_markets_where_the_firms_do_not_meet_are_unchanged():
    table = pd.concat([TABLE.assign(market="both"), TABLE[2:].assign(market="only B")])
    calls = []
    report = simulate(table, progress=lambda *each: calls.append(each))
    assert report.markets["affected"].tolist() == [True, False]
    assert report.products["price_after"][5:].tolist() == [3.5, 4.5, 6]
    assert "harms consumers in 1 of 2 markets" in words(report) and calls[-1] == ("markets", 2, 2)
    saving = simulate(table, cost_savings=0.1)
    assert saving.products["price_after"][5] < 3.5
    assert "harms consumers in 1 and benefits consumers in 1 of 2" in words(saving)
    assert "meet in no market" in words(simulate(table.iloc[[0, 5]]))


def test_the_verdict_follows_the_numbers():
    assert "The merger harms consumers." in words(simulate())
    assert "The merger benefits consumers." in words(simulate(cost_savings=0.5))
    assert "as well off as before" in words(simulate(divest=["b1"]))


def test_divested_products_get_no_savings():
    products = simulate(cost_savings=0.1, divest="a2", buyer="C").products
    assert products["firm_after"].tolist() == list("ACACD")
    np.testing.assert_allclose(products["cost_after"] / products["cost"], [0.9, 1, 0.9, 1, 1])


def test_a_better_distant_price_is_reported():
    game = gk.PricingGame.from_prices(LOYAL, [3.301946, 3.301946], ["A", "B"])
    report = gk.simulate_merger(game, ["A", "B"])
    assert report.products["price_before"].tolist() == [3.301946] * 2
    assert report.markets["verdict_before"][0] == "local"
    assert "only local, not Nash" in words(report)
    assert re.search("Before the merger, firm [AB] has a better distant price", words(report))


def test_an_approximate_equilibrium_is_called_one():
    game = gk.PricingGame(gk.Logit([5, 4], 0.1).simulate(200), 0, price_bounds=(0, 100))
    report = gk.simulate_merger(game, [0, 1])
    gain = gk.check(game, {"price": report.products["price_before"]}, epsilon=1).epsilon
    assert report.markets["epsilon"][0] == pytest.approx(gain) and gain > 1e-4
    stated = re.search(r"No firm can gain more than ([\d.]+)%", words(report))[1]
    assert gain <= float(stated) / 100 < 1.1 * gain
    assert "approximate" not in words(simulate())


def test_units_are_not_called_shares():
    game = gk.PricingGame(gk.Linear([0.5, 0.5], [[-1, 0.5], [0.5, -1]]), 0)
    text = words(gk.simulate_merger(game, [0, 1]))
    assert "Units" in text and "buyer" not in text and "No prices are given" in text


def test_the_merged_firm_has_a_row_without_what_it_sells():
    assert re.search(r"Merged firm \S+ 45.0%", words(simulate()))
    assert re.search(r"Merged firm \S+ 35.0%", words(simulate(divest=["a2"])))
    assert "Merged firm" not in words(simulate(divest=["a1", "a2", "b1"]))


def test_savings_on_negative_costs_get_a_warning():
    with pytest.warns(gk.GamekitWarning, match="cost savings raise them"):
        simulate(price_sensitivity=0.1, cost_savings=0.1)


def test_a_solve_that_fails_never_looks_like_an_answer(monkeypatch):
    def solve(game, **options):
        failing = len(set(game.owners)) == 3 and game.start_prices[0] == 4
        return (
            gk.Result("not_found", (), (), False, "none") if failing else gk.solve(game, **options)
        )

    monkeypatch.setattr("gamekit.analysis.merger.market.solve", solve)
    report = simulate()
    assert not report.solved and report.products["price_after"].isna().all()
    assert "No answer" in words(report) and "consumers" not in words(report)
    report = simulate(pd.concat([TABLE.assign(market=m, price=TABLE["price"] + m) for m in (0, 1)]))
    assert "No answer in 1 of 2 markets" in words(report) and "nan" not in words(report)
    assert report.firms["profit_after"].isna().tolist() == [True] * 4 + [False] * 4


def test_bounds_enclose_the_simulated_merger():
    report = simulate(bounds=True)
    market, products = report.markets.iloc[0], report.products
    change = market["consumer_surplus_after"] - market["consumer_surplus_before"]
    assert (
        market["surplus_change_lower"] <= change <= market["surplus_change_upper"] < 0.99 * change
    )
    assert (
        products["price_after"]
        .between(products["price_after_lower"], products["price_after_upper"])
        .all()
    )
    assert "proved unique" in words(report)


def test_bounds_without_time_are_valid_and_say_that_they_are_loose():
    report = simulate(bounds=True, time_limit=0)
    assert report.markets["surplus_change_lower"][0] < -0.01 and "may be loose" in words(report)


def test_ctrl_c_during_the_bounds_still_gives_a_report(monkeypatch):
    limits = []

    class Interrupted(gk.Solver):
        name = "interrupted"

        def candidates(self, game, search):
            yield from ()

        def bounds(self, game, outcome, search):
            raise KeyboardInterrupt

    def compare(*games, time_limit):
        limits.append(time_limit)
        return gk.compare(*games, time_limit=time_limit, solver=Interrupted())

    monkeypatch.setattr("gamekit.analysis.merger.market.compare", compare)
    report = simulate(pd.concat([TABLE.assign(market=m) for m in (0, 1)]), bounds=True)
    assert limits == [60, 0] and report.solved
    assert report.markets["bounds_status"].tolist() == ["open", "open"]


def test_names_stay_text_and_tables_fit_the_terminal():
    names = ["[red]x[/red]", "<b>y", "\x1b[2J", "製品" * 9, "A very long name for a product " * 3]
    report = simulate(
        TABLE.assign(product=names, price=TABLE["price"] * 1e4), price_sensitivity=1e-4
    )
    text = repr(report)
    assert "[red]x[/red]" in text and "\x1b" not in text and "…" not in text
    assert max(map(len, text.splitlines())) <= 80
    assert "&lt;b&gt;y" in report._repr_html_() and "<b>" not in report._repr_html_()
    assert repr(pickle.loads(pickle.dumps(report))) == text


def test_a_large_market_shows_the_merging_firms_first():
    table = pd.DataFrame({"firm": [*range(100, 200), 1, 2], "price": 5.0, "share": 0.005})
    text = repr(simulate(table, merge=["1", "2"]))
    assert "72 more products" in text and "\n102 " in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"merge": ["A", "Z"]}, "Unknown firm 'Z'"),
        ({"merge": ["A", "A"]}, "different firms"),
        ({"merge": "A"}, "different firms"),
        ({"cost_savings": 5}, "between 0 and 1"),
        ({"divest": ["c1"]}, "product of the merging firms: 'c1'"),
        ({"divest": ["a1"], "buyer": "B"}, "one of the merging firms"),
        ({"buyer": "C"}, "no product is divested"),
        ({"table": "products.csv"}, "read_products"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"table": gk.PricingGame(LOYAL, 0, ["A", "B"])}, "its own demand"),
    ],
)
def test_a_bad_deal_is_named(options, message):
    with pytest.raises(gk.InputError, match=message):
        simulate(**options)
