"""Everything that a game file can name. Each one's keys are its parameters in Python."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

import attrs


@attrs.frozen
class Entry:
    """A class that a file can name with ``type``.

    Attributes:
        module: The module that defines it.
        steps: The tables that turn the object into another, in the order that they apply.
        alternative: A key, the key that it can replace, and the class method that then builds it.
        by_name: The keys that may hold a table of values by name. TOML's names are all text, so
            each comes with the place of the labels that they stand for, if those can be numbers.
    """

    module: str
    steps: tuple[str, ...] = ()
    alternative: tuple[str, str, str] | None = None
    by_name: Mapping[str, str] = attrs.field(factory=dict)


GAMES = {
    "AuctionGame": Entry("gamekit.games.auction"),
    "CapacityGame": Entry("gamekit.games.capacity"),
    "CournotGame": Entry("gamekit.games.cournot"),
    "EntryGame": Entry("gamekit.games.entry"),
    "InventoryGame": Entry("gamekit.games.inventory", ("with_recourse",)),
    "LearningGame": Entry("gamekit.games.markov"),
    "PricingGame": Entry(
        "gamekit.games.pricing", ("divest", "merge"), ("prices", "costs", "from_prices")
    ),
    "ServiceGame": Entry("gamekit.games.service", by_name={"levels": "market.owners"}),
}

#: The classes that may stand under a key. Where there is only one, ``type`` may be left out.
PARTS: dict[str, Mapping[str, Entry]] = {
    "demand": {
        "BudgetLogit": Entry("gamekit.demand.budget_logit", ("simulate",)),
        "Linear": Entry("gamekit.demand.linear"),
        "Logit": Entry("gamekit.demand.logit", ("simulate",)),
        "MixedLogit": Entry("gamekit.demand.mixed_logit", ("simulate",)),
        "NestedLogit": Entry(
            "gamekit.demand.nested_logit", ("simulate",), by_name={"correlation": "nests"}
        ),
        "SegmentedDemand": Entry(
            "gamekit.demand.segmented", by_name={"segments": "", "discounts": "", "weights": ""}
        ),
        "SimulatedChoice": Entry("gamekit.demand.simulated"),
    },
    "capacity_costs": {
        "CappedCost": Entry("gamekit.games.capacity"),
        "LinearCost": Entry("gamekit.games.capacity"),
    },
    "market": {"PricingGame": GAMES["PricingGame"]},
    "levels": {"ServiceLevel": Entry("gamekit.games.service")},
}
PARTS["segments"] = PARTS["demand"]

#: The keys that hold names. Every other key holds numbers, or is a switch.
LABELS = frozenset({"buyer", "firms", "name", "nests", "owners"})

#: The tables that say how to solve a game rather than what it is.
SETTINGS = ("box", "start", "sweep")


def class_of(name: str, entry: Entry) -> Any:
    """Import a listed class."""
    return getattr(import_module(entry.module), name)
