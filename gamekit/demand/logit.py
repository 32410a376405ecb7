"""Logit demand."""

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gamekit.demand.logit_family import LogitFamily, Table
from gamekit.demand.validation import check_sensitivity, require_axes, require_shape
from gamekit.model.parameters import converted


@attrs.frozen(eq=False)
class Logit(LogitFamily):
    """One type of consumer, who buys product ``j`` with probability ``exp(uⱼ) / (1 + Σ exp(u))``.

    Utility is ``u = quality − price_sensitivity × price``.

    Attributes:
        quality: One per product.
        price_sensitivity: α, one number or one per product.
    """

    quality: Any = converted("quality")
    price_sensitivity: Any = converted("price_sensitivity")

    def __attrs_post_init__(self) -> None:
        check_one_type(self.quality, self.price_sensitivity)
        check_sensitivity(self.price_sensitivity)

    @cached_property
    def _table(self) -> Table:
        return Table(self.quality, self.price_sensitivity, np.ones(1))


def check_one_type(quality: Any, sensitivity: Any) -> None:
    """Refuse shapes that do not describe one consumer type."""
    require_axes(quality, "quality", "product")
    shapes = {(): "one number", quality.shape: "one per product"}
    require_shape(sensitivity, "price_sensitivity", shapes)
