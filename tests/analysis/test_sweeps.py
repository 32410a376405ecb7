import functools
import json
import os
import signal
import subprocess
import sys
import threading

import joblib
import numpy as np
import pandas as pd
import pytest

import gamekit as gk
from tests.user_games import solo

pytestmark = pytest.mark.filterwarnings("ignore:.*points raised", "ignore:A list, dict or object")
TAXES = {"tax": [0, 5, 10]}


def taxed(tax, slope=1):
    return gk.CournotGame(100, slope, np.array([10, 16]) + tax)


def test_each_combination_gets_a_row():
    seen = []
    frame = gk.sweep(taxed, {**TAXES, "slope": [1, 2]}, progress=lambda *call: seen.append(call))
    assert frame["tax"].tolist() == [0, 0, 5, 5, 10, 10]
    assert set(frame["status"]) == {"solved"}
    np.testing.assert_allclose(frame["price"], (126 + 2 * frame["tax"]) / 3)
    np.testing.assert_allclose(frame["quantity[0]"], (32 - frame["tax"] / 3) / frame["slope"])
    assert seen[-1] == ("sweep", 6, 6)


def cement(tax):
    return gk.EntryGame(120, 10, 20, [1, 1.5], [100, 80], [1.5, 1], tax)


def test_several_equilibria_get_a_row_each_and_bounds_get_one():
    assert gk.sweep(cement, {"tax": [10, 20]}, find="all")["tax"].tolist() == [10, 20, 20]
    row = gk.sweep(cement, {"tax": [10, 20]}, bound="emissions").iloc[1]
    assert row["status"] == "closed"
    assert [row["lower"], row["upper"]] == pytest.approx([3.4783, 4.7727], abs=5e-5)
    assert row["attained"] == pytest.approx([3.4783, 4.7727], abs=5e-5)


def test_a_failed_point_loses_no_other():
    with pytest.warns(gk.GamekitWarning, match="1 of 3 points raised"):
        frame = gk.sweep(lambda slope: taxed(0, slope), {"slope": [1, -1, 2]})
    assert frame["status"].tolist() == ["solved", "error", "solved"]
    assert "slope must be positive" in frame["error"][1]


def test_a_parameter_named_like_an_outcome_is_kept():
    frame = gk.sweep(lambda price: taxed(price), {"price": [0]})
    assert (frame["price"][0], frame["price (result)"][0]) == (0, pytest.approx(42))


@pytest.mark.parametrize("options", [{}, {"bound": "y"}])
def test_ctrl_c_inside_a_point_stops_the_sweep_and_a_rerun_resumes(tmp_path, options):
    built, armed = [], tmp_path / "armed"

    def make(peak):
        built.append(peak)

        def payoff(y):
            if peak == 2 and not isinstance(y, float) and armed.exists():
                signal.raise_signal(signal.SIGINT)
            return -((y - peak) ** 2)

        return solo(payoff)

    armed.touch()
    first = gk.sweep(make, {"peak": [1, 2, 3]}, checkpoint=tmp_path / "run", **options)
    assert first["status"].tolist()[1:] == ["stopped", "stopped"]
    armed.unlink()
    built.clear()
    resumed = gk.sweep(make, {"peak": [1, 2, 3]}, checkpoint=tmp_path / "run", **options)
    assert built == [2, 3]
    pd.testing.assert_frame_equal(resumed, gk.sweep(make, {"peak": [1, 2, 3]}, **options))


SCRIPT = """
import os, sys, gamekit as gk
COSTS = {"a": gk.CournotGame(100, 1, [10, 16])}
def make(tax):
    print(tax, flush=True)
    if tax == 10 and len(sys.argv) > 1:
        os._exit(9)
    return gk.CournotGame(100, 1, COSTS["a"].costs + tax)
print(gk.sweep(make, {"tax": [0, 5, 10]}, checkpoint="run")["price"].round(3).tolist())
"""


def test_a_killed_sweep_resumes_in_a_new_process(tmp_path):
    command = [sys.executable, "-W", "error::UserWarning", "-c", SCRIPT]
    assert subprocess.run([*command, "die"], cwd=tmp_path, capture_output=True).returncode == 9
    assert (
        subprocess.check_output(command, cwd=tmp_path, text=True) == "10\n[42.0, 45.333, 48.667]\n"
    )


def with_costs(costs):
    return lambda tax: gk.CournotGame(100, 1, np.add(costs, tax))


