"""`compare`, against closed forms and against `solve`."""

import numpy as np
import pytest

import gamekit as gk
from tests.plugins.bounder.toys import AtLeast, loyal_customers, toy


def duopoly(intercept=100, cost=16):
    return gk.CournotGame(intercept, 1, [10, cost])


def test_a_merger_lowers_surplus_whichever_equilibrium_is_played():
    before = loyal_customers(2.524)
    after = before.merge(0, 1)
    values = [gk.solve(each).equilibrium.outcomes["consumer_surplus"] for each in (before, after)]
    change = gk.compare(before, after, "consumer_surplus")
    assert (change.sign, change.status, change.domain) == (-1, "closed", "derived")
    assert (change.lower, change.upper) == pytest.approx([values[1] - values[0]] * 2, rel=1e-3)
    assert "falls, whichever" in repr(change)


def test_several_equilibria_leave_the_sign_undecided():
    change = gk.compare(loyal_customers(2.524), loyal_customers(3.653), "inclusive_value")
    assert (change.sign, change.status) == (0, "closed")
    assert (change.lower, change.upper) == pytest.approx((-2.973622, 0.495822), abs=1e-3)


def test_arrays_have_a_sign_for_each_element():
    change = gk.compare(duopoly(), duopoly(cost=22), "quantity")
    np.testing.assert_allclose([change.lower, change.upper], [[2, -4]] * 2)
    assert change.sign.tolist() == change.to_frame()["sign"].tolist() == [1, -1]


def test_no_change_has_no_sign():
    assert gk.compare(duopoly(), duopoly(), "price").sign == 0


def test_a_shared_interval_takes_one_value_in_both_games():
    size = gk.Interval(80, 120)
    shared = gk.compare(duopoly(size), duopoly(size, 22), "price")
    assert (shared.lower, shared.upper, shared.sign) == pytest.approx((2, 2, 1))
    apart = gk.compare(duopoly(size), duopoly(gk.Interval(80, 120), 22), "price")
    assert (apart.lower, apart.upper, apart.sign) == pytest.approx(
        (2 - 40 / 3, 2 + 40 / 3, 0), rel=1e-3
    )
    assert shared.status == apart.status == "closed"


def test_a_shared_interval_may_be_a_limit():
    room = gk.Interval(10, 30)
    before, after = (gk.CournotGame(100, 1, [10, cost], capacities=room) for cost in (16, 40))
    change = gk.compare(before, after, "price")
    # At 30 the second firm cuts its output from 27 to 15; at 28 from 28 to 16; up to 20 not at all.
    assert (change.lower, change.upper) == pytest.approx((0, 12), abs=2e-3)


def test_restrictions_hold_on_both_sides_of_a_shared_interval():
    size, large = gk.Interval(80, 120), AtLeast(lambda x: x["quantity"].sum() - 58)
    change = gk.compare(
        duopoly(size), duopoly(size, 22), lambda x: x["quantity"].sum() ** 2, restrictions=[large]
    )
    most = (2 * 120 - 26) / 3  # the total before; the cost increase takes 2 off it
    assert (change.lower, change.upper) == pytest.approx((4 - 4 * most, 58**2 - 60**2), rel=2e-4)


def test_a_merger_over_a_range_of_price_sensitivities():
    def games(sensitivity):
        before = gk.PricingGame(gk.Logit([5, 4], sensitivity), [1, 2])
        return before, before.merge(0, 1)

    def change(sensitivity):
        before, after = (
            gk.solve(g).equilibrium.outcomes["consumer_surplus"] for g in games(sensitivity)
        )
        return after - before

    found = gk.compare(*games(gk.Interval(0.08, 0.12)), "consumer_surplus")
    assert found.lower <= change(0.08) < change(0.12) <= found.upper
    assert (found.lower, found.upper) == pytest.approx((change(0.08), change(0.12)), rel=2e-4)


def test_a_game_with_no_equilibrium_has_no_comparison():
    def meeting(sign):
        return toy(2, gk.Continuous(0, 1), lambda x, i: (sign if i else -1) * (x[0] - x[1]) ** 2)

    change = gk.compare(meeting(-1), meeting(1), lambda x: x["x"][0])
    assert (change.status, change.sign) == ("none_exists", 0)
    assert "after has no equilibrium" in repr(change)


def test_outcomes_of_different_shapes_are_refused():
    with pytest.raises(gk.InputError, match=r"\(2,\) before and \(3,\) after"):
        gk.compare(duopoly(), gk.CournotGame(100, 1, [10, 16, 20]), "quantity")


def test_no_time_gives_an_open_comparison_that_can_be_resumed():
    games = loyal_customers(2.524), loyal_customers(3.0)
    early = gk.compare(*games, "inclusive_value", time_limit=0)
    assert (early.status, early.sign) == ("open", 0)
    assert early.lower <= 5.381654 - 5.125009 <= early.upper
    assert gk.compare(*games, "inclusive_value", resume=early).sign == 1
