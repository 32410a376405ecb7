"""What all the plots share."""

from __future__ import annotations

from typing import TYPE_CHECKING

from gamekit.errors import GamekitError

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def axes(ax: Axes | None, xlabel: object, ylabel: object) -> Axes:
    """The caller's axes or new ones, labelled."""
    if ax is None:
        try:
            from matplotlib import pyplot
        except ImportError as error:
            raise GamekitError(
                'Plots need Matplotlib. In a clone of gamekit, run: pip install ".[plot]"'
            ) from error
        ax = pyplot.subplots(layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
    ax.set_xlabel(plain(xlabel))
    ax.set_ylabel(plain(ylabel))
    return ax


def plain(text: object) -> str:
    """A user's text, kept from being read as mathematics."""
    return str(text).replace("$", r"\$")
