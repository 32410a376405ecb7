"""A checkpoint of format version 1 resumes in every release.

The folder beside this file must never be regenerated. Its sweep holds no code of a user's, so its
digests are the same in every version of Python.
"""

import shutil
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import pytest

import gamekit as gk
from gamekit.analysis.fingerprints import Fingerprint

VERSION_1 = Path(__file__).with_name("checkpoint_version_1")
MARKET = gk.PricingGame(gk.Logit([5, 4], 0.1), 0)
QUALITY = [[5, 4], [3, 6]]
MODELS = {
    "auction": gk.AuctionGame([[10, 20], [12, 22]], 2, [4, 6], 100),
    "budgets": gk.BudgetLogit(QUALITY, [2, 3], [40, 60]),
    "capacity": gk.CapacityGame(
        [10, 12], 1, [4, 5], [gk.LinearCost(2, 1), gk.CappedCost(2, 1, 3, 0.01)]
    ),
    "conditions": (gk.FirstOrder(), gk.SecondOrder(), gk.NoProfitableDeviation()),
    "cournot": gk.CournotGame(100, 1, [10, gk.Interval(15, 17)]),
    "entry": gk.EntryGame(100, 1, [10, 16], [1, 1], [5, 5]),
    "inventory": gk.InventoryGame(4, [2, 2], 1, [3, 3]),
    "learning": gk.LearningGame(8, 5, 10, 0.85, 1, 0.95, 0.1),
    "linear": gk.Linear([10, 10], [[-2, 1], [1, -2]]),
    "mixed": gk.MixedLogit(QUALITY, [1, 2]),
    "nested": gk.NestedLogit([5, 4], 1, nests=[0, 0], correlation=0.5),
    "pricing": MARKET,
    "segments": gk.SegmentedDemand({"urban": MARKET.demand}, separate_prices=[1]),
    "service": gk.ServiceGame(MARKET, {0: [gk.ServiceLevel("a"), gk.ServiceLevel("b", 1)]}),
    "simulated": gk.SimulatedChoice([QUALITY], 1),
}
DIGESTS = {
    "auction": "6df903d7d450",
    "budgets": "efb4666079f1",
    "capacity": "a3e9d4559c2c",
    "conditions": "11cf3e191275",
    "cournot": "4b7cc20a160e",
    "entry": "0eeab87ce994",
    "inventory": "5db06c83a46c",
    "learning": "8dc4b154e107",
    "linear": "509d4fd40375",
    "mixed": "265e2b10142e",
    "nested": "7e14d05bda2e",
    "pricing": "0858cb9630b6",
    "segments": "880962ff6b0c",
    "service": "9fdcbae3a394",
    "simulated": "1fc933ef6e55",
}


def sweep(folder):
    make_game = partial(gk.PricingGame, MARKET.demand, 0)
    return gk.sweep(make_game, {"unit_tax": [0, 5, 10]}, checkpoint=folder, check="local")


@pytest.mark.filterwarnings("error")
def test_a_stored_checkpoint_resumes_without_repeating_a_point(tmp_path):
    folder = shutil.copytree(VERSION_1, tmp_path / "stored")
    written = {each: each.stat().st_mtime_ns for each in folder.iterdir()}
    assert not (folder / "point-2.json").exists()
    resumed, fresh = sweep(folder), sweep(None)
    assert {each: each.stat().st_mtime_ns for each in written} == written
    assert resumed["status"].tolist() == ["solved"] * 3
    np.testing.assert_allclose(resumed["price[0]"], fresh["price[0]"])
    assert resumed["price[0]"][0] == pytest.approx(23.0155, abs=1e-4)


@pytest.mark.parametrize("name", MODELS)
def test_a_built_in_model_keeps_its_digest(name):
    """A new field must be left out of the digest while it has its default."""
    assert Fingerprint(MODELS[name]).certain[:12] == DIGESTS[name]


def test_what_a_game_has_cached_is_no_part_of_its_digest():
    class Market(gk.Game):
        def __init__(self, cost):
            self.cost = cost

        @cached_property
        def costs(self):
            return [self.cost] * 2

    game = Market(1)
    before = Fingerprint(game).certain
    assert game.costs == [1, 1]
    assert Fingerprint(game).certain == before != Fingerprint(Market(2)).certain
