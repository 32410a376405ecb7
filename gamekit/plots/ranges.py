"""Plots of bounds."""

from __future__ import annotations

import numbers
from typing import TYPE_CHECKING

import numpy as np

from gamekit.engine.results import Bounds
from gamekit.errors import InputError, unknown_name
from gamekit.plots.canvas import axes, plain

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def bounds_along(
    frame: pd.DataFrame, parameter: str, *, label: str = "outcome", ax: Axes | None = None
) -> Axes:
    """The bounds from ``sweep(..., bound=...)`` along a parameter, with the equilibria marked.

    The frame needs one row for each value of `parameter`; `label` names the outcome.
    """
    if parameter not in frame:
        raise unknown_name("parameter", parameter, frame.columns)
    if "lower" not in frame:
        raise InputError("The frame holds no bounds. Make it with gamekit.sweep(..., bound=...).")
    if frame[parameter].duplicated().any():
        raise InputError(
            f"The frame has several rows for one value of {parameter!r}. Select one value of each "
            'other parameter, and one "element", first.'
        )
    frame, ax = frame.sort_values(parameter), axes(ax, parameter, label)
    along = frame[parameter].to_numpy()
    if not all(isinstance(each, numbers.Real | np.datetime64) for each in along):
        along = np.array([plain(each) for each in along])
    lower, upper = (np.ma.masked_invalid(frame[end].to_numpy(float)) for end in ("lower", "upper"))
    ax.fill_between(along, lower, upper, color="C0", alpha=0.2, lw=0, label="bounds")
    ax.plot(along, lower, along, upper, color="C0", lw=1)
    # A band has no width at a value whose neighbours have no bounds, so a bar stands for it.
    drawn = np.pad(~np.ma.getmaskarray(upper - lower), 1)
    alone = drawn[1:-1] & ~drawn[:-2] & ~drawn[2:]
    if alone.any():
        ax.vlines(along[alone], lower[alone], upper[alone], color="C0", lw=4, alpha=0.3)
    marks = [
        (value, each)
        for value, attained in zip(along, frame["attained"], strict=True)
        if isinstance(attained, list | tuple)
        for each in attained
    ]
    if marks:
        ax.plot(*zip(*marks, strict=True), "o", color="black", ms=3.5, label="equilibria")
    empty = along[(frame["status"] == "none_exists").to_numpy()]
    if empty.size:
        floor = ax.get_xaxis_transform()
        ax.plot(
            empty, np.full(empty.size, 0.02), "x", color="C3", transform=floor, label="none exists"
        )
    ax.legend(frameon=False)
    return ax


def state_bounds(bounds: Bounds, *, ax: Axes | None = None) -> Axes:
    """The bounds on an array, such as ``price[own, rival]``, state by state."""
    lower, upper = np.asarray(bounds.lower), np.asarray(bounds.upper)
    if bounds.status == "none_exists" or not lower.ndim:
        raise InputError("state_bounds needs bounds on an array, such as a Markov game's price.")
    name, width = bounds.outcome, lower.shape[-1] if lower.ndim > 1 else 0
    ax = axes(ax, "own state (within each, the rival's state rises)" if width else "state", name)
    states = np.arange(lower.size)
    bottoms, tops = (np.ma.masked_invalid(each.ravel()) for each in (lower, upper))
    ax.vlines(states, bottoms, tops, color="C0", lw=4, alpha=0.5, label="bounds")
    for number, found in enumerate(bounds.attained[:8]):
        values = found.outcomes.get(name, found.get(name))
        if values is not None:
            caption = plain(f"equilibrium {number + 1}")
            ax.plot(states, np.ravel(values), "o", ms=2.5, color=f"C{number + 1}", label=caption)
    ax.locator_params(axis="x", integer=True)
    if width:
        firsts = states[::width]
        ax.set_xticks(firsts + (width - 1) / 2, map(str, range(1, firsts.size + 1)))
        ax.set_xticks(firsts[1:] - 0.5, minor=True)
        ax.grid(axis="x", which="minor", color="0.9")
        ax.tick_params(axis="x", which="both", length=0)
    ax.legend(frameon=False)
    return ax
