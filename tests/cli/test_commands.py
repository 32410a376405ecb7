import json
import shlex
import shutil
import subprocess
import sys
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gamekit as gk
from gamekit.cli import main
from gamekit.engine import registry

EXAMPLES = Path(__file__).parents[2] / "examples"
MODEL = """
import dataclasses, gamekit as gk
print("loading")

def make(cost=10):
    return gk.CournotGame(100, 1, [cost, 16])

def broken():
    return 1 / 0

game = make()
markets = {n: gk.PricingGame(gk.Logit([n, 2], 1), 0) for n in (1, 2)}

class Coin(gk.Player):
    def __init__(self, name): self.name = name
    def decisions(self): return {"side": gk.Discrete([-1, 1])}
    def payoff(self, game, x): return self.name * x[1, "side"] * x[-1, "side"]

class Pennies(gk.Game):
    players = (Coin(1), Coin(-1))

@dataclasses.dataclass(frozen=True)
class Picker(gk.Player):
    name: str
    best: float
    def decisions(self): return {"pick": gk.Continuous(0, 99)}
    def payoff(self, game, x): return 1 - (x[self, "pick"] - self.best) ** 2

@dataclasses.dataclass(frozen=True)
class Picking(gk.Game):
    players: tuple

picking = Picking((Picker("a", 1),))
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command in a copy of the examples, require its status, and return (out, err)."""
    for each in EXAMPLES.iterdir():
        if each.suffix in (".toml", ".csv", ".xlsx"):
            shutil.copy(each, tmp_path)
    (tmp_path / "model.py").write_text(MODEL + f"# {tmp_path}")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path[:])

    def run(command, status=0):
        found, printed = main(shlex.split(command)), capsys.readouterr()
        assert found == status and "Traceback" not in printed.err, printed.err
        return printed

    return run


def test_the_first_command_prints_a_readable_table():
    command = [
        sys.executable,
        "-m",
        "gamekit",
        "merger",
        EXAMPLES / "products.csv",
        "--merge",
        "A",
        "B",
    ]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stderr == "" and done.stdout.isascii() and "\x1b" not in done.stdout
    assert max(map(len, done.stdout.splitlines())) <= 80
    for part in ("Alder Classic", "HHI", "Consumer surplus", "Profit", "harms consumers"):
        assert part in done.stdout


@pytest.mark.parametrize("rows", [2, 200])
def test_a_full_disk_leaves_the_old_workbook_and_one_message(tmp_path, rows):
    resource = pytest.importorskip("resource")
    table, old = tmp_path / "table.csv", tmp_path / "old.xlsx"
    table.write_text("firm,price,share\n" + "".join(f"{n},5,0.001\n" for n in range(rows)))
    old.write_text("old")
    options = ["--merge", "0", "1", "--price-sensitivity", "1", "--output", old]
    done = subprocess.run(
        [sys.executable, "-B", "-m", "gamekit", "merger", table, *options],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000)),
    )
    assert done.returncode == 2 and done.stderr == f"Error: Cannot write {old}: File too large.\n"
    assert old.read_text() == "old" and set(tmp_path.iterdir()) == {table, old}


def test_merger_json_lists_each_row_in_order_and_excel_gives_the_same(run):
    text = run("merger products.csv --merge A B --price-sensitivity 0.7 --json").out
    products, table = pd.DataFrame(json.loads(text)["products"]), pd.read_csv("products.csv")
    assert products["price_before"].tolist() == table["price"].tolist()
    assert products["share_before"].tolist() == table["share"].tolist()
    assert products["cost"][0] == pytest.approx(4.2 - 1 / (0.7 * 0.78))
    merged = products[:4]
    np.testing.assert_allclose(
        merged["price_after"] - merged["cost"], 1 / (0.7 * (1 - merged["share_after"].sum()))
    )
    assert run("merger products.xlsx --merge A B --price-sensitivity 0.7 --json").out == text


