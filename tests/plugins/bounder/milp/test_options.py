"""Each option of `method="milp"` has its effect, and stopping or a faulty solver is safe."""

import _thread
import functools
import math
import threading
import time

import numpy as np
import pytest

import gamekit as gk
from gamekit_bounder.milp import rounds, solving
from tests.plugins.bounder.toys import cournot, loyal_customers, toy

TRUE = 5.125009


def loyal(**options):
    options = {"rounds": 1, "time_limit": None} | options
    bounds = gk.bound(loyal_customers(2.524), "inclusive_value", method="milp", **options)
    assert bounds.lower <= TRUE <= bounds.upper
    return bounds


@functools.cache
def width(**options):
    bounds = loyal(**options)
    return bounds.upper - bounds.lower


def test_more_pieces_tighten():
    assert width(pieces=16) < 0.7 * width(pieces=8) < 0.7 * width(pieces=2)


def test_more_rounds_tighten():
    assert width(pieces=8, rounds=3) < 0.5 * width(pieces=8)
    assert loyal().notes == ("The rounds were used up.",)


def test_relaxing_the_integers_loosens():
    boxes = [loyal(pieces=16, relax=each).box["price"] for each in ("none", "partial", "full")]
    none, partial, full = ((high - low).sum() for low, high in boxes)
    assert none < partial < full


def test_full_relaxation_never_branches(monkeypatch):
    monkeypatch.delattr(solving.Mixed, "least")
    assert loyal(relax="full", rounds=None).status == "closed"


def test_the_seed_sets_the_breakpoints():
    again = loyal(pieces=8)
    assert again.upper - again.lower == width(pieces=8) != width(pieces=8, seed=1)


def test_rounds_are_reported():
    seen = []
    loyal(rounds=2, relax="full", progress=lambda *each: seen.append(each))
    assert [each for each in seen if each[0] == "rounds"] == [("rounds", 1, 2), ("rounds", 2, 2)]


def test_ctrl_c_while_scip_runs(monkeypatch, capfd):
    class Interrupted(solving.Model):
        def optimizeNogil(self):
            _thread.interrupt_main()
            super().optimizeNogil()

    monkeypatch.setattr(solving, "Model", Interrupted)
    bounds = loyal(rounds=None)
    assert (bounds.status, bounds.notes) == ("open", ("The search was interrupted.",))
    assert np.isfinite([bounds.lower, bounds.upper]).all()
    assert capfd.readouterr() == ("", "")


def test_ctrl_c_stops_a_linear_program_under_way():
    """This one has no integers, so it would end with a solution."""
    rng, model = np.random.default_rng(0), solving.Model()
    model.hideOutput()
    model.setPresolve(solving.SCIP_PARAMSETTING.OFF)
    model.setHeuristics(solving.SCIP_PARAMSETTING.OFF)
    columns = [model.addVar(lb=-1, ub=1, obj=each) for each in rng.normal(size=3000)]
    for picks in rng.integers(0, 3000, (9000, 8)):
        model.addCons(solving.quicksum(rng.normal() * columns[k] for k in picks) <= rng.random())

    def interrupt():
        while model.getStage() < solving.SCIP_STAGE.SOLVING:
            time.sleep(0.01)
        time.sleep(0.5)
        _thread.interrupt_main()

    before = set(threading.enumerate())
    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        solving._optimize(model, math.inf)
    for each in set(threading.enumerate()) - before:
        each.join()
    assert model.getStatus() != "optimal"
    assert not model.getNSols()


def test_an_answer_that_leaves_out_a_checked_equilibrium_is_not_used(monkeypatch):
    honest = solving.Mixed.least
    witnessed = rounds._Rounds._witnessed

    def turn(self, made):
        if self._search.attained:
            monkeypatch.setattr(solving.Mixed, "least", lambda *_: solving.Answer(math.inf))
        return witnessed(self, made)

    monkeypatch.setattr(rounds._Rounds, "_witnessed", turn)
    bounds = loyal(rounds=2, pieces=3)
    assert solving.Mixed.least is not honest
    assert bounds.status == "open"
    assert any("was not used" in each for each in bounds.notes)


def test_a_game_that_is_too_large_is_left_open(monkeypatch):
    monkeypatch.setattr(rounds, "_MOST_NODES", 5)
    bounds = gk.bound(toy(2, gk.Continuous(0, 100), cournot), "x", method="milp")
    assert bounds.notes == ('The game is too large for method="milp".',)
    np.testing.assert_array_equal([bounds.lower, bounds.upper], [[0, 0], [100, 100]])


@pytest.mark.parametrize("options", [{"pieces": 0}, {"rounds": -1}, {"relax": "some"}], ids=str)
def test_bad_options_are_named(options):
    with pytest.raises(gk.InputError, match=next(iter(options))):
        loyal(**options)
