"""Markov-perfect equilibria by sparse Newton steps: from a start, along paths, then at random.

Unlike iterated best replies, Newton's method also converges to unstable equilibria.
"""

from __future__ import annotations

import copy
import math
import numbers
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from scipy import sparse

from gamekit.engine.search import Search
from gamekit.errors import InputError, unknown_name
from gamekit.games.markov.chain import factorise
from gamekit.games.markov.system import MarkovSystem
from gamekit.model import Array, Point
from gamekit_newton.continuation import crossings

if TYPE_CHECKING:
    from gamekit_newton.solver import Newton

#: A path is followed until its parameter is this many times as far from its origin as the game's.
_OVERSHOOT = 2.5
_PATH_STEPS = 600


def candidates(game: Any, search: Search, options: Newton) -> Iterator[Point]:
    """Yield each solution of the Bellman equations and first-order conditions that is reached."""
    system = game.markov_system()
    paths = system.paths if options.continuation is None else (_read(game, options.continuation),)
    solver = _Solver(search, options.max_iterations or 50)
    attempts = [solver.along(system, *path) for path in paths]
    first = solver.from_start(system)
    attempts.insert(0 if options.continuation is None else 1, first)
    wanted = 5 if search.find == "all" else search.find
    if search.find == "all":
        search.note("To prove that there are no others, use gamekit.bound with a box.")
    starts = options.starts or 20 * wanted
    for attempt in [*attempts[:starts], solver.at_random(system, starts - len(attempts))]:
        for unknowns in attempt:
            yield system.point(*system.unpack(unknowns))


@attrs.frozen
class _Solver:
    search: Search
    iterations: int

    def from_start(self, system: MarkovSystem) -> Iterator[Array]:
        """The solution nearest the caller's start; else the one that best replies head for."""
        action, values, found = system.first_action(), np.zeros(system.count), None
        if self.search.start is not None:
            action, values = system.start(self.search.start)
            found = self.newton(system, system.pack(action, values))
        found = self.warmed(system, action, values) if found is None else found
        if found is None and not system.exact:
            found = self.searched(system, action, values)
        if found is not None:
            yield found

    def at_random(self, system: MarkovSystem, count: int) -> Iterator[Array]:
        """Restart from deviations and random points, every third time after some best replies."""
        for turn, x in enumerate(islice(self.search.starting_points(max(count, 0)), 1, None)):
            action, values = system.start(x)
            if turn % 3 == 0:
                found = self.warmed(system, action, values)
            else:
                found = self.newton(system, system.pack(action, values))
            if found is not None:
                yield found

    def along(self, system: MarkovSystem, name: str, origin: float) -> Iterator[Array]:
        """Solve where the parameter is `origin`, and follow that solution past the game's."""
        target = float(getattr(system.game, name))
        if target == origin:
            return
        vary = partial(_varied, system, name)
        base = vary(origin)
        start = self.warmed(base, *base.start(self.search.first_point))
        if start is None:
            self.search.note(f"No equilibrium was found to set out from at {name} {origin:g}.")
            return
        family = partial(_member, vary, origin, target)
        for near in crossings(family, start, _PATH_STEPS, lambda: self.search.expired):
            found = self.newton(system, near)
            if found is not None:
                yield found

    def warmed(self, system: MarkovSystem, action: Array, values: Array) -> Array | None:
        """Some best replies, then `glide`; once more with damping, in case they oscillate."""
        for sweeps, keep in ((40, 0.0), (200, 0.4)):
            with np.errstate(all="ignore"):
                for turn in range(sweeps):
                    if self.search.expired:
                        return None
                    better, worth = system.sweep(action, values, grid=0 if turn else 64)
                    settled = np.abs(worth - values).max() <= 1e-9 * np.abs(values).max()
                    action = better + keep * (action - better)
                    values = worth + keep * (values - worth)
                    if settled:
                        break
                found = self.newton(system, self.glide(system, system.pack(action, values)))
            if found is not None:
                return found
        return None

    def searched(self, system: MarkovSystem, action: Array, values: Array) -> Array | None:
        """Policy iteration by searched replies, for best actions at kinks, where no slope is 0."""
        with np.errstate(all="ignore"):
            for _ in range(30):
                if self.search.expired:
                    break
                before, action = action, system.sweep(action, values, grid=64)[0]
                values = system.values_of(action, action[system.mirror])
                if np.abs(action - before).max() <= 1e-11 * np.abs(action).max():
                    return system.pack(action, values) if np.isfinite(values).all() else None
        return None

    def glide(self, system: MarkovSystem, unknowns: Array) -> Array:
        """Implicit Euler steps on dx/dt = −F(x), which lengthen until they are Newton's.

        One step stands for many rounds of best replies, and unlike Newton's method they get past
        places where equilibria have only just ceased to exist.
        """
        residual, span = system.residual(unknowns), 30.0
        same = sparse.eye_array(unknowns.size, format="csr")
        for _ in range(4 * self.iterations):
            sizes = system.sizes(unknowns)
            if span < 1e-3 or self.search.expired:
                break
            solve, growth = factorise(system.jacobian(unknowns) + same / span), 0.25
            for turn in range(12):  # each factorisation serves for as long as it predicts well
                if not np.abs(residual / sizes).max() > self.search.tol / 100:
                    return unknowns
                step = solve(-residual)
                trial = system.residual(unknowns + step)
                surprise = _length(trial + step / span, sizes) / _length(residual, sizes)
                backwards = (step / sizes) @ (residual / sizes) > 0 and surprise > 0.1
                if not surprise < 1 or backwards:
                    if np.abs(residual / sizes).max() < 1e-11:
                        return unknowns  # what is left is rounding error
                    break
                unknowns, residual = unknowns + step, trial
                growth = growth if turn else float(np.clip(0.4 / surprise, 0.5, 50))
            span = min(span * growth, 1e15)
        return unknowns

    def newton(self, system: MarkovSystem, unknowns: Array) -> Array | None:
        """Damped Newton steps, given up once a dozen of them had to be shortened."""
        patience = 12
        with np.errstate(all="ignore"):
            residual = system.residual(unknowns)
            for _ in range(self.iterations):
                sizes = system.sizes(unknowns)
                error = np.abs(residual / sizes).max()
                if not error > self.search.tol / 10 or self.search.expired or patience < 0:
                    break
                step = factorise(system.jacobian(unknowns))(-residual)
                merit = _length(residual, sizes)
                for length in 0.4 ** np.arange(8 if error > 1e-9 else 1):
                    trial = system.residual(unknowns + length * step)
                    if _length(trial, sizes) < (1 - 0.1 * length) * merit:
                        break
                else:
                    break
                unknowns, residual, patience = (
                    unknowns + length * step,
                    trial,
                    patience - (length < 1),
                )
            error = np.abs(residual / system.sizes(unknowns)).max()
        return unknowns if error <= max(self.search.tol, 1e-9) else None


