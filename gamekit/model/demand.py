"""The base of demand systems."""

from abc import ABC, abstractmethod
from typing import Any


class Demand(ABC):
    """How much of each product sells at given prices.

    A subclass gives `quantities` in plain NumPy. It may give `size`, the number of products,
    which is otherwise taken from the costs; `consumer_surplus(prices)` in money;
    `inclusive_value(prices)` in utils; and `jacobian(prices)`, whose entry ``[j, k]`` is the
    derivative of quantity ``j`` in price ``k``.
    """

    @abstractmethod
    def quantities(self, prices: Any) -> Any:
        """The quantity of each product."""
