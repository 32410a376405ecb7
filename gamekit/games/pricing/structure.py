"""Which of a demand's methods, and which fast paths, can be trusted."""

from collections.abc import Callable
from typing import Any

from gamekit.demand.linear import Linear
from gamekit.demand.logit_family import LogitFamily
from gamekit.model import Demand
from gamekit.model.structure import overrides


def trusted(demand: Demand, name: str) -> Callable[..., Any] | None:
    """The demand's method `name`, unless a subclass has since redefined its quantities."""
    method = getattr(demand, name, None)
    kind: type = type(demand)
    return method if callable(method) and not overrides(kind, name, ("quantities",)) else None


def is_built_in(demand: Demand) -> bool:
    """Whether the derivatives written by hand describe this demand's quantities."""
    quantities = getattr(demand.quantities, "__func__", None)
    return quantities is LogitFamily.quantities or quantities is Linear.quantities


def keeps_its_outcomes(demand: Demand) -> bool:
    """Whether a logit-family demand still defines surplus, and nothing else, as the family does."""
    kind = type(demand)
    return not hasattr(demand, "outcomes") and all(
        getattr(kind, name, None) is getattr(LogitFamily, name)
        for name in ("consumer_surplus", "inclusive_value")
    )
