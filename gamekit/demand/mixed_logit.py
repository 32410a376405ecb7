"""Mixed logit demand."""

from functools import cached_property
from typing import Any

import attrs

from gamekit.demand.logit_family import LogitFamily, Table
from gamekit.demand.validation import (
    check_sensitivity,
    optional_parameter,
    require_axes,
    require_shape,
    type_weights,
)
from gamekit.model.parameters import converted


@attrs.frozen(eq=False)
class MixedLogit(LogitFamily):
    """Several types of consumer, each with logit demand: ``quantityⱼ = Σᵢ weightᵢ × shareᵢⱼ``.

    Type ``i``'s utility is ``quality[i, j] − price_sensitivity[i] × price[j]``.

    Attributes:
        quality: ``[type, product]``.
        price_sensitivity: α, as ``[type]``, ``[type, product]`` or one number.
        weights: The size of each type, used as given. By default they are equal and sum to 1.
    """

    quality: Any = converted("quality")
    price_sensitivity: Any = converted("price_sensitivity")
    weights: Any = converted("weights", optional_parameter, default=None)

    def __attrs_post_init__(self) -> None:
        check_types(self.quality, self.price_sensitivity)
        object.__setattr__(self, "weights", type_weights(self.weights, len(self.quality)))
        check_sensitivity(self.price_sensitivity)

    @cached_property
    def _table(self) -> Table:
        return Table(self.quality, self.price_sensitivity, self.weights)


def check_types(quality: Any, sensitivity: Any) -> None:
    """Refuse shapes that do not describe several consumer types."""
    require_axes(quality, "quality", "type", "product")
    shapes = {
        (): "one number",
        quality.shape[:1]: "one per type",
        quality.shape: "one per type and product",
    }
    if sensitivity.shape != (len(quality), 1):
        require_shape(sensitivity, "price_sensitivity", shapes)
