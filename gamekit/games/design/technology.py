"""What a firm can build, and at what cost."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

from gamekit.model import Continuous


class Technology(ABC):
    """The designs open to a firm. A subclass is plain NumPy, and gives no derivatives.

    `design` maps each decision's name to its array. Products are the firm's own, in the order in
    which they appear in the market. Every method should be twice differentiable; constraint
    methods return a number, an array or a list of them.
    """

    @abstractmethod
    def decisions(self) -> Mapping[str, Continuous]:
        """The design variables by name, with finite limits."""

    @abstractmethod
    def attributes(self, design: Mapping[str, Any]) -> Any:
        """What consumers see, as ``[product, attribute]``."""

    @abstractmethod
    def costs(self, design: Mapping[str, Any]) -> Any:
        """The unit cost of each product."""

    def equalities(self, design: Mapping[str, Any]) -> Any:
        """Values that are zero at a feasible design."""
        return ()

    def inequalities(self, design: Mapping[str, Any]) -> Any:
        """Values that are zero or more at a feasible design."""
        return ()