@pytest.mark.parametrize(
    ("command", "column"),
    [
        ("merger products.csv --merge A B --bounds", "price_after_upper"),
        ("solve logit.toml", "value"),
        ("bound entry.toml emissions", "lower"),
        ("compare logit.toml logit_merged.toml price", "sign"),
        ("sweep logit.toml", "unit_tax"),
    ],
)
def test_each_command_writes_each_format(run, command, column):
    printed = run(f"{command} --json --output out.json").out
    assert Path("out.json").read_text() == printed and gk.load("out.json") is not None
    text = run(f"{command} --output out.csv").out
    assert max(map(len, text.splitlines())) <= 80
    run(f"{command} --output out.xlsx")
    np.testing.assert_allclose(pd.read_excel("out.xlsx")[column], pd.read_csv("out.csv")[column])


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("solve logit.toml", "23.0155"),
        (
            "solve logit.toml --set demand.price_sensitivity=.2 --solver newton --option starts=2",
            "11.5078",
        ),
        ("solve loyal_customers.toml --start price=3.3,3.3", "3.34574"),
        ("solve entry.toml --find all", "2 equilibria, and it is proved"),
        ("solve inventory.toml --set with_recourse.oversell=true", "none_exists"),
        ("solve capacity.toml", "proven"),
        ("solve learning.toml", "8 x 8 values"),
        ("solve model.py:game", "1024"),
        ("solve model.py:game --set costs=16,16", "784"),
        ("solve model.py:make --set cost=16", "784"),
        ("solve model.py:game --set costs.0=16", "784"),
        ("solve model.py:picking --set players.0.best=12.5", "a 12.5 1"),
        ("solve logit.toml --set owners=007,NA --set sales_tax=0%", "007 23.0155"),
        ("solve service.toml", "express"),
        ("solve auction.toml", "stationary"),
        ("solve model.py:Pennies", "no equilibrium exists"),
        ("bound model.py:Pennies side", "no equilibrium exists"),
        ("bound entry.toml emissions", "3.47826 4.77273"),
        ("bound logit_uncertain.toml price", "20.923"),
        ("bound loyal_customers.toml price --box price=3,4", "only inside the assumed box"),
        ("compare logit.toml logit_merged.toml consumer_surplus", "it falls"),
        (
            "sweep entry.toml --vary carbon_tax=0:20:10 --bound emissions",
            "10 closed 3.91304 3.91305",
        ),
        ("sweep cournot.toml --vary costs=[10,16],[16,16]", "[16, 16] solved proven 28"),
        ("sweep model.py:make --vary cost=10,16 --jobs 2", "16 solved proven 28"),
        ("sweep entry.toml --vary carbon_tax=1e1:2e1:1e1", "emissions"),
        ("merger logit.toml --merge A B", "41.62"),
        ("merger model.py:markets --merge 0 1", "in 2 of 2 markets"),
        ("merger products.csv --merge A B --elasticity -6e-1", "elasticity of -0.6"),
        ("merger products.csv --merge A B --divest 'Birch Organic' --buyer D", "B (sold to D)"),
    ],
)
def test_answers(run, command, expected):
    assert expected in " ".join(run(command).out.split())


def test_an_interval_written_alike_in_both_files_is_one_parameter(run):
    text = 'type = "CournotGame"\nintercept = {low = 90, high = 110}\nslope = 1\ncosts = [10, %d]'
    Path("a.toml").write_text(text % 16)
    Path("b.toml").write_text(text % 19)
    found = json.loads(run("compare a.toml b.toml price --json --time-limit 3").out)
    assert 0 < found["lower"] <= 1 <= found["upper"] < 2


def test_a_models_own_prints_stay_out_of_the_result(run):
    out, err = run("solve model.py:game --json")
    assert json.loads(out)["equilibria"][0]["outcomes"]["price"] == pytest.approx(42)
    assert "loading" in err


def test_a_game_files_start_picks_the_equilibrium_before_a_merger(run):
    with open("loyal_customers.toml", "a") as file:
        file.write("[start]\nprice = 3.3")
    found = json.loads(run("merger loyal_customers.toml --merge 0 1 --json").out)
    assert found["products"][0]["price_before"] == pytest.approx(3.34574, rel=1e-5)


def test_the_bare_command_lists_the_others(run):
    assert "simulate a merger" in run("", status=2).err


def test_no_answer_has_status_1(run):
    assert "stopped" in run("solve logit.toml --time-limit 0", status=1).out


def test_warnings_go_to_standard_error(run):
    out, err = run("merger products.csv --merge A B --price-sensitivity 0.1 --json")
    assert json.loads(out) and err.startswith("Warning: 8 of 8 recovered costs are negative")


