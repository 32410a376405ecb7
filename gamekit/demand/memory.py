"""Refusing a simulation that would not fit in memory, before any of it is allocated."""

import math
import os
from contextlib import suppress
from pathlib import Path

from gamekit.errors import InputError

# Copies of the utilities that are alive at once, while they are drawn or searched.
_COPIES = 8


def require_room(customers: int, draws: int, products: int) -> None:
    """Raise `InputError` if working with this many utilities needs more memory than there is."""
    per_draw, room = 8 * _COPIES * customers * (products + 1), _memory()
    if per_draw * draws > room:
        raise InputError(
            f"The simulation is too large: {customers:,} customers × {draws:,} draws × "
            f"{products:,} products need about {per_draw * draws / 1e9:,.1f} GB of memory, and "
            f"there are {room / 1e9:,.1f} GB. Use at most {int(room // per_draw):,} draws, or "
            "merge like customers into weighted groups."
        )


def _memory() -> float:
    """The machine's memory in bytes, or a lower limit set on this container or process."""
    limits = [math.inf]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    least = min(each for each in limits if each > 0)
    return least if least < 2**62 else 64e9  # Windows tells none of these