def _length(vector: Array, sizes: Array) -> Any:
    return np.linalg.norm(vector / sizes)


def _read(game: Any, continuation: Any) -> tuple[str, float]:
    pair = isinstance(continuation, tuple | list) and len(continuation) == 2
    name, origin = continuation if pair else (None, None)
    if not (isinstance(name, str) and isinstance(origin, numbers.Real) and math.isfinite(origin)):
        raise InputError(
            "continuation must be a parameter's name and the value to set out from, such as "
            f"('discount', 0.0); got {continuation!r}."
        )
    names = (
        [each.name for each in attrs.fields(type(game))] if attrs.has(type(game)) else vars(game)
    )
    numeric = [each for each in names if isinstance(getattr(game, each), numbers.Real)]
    numeric = [each for each in numeric if each not in ("states", "plateau")]
    if name not in numeric:
        raise unknown_name("continuous parameter", name, numeric)
    _changed(game, name, float(origin)).players  # noqa: B018 (the game refuses a bad value)
    return name, float(origin)


def _changed(game: Any, name: str, value: float) -> Any:
    if attrs.has(type(game)):
        return attrs.evolve(game, **{name: value})
    twin = copy.copy(game)
    object.__setattr__(twin, name, value)
    return twin


def _varied(system: MarkovSystem, name: str, value: float) -> MarkovSystem:
    if name != "discount":
        varied: MarkovSystem = _changed(system.game, name, value).markov_system()
        return varied
    if not 0 <= value <= 1 - (1 - system.discount) / 1e3:
        raise InputError(f"A path cannot reach a discount of {value:g}.")
    return system.discounted(value)


def _member(
    vary: Callable[[float], MarkovSystem], origin: float, target: float, share: float
) -> MarkovSystem | None:
    """The system `share` of the way from `origin` to `target`; None where the game refuses it."""
    if not -0.5 <= share <= _OVERSHOOT:
        return None
    try:
        return vary(origin + float(share) * (target - origin))
    except InputError:
        return None
