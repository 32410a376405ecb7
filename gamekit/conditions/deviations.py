"""The global search of one player's feasible set for a better reply."""

import itertools
import math
import time
from collections.abc import Iterable, Iterator

import numpy as np

from gamekit.conditions.ascent import ascend, reach
from gamekit.conditions.own_problem import OwnProblem
from gamekit.model import Array
from gamekit.model.starts import scatter

#: A player with only discrete decisions has all its choices tried, up to this many.
ENUMERABLE = 200_000
_COMBINATIONS = 128  # of discrete choices, each with its own continuous search
_LARGE = 1e3
_OFFSETS = np.geomspace(1e-7, 1e9, 49)  # relative distances from the candidate along each axis


def _codes(problem: OwnProblem) -> dict[int, Array]:
    layout = problem.functions.layout
    span = layout.spans[problem.number]
    own = (index for index in range(span.start, span.stop) if index in layout.discrete)
    return {index: layout.discrete[index].codes for index in own} if layout.discrete else {}


def choice_count(problem: OwnProblem) -> int:
    """The number of combinations of the player's discrete decisions."""
    return math.prod(map(len, _codes(problem).values()))


def _chosen(problem: OwnProblem, indices: Iterable[int], codes: Iterable[float]) -> Array:
    vector = np.array(problem.base)
    vector[list(indices)] = list(codes)
    return vector


def single_changes(problem: OwnProblem) -> Iterator[Array]:
    """The vectors in which the player changes one discrete decision."""
    for index, codes in _codes(problem).items():
        yield from (
            _chosen(problem, [index], [each]) for each in codes if each != problem.base[index]
        )


def _choices(problem: OwnProblem, rng: np.random.Generator) -> Iterator[Array]:
    codes = _codes(problem)
    yield problem.base
    if choice_count(problem) <= (_COMBINATIONS if problem.start.size else ENUMERABLE):
        current = tuple(problem.base[list(codes)])
        combinations = itertools.product(*codes.values())
        yield from (_chosen(problem, codes, each) for each in combinations if each != current)
        return
    yield from single_changes(problem)
    for _ in range(_COMBINATIONS):
        yield _chosen(problem, codes, (rng.choice(each) for each in codes.values()))


def best_of(problem: OwnProblem, vectors: Iterable[Array]) -> Array:
    """Of the start and these changes of discrete decisions, the one that pays most."""
    return max(
        [problem.base, *vectors], key=lambda each: problem.with_choices(each).value(problem.start)
    )


def search_reply(
    problem: OwnProblem, rng: np.random.Generator, deadline: float = math.inf
) -> Array:
    """Everyone's decisions after the player's best reply found. Ties keep the present choice."""
    best, most = problem.base, -np.inf
    with np.errstate(all="ignore"):
        for vector in _choices(problem, rng):
            variant = problem if vector is problem.base else problem.with_choices(vector)
            for y in _peaks(variant, rng) if variant.start.size else [variant.start]:
                value = variant.value(y)
                if value > most + (1e-14 * abs(most) if most > -np.inf else 0):
                    best, most = variant.vector(y), value
                if time.monotonic() >= deadline:
                    return best
    return best


def _peaks(problem: OwnProblem, rng: np.random.Generator) -> Iterator[Array]:
    """Local maxima reached from the candidate, along each axis, and from scattered points."""
    centre, count = problem.start, problem.start.size
    yield ascend(problem, centre)
    found = []
    for axis in rng.permutation(count)[:64]:
        for y in _scan(problem, int(axis), max(256 // count, 16)):
            found.append(y)
            yield y
    if count == 1 and not problem.constrained:
        return
    low, high = reach(problem)
    points = list(scatter(problem.low, problem.high, centre, rng, min(64 * count, 512)))
    points += [np.clip(centre * factor, low, high) for factor in (0, 0.25, 0.5, 2, 4, 16)]
    corners = np.where(rng.random((16, count)) < 0.5, problem.low, problem.high)
    points += [*np.where(np.isfinite(corners), corners, centre), *found]
    points[:32] = map(problem.restore, points[:32])
    ranked = sorted(points, key=problem.value, reverse=True)
    yield ranked[0]
    # The best few points that lie apart, then a few arbitrary ones for peaks with low foothills.
    spread = np.std(points, axis=0) if np.isfinite(problem.high - problem.low).all() else 0.0
    starts = [centre]
    for y in ranked[: len(ranked) // 2]:
        size = np.maximum(problem.scale_at(y) * (spread == 0), spread)
        if len(starts) < 6 and all((np.abs(y - each) > 0.5 * size).any() for each in starts):
            starts.append(y)
    yield from (ascend(problem, y) for y in [ranked[0], *starts[1:], *points[:3]])


def _scan(problem: OwnProblem, axis: int, count: int) -> Iterator[Array]:
    """The highest peaks along one decision, each found without derivatives."""
    centre, size = problem.start[axis], problem.scale[axis]
    low, high = (each[axis] for each in reach(problem))
    near = 4 * max(size, 1.0 if centre == 0 else 0.0)
    grids = [centre + size * _OFFSETS, centre - size * _OFFSETS, [centre, low, high]]
    grids.append(np.linspace(max(low, centre - near), min(high, centre + near), count // 2 + 1))
    if np.isfinite(problem.high[axis] - problem.low[axis]):
        grids.append(np.linspace(low, high, count + 1))
    grids += [low + size * _OFFSETS[::4], high - size * _OFFSETS[::4]]
    if size > _LARGE:  # payoffs may be flat out here, with all that matters near zero or a limit
        steps = _OFFSETS[size > _OFFSETS]
        grids += [np.clip(0.0, low, high) + steps, np.clip(0.0, low, high) - steps]
    grid = np.unique(np.clip(np.concatenate(grids), low, high))
    y = np.array(problem.start)

    def value(position: float) -> float:
        y[axis] = position
        return problem.value(y)

    values = np.array([value(each) for each in grid])
    padded = np.r_[-np.inf, values, -np.inf]
    peaks = np.flatnonzero((values > padded[:-2]) & (values >= padded[2:]))
    here = value(centre)
    higher = values[peaks] > here + 1e-13 * abs(here)
    peaks = peaks[higher | (np.abs(grid[peaks] - centre) > 1e-5 * size) | (peaks.size == 1)]
    for peak in peaks[np.argsort(-values[peaks])[: 8 if y.size == 1 else 2]]:
        left, middle, right = grid[np.clip([peak - 1, peak, peak + 1], 0, grid.size - 1)]
        top = values[peak]
        for _ in range(60):  # golden sections, which jumps and infeasible stretches do not upset
            if right - left <= 1e-13 * max(abs(middle), min(size, _LARGE)):
                break
            other = right if right - middle > middle - left else left
            trial = middle + 0.382 * (other - middle)
            height = value(trial)
            if height > top:
                left, right = sorted((middle, other))
                middle, top = trial, height
            else:
                left, right = (left, trial) if trial > middle else (trial, right)
        y[axis] = middle
        yield y.copy()
