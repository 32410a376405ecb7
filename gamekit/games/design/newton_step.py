"""The second-order model of anticipated profit in the design, and the step that it suggests.

Profit is smooth only while the same prices stay on their limits. Each such piece is modelled by
itself, with the edges of the piece as further constraints; where pieces meet, a design is optimal
only if it is so on all of them.
"""

from __future__ import annotations

import itertools
from typing import Any

import attrs
import numpy as np
from scipy import linalg

from gamekit.games.design import creases
from gamekit.games.design.curvature import Curvature
from gamekit.games.design.engineering import Engineering
from gamekit.games.design.position import Position
from gamekit.games.design.quadratic import (
    ascend,
    least_squares,
    nonnegative_fit,
    null_space,
    unit_rows,
)
from gamekit.model import Array

_TOUCHING = 1e-7  # a constraint this near, relative to the size of the decisions, is active
_FLAT = 1e-7  # curvature this small, against the scale of the variables, has no known sign
_EVERY_PIECE = 4  # the most prices at a kink for which all pieces are listed


@attrs.frozen(eq=False)
class Step:
    """What the model of one piece says.

    Attributes:
        direction: The change of design that maximises it, once it is made concave.
        gain: The rise in profit that it then predicts.
        distance: The largest entry of `direction`, relative to the size of its variable.
        scale: A change in each variable that moves profit about equally.
        doubtful: Directions, left free by the binding constraints, in which profit does not
            clearly curve down; the most convex first.
        across: A direction off each crease of the technology to which the step keeps.
        on_edge: Whether the step stops where a price reaches or leaves a limit.
        exhaustive: Whether the steps that come with this one cover every piece.
    """

    direction: Array
    gain: float
    distance: float
    scale: Array
    doubtful: list[Array]
    across: list[Array]
    on_edge: bool
    exhaustive: bool


def steps_at(position: Position, engineering: Engineering) -> list[Step]:
    """A step for each piece that meets here, the best first. Raises LinAlgError if singular."""
    sales, market = position.sales, position.sales.market
    room = np.minimum(sales.prices - market.low, market.high - sales.prices)
    near = np.maximum(room, np.abs(sales.residuals)) <= _TOUCHING * sales.price_scale
    kinks = np.flatnonzero(near & (market.low < market.high))
    exhaustive = kinks.size <= _EVERY_PIECE
    patterns: Any = itertools.product([False, True], repeat=kinks.size)
    if not exhaustive:
        single = np.eye(kinks.size, dtype=bool)[:_EVERY_PIECE]
        patterns = [False, True, position.held[kinks], *single, *~single]
    jacobian, steps = sales.jacobian.dense(), []
    for pattern in patterns:
        held = position.held.copy()
        held[kinks] = pattern
        steps.append(_Piece(position, engineering, jacobian, held).step(exhaustive))
    return sorted(steps, key=lambda each: -each.gain)


