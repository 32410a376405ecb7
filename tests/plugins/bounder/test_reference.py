"""Published examples, with values found independently by root finding and dense grids."""

import numpy as np
import pytest

import gamekit as gk
from examples.heteroskedastic_logit import exponential_spread, market, polynomial_spread
from tests import user_games
from tests.plugins.bounder.toys import AtLeast, loyal_customers


def assert_closed_on(bounds, lower, upper, digits=1e-5):
    """The reference values lie inside, to their last digit, and within `tol` of the ends."""
    assert bounds.status == "closed"
    assert np.all(bounds.lower <= np.add(lower, digits))
    assert np.all(bounds.upper >= np.subtract(upper, digits))
    np.testing.assert_allclose([bounds.lower, bounds.upper], [lower, upper], rtol=1e-4, atol=digits)


def entry(**policy):
    return gk.EntryGame(120, 10, [20, 20], [1, 1.5], [100, 80], [1.5, 1], **policy)


def test_two_producers():
    bounds = gk.bound(user_games.Market(), "price")
    assert (bounds.lower, bounds.upper) == pytest.approx((42, 42), rel=1e-12)
    assert (bounds.status, bounds.unique, bounds.domain) == ("closed", True, "derived")
    assert repr(bounds).startswith("price: 42 to 42\n")
    np.testing.assert_allclose(bounds.attained[0]["quantity"], [32, 26])


@pytest.mark.parametrize(
    ("shoppers", "lower", "upper"),
    [(2.524, 5.125009, 5.125009), (3.0, 5.381654, 5.381654), (3.653, 2.151387, 5.620831)],
)
def test_loyal_customers_need_no_box(shoppers, lower, upper):
    bounds = gk.bound(loyal_customers(shoppers), "inclusive_value")
    assert_closed_on(bounds, lower, upper, 1e-6)
    assert (bounds.unique, bounds.domain) == (lower == upper, "derived")
    assert all(each.check.verdict in ("searched", "proven") for each in bounds.attained)


def test_local_conditions_keep_the_local_maximum_that_is_not_nash():
    local = [gk.FirstOrder(), gk.SecondOrder()]
    bounds = gk.bound(loyal_customers(3.0), "inclusive_value", conditions=local)
    assert_closed_on(bounds, 2.220377, 5.381654, 1e-6)


def test_second_order_conditions_remove_the_minima():
    middle = {"box": {"price": (2, 3)}}
    first = gk.bound(loyal_customers(3.0), "price", conditions=[gk.FirstOrder()], **middle)
    assert_closed_on(first, [2.206323] * 2, [2.615773] * 2, 1e-6)
    local = [gk.FirstOrder(), gk.SecondOrder()]
    second = gk.bound(loyal_customers(3.0), "price", conditions=local, **middle)
    assert (second.status, second.domain) == ("none_exists", "assumed")


def test_a_users_raw_profits_do_not_pass_high_prices_for_equilibria():
    bounds = gk.bound(user_games.loyal_customers(3.0), "price")
    assert_closed_on(bounds, [1.510317] * 2, [1.510317] * 2, 1e-6)


@pytest.mark.parametrize(
    ("spread", "tax", "lower", "upper"),
    [
        (exponential_spread, 0.0, 1.68834, 1.68834),
        (exponential_spread, 0.12, 2.08239, 3.00783),
        (exponential_spread, 0.2, 3.67846, 3.67846),
        (polynomial_spread, 0.0, 1.75464, 1.75464),
        (polynomial_spread, 0.12, 2.08112, 2.08112),
        (polynomial_spread, 0.2, 3.13342, 3.13342),
    ],
)
def test_heteroskedastic_logit(spread, tax, lower, upper):
    assert_closed_on(gk.bound(market(tax, spread), "price"), [lower] * 2, [upper] * 2)


def test_restrictions_isolate_the_intermediate_equilibrium():
    between = [AtLeast(lambda x: x["price"] - 2.1), AtLeast(lambda x: 3.0 - x["price"])]
    bounds = gk.bound(market(0.12), "price", restrictions=between)
    assert_closed_on(bounds, [2.76688] * 2, [2.76688] * 2)
    assert bounds.unique


@pytest.mark.parametrize("options", [{}, {"method": "auto"}], ids=["listed", "branched"])
@pytest.mark.parametrize(
    ("policy", "lower", "upper"),
    [
        ({"carbon_tax": 0}, 7.7586, 7.7586),
        ({"carbon_tax": 10}, 3.9130, 3.9130),
        ({"carbon_tax": 20}, 3.4783, 4.7727),
        ({"carbon_tax": 20, "output_subsidy": 16}, 4.1739, 4.1739),
        ({"carbon_tax": 30}, 3.0435, 3.0435),
    ],
)
def test_entry(policy, lower, upper, options):
    bounds = gk.bound(entry(**policy), "emissions", **options)
    assert_closed_on(bounds, lower, upper, 1e-4)
    assert bounds.solver == ("bounder" if options else "enumeration")


def test_an_interval_of_price_sensitivities():
    game = gk.PricingGame(gk.Logit([5, 4], gk.Interval(0.09, 0.11)), [0, 0])
    bounds = gk.bound(game, lambda x: x["price"][0])
    assert_closed_on(bounds, 20.9232, 25.5728, 1e-4)
    assert (bounds.domain, bounds.unique) == ("derived", False)
    assert {0.09, 0.11} <= {each.details["parameters"][0] for each in bounds.attained}


def test_five_firms_with_no_upper_limits_and_no_price_at_zero():
    bounds = gk.bound(user_games.FiveFirms(), "quantity")
    assert_closed_on(bounds, user_games.FIVE_FIRMS, user_games.FIVE_FIRMS, 1e-6)
    assert (bounds.unique, bounds.domain) == (True, "derived")
