"""The local tests for any game: first-order, then second-order, conditions."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from gamekit.calculus.functions import GameFunctions
from gamekit.conditions.ascent import ascend
from gamekit.conditions.own_problem import OwnProblem
from gamekit.conditions.reduced_hessian import Optimality, optimality
from gamekit.model import Array, LocalEvidence, Profile

_APPROACH = (1e-4, 1e-6, 1e-8, 1e-10)  # relative distances


def local_evidence(
    x: Profile, functions: GameFunctions, numbers: Iterable[int], tol: float, second_order: bool
) -> LocalEvidence:
    """Test these players' KKT conditions and, with `second_order`, their reduced Hessians.

    Derivatives mislead at a kink, so a test fails only if a better decision is then found at a
    relative distance beyond `tol`. Nearer improvements are left for the caller to weigh.
    """
    failure, note, strict, moves = "", "", True, []
    for number in numbers:
        problem = OwnProblem.at_feasible(functions, number, x.vector)
        if not problem.start.size:
            continue
        with np.errstate(all="ignore"):
            found = optimality(problem, problem.start)
        stationary = found.distance <= tol
        player = x.layout.players[number]
        if stationary and found.strict and not _kink_rises(problem, tol):
            if found.step is not None and (np.abs(found.step) > tol * np.abs(problem.start)).any():
                # The step is small only if the decision is near zero, and not in tiny units.
                stepped = problem.restore(problem.start + found.step)
                if problem.value(stepped) > problem.value(problem.start):
                    moves.append((player, _decisions(x, problem, stepped)))
            continue
        if blows_up(problem):
            why = f"payoff() of player {player.name!r} grows without limit next to this point."
            return LocalEvidence(why, unbounded=True)
        if (index := _asymptote(problem)) is not None:
            return LocalEvidence(
                f"The payoff only levels off as {x.layout.describe(index)} runs to infinity, so "
                "this is no maximum. Give that decision a finite limit."
            )
        if stationary and not second_order:
            strict = False
            continue
        better = _better(problem, found, tol)
        here = problem.value(problem.start)
        if problem.value(better) > here + 1e-14 * abs(here):
            moves.append((player, _decisions(x, problem, better)))
            if (np.abs(better - problem.start) > tol * problem.scale).any():
                order = "second" if stationary else "first"
                failure = failure or f"The {order}-order condition of player {player.name!r} fails."
        strict = False
        why = (
            "its payoff is flat to second order" if stationary else "its payoff is not smooth there"
        )
        note = note or f"Player {player.name!r} is not shown to be at a strict maximum: {why}."
    return LocalEvidence(failure, tuple(moves), strict, note=note)


def _decisions(x: Profile, problem: OwnProblem, y: Array) -> dict[str, Any]:
    moved = Profile(x.layout, problem.vector(y))
    return moved.decisions_of(x.layout.players[problem.number])


def _neighbours(
    problem: OwnProblem, directions: Iterable[Array], steps: Iterable[float]
) -> list[Array]:
    moves = [step * direction for step in steps for direction in directions]
    return [problem.restore(problem.start + sign * move) for move in moves for sign in (1, -1)]


def blows_up(problem: OwnProblem) -> bool:
    """Whether the start is at a pole or at the edge of overflow, where only rounding stops a rise.

    Towards a pole the payoff rises by steps that do not shrink, unlike towards a kink or a jump.
    """
    here = problem.value(problem.start)
    if here > 1e290:
        return True
    axes = np.diag(problem.scale)[:32]
    with np.errstate(all="ignore"):
        for axis in (*axes, *-axes):
            path = np.clip(problem.start + np.outer(_APPROACH, axis), problem.low, problem.high)
            rises = np.diff([*map(problem.value, path)])
            steady = (rises > 1e-6 * abs(problem.value(path[0]))).all() and rises[0] < np.inf
            if steady and (rises[1:] > 0.9 * rises[:-1]).all() and here >= problem.value(path[-1]):
                return True
    return False


def _asymptote(problem: OwnProblem) -> int | None:
    """A decision so far out that rounding hides the slope of a smooth payoff, if there is one.

    A payoff without kinks that is level from here to infinity, but lower further in, has no
    plateau: it is still rising or falling.
    """
    y, here = problem.start, problem.value(problem.start)

    def moved(axis: np.intp, position: float) -> float:
        return problem.value(np.where(np.arange(y.size) == axis, position, y))

    traces = problem.functions.traces
    for axis in np.flatnonzero(np.isinf(np.where(y > 0, problem.high, problem.low)) & (y != 0)):
        with np.errstate(all="ignore"):
            level = all(abs(moved(axis, k * y[axis]) - here) <= 1e-12 * abs(here) for k in (2, 1e3))
            inner = np.clip(
                y[axis] * np.geomspace(1e-20, 0.5, 20), problem.low[axis], problem.high[axis]
            )
            falls = (each for each in inner[::-1] if moved(axis, each) < here - 1e-9 * abs(here))
            if not level or (lower := next(falls, None)) is None:
                continue
            if traces is None and _fades(partial(moved, axis), lower, y[axis]):
                return int(problem.indices[axis])
        if traces is not None:
            from gamekit.calculus.derivatives import is_smooth

            if is_smooth(traces[problem.number][0], problem.functions.symbols):
                return int(problem.indices[axis])
    return None


def _fades(payoff: Callable[[float], float], lower: float, level: float) -> bool:
    """Whether a payoff nears its value at `level` gradually, where a plateau would have an edge."""
    top = payoff(level)
    for _ in range(100):
        middle = (lower + level) / 2
        gap = top - payoff(middle)
        lower, level = (lower, middle) if gap <= 1e-12 * abs(top) else (middle, level)
    return bool(top - payoff(0.99 * level) <= 2e-12 * abs(top) + 1e-200)


def _kink_rises(problem: OwnProblem, tol: float) -> bool:
    """Whether the payoff rises to one side although its derivatives show a strict maximum."""
    here = problem.value(problem.start)
    axes = list(np.diag(problem.scale)) if problem.start.size <= 32 else [problem.scale]
    with np.errstate(all="ignore"):
        return any(
            problem.value(y) > here + 1e-12 * abs(here)
            and (np.abs(y - problem.start) > 4 * tol * problem.scale).any()
            for y in _neighbours(problem, axes, [8 * tol])
        )


def _better(problem: OwnProblem, found: Optimality, tol: float) -> Array:
    """Climb from the start and from its best neighbour."""
    directions = [*found.rising[:8], *np.diag(problem.scale)[:32]]
    with np.errstate(all="ignore"):
        nearby = _neighbours(problem, directions, [8 * tol, 1e-2])
        # A decision near zero has a tiny scale, and curvature shows only over a longer step.
        neighbour = max(nearby + _neighbours(problem, found.rising[:8], [1, 30]), key=problem.value)
        starts = [problem.start]
        if problem.value(neighbour) > problem.value(problem.start):
            starts.append(neighbour)
        return max((ascend(problem, y) for y in starts), key=problem.value)


def is_concave_quadratic(x: Profile, functions: GameFunctions, number: int) -> bool:
    """Whether a player maximises a concave quadratic over a polyhedron, with no discrete choice."""
    span = x.layout.spans[number]
    if functions.traces is None or any(span.start <= i < span.stop for i in x.layout.discrete):
        return False
    from gamekit.calculus.derivatives import gradient, is_affine, is_smooth

    outputs, own = functions.traces[number], functions.symbols[functions.free(number)]
    if not (is_affine(gradient(outputs[0], own), own) and is_affine(outputs[1:], own)):
        return False
    problem = OwnProblem(functions, number, x.vector)
    hessian = problem.hessian(problem.start, np.eye(1, outputs.size)[0])
    values = np.linalg.eigvalsh(hessian * np.outer(problem.scale, problem.scale))
    return is_smooth(outputs, functions.symbols) and bool(values[-1] < -1e-12 * abs(values[0]))
