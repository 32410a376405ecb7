import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gamekit as gk
from gamekit.io.game_files.catalogue import GAMES, PARTS

EXAMPLES = Path(__file__).parents[2] / "examples"
TEXTS = {each.stem: each.read_text() for each in sorted(EXAMPLES.glob("*.toml"))}
LOGIT = TEXTS["logit"]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("games") / "game.toml"

    def read(text, encoding="utf-8", **changes):
        path.write_bytes(text.encode(encoding))
        return gk.read_game(path, **changes)

    return read


def test_every_game_and_demand_that_needs_no_code_is_listed_and_each_game_has_an_example(read):
    public = {name for name in dir(gk) if isinstance(getattr(gk, name), type)}
    games = {name for name in public if issubclass(getattr(gk, name), gk.Game)}
    demands = {name for name in public if issubclass(getattr(gk, name), gk.Demand)}
    assert games - {"Game", "MarkovGame", "DesignGame"} <= set(GAMES)
    assert demands - {"Demand"} <= set(PARTS["demand"])
    assert {type(read(text)).__name__ for text in TEXTS.values()} == set(GAMES)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_gives_the_reference_equilibrium(read, encoding):
    prices = gk.solve(read(LOGIT.replace("\n", "\r\n"), encoding)).equilibrium["price"]
    np.testing.assert_allclose(prices, [23.0155, 16.5679], rtol=1e-5)


@pytest.mark.parametrize(
    ("table", "demand"),
    [
        (
            "quality = [[1, 2]], price_sensitivity = [3], budgets = [9]",
            gk.BudgetLogit([[1, 2]], [3], [9]),
        ),
        ("intercepts = [5, 5], slopes = [[-2, 1], [1, -2]]", gk.Linear([5, 5], [[-2, 1], [1, -2]])),
        (
            'quality = [1, 2], price_sensitivity = 1, nests = ["x", "x"], correlation = {x = 0.5}',
            gk.NestedLogit([1, 2], 1, nests=["x", "x"], correlation=0.5),
        ),
        (
            "quality = [[[3, 2]]], price_sensitivity = 1, outside = [[0]]",
            gk.SimulatedChoice([[[3, 2]]], 1, [[0]]),
        ),
        (
            "quality = [1, 2], price_sensitivity = 1, simulate = {draws = 9, seed = 4}",
            gk.Logit([1, 2], 1).simulate(9, 4),
        ),
    ],
)
def test_each_demand_is_the_one_that_python_builds(read, table, demand):
    kind = "Logit" if "simulate" in table else type(demand).__name__
    game = read(f'type = "PricingGame"\ncosts = 0\ndemand = {{type = "{kind}", {table}}}')
    assert game.demand.quantities([1, 1.5]).tolist() == demand.quantities([1, 1.5]).tolist()


def test_costs_from_prices_then_a_divestiture_then_a_merger(read):
    text = """type = "PricingGame"
        prices = [4, 5, 6, 7]
        owners = ["A", "A", 7, "007"]
        unit_tax = 0.5
        demand = {type = "Logit", quality = [4, 5, 6, 7], price_sensitivity = 1}
        merge = {firms = ["A", 7, "007"], cost_savings = 0.1}
        divest = {products = [1], buyer = "N"}"""
    game = read(text)
    assert game.owners == ("A", "N", "A", "A")
    costs = np.array([4 - 1 / 0.6, 5 - 1 / 0.6, 6 - 1 / 0.8, 7 - 1 / 0.8]) - 0.5
    np.testing.assert_allclose(game.costs, costs * [0.9, 1, 0.9, 0.9])


def test_recourse_and_capacity_costs(read):
    for steps in ("with_recourse = true", "[with_recourse]\noversell = false"):
        price = gk.solve(read(TEXTS["inventory"] + steps)).equilibrium["price"][0, 0]
        assert price == pytest.approx(2.75862, rel=1e-5)
    assert (
        gk.solve(read(TEXTS["inventory"] + "with_recourse.oversell = true")).status == "none_exists"
    )
    costs = read(TEXTS["capacity"], **{"capacity_costs.1.limit": 3}).capacity_costs
    assert (type(costs[0]), type(costs[1]), costs[1].limit) == (gk.LinearCost, gk.CappedCost, 3)


def test_a_service_game_with_segments_is_the_one_that_python_builds(read):
    segments = {"urban": gk.Logit([5, 4], 0.1), "rural": gk.Logit([3, 4], 0.2)}
    demand = gk.SegmentedDemand(segments, (), {"rural": [0.25, 0]}, {"urban": 0.6, "rural": 0.4})
    levels = {
        firm: [gk.ServiceLevel("basic"), gk.ServiceLevel("express", 1, 2, fixed)]
        for firm, fixed in enumerate([1, 4])
    }
    expected = gk.solve(gk.ServiceGame(gk.PricingGame(demand, [2, 1]), levels)).equilibrium
    numbered = re.sub("owners.*", "", TEXTS["service"]).replace("north =", "0 =")
    found = gk.solve(read(numbered.replace("south =", "1 ="))).equilibrium
    assert list(found["service"]) == list(expected["service"]) == ["express", "basic"]
    assert found["price"].tolist() == expected["price"].tolist()


