import json
import math
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import gamekit as gk

VERSION_1 = Path(__file__).with_name("version_1.json")
GAME = gk.PricingGame(gk.Logit([5, 4], 0.1), 0, [1, "1"])
TABLE = {"firm": ["007", 7, "=1+1"], "price": [4, 5, 3], "share": [0.2, 0.1, 0.3]}


def assert_same(ours, theirs):
    assert type(ours) is type(theirs)
    if isinstance(ours, pd.DataFrame):
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
        assert_same([ours.to_numpy(object), ours.attrs], [theirs.to_numpy(object), theirs.attrs])
    elif attrs.has(type(ours)):
        assert_same(attrs.asdict(ours, recurse=False), attrs.asdict(theirs, recurse=False))
    elif isinstance(ours, Mapping):
        assert_same(list(ours.items()), list(theirs.items()))
    elif isinstance(ours, np.ndarray):
        assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
        assert_same(ours.tolist(), theirs.tolist())
    elif isinstance(ours, list | tuple):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        assert repr(ours) == repr(theirs)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("saved") / "result.json"


def round_trip(value, path):
    gk.save(value, path)
    json.loads(path.read_text(), parse_constant=pytest.fail)  # strict JSON
    assert_same(gk.load(path), value)


RESULTS = {
    "result": lambda: gk.solve(GAME),
    "equilibrium": lambda: gk.solve(GAME).equilibrium,
    "refuted": lambda: gk.check(GAME, {"price": [1, 1]}),
    "bounds": lambda: gk.bound(GAME, "price"),
    "no bounds": lambda: gk.Bounds(math.inf, -math.inf, "none_exists"),
    "comparison": lambda: gk.compare(GAME, GAME.merge(1, "1"), "consumer_surplus"),
    "discrete": lambda: gk.solve(gk.EntryGame(120, 10, [20, 20], [1, 1.5], [100, 80]), find="all"),
    "service": lambda: gk.solve(gk.ServiceGame(GAME, {1: [gk.ServiceLevel("basic")]})),
    "merger": lambda: gk.simulate_merger(TABLE, ["007", 7], elasticity=-2),
    "sweep": lambda: gk.sweep(
        lambda cost: gk.CournotGame(9, 1, cost), {"cost": [[1, 2], (3, 4), "x"]}
    ),
    "bounded sweep": lambda: gk.sweep(
        lambda a: gk.PricingGame(gk.Logit([1], a), 0),
        {"a": [1, gk.Interval(1, 1.01)]},
        bound="price",
    ),
}


@pytest.mark.filterwarnings("ignore:.*points raised")
@pytest.mark.parametrize("name", RESULTS)
def test_every_result_comes_back_exactly(name, path):
    round_trip(RESULTS[name](), path)


@pytest.mark.parametrize("name", ["auction", "capacity", "inventory", "learning", "simulated"])
def test_each_games_details_come_back_exactly_and_can_be_checked_again(name, path):
    game = gk.read_game(Path(__file__).parents[2] / "examples" / f"{name}.toml")
    round_trip(gk.solve(game), path)
    assert gk.check(game, gk.load(path).equilibrium, epsilon=0.01)


def test_tables_keep_their_dtypes_labels_and_index(path):
    frame = pd.DataFrame(
        {
            "text": ["Infinity", None],
            3: pd.array([1, None], dtype="Int64"),
            "kind": pd.Categorical(["b", None], ["b", "a"], ordered=True),
            "day": pd.to_datetime(["2020-01-02", None]),
            "mixed": [np.arange(2), None],
            "number": [-np.inf, np.nan],
        }
    )
    frame.attrs["source"] = ("a", 1)
    for each in (
        frame,
        frame[1:],
        frame[:0],
        frame.set_index("text"),
        frame.set_index(["text", 3]),
    ):
        round_trip(each, path)


