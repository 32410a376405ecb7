import matplotlib.pyplot as plt
import numpy as np
import pytest

import gamekit as gk
from gamekit import plots
from tests.user_games import Agent, FiveFirms, Market, Table, duel, loyal_customers


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def drawn(ax, label):
    ax.figure.canvas.draw()
    return next(line for line in ax.lines if line.get_label().startswith(label)).get_xydata()


def test_best_responses_are_cournots_lines():
    ax = plots.best_responses(Market(), gk.solve(Market()).equilibria)
    north, south = drawn(ax, "reply of player 'north'").T
    np.testing.assert_allclose(north, np.maximum(90 - south, 0) / 2, atol=1e-8)
    np.testing.assert_allclose(drawn(ax, "equilibria"), [[32, 26]])


def test_the_deviation_is_the_top_of_the_payoff_curve():
    ax = plots.deviation(loyal_customers(3.0), {"price": 3.301946})
    top = drawn(ax, "deviation")[0, 1]
    assert top - drawn(ax, "the point")[0, 1] == pytest.approx(0.0943, abs=5e-5)
    assert ax.lines[0].get_ydata().max() == pytest.approx(top)


def test_bounds_along_a_parameter_mark_every_equilibrium():
    def cement(tax):
        return gk.EntryGame(120, 10, 20, [1, 1.5], [100, 80], [1.5, 1], tax)

    frame = gk.sweep(cement, {"tax": [20, 10]}, bound="emissions")
    marks = drawn(plots.bounds_along(frame, "tax"), "equilibria")
    np.testing.assert_allclose(marks, [[10, 3.9130], [20, 3.4783], [20, 4.7727]], atol=5e-5)


@pytest.mark.parametrize("count", [2, 50])
def test_prices_are_drawn_on_the_callers_axes_with_labels_as_text(count):
    ax, before = plt.subplots()[1], np.arange(1.0, count + 1)
    assert plots.prices(before, before + 1, labels=[r"$\bad{$"] * count, ax=ax) is ax
    after = drawn(ax, "after")[:, 0] if count == 2 else drawn(ax, "products")[:, 1]
    np.testing.assert_allclose(after, before + 1)


def test_state_bounds_show_each_state():
    game = gk.LearningGame(3, 2, 10, 0.85, 1, 0.5, 0)
    bounds = gk.bound(game, "price", box={"price": (-10, 25), "value": (0, 60)})
    ax = plots.state_bounds(bounds)
    np.testing.assert_allclose(drawn(ax, "equilibrium 1")[:, 1], bounds.lower.ravel(), rtol=1e-3)
    assert len(ax.collections[0].get_segments()) == 9


def test_supply_curves_rise():
    game = gk.AuctionGame([[10, 20], [12, 22]], 2, [5, 3], 100)
    ax = plots.supply_curves(gk.bound(game, "expected_cost"))
    assert len(ax.lines) == 4
    assert (np.diff(drawn(ax, "firm 1, highest"), axis=0) >= -1e-9).all()


def test_what_cannot_be_drawn_is_named():
    with pytest.raises(gk.InputError, match="two players"):
        plots.best_responses(FiveFirms())
    with pytest.raises(gk.InputError, match="limits"):
        plots.best_responses(gk.CournotGame(100, 1, [1, 2]))
    with pytest.raises(gk.InputError, match="no bounds"):
        plots.bounds_along(gk.sweep(lambda n: Market(), {"n": [1]}), "n")


def test_a_steep_reply_is_unbroken_and_an_undefined_one_is_left_out():
    game = duel(
        lambda a, b: -((a - np.clip(40 * b, -9, 9)) ** 2), lambda a, b: np.sqrt(5 - a) - b**2
    )
    ax = plots.best_responses(game, {"y": 0})
    assert np.isfinite(drawn(ax, "reply of player 'a'")).all()
    a, b = drawn(ax, "reply of player 'b'").T
    assert np.isnan(b[a > 5.01]).all()
    assert np.isfinite(b[a < 4.99]).all()


def test_a_deviation_to_another_discrete_choice_lies_on_a_curve():
    decisions = {"enter": gk.Discrete([0, 1]), "y": gk.Continuous(0, 10)}
    game = Table(Agent("me", decisions, lambda x: x["enter"] * x["y"] * (6 - x["y"])))
    ax = plots.deviation(game, {"enter": 0, "y": 1})
    assert drawn(ax, "with the other")[:, 1].max() == pytest.approx(9)


def test_text_values_of_a_parameter_stay_text():
    frame = gk.sweep(lambda market: Market(), {"market": ["$a_$", "b"]}, bound="price")
    assert len(drawn(plots.bounds_along(frame, "market"), "equilibria")) == 2