@pytest.mark.parametrize(
    ("make", "parameters", "options", "what"),
    [
        (with_costs(np.array([10, 16])), {"tax": [0, 6]}, {}, "parameters"),
        (with_costs(np.array([10, 16])), TAXES, {"check": "local"}, "options"),
        (with_costs(np.array([10, 17])), TAXES, {}, "make_game"),
        (lambda tax: taxed(2 * tax), TAXES, {}, "make_game"),
    ],
)
def test_a_checkpoint_from_another_sweep_is_refused(tmp_path, make, parameters, options, what):
    gk.sweep(with_costs(np.array([10, 16])), TAXES, checkpoint=tmp_path)
    with pytest.raises(gk.InputError, match=f"different sweep: it differs in {what}"):
        gk.sweep(make, parameters, checkpoint=tmp_path, **options)


def test_a_changed_list_of_numbers_is_refused(tmp_path):
    gk.sweep(with_costs([10, 16]), TAXES, checkpoint=tmp_path)
    with pytest.raises(gk.InputError, match="different sweep"):
        gk.sweep(with_costs([10, 17]), TAXES, checkpoint=tmp_path)


def test_a_changed_dict_gives_a_warning(tmp_path):
    settings = {"slope": 1}
    gk.sweep(lambda tax: taxed(tax, **settings), TAXES, checkpoint=tmp_path)
    settings["slope"] = 2
    with pytest.warns(gk.GamekitWarning, match="has changed since the checkpoint"):
        gk.sweep(lambda tax: taxed(tax, **settings), TAXES, checkpoint=tmp_path)


def test_a_damaged_point_is_rerun_and_a_newer_format_refused(tmp_path):
    whole = gk.sweep(taxed, TAXES, checkpoint=tmp_path)
    (tmp_path / "point-1.json").write_text('[{"sta')
    pd.testing.assert_frame_equal(gk.sweep(taxed, TAXES, checkpoint=tmp_path), whole)
    (tmp_path / "sweep.json").write_text(json.dumps({"format": "gamekit-sweep", "version": 2}))
    with pytest.raises(gk.InputError, match="newer gamekit"):
        gk.sweep(taxed, TAXES, checkpoint=tmp_path)


def notebook_sweep(**arguments):
    class Seller(gk.Player):
        def __init__(self, name, cost):
            self.name, self.cost = name, cost

        def decisions(self):
            return {"q": gk.Continuous(0, 100)}

        def payoff(self, game, x):
            return (100 - x["q"].sum() - self.cost) * x[self, "q"]

    class Sellers(gk.Game):
        def __init__(self, costs):
            self.players = [Seller(i, cost) for i, cost in enumerate(costs)]

    return gk.sweep(
        lambda draw: Sellers(np.random.default_rng(draw).uniform(5, 20, 3)),
        {"draw": range(4)},
        **arguments,
    )


def test_results_do_not_depend_on_the_workers():
    alone = notebook_sweep()
    assert set(alone["status"]) == {"solved"}
    pd.testing.assert_frame_equal(notebook_sweep(n_jobs=2), alone, check_exact=True)


def test_the_same_code_runs_on_a_dask_cluster(tmp_path):
    from distributed import Client, LocalCluster

    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            frame = notebook_sweep(n_jobs=-1, checkpoint=tmp_path)
        assert any(client.run(lambda: "gamekit_newton" in sys.modules).values())
    pd.testing.assert_frame_equal(frame, notebook_sweep(), check_exact=True)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"tax": 5}, "list of values"),
        ({"tax": []}, "no values"),
        ({"rate": [1]}, "cannot take"),
        ({"status": [1]}, "cannot be named"),
        ({"tax": range(2000), "slope": range(2000)}, "at most"),
    ],
)
def test_bad_parameters_are_refused_at_once(parameters, message):
    with pytest.raises(gk.InputError, match=message):
        gk.sweep(taxed, parameters)


def test_a_worker_that_dies_loses_only_its_point():
    def make(tax):
        return os._exit(1) if tax == 5 else gk.CournotGame(100, 1, [10, tax])

    assert gk.sweep(make, {"tax": [5, 0]}, n_jobs=2)["status"].tolist() == ["error", "solved"]


def test_each_point_gets_its_own_copy_of_a_generator():
    values = {"rng": [np.random.default_rng(0)], "again": [0, 1]}
    assert gk.sweep(lambda rng, again: taxed(rng.random()), values)["price"].nunique() == 1


def test_a_local_class_with_a_cached_property_reaches_the_workers():
    class Costs:
        @functools.cached_property
        def first(self):
            return 10

    def make(tax):
        return gk.CournotGame(100, 1, [Costs().first, tax])

    assert set(gk.sweep(make, TAXES, n_jobs=2)["status"]) == {"solved"}


def test_what_cannot_reach_the_workers_is_explained():
    lock = threading.Lock()
    with pytest.raises(gk.InputError, match="n_jobs=1"):
        gk.sweep(lambda tax: lock, TAXES, n_jobs=2)
