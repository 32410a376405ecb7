import attrs
import numpy as np
import pytest

import gamekit as gk
from gamekit.model import Layout, as_parameter, offered
from tests.user_games import Agent, Market, Producer, Table, solo


def mixed_game():
    first = {"q": gk.Continuous(0, [1, 2]), "on": gk.Discrete([0, 1])}
    second = {"q": gk.Continuous(0, 5), "mode": gk.Discrete(["rail", "air"])}
    return Table(Agent("a", first, lambda x: 0), Agent(7, second, lambda x: 0))


def test_a_profile_is_indexed_by_player_or_joined_in_player_order():
    game = mixed_game()
    x = Layout(game).profile({"q": [0.5, 1.5, 4], "on": 1, "mode": "air"})
    assert x["q"].tolist() == [0.5, 1.5, 4]
    assert x["a", "q"].tolist() == [0.5, 1.5]
    assert x[game.players[1], "q"] == 4
    assert x[7, "mode"] == "air"
    assert type(x["a", "on"]) is int
    assert x.replace(7, {"mode": "rail"})["mode"].tolist() == ["rail"]


def test_changing_what_a_profile_returns_leaves_it_alone():
    x = Layout(mixed_game()).profile({"q": 1, "on": 1, "mode": "air"})
    x["q"][0] = x["a", "q"][1] = 99
    assert x["q"].tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("point", "message"),
    [
        ({"quantiy": [1, 2]}, "Did you mean 'quantity'"),
        ({"quantity": [1, 2, 3]}, r"shape \(2,\)"),
        ({"quantity": [1, np.nan]}, "NaN"),
        ({("north", "quantity"): 1}, "no value for quantity of player 'south'"),
        ([32, 26], "maps decision names"),
    ],
)
def test_a_bad_point_is_named(point, message):
    with pytest.raises(gk.InputError, match=message):
        gk.check(Market(), point)


class Backwards(Producer):
    def decisions(self):
        return {"quantity": gk.Continuous(5, 1)}


class Misspelt(Producer):
    def payoff(self, game, x):
        return x[self, "quantitiy"]


@pytest.mark.parametrize(
    ("game", "message"),
    [
        (Market((Producer("a", 1), Producer("a", 2))), "Two players are named 'a'"),
        (Market((Backwards("a", 1),)), r"decisions\(\) of player 'a'.*low is 5 and high is 1"),
        (Market((Misspelt("a", 1),)), r"payoff\(\) of player 'a'.*Did you mean 'quantity'"),
        (Market(()), "needs a player"),
        (Market((Producer(1.5, 1),)), "string or an integer"),
        (gk.Game(), "has no players"),
        (solo(lambda y: y, size=2), r"payoff\(\) of player 'me' must return one number"),
        (solo(lambda y: None), "must return numbers"),
        (solo(lambda y: np.nan * y), r"payoff\(\) of player 'me' is NaN at the start"),
        (solo(lambda y: -y * y, inequalities=lambda y: y <= 1), "Return the slack"),
        (Market((Producer("a", gk.Interval(1, 2)),)), "gamekit.bound"),
    ],
)
def test_a_faulty_game_is_named(game, message):
    with pytest.raises(gk.GamekitError, match=message) as caught:
        gk.solve(game)
    assert isinstance(caught.value, ValueError)


def test_an_exception_in_a_payoff_keeps_its_type_and_traceback():
    def faulty(y):
        raise RuntimeError("mine")

    with pytest.raises(RuntimeError, match="mine") as caught:
        gk.solve(solo(faulty))
    assert caught.traceback[-1].name == "faulty"
    assert "player 'me'" in caught.value.__notes__[0]


def test_parameters_are_read_only_copies():
    mine = np.array([1.0, 2.0])
    kept = as_parameter(mine, "costs")
    mine[0] = 5
    assert kept.tolist() == [1, 2]
    assert mine.flags.writeable
    assert not kept.flags.writeable
    with pytest.raises(gk.InputError, match=r"costs\[1\] must be a number"):
        as_parameter([1, np.nan], "costs")


def test_a_subclass_with_other_economics_loses_its_fast_paths():
    @attrs.frozen(eq=False)
    class Rationed(gk.CournotGame):
        def inequalities(self, x):
            return 30 - x["quantity"].sum()

    game = Rationed(100, 1, [10, 16])
    assert offered(game, "exact_reply") is None
    np.testing.assert_allclose(gk.solve(game).equilibrium["quantity"], [18, 12])
