"""Plots of prices and offers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gamekit.engine.results import Bounds, Equilibrium, Result
from gamekit.errors import InputError
from gamekit.plots.canvas import axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_ROWS = 30  # beyond this many products, a scatter reads better than a row for each


def prices(
    before: Any, after: Any, *, labels: Sequence[object] | None = None, ax: Axes | None = None
) -> Axes:
    """Each product's price before and after: two results, equilibria or arrays of prices."""
    old, new = _prices(before), _prices(after)
    if old.size != new.size or (labels is not None and len(labels) != old.size):
        raise InputError(f"before has {old.size} prices; after and labels must have as many.")
    if old.size > _MOST_ROWS:
        ax = axes(ax, "price before", "price after")
        ax.axline((old.min(), old.min()), slope=1, color="0.7", lw=1, label="no change")
        ax.plot(old, new, "o", ms=3, label="products")
    else:
        ax, rows = axes(ax, "price", "product"), np.arange(old.size)
        ax.hlines(rows, old, new, color="0.7")
        ax.plot(old, rows, "o", color="C0", mfc="white", ms=8, label="before")
        ax.plot(new, rows, "o", color="C1", ms=5, label="after")
        ax.set_yticks(rows, map(plain, rows if labels is None else labels))
        ax.set_ylim(old.size - 0.5, -0.5)
    ax.legend(frameon=False)
    return ax


def _prices(source: Any) -> Any:
    source = source.equilibrium if isinstance(source, Result) else source
    return np.ravel(source["price"] if isinstance(source, Equilibrium | dict) else source)


def supply_curves(offers: Bounds | Equilibrium, *, ax: Axes | None = None) -> Axes:
    """Each firm's offers in an auction: at one point, or at the two ends of scalar bounds."""
    points: list[tuple[Equilibrium, str, str]] = []
    if isinstance(offers, Equilibrium):
        points = [(offers, "", "-")]
    elif offers.attained:
        name = offers.outcome
        ranked = sorted(offers.attained, key=lambda e: np.sum(e.outcomes.get(name, e.get(name, 0))))
        points = [(ranked[0], f", lowest {name}", "-"), (ranked[-1], f", highest {name}", "--")]
    if not points or np.ndim(points[0][0].get("quantity", 0)) != 2:
        raise InputError("supply_curves needs an auction's equilibrium, or bounds that attain one.")
    ax = axes(ax, "quantity", "price")
    for found, caption, style in points:
        order = np.lexsort((found["quantity"].sum(axis=0), found["price"]))
        for firm, quantities in enumerate(found["quantity"]):
            label = plain(f"firm {firm}{caption}")
            curve = (quantities[order], found["price"][order])
            size = 1 / (1 + firm % 3)  # so that curves that overlap all show
            look: Any = {"ms": 3 + 6 * size, "lw": 3 * size, "mfc": "white", "color": f"C{firm}"}
            ax.plot(*curve, style, marker="o", label=label, **look)
    ax.legend(frameon=False, handlelength=4)
    return ax
