"""What the formulations share: where one stops, and when it must."""

import time

import attrs

from gamekit.model import Array


@attrs.frozen(eq=False)
class Ending:
    """The last `design` and `prices` of an optimiser, and whether it says that it `converged`."""

    design: Array
    prices: Array
    converged: bool
    iterations: int


class OutOfTimeError(Exception):
    """Ends a start from within an optimiser's callbacks."""


@attrs.frozen
class Clock:
    """A `deadline` by the wall clock, which means the same in a worker on another machine."""

    deadline: float

    def poll(self) -> None:
        """Raise `OutOfTimeError` once the deadline has passed."""
        if time.time() >= self.deadline:
            raise OutOfTimeError