class _Piece:
    """Profit over `stake` as a function of the design, while the prices `held` do not move."""

    def __init__(
        self, position: Position, engineering: Engineering, jacobian: Array, held: Any
    ) -> None:
        self.position, self.engineering, self.jacobian = position, engineering, jacobian
        sales, plan, market = position.sales, position.plan, position.sales.market
        self.free = np.flatnonzero(~held)
        # How every variable of the market responds to the design.
        self.response = np.vstack([np.zeros((held.size, plan.design.size)), plan.feature_slopes])
        if self.free.size:
            system = jacobian[np.ix_(self.free, self.free)]
            *self.factors, singular = linalg.lapack.dgetrf(system.T, overwrite_a=True)
            pushed = jacobian[self.free, market.feature_part] @ plan.feature_slopes
            self.response[self.free] = -linalg.lu_solve(self.factors, pushed, 1, check_finite=False)
            if singular or not np.isfinite(self.response).all():
                raise np.linalg.LinAlgError("the price Jacobian is singular")
        self.by_variable = sales.profit_gradient / sales.stake
        self.gradient = self.by_variable @ self.response
        self.creases = creases.normals(engineering, plan)
        self.equalities = len(self.creases) + engineering.equalities
        rows, values = engineering.constraints(plan)
        rows, values = np.vstack([self.creases, rows]), np.pad(values, (len(self.creases), 0))
        self.own_rows = values.size
        # The edges: a held price must want to cross its limit, and a free one must not reach it.
        upper = market.high - sales.prices < sales.prices - market.low
        limited = np.flatnonzero(
            (market.low < market.high) & np.isfinite([market.low, market.high]).any(0)
        )
        sign, stays = np.where(upper, -1.0, 1.0)[limited], held[limited]
        room = np.minimum(sales.prices - market.low, market.high - sales.prices)[limited]
        slopes = self.response[limited]
        slopes[stays] = jacobian[limited[stays]] @ self.response
        edges = np.where(stays, sign * sales.residuals[limited], room).clip(min=0)
        reachable = np.abs(slopes) @ engineering.width > edges
        self.edges, self.signs, self.stays = limited[reachable], sign[reachable], stays[reachable]
        self.rows = np.vstack([rows, self.signs[:, None] * slopes[reachable]])
        self.values = np.concatenate([values, edges[reachable]])

    def _adjoint(self, by_variable: Array) -> Array:
        adjoint = np.zeros(len(self.jacobian))
        if self.free.size:
            adjoint[self.free] = -linalg.lu_solve(self.factors, by_variable[self.free])
        return adjoint

    def _multipliers(self, scale: Array) -> tuple[Array, Any]:
        """The multipliers that fit the gradient best, and a mask of the constraints that bind."""
        count, size = self.equalities, self.engineering.size(self.position.plan.design)
        touching = self.values <= _TOUCHING * (np.abs(self.rows) @ size)
        touching[:count] = False
        rows, _, lengths = unit_rows(self.rows * scale, self.values)
        basis, gradient = null_space(rows[:count]), self.gradient * scale
        fitted = np.zeros(len(rows))
        fitted[touching] = nonnegative_fit((rows[touching] @ basis).T, -gradient @ basis)
        fitted[:count] = least_squares(rows[:count].T, -gradient - fitted @ rows)
        binding = fitted > _TOUCHING * (np.abs(rows) @ (size / scale))
        binding[:count] = True
        return fitted / lengths, binding

    def _hessian(self, multipliers: Array) -> Array:
        """The second derivative of the Lagrangian in the design, with the prices following."""
        sales, plan = self.position.sales, self.position.plan
        on_edges = multipliers[self.own_rows :] * self.signs
        on_residuals = np.zeros(len(self.jacobian))
        on_residuals[self.edges] = on_edges * self.stays
        by_variable = self.by_variable + on_residuals @ self.jacobian
        by_variable[self.edges] += on_edges * ~self.stays
        adjoint = self._adjoint(by_variable)
        by_feature = (by_variable + adjoint @ self.jacobian)[sales.market.feature_part]
        curvature = Curvature(sales, 1 / sales.stake, on_residuals + adjoint)
        by_slack = multipliers[len(self.creases) :][: plan.slacks.size]
        hessian = self.response.T @ (curvature @ self.response)
        hessian += self.engineering.hessian(plan.design, by_feature, by_slack)
        return np.asarray((hessian + hessian.T) / 2)

    def step(self, exhaustive: bool) -> Step:
        """Maximise the model, after turning any convex directions concave."""
        sales, width = self.position.sales, self.engineering.width
        total = self.by_variable + self._adjoint(self.by_variable) @ self.jacobian
        leverage = self.position.leverage(sales.stake * total[sales.market.feature_part], width)
        multipliers, binding = self._multipliers(width / np.sqrt(leverage))
        hessian = self._hessian(multipliers)
        if not np.isfinite(hessian).all():
            raise np.linalg.LinAlgError("the second derivatives are not finite")
        bend = np.abs(np.diag(hessian)) * width**2
        scale = width / np.sqrt(leverage + np.minimum(bend, 1e8 * leverage))
        basis = null_space(unit_rows(self.rows[binding] * scale, self.values[binding])[0])
        curvatures, axes = np.linalg.eigh(-(basis.T * scale) @ hessian @ (scale[:, None] * basis))
        axes = basis @ axes
        metric = np.eye(width.size) + axes * (np.maximum(np.abs(curvatures), _FLAT) - 1) @ axes.T
        gradient, count = self.gradient * scale, self.equalities
        values = np.concatenate([np.zeros(count), self.values[count:].clip(min=0)])
        found = ascend(gradient, metric, self.rows * scale, values, count)
        if found is None:
            raise np.linalg.LinAlgError("the active constraints are degenerate")
        move, stopped = found
        across = (scale[:, None] * np.linalg.pinv(self.creases * scale)).T
        doubtful = [each * scale for each in axes.T[curvatures <= _FLAT][:3]]
        return Step(
            move * scale,
            sales.stake * max(float(gradient @ move - move @ metric @ move / 2), 0.0),
            float(np.abs(move * scale / self.engineering.size(self.position.plan.design)).max()),
            scale,
            [each / np.abs(each / width).max() for each in doubtful],
            [each / np.abs(each / width).max() for each in across],
            bool(stopped[self.own_rows :].any()),
            exhaustive,
        )
