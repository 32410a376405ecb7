import dataclasses
import datetime
import enum
import fractions

import numpy as np
import pandas as pd
import pytest

from gamekit.analysis.fingerprints import Fingerprint

HEAD = "import attrs, functools, types, gamekit as gk\n"
USES = "\ndef make(tax): return Model()"


def digest(source, value):
    scope = {"__name__": "__main__"}
    exec(compile(HEAD + source.replace("VALUE", value), "model.py", "exec"), scope)
    return Fingerprint(scope["make"]).certain


@pytest.mark.parametrize(
    "source",
    [
        "class Model(gk.Game):\n cost = VALUE" + USES,
        "class Model(gk.Game):\n @staticmethod\n def cost(): return VALUE" + USES,
        "class Model(gk.Game):\n @functools.cached_property\n def cost(self): return VALUE" + USES,
        "@attrs.frozen\nclass Model(gk.Game):\n cost: float = VALUE" + USES,
        "@functools.cache\ndef Model(): return VALUE" + USES,
        "m = types.ModuleType('m'); m.__file__ = 'm.py'; m.cost = VALUE\nmake = lambda: m.cost",
    ],
)
def test_an_edit_to_what_the_function_uses_is_noticed(source):
    assert digest(source, "1") == digest(source, "1") != digest(source, "2")


def test_a_count_that_a_class_keeps_is_no_edit():
    source = "class Model(gk.Game):\n made = VALUE\n def __init__(self): Model.made += 1" + USES
    assert digest(source, "1") == digest(source, "2")


@dataclasses.dataclass(slots=True)
class Scenario:
    tax: float


@pytest.mark.parametrize(
    "make",
    [
        enum.Enum("Policy", "tax cap"),
        Scenario,
        fractions.Fraction,
        np.random.default_rng,
        lambda n: datetime.date(2020, 1, n),
        lambda n: pd.Period(f"202{n}"),
        lambda n: pd.Series([1.0], index=[n]),
        {1: np.exp, 2: np.log}.get,
    ],
)
def test_values_of_any_kind_are_told_apart(make):
    first, again, second = (Fingerprint([make(n)]).certain for n in (1, 1, 2))
    assert first == again != second
