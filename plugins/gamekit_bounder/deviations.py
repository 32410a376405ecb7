"""Cuts from profitable deviations: a box goes if one deviation pays throughout it."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from gamekit.calculus import intervals as iv
from gamekit.calculus.program import Program
from gamekit.model import Array
from gamekit.model.starts import scatter
from gamekit_bounder.boxes import Boxes, centres
from gamekit_bounder.contraction import FEW_VALUES, Contractor
from gamekit_bounder.jacobian import Jacobian, jacobian_cost
from gamekit_bounder.linearisation import inverse

_REMEMBERED = 16
_LARGEST_JACOBIAN = 200_000

# A deviation meets an equality if the two sides agree this closely, relative to its terms.
_ROUNDING = 1e-13


class Deviations:
    """Searches for each box's best deviations in floating point, then tests them on intervals."""

    def __init__(self, contractor: Contractor, rng: np.random.Generator) -> None:
        self._contractor, self._rng = contractor, rng
        self._system = system = contractor.system
        incentives, graph = system.incentives, system.graph
        self._count = len(incentives)
        self._excess = [each.excess for each in incentives]
        self._held = [node for each in incentives for node in each.equalities]
        self._holders = np.array([k for k, i in enumerate(incentives) for _ in i.equalities], int)
        self._owner = np.zeros(system.decisions, dtype=np.intp)
        for number, each in enumerate(incentives):
            self._owner[each.span] = number
        allowed = [each.allowed for each in incentives]
        tried = [each.payoff for each in incentives]
        self._tests = Program(graph, [*self._excess, *allowed, *self._held, *tried])
        self._identities = [each for each in system.rows if each.kind == "identity"]
        known = [each.node for each in self._identities]
        self.program = Program(graph, [*self._excess, *allowed, *self._held, *known])
        # At a jump, or where rivals limit a player, the best deviation from a box's centre may
        # fail in its corners. A trial is then judged by its worst gain at several points.
        rough = any(
            graph.ops[n] in ("positive", "zero", "floor") for n in graph.below(self._excess)
        )
        self._fragile = (
            rough
            or bool(known)
            or any(graph.support[n] & ((1 << system.size) - 1) for n in allowed)
        )
        self._floor, self._ceiling = (
            system.floor[: system.decisions],
            system.ceiling[: system.decisions],
        )
        self._free = system.continuous[: system.decisions]
        self._known = np.empty((0, system.decisions))
        # Between the values of a discrete decision, a payoff's formula still has slopes.
        self._relaxed = [i for i, values in system.discrete.items() if values.size > FEW_VALUES]
        self._cases = [each for each in system.discrete if each not in self._relaxed]

    @cached_property
    def _jacobian(self) -> Jacobian | None:
        affordable = jacobian_cost(self._system, self._excess) < _LARGEST_JACOBIAN
        return Jacobian(self._system, self._excess, relaxed=self._relaxed) if affordable else None

    @cached_property
    def _equalities(self) -> Jacobian:
        size = self._system.size
        trials = range(size, size + self._system.decisions)
        return Jacobian(self._system, self._held, trials)

    def remember(self, decisions: Array) -> None:
        """Try these decisions against every box from now on."""
        self._known = np.vstack([decisions, self._known])[:_REMEMBERED]

    def _tidy(self, points: Array, trials: Array) -> Array:
        """Trials within the limits, and on the players' equalities where that can be done."""
        trials = self._contractor.space.nearest(np.clip(trials, self._floor, self._ceiling))
        movable = np.broadcast_to(self._free, trials.shape).copy()
        for _ in range(6 if self._held else 0):
            values, slopes = map(np.nan_to_num, self._equalities.at(np.hstack([points, trials])))
            scale = np.maximum(np.abs(trials), np.abs(trials).max(axis=1, keepdims=True) + iv.TINY)
            moved = trials - np.einsum("bvr,br->bv", inverse(slopes, movable, scale), values)
            trials = np.clip(moved, self._floor, self._ceiling)
            movable &= trials == moved
        return np.nan_to_num(trials)

    def _met(self, held: Array, points: Array) -> Any:
        """Whether each player's equalities hold, given the largest size `held` of each."""
        slopes = self._equalities.at(points)[1]
        terms = np.einsum("brv,bv->br", np.abs(slopes), np.abs(points[:, self._system.size :]))
        broken = ~(held <= _ROUNDING * terms)
        return ~(broken @ (self._holders[:, None] == np.arange(self._count)))

    def _gains(self, points: Array, trials: Array) -> Array:
        """Each player's excess gain, or −∞ where its trial is not feasible."""
        both = np.hstack([points, trials])
        values = self._tests.values(both)
        count = self._count
        # Where the present payoff has no value, any trial that has one is a gain.
        gains = np.where(np.isnan(values[:, :count]), values[:, -count:], values[:, :count])
        usable = (values[:, count : 2 * count] == 1) & ~np.isnan(gains)
        if self._held:
            usable &= self._met(np.abs(values[:, 2 * count : -count]), both)
        return np.where(usable, gains, -np.inf)

    def _best(self, points: Array, trials: Array) -> tuple[Array, Array]:
        """Each player's best of the trials (trial, box, decision) against points (point, box, ·).

        Also its excess gain at the first point of each box.
        """
        repeated = np.tile(points, (1, len(trials), 1))
        flat = self._tidy(repeated[0], trials.reshape(repeated.shape[1], -1))
        gains = self._gains(np.concatenate(repeated), np.tile(flat, (len(points), 1)))
        gains = gains.reshape(len(points), len(trials), points.shape[1], -1)
        choice = gains.min(axis=0).argmax(axis=0)[:, self._owner]
        best = np.take_along_axis(flat.reshape(trials.shape), choice[None], 0)[0]
        return best, gains[0].max(axis=0)

    def improve(
        self, points: Array, trial: Array, reach: Array, effort: int
    ) -> tuple[Array, Array]:
        """Better deviations than `trial`, far ones and then ones within `reach`, and their gains.

        `points` has a row for each box, or a first axis with several points in each.
        """
        points = points.reshape(-1, *points.shape[-2:])
        rng, own = self._rng, points[0, :, : self._system.decisions]
        far = scatter(self._floor, self._ceiling, own[0], rng, effort * len(own))
        tried = [trial[None], own[None], far.reshape(effort, *trial.shape)]
        tried.append(np.broadcast_to(self._known[:, None], (len(self._known), *trial.shape)))
        tried.append(own + np.array([-1.5, 1.5, -6, 6])[:, None, None] * reach)
        trial, gains = self._best(points, np.concatenate(tried))
        # Where the landscape is rough, a better trial may lie at any distance.
        anywhere = np.abs(trial) * 10.0 ** rng.uniform(-9, -1, (effort, len(own), 1))
        for size in (*[anywhere] * self._fragile, reach, 0.2 * reach):
            shape = (effort, *trial.shape)
            steps = rng.normal(size=shape) * (rng.random(shape) < 0.8)
            steps *= size * 4.0 ** rng.uniform(-1, 1.5, (effort, len(own), 1))
            trial, more = self._best(points, trial + np.concatenate([0 * steps[:1], steps, -steps]))
            gains = np.maximum(gains, more)
        return trial, gains

    def _samples(self, boxes: Boxes, centre: Array) -> Array:
        """The centre of each box, and where trials are fragile, some of its corners."""
        samples = [centre]
        if self._fragile:
            mixed = np.where(self._rng.random(centre.shape) < 0.5, boxes.low, boxes.high)
            samples += [
                np.where(np.isfinite(each), each, centre) for each in (boxes.low, boxes.high, mixed)
            ]
        return self._contractor.space.nearest(np.array(samples))

    def cut(self, boxes: Boxes) -> Boxes:
        """Drop the boxes, and the parts of boxes, in which someone is sure to gain."""
        contractor, count, size = self._contractor, self._count, self._system.size
        centre = centres(boxes.low, boxes.high)
        points = self._samples(boxes, centre)
        reach = np.minimum(boxes.high - boxes.low, contractor.space.scale(centre, centre) * 1e3)
        effort = 3 if len(boxes) * self.program.size > 20_000 else 8
        boxes.trial, gains = self.improve(
            points, boxes.trial, reach[:, : self._system.decisions], effort
        )
        boxes.promising = (gains <= 0).all(axis=1)
        both = np.concatenate([boxes.limits, iv.pair(boxes.trial, boxes.trial)], axis=2)
        values = self.program.forward(both)
        ranges, known = self.program.roots(values), 2 * count + len(self._held)
        usable = ranges[0, :, count : 2 * count] == 1
        if self._held:
            held = iv.magnitude(ranges[..., 2 * count : known])
            usable &= self._met(held, np.hstack([points[0], boxes.trial]))
        required = np.broadcast_to(iv.everything(ranges), ranges.shape).copy()
        required[1, :, :count][usable] = 0.0
        for column, row in enumerate(self._identities, known):
            required[0, :, column], required[1, :, column] = row.low, row.high
        for _ in range(2 if self._identities else 1):
            limits, alive = self.program.backward(values, required, both)
        limits = limits[..., :size]
        if self._jacobian is not None:
            linear = self._jacobian.over(both, np.hstack([points[0], boxes.trial]))[1]
            settled = (boxes.low >= boxes.high)[:, self._cases].all(axis=1)
            required[1, ~settled] = np.inf
            limits = iv.intersect(limits, linear.sweep(boxes.limits, required[..., :count]))
        return boxes[contractor.keep(boxes, limits, alive)]
