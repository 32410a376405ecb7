"""Plots of payoffs and best replies."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from gamekit.calculus.functions import GameFunctions
from gamekit.conditions.feasibility import broken_constraint
from gamekit.engine.replies import best_reply
from gamekit.engine.request import CheckRequest
from gamekit.engine.results import Result
from gamekit.errors import InputError
from gamekit.model import Array, Game, Layout, Player, PlayerName, Point, Profile
from gamekit.model.evaluation import defined_payoff
from gamekit.model.starts import default_start
from gamekit.plots.canvas import axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def best_responses(
    game: Game,
    equilibria: Result | Point | Sequence[Point] = (),
    *,
    limits: tuple[float, float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The best-response curves of two players with one continuous decision each.

    `equilibria` are marked. `limits` is the range of both axes; by default it is that of the
    decisions or, where that is infinite, around the equilibria.
    """
    layout = Layout(game)
    owners = [number for number, span in enumerate(layout.spans) if layout.free[span].any()]
    indices = np.flatnonzero(layout.free).tolist()
    if len(owners) != 2 or len(indices) != 2 or layout.discrete:
        raise InputError("best_responses needs two players with one continuous decision each.")
    equilibria = equilibria.equilibria if isinstance(equilibria, Result) else equilibria
    equilibria = [equilibria] if isinstance(equilibria, Mapping) else equilibria
    marks = np.array([layout.profile(each).vector for each in equilibria]).reshape(-1, layout.size)
    functions = GameFunctions(layout)
    ax = axes(ax, *map(layout.describe, indices))
    for turn, (number, own, rival) in enumerate(zip(owners, indices, indices[::-1], strict=True)):
        grid = np.linspace(*_range(layout, rival, marks[:, rival], limits), 121)
        player = layout.players[number]
        reply = partial(_reply, functions, player, own, rival)
        replies = np.array([reply(each) for each in grid])
        jumps = _jumps(reply, grid, replies)  # a jump is a gap in the curve, not a stretch of it
        curve = (np.insert(replies, jumps, np.nan), np.insert(grid, jumps, np.nan))
        ax.plot(*(curve[::-1] if turn else curve), label=plain(f"reply of player {player.name!r}"))
    if marks.size:
        ax.plot(*marks[:, indices].T, "o", color="black", label="equilibria")
    ax.legend(frameon=False)
    return ax


def _reply(functions: GameFunctions, player: Player, own: int, rival: int, value: float) -> float:
    """The best reply to the rival's `value`, or NaN where no reply is feasible and defined."""
    layout = functions.layout
    vector = np.where(np.arange(layout.size) == rival, value, default_start(layout).vector)
    x = best_reply(Profile(layout, vector), player, CheckRequest(), functions)
    return float(x.vector[own]) if np.isfinite(_feasible_payoff(player, x)) else np.nan


def _feasible_payoff(player: Player, x: Profile) -> float:
    return np.nan if broken_constraint(x, (player, x.layout.game)) else defined_payoff(player, x)


def _jumps(reply: Callable[[float], float], grid: Array, replies: Array) -> list[int]:
    """The positions before which the reply jumps. A steep stretch, unlike a jump, can be halved."""
    known = replies[np.isfinite(replies)]
    large = (0.15 * np.ptp(known) if known.size else 0.0) + 1e-9 * np.ptp(grid)
    jumps = []
    for step in np.flatnonzero(np.abs(np.diff(replies)) > large).tolist():
        left, right = (grid[step], replies[step]), (grid[step + 1], replies[step + 1])
        for _ in range(6):
            middle = (left[0] + right[0]) / 2
            point = (middle, reply(middle))
            nearer_left = abs(point[1] - left[1]) < abs(point[1] - right[1])
            left, right = (point, right) if nearer_left else (left, point)
        if not abs(right[1] - left[1]) <= large / 2:
            jumps.append(step + 1)
    return jumps


def deviation(
    game: Game,
    point: Result | Point,
    player: Player | PlayerName | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """A player's payoff on the line through `point` and its best reply, with both marked.

    The axis shows the decision that changes most. By default the player is the one who gains most.
    """
    layout = Layout(game)
    x = layout.profile(point.equilibrium if isinstance(point, Result) else point)
    functions = GameFunctions(layout, x.vector)
    considered = layout.players if player is None else [layout.players[layout.number(player)]]
    replies = [(each, best_reply(x, each, CheckRequest(), functions)) for each in considered]
    mover, reply = max(replies, key=lambda r: defined_payoff(*r) - defined_payoff(r[0], x))
    own = functions.free(layout.number(mover))
    if not own.size:
        raise InputError(f"Player {mover.name!r} has no continuous decision to plot along.")
    change = reply.vector - x.vector
    index = int(own[np.argmax(np.abs(change / layout.scale(x.vector))[own])])
    here, there = defined_payoff(mover, x), defined_payoff(mover, reply)
    gains = there - here > 1e-9 * abs(here)
    direction = np.eye(1, layout.size, index)[0]
    if gains and change[index]:
        direction = change * layout.free / change[index]
    ends = np.array([x.vector[index], reply.vector[index]])
    grid = np.union1d(np.linspace(*_range(layout, index, ends, None, near=True), 400), ends)

    def along(anchor: Array) -> list[float]:
        line = (layout.clip(anchor + (value - anchor[index]) * direction) for value in grid)
        return [_feasible_payoff(mover, Profile(layout, each)) for each in line]

    ax = axes(ax, layout.describe(index), f"payoff of player {mover.name!r}")
    ax.plot(grid, along(x.vector), color="C0")
    if gains and change[~layout.free].any():
        ax.plot(grid, along(reply.vector), "--", color="C0", label="with the other discrete choice")
    ax.plot(ends[0], here, "o", color="black", label="the point")
    if gains:
        ax.axhline(here, color="0.7", lw=1, ls=":")
        ax.plot(ends[1], there, "o", color="C3", label=f"deviation, gaining {there - here:.3g}")
    # Losses far from the peaks would flatten what matters.
    depth = 1.05 * max(abs(here), abs(there), there - here)
    ax.set_ylim(bottom=max(ax.get_ylim()[0], min(here, there) - depth) if depth else None)
    ax.legend(frameon=False)
    return ax


def _range(
    layout: Layout, index: int, marks: Array, limits: tuple[float, float] | None, near: bool = False
) -> tuple[float, float]:
    low, high = layout.low[index], layout.high[index]
    if limits is None and (near or not np.isfinite(high - low)):
        if not marks.size:
            raise InputError(f"{layout.describe(index)} has no finite range. Give `limits`.")
        margin = 0.6 * np.abs(marks).max() or 1.0
        floor = 0.0 if marks.min() > 0 else -np.inf
        limits = (max(marks.min() - margin, floor), marks.max() + margin)
    return (low, high) if limits is None else (max(low, limits[0]), min(high, limits[1]))