def test_a_sweep_resumes_and_refuses_the_checkpoint_of_an_edited_file(run):
    first = run("sweep logit.toml --checkpoint kept").out
    Path("kept/point-1.json").unlink()
    assert run("sweep logit.toml --checkpoint kept") == (first, "")
    Path("logit.toml").write_text(Path("logit.toml").read_text().replace("0.1", "0.2"))
    assert "different sweep" in run("sweep logit.toml --checkpoint kept", status=2).err


def test_a_failed_point_keeps_the_rest_of_a_sweep(run):
    out, err = run("sweep logit.toml --vary demand.price_sensitivity=-1,0.1")
    assert "error" in out and "23.0155" in out and "1 of 2 points" in err


def test_a_broken_plugin_is_reported_beside_the_others(run, monkeypatch):
    broken = EntryPoint("broken", "no_such_module:Solver", registry.GROUP)
    monkeypatch.setattr(
        registry, "entry_points", lambda group: [broken, *entry_points(group=group)]
    )
    try:
        listing, text = json.loads(run("solvers --json").out), run("solvers").out
    finally:
        registry.installed.cache_clear()
    assert {"contraction", "bounder"} <= {each["name"] for each in listing["solvers"]}
    assert "no_such_module" in listing["failed"][0]["error"] and "FAILED" in text


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("merger absent.csv --merge A B", "Cannot read absent.csv"),
        ("merger . --merge A B", "Cannot read"),
        ("merger products.csv --merge A Z", "Unknown firm 'Z'"),
        ("merger products.csv --merge A,B", "spaces between"),
        ("merger products.csv --merge A B --merge C D", "--merge once"),
        ("solve model.py:markets", "gives a dict"),
        ("solve logit.toml --set box.price=1,2", "no part of the game"),
        ("sweep logit.toml --vary unit_tax=1 --vary unit_tax=2", "unit_tax twice"),
        ("sweep logit.toml --option n_jobs=2", "--jobs"),
        ("sweep logit.toml --tol 0.1", "go with --bound"),
        ("merger products.csv --merge A B --elasticty 2", "Did you mean --elasticity"),
        ("merger products.csv --merge A B --elasticity nan", "expected a number"),
        ("merger products.csv --merge A B --price-sensitivity -2", "positive"),
        ("merger products.csv --merge A B --encoding klingon", "Unknown encoding"),
        ("merger products.csv --merge A B --output products.csv", "overwrite the input"),
        ("merger bad.csv --merge A B --elasticity 1", "share in row 5 is 0"),
        ("merger cournot.toml --merge 0 1", "needs a PricingGame"),
        ("solve products.csv", "gamekit merger"),
        ("solve logit.toml --solver newtn", "Did you mean 'newton'"),
        ("solve logit.toml --find many", "find must be"),
        ("solve logit.toml --set unit_tx=1", "Did you mean 'unit_tax'"),
        ("solve logit_uncertain.toml", "Interval"),
        ("solve model.py", "model.py:game"),
        ("solve model.py:gme", "Did you mean 'game'"),
        ("solve model.py:broken", "model.py, line 9: ZeroDivisionError"),
        ("bound logit.toml surplus", "consumer_surplus"),
        ("bound logit.toml price --box price=5", "box"),
        ("sweep cournot.toml", "Nothing to sweep"),
        ("sweep logit.toml --vary unit_tx=1,2", "Did you mean 'unit_tax'"),
        ("sweep logit.toml --vary unit_tax=0:9:0", "The range"),
        ("sweep logit.toml --bound surplus", "Every point failed"),
    ],
)
def test_bad_input_has_status_2_a_clear_message_and_no_output(run, command, message):
    Path("bad.csv").write_text("Title\n\nfirm,price,share\nA,1,0.5\nB,1,0\n")
    name, rest = command.split(" ", 1)
    out, err = run(f"{name} --output out.csv {rest}", status=2)
    assert message in err and out == "" and not Path("out.csv").exists()


def test_ctrl_c_ends_a_merger_without_a_partial_report(run, monkeypatch):
    stopped = gk.Result("stopped", (), (), False, "contraction")
    monkeypatch.setattr("gamekit.analysis.merger.market.solve", lambda *_, **__: stopped)
    assert run("merger products.csv --merge A B", status=130) == ("", "Interrupted.\n")