LEAVES = st.one_of(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    st.sampled_from(
        ["Infinity", np.float32(0.1), np.int64(3), np.True_, np.str_("a"), np.float64("inf")]
    ),
    arrays.arrays(
        st.sampled_from(["f8", "f4", "i8", "u1", "?"]),
        arrays.array_shapes(min_dims=0, min_side=0, max_side=2),
    ),
)
KEYS = st.sampled_from([1, "1", "1'", (1, "a"), None, "None", "types", "dict", "class", 2.5])


@given(
    st.recursive(
        LEAVES,
        lambda each: st.lists(each) | st.tuples(each, each) | st.dictionaries(KEYS, each),
        max_leaves=8,
    )
)
@settings(max_examples=80)
def test_any_plain_data_comes_back_exactly(path, value):
    round_trip(value, path)


def test_a_file_of_version_1_still_loads():
    saved = gk.load(VERSION_1)
    point = saved["result"].equilibrium
    np.testing.assert_allclose(point["price"], [23.0155, 16.5679], rtol=1e-5)
    assert list(point.payoffs) == [1, "1"] and point["1", "price"] == point["price"][1]
    assert saved["refuted"].deviation.gain > 0 and saved["comparison"].sign == -1
    assert (saved["no bounds"].lower, saved["no bounds"].upper) == (math.inf, -math.inf)
    assert saved["merger"].products["firm"].tolist() == TABLE["firm"]
    assert "harms consumers" in repr(saved["merger"])
    assert saved["sweep"]["status"].tolist() == ["solved", "solved", "error"]


def test_a_field_that_an_older_file_lacks_takes_its_default(path):
    gk.save(gk.Bounds(1, 2, "open", notes=("new",)), path)
    document = json.loads(path.read_text())
    del document["notes"], document["types"]["fields"]["notes"]
    path.write_text(json.dumps(document))
    assert_same(gk.load(path), gk.Bounds(1, 2, "open"))


def test_loading_needs_only_a_fresh_import():
    code = f"import gamekit; print(gamekit.load({str(VERSION_1)!r})['result'].status)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "solved\n"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "version 2, newer"),
        ('"version": 1', '"version": "1"', "damaged"),
        ('"format": "gamekit"', '"format": "other"', "not a saved gamekit result"),
        ("\n}\n", "", "damaged"),
        ('"class": "Result"', '"class": "Popen"', "'Popen' is missing or unknown"),
        ('"status": "solved"', '"status": 3', "status of a Result"),
        ('"complete": false, ', "", "'complete' is missing"),
        ('"shape": [2]', '"shape": [3]', "stated shape"),
        ('"shape": [2]', '"shape": [100000, 100000]', "limit"),
        ('"array": "float64"', '"array": "V999999999"', "dtype"),
        ('"value": ', '"value": ' + "[" * 10**5, "nested"),
    ],
    ids=lambda each: each[:30],
)
def test_a_newer_or_damaged_file_gets_a_clear_error(path, old, new, message):
    path.write_text(VERSION_1.read_text().replace(old, new, 1))
    with pytest.raises(gk.InputError, match=message):
        gk.load(path)


def test_random_damage_is_never_a_crash(path):
    rng, text = np.random.default_rng(0), VERSION_1.read_text()
    for _ in range(150):
        document = holder = json.loads(text)
        while True:
            key = list(holder if isinstance(holder, dict) else range(len(holder)))[
                rng.integers(len(holder))
            ]
            if not (isinstance(holder[key], dict | list) and holder[key]) or rng.random() < 0.15:
                break
            holder = holder[key]
        holder[key] = [None, -1, "x", [], {}, [[1]], 1e300][rng.integers(7)]
        path.write_text(json.dumps(document))
        try:
            gk.load(path)
        except gk.InputError as error:
            assert str(path) in str(error)


def test_what_cannot_be_saved_is_named_and_the_old_file_stays(path):
    path.write_text("old")
    with pytest.raises(gk.InputError, match="'game' in the result, which is a PricingGame"):
        gk.save({"game": GAME}, path)
    assert [each.read_text() for each in path.parent.iterdir()] == ["old"]
