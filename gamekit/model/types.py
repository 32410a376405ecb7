"""Type aliases shared by every layer."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.intp]
PlayerName: TypeAlias = str | int

#: Values by decision name, or by ``(player, decision name)``. Profiles and equilibria are points.
Point: TypeAlias = Mapping[Any, Any]
