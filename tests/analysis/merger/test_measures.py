import attrs
import numpy as np
import pandas as pd
import pyblp
import pytest

import gamekit as gk

pytestmark = pytest.mark.filterwarnings("ignore:.*costs are negative")


@pytest.fixture(scope="module", params=["logit", "nested", "mixed"])
def cereal(request):
    """PyBLP's results for two cereal markets, and the first market's data and game."""
    pyblp.options.verbose = False
    data = pd.read_csv(pyblp.data.NEVO_PRODUCTS_LOCATION)[:48].filter(
        regex="ids|es$|mushy|ts[0-3]$"
    )
    formulations, problem, values = [pyblp.Formulation("1 + prices")], {}, {"beta": [None, -35]}
    if request.param == "nested":
        data["nesting_ids"], values["rho"] = data["mushy"], 0.4
    if request.param == "mixed":
        formulations.append(pyblp.Formulation("1 + prices"))
        problem, values["sigma"] = {"integration": pyblp.Integration("product", 3)}, np.diag([1, 4])
    results = pyblp.Problem(formulations, data, **problem).solve(
        **values, method="1s", optimization=pyblp.Optimization("return")
    )
    return results, data, gk.from_pyblp(results)["C01Q1"]


def test_measures_agree_with_pyblp(cereal):
    results, _, game = cereal
    for ours, theirs in [
        (gk.elasticities, results.compute_elasticities),
        (gk.diversion_ratios, results.compute_diversion_ratios),
        (gk.pass_through, results.compute_passthrough),
        (gk.hhi, results.compute_hhi),
    ]:
        np.testing.assert_allclose(ours(game), theirs(market_id="C01Q1"), rtol=1e-6, atol=1e-9)


def test_screens_follow_from_pyblps_derivatives(cereal):
    results, data, game = cereal
    firms, prices = data["firm_ids"].to_numpy()[:24], data["prices"].to_numpy()[:24]
    costs, after = results.compute_costs(market_id="C01Q1").ravel(), game.merge(1, 2)
    partners = np.add.outer(firms, firms) == 3
    pressure = (results.compute_diversion_ratios(market_id="C01Q1") * partners) @ (prices - costs)
    np.testing.assert_allclose(gk.upward_pricing_pressure(game, after), pressure, atol=1e-12)
    needed = results.compute_costs(np.where(firms == 2, 1, firms), market_id="C01Q1").ravel()
    np.testing.assert_allclose(
        gk.compensating_cost_savings(game, after), costs - needed, atol=1e-12
    )


@pytest.mark.parametrize("divested", [False, True])
def test_the_report_agrees_with_pyblp(cereal, divested):
    results, data, _ = cereal
    firms = data["firm_ids"].replace(2, 1).to_numpy().copy()
    if results.sigma.size:
        source, options, sold = gk.from_pyblp(results), {}, [10]
    else:
        rho = {"nest_correlation": 0.4} if results.rho.size else {}
        source, options, sold = data, {"price_sensitivity": 35, **rho}, [data["product_ids"][10]]
    if divested:
        options, firms[[10, 34]] = options | {"divest": sold, "buyer": 3}, 3
    report = gk.simulate_merger(source, [1, 2], **options)
    costs = results.compute_costs()
    prices = results.compute_prices(firms, costs=costs)
    shares = results.compute_shares(prices)
    for ours, theirs in [
        (report.products["cost"], costs),
        (report.products["price_after"], prices),
        (report.products["share_after"], shares),
        (report.products["profit_after"], results.compute_profits(prices, shares, costs)),
        (report.products["elasticity"], results.extract_diagonals(results.compute_elasticities())),
        (report.markets["hhi_before"], results.compute_hhi()),
        (report.markets["hhi_combined"], results.compute_hhi(firms)),
        (report.markets["hhi_after"], results.compute_hhi(firms, shares)),
        (report.markets["consumer_surplus_before"], results.compute_consumer_surpluses()),
        (report.markets["consumer_surplus_after"], results.compute_consumer_surpluses(prices)),
    ]:
        np.testing.assert_allclose(ours, theirs.ravel(), rtol=1e-7)


class Crowded(gk.Demand):
    def quantities(self, prices):
        return np.exp(2 - prices) / (1 + np.exp(2 - prices).sum()) ** 0.8


DEMANDS = {
    "mixed": gk.MixedLogit([[3, 2, 2.5], [2, 3, 2]], [0.8, 1.2]),
    "linear": gk.Linear([9, 8, 7], [[-2, 0.5, 0.2], [0.3, -2, 0.4], [0.1, 0.6, -1.5]]),
    "own": Crowded(),
}
TAXED = {
    "unit_tax": 0.2,
    "sales_tax": [0.1, 0.2, 0],
    "profit_weights": [[2, 0.5, 0], [0.1, 1, 0], [0, 0.3, 1]],
}


@pytest.mark.parametrize("demand", DEMANDS)
@pytest.mark.parametrize("options", [TAXED, {"price_bounds": (0.5, [1.25, 50, 50])}])
def test_pass_through_is_the_change_in_solved_prices(demand, options):
    game = gk.PricingGame(DEMANDS[demand], [1, 1.2, 0.9], start_prices=[1.2, 2, 2], **options)
    up, down = (
        np.transpose(
            [
                gk.solve(attrs.evolve(game, costs=game.costs + h), check="local").equilibrium[
                    "price"
                ]
                for h in step * np.eye(3)
            ]
        )
        for step in (1e-4, -1e-4)
    )
    np.testing.assert_allclose(gk.pass_through(game), (up - down) / 2e-4, atol=1e-5)


@pytest.mark.parametrize("demand", ["mixed", "linear"])
def test_compensating_savings_hold_prices_with_taxes_and_stakes(demand):
    before = gk.PricingGame(DEMANDS[demand], [1, 1.2, 0.9], **TAXED)
    after = before.merge(0, 1)
    after = attrs.evolve(after, costs=after.costs - gk.compensating_cost_savings(before, after))
    old, new = (gk.solve(each).equilibrium["price"] for each in (before, after))
    np.testing.assert_allclose(new, old, rtol=1e-9)


def test_divesting_keeps_each_firms_stakes():
    stakes = [[1, 0.2], [0.3, 1]]
    game = gk.PricingGame(gk.Logit([1, 2, 3], 1), 0, ["A", "B", "A"], profit_weights=stakes)
    sold = gk.divest(game, [0], "N")
    assert sold.owners == ("N", "B", "A") and game.owners == ("A", "B", "A")
    assert sold.profit_weights.tolist() == [[1, 0, 0], [0, 1, 0.3], [0, 0.2, 1]]
    with pytest.raises(gk.InputError, match="from 0 to 2"):
        gk.divest(game, [3])


def test_what_has_no_meaning_is_refused():
    game = gk.PricingGame(gk.Logit([5, 4], 0.1), 0)
    with pytest.raises(gk.InputError, match="at an equilibrium"):
        gk.pass_through(game, [1, 1])
    with pytest.raises(gk.InputError, match="no derivatives"):
        gk.elasticities(attrs.evolve(game, demand=game.demand.simulate(5)), [1, 1])
    with pytest.raises(gk.InputError, match="needs a PricingGame"):
        gk.hhi(gk.CournotGame(100, 1, [10, 16]))