def test_correlations_go_by_the_nests_names_even_if_those_are_numbers(read):
    nested = {"demand.type": "NestedLogit", "demand.nests": [2, 1, 2], "costs": 0}
    nested |= {"demand.quality": [5, 4, 3], "owners": [0, 1, 2]}
    game = read(LOGIT, **nested, **{"demand.correlation": {"1": 0.1, "2": 0.2}})
    expected = gk.NestedLogit([5, 4, 3], 0.1, nests=[2, 1, 2], correlation={1: 0.1, 2: 0.2})
    assert game.demand.quantities([1, 2, 3]).tolist() == expected.quantities([1, 2, 3]).tolist()
    game = read(LOGIT, **nested, **{"demand.correlation": gk.Interval(0.1, 0.2)})
    assert np.ravel(game.demand.correlation)[0] == gk.Interval(0.1, 0.2)


def test_intervals_are_one_parameter_only_by_name(read):
    first, second = read(LOGIT.replace("[0, 0]", "[{low=1, high=2}, {low=1, high=2}]")).costs
    assert first == second == gk.Interval(1, 2) and first is not second
    named = '{low=1, high=2, name="c"}'
    first, second = read(LOGIT.replace("[0, 0]", f"[{named}, {named}]")).costs
    assert first is second


def test_changes_reach_any_value(read):
    game = read(LOGIT, unit_tax=np.int64(2), **{"costs.1": 3, "demand.quality": np.ones(2)})
    assert (game.unit_tax, game.costs.tolist(), game.demand.quality.tolist()) == (2, [0, 3], [1, 1])
    for key in ("costs.2", "costs.0.x", "demand.qualty"):
        with pytest.raises(gk.InputError, match=key.split(".")[-1]):
            read(LOGIT, **{key: 1})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("costs", "cost", "'cost'. Did you mean 'costs'"),
        (
            "price_sensitivity",
            "price_sensitivty",
            r"in \[demand\].*Did you mean 'price_sensitivity'",
        ),
        ("[sweep]", "[swep]", "Did you mean 'sweep'"),
        ('"Logit"', '"logit"', "Did you mean 'Logit'"),
        ('type = "PricingGame"', 'game = "PricingGame"', "Did you mean 'type'"),
        ('"PricingGame"', '"os.system"', "Unknown type"),
        ('"PricingGame"', '"DesignGame"', "model.py:game"),
        ('"Logit"', '"PricingGame"', "Unknown demand.type"),
        ("costs = [0, 0]", "", "needs costs"),
        ("costs = [0, 0]", "costs = 0\nprices = [1, 1]", "not both"),
        ("costs = [0, 0]", "costs = [0, 0, 0]", "costs"),
        ("0.1", "\"__import__('os')\"", "price_sensitivity must be a number"),
        ("0.1", "true", "must be a number"),
        ("0.1", "2020-01-01", "must be a number"),
        ("[5, 4]", "[5.0, nan]", r"quality\[1\] must be a number"),
        ("0.1", "-0.1", r"In \[demand\]"),
        ("0.1", "0,1", "line 12.*decimal point"),
        ("0.1", "{low = 1, hihg = 2}", "Did you mean 'high'"),
        ("0.1", "0.1\nsimulate.draws = 10_000_000_000", "limit"),
        ("0.1", "0.1\nsimulate = [{draws = 2}, {draws = 2}]", "only once"),
        ("0.1", "[" * 40 + "]" * 40, "nested deeper"),
        ("0.1", "[" * 10**4, "nested deeper"),
        ("0.1", "0.1\n" + "a." * 10**5 + "a = 1", "nested deeper"),
    ],
    ids=lambda each: each[:25],
)
def test_a_bad_file_names_the_key_and_the_fix(read, old, new, message):
    with pytest.raises(gk.InputError, match=f"game.toml: .*{message}"):
        read(LOGIT.replace(old, new))


def test_a_huge_state_space_is_refused(read):
    with pytest.raises(gk.InputError, match="limit of 500"):
        read(TEXTS["learning"], states=10**6)


ODD = ["0", "-1", "0.5", "1e308", "inf", "[]", "[[]]", "[1, [2]]", '"x"', "{}", "true", "9" * 30]
ODD += ["{low = 0.5, high = 1}", "[{}]", "1979-05-27", "[[1], [2]]", "", "=", '"""']


@pytest.mark.filterwarnings("ignore::gamekit.GamekitWarning")
@given(
    st.sampled_from(sorted(TEXTS)),
    st.lists(st.tuples(st.integers(0, 99), st.sampled_from(ODD)), min_size=1, max_size=2),
    st.booleans(),
)
@settings(max_examples=500)
def test_a_mangled_file_is_read_or_refused_clearly(read, name, edits, whole_values):
    text = re.sub("#.*", "", TEXTS[name])
    for at, odd in edits:
        places = list(re.finditer(r"(?<== ).+" if whole_values else r'[\w."]+', text))
        place = places[at % len(places)]
        text = text[: place.start()] + odd + text[place.end() :]
    try:
        game = read(text)
    except gk.InputError as error:
        assert "game.toml" in str(error)
    else:
        assert isinstance(game, gk.Game)
