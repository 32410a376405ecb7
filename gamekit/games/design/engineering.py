"""The technology's derivatives, and the way back to a feasible design."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from scipy import linalg, optimize

from gamekit.calculus.smooth import differentiate
from gamekit.errors import InfeasibleError
from gamekit.games.design.catalogue import Catalogue
from gamekit.games.design.quadratic import ascend, unit_rows
from gamekit.model import Array

_INSIDE = 1e-12  # how far to move off a limit at which a formula is singular, as √x is at 0
_FEASIBLE = 1e-11
_SEARCHES = 12


@attrs.frozen(eq=False)
class Blueprint:
    """One design, with the technology's values and first derivatives there.

    Attributes:
        features: The attributes row by row, then the costs.
        slacks: The independent equalities, then the inequalities.
        violations: How far each constraint of the technology is from holding, relative to the
            size of its terms.
        defined: Whether all of these are finite.
    """

    design: Array
    features: Array
    feature_slopes: Array
    slacks: Array
    slack_slopes: Array
    violations: Array
    defined: bool

    @property
    def violation(self) -> float:
        """The worst of `violations`."""
        return float(self.violations.max(initial=0.0)) if self.defined else np.inf


class Engineering:
    """A traced technology.

    Attributes:
        low, high, width: The limits of the design vector, and the distance between them.
        equalities: How many of a blueprint's `slacks` must be zero. Those that repeat others are
            left out, since they make an optimiser's linear systems singular.
    """

    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self.low, self.high = catalogue.low, catalogue.high
        self.width = self.high - self.low
        where = type(catalogue.technology).__name__
        self._smooth = (
            differentiate(catalogue.outputs, catalogue.probes, where, low=self.low, high=self.high)
            if self.low.size
            else None
        )
        self.untraceable = self._smooth.untraceable if self._smooth else None
        outputs = np.arange(catalogue.outputs(catalogue.probes[0]).size)
        independent = self._independent(outputs[catalogue.equalities])
        self.equalities = independent.size
        self._kept = np.concatenate([independent, outputs[catalogue.inequalities]])
        self._outputs = outputs.size
        self._latest: Blueprint | None = None

    def _independent(self, rows: Any) -> Any:
        if not rows.size or not self.low.size:
            return rows[:0]
        slopes = [self._evaluate(each)[1][rows] * self.width for each in self.catalogue.probes]
        stacked = unit_rows(np.nan_to_num(np.hstack(slopes), posinf=0, neginf=0), rows * 0.0)[0]
        triangle, order = linalg.qr(stacked.T, mode="r", pivoting=True)
        return np.sort(rows[order[: np.sum(np.abs(np.diag(triangle)) > 1e-7)]])

    def _evaluate(self, design: Array) -> tuple[Array, Array]:
        if self._smooth is None:
            values = self.catalogue.outputs(design)
            return values, np.zeros((values.size, 0))
        values, slopes = self._smooth(design), self._smooth.dense_jacobian(design)
        if not np.isfinite(values).all():
            values = np.where(np.isnan(values), self._smooth(self._inside(design)), values)
            self.catalogue.refuse_nan(design, values)
        if not np.isfinite(slopes).all():
            slopes = self._smooth.dense_jacobian(self._inside(design))
        return values, slopes

    def _inside(self, design: Array) -> Array:
        return np.clip(design, self.low + _INSIDE * self.width, self.high - _INSIDE * self.width)

    def size(self, design: Array) -> Array:
        """The amount against which a change in each variable is measured."""
        return np.asarray(np.clip(np.abs(design), 1e-3 * self.width, self.width))

    def at(self, design: Array) -> Blueprint:
        """Evaluate the technology at the nearest design within the limits."""
        design, latest = np.clip(design, self.low, self.high), self._latest
        if latest is not None and np.array_equal(latest.design, design):
            return latest
        values, slopes = self._evaluate(design)
        features, first = self.catalogue.features, self.catalogue.equalities.start
        short = -values
        short[self.catalogue.equalities] = np.abs(short[self.catalogue.equalities])
        with np.errstate(all="ignore"):
            terms = np.abs(slopes[first:]) @ np.maximum(np.abs(design), 1e-3 * self.width)
            violations = np.maximum(short[first:], 0) / np.where(terms > 0, terms, 1e-3)
        self._latest = latest = Blueprint(
            design,
            values[features],
            slopes[features],
            values[self._kept],
            slopes[self._kept],
            violations,
            bool(np.isfinite(values).all() and np.isfinite(slopes).all()),
        )
        return latest

    def hessian(self, design: Array, by_feature: Array, by_slack: Array) -> Array:
        """The second derivative of a weighted sum of the features and the slacks."""
        if self._smooth is None:
            return np.zeros((0, 0))
        weights = np.zeros(self._outputs)
        weights[self.catalogue.features], weights[self._kept] = by_feature, by_slack
        matrix = self._smooth.hessian(design, weights).toarray()
        if not np.isfinite(matrix).all():
            matrix = self._smooth.hessian(self._inside(design), weights).toarray()
        return np.asarray(np.nan_to_num(matrix, posinf=0.0, neginf=0.0))

    def constraints(self, plan: Blueprint) -> tuple[Array, Array]:
        """The rows and values of the slacks, then of the lower and the upper limits."""
        identity = np.eye(self.low.size)
        rows = np.vstack([plan.slack_slopes, identity, -identity])
        return rows, np.concatenate([plan.slacks, plan.design - self.low, self.high - plan.design])

    def for_slsqp(self, origin: Array, scale: Array, plan: Blueprint) -> list[dict[str, Any]]:
        """The constraints on ``(design − origin) / scale``, with rows of length one at `plan`."""
        lengths = np.linalg.norm(plan.slack_slopes * scale, axis=1)
        lengths[lengths == 0] = 1.0

        def part(kind: str, rows: slice) -> dict[str, Any]:
            def values(scaled: Array) -> Array:
                slacks = self.at(origin + scaled * scale).slacks
                return np.asarray(np.nan_to_num(slacks / lengths, nan=-1e10)[rows])

            def slopes(scaled: Array) -> Array:
                matrix = self.at(origin + scaled * scale).slack_slopes * scale
                return np.asarray(np.nan_to_num(matrix / lengths[:, None])[rows])

            return {"type": kind, "fun": values, "jac": slopes}

        kinds = {"eq": slice(0, self.equalities), "ineq": slice(self.equalities, None)}
        return [part(kind, rows) for kind, rows in kinds.items() if lengths[rows].size]

    def moved(self, design: Array, step: Array) -> Array:
        """``design + step``, with entries within rounding of a limit placed on it."""
        moved, rounding = design + step, 1e-13 * np.abs(step) + 1e-15 * self.width
        moved = np.where(moved <= self.low + rounding, self.low, moved)
        return np.where(moved >= self.high - rounding, self.high, moved)

    def restore(self, design: Array, scale: Array | None = None) -> Blueprint | None:
        """A feasible design near `design` in units of `scale`, by Newton's steps; or None."""
        plan, scale = self.at(design), self.width if scale is None else scale
        for _ in range(25):
            if plan.violation <= 1e-15 or not plan.defined or not design.size:
                break
            pinned = (plan.design == self.low) | (plan.design == self.high)
            reach = np.where(pinned, 1e-3, 1.0) * scale  # leave a limit only if need be
            rows, values = self.constraints(plan)
            broken = (values < 0) | (np.arange(values.size) < self.equalities)
            for part in (1.0, 0.5, 0.1):  # from afar, the limits may allow only part of the way
                aims = np.where(broken, part * values, values)
                found = ascend(0 * reach, np.eye(reach.size), rows * reach, aims, self.equalities)
                if found is not None:
                    break
            if found is None:
                break
            after = self.at(self.moved(plan.design, found[0] * reach))
            if plan.violation <= _FEASIBLE and after.violation > plan.violation / 2:
                break
            plan = after
        return plan if plan.violation <= _FEASIBLE else None

    def feasible(self, design: Array) -> Blueprint | None:
        """A feasible design, found from `design` however far away; or None."""
        return self.restore(design) or self.restore(self._least_violation(design))

    def any_feasible(self) -> Blueprint:
        """A feasible design. Raises InfeasibleError, naming the constraints, if none is found."""
        rng = np.random.default_rng(0)
        designs = [
            *self.catalogue.probes,
            *rng.uniform(self.low, self.high, (_SEARCHES, self.low.size)),
        ]
        for design in designs:
            if plan := self.feasible(design):
                return plan
        ends = [self._least_violation(each) for each in designs]
        nearest = min(ends, key=lambda each: np.abs(self._shortfall(each)).sum())
        values, _ = self._evaluate(nearest)
        if not np.isfinite(values).all():
            raise self.catalogue.undefined(int(np.argmin(np.isfinite(values))), nearest, values)
        first, violations = self.catalogue.equalities.start, self.at(nearest).violations
        broken = [each for each in np.argsort(-violations) if violations[each] > _FEASIBLE]
        listed = "; ".join(
            f"{self.catalogue.describe(first + each)} is {values[first + each]:.6g}"
            for each in broken[:4]
        )
        raise InfeasibleError(
            f"The technology looks infeasible: {len(designs)} searches found no design within the "
            "limits at which the equalities are 0 and the inequalities are 0 or more. The nearest "
            f"has {self.catalogue.show(nearest)}, where {listed}. Relax that constraint, or widen "
            "the limits."
        )

    def _shortfall(self, design: Array) -> Array:
        values = self._evaluate(design)[0]
        parts = values[self.catalogue.equalities], values[self.catalogue.inequalities].clip(max=0)
        return np.asarray(np.nan_to_num(np.concatenate(parts), nan=1e30).clip(-1e30, 1e30))

    def _least_violation(self, design: Array) -> Array:
        """Minimise the squared violations within the limits."""
        first, last = self.catalogue.equalities.start, self.catalogue.equalities.stop
        if not design.size or first == self._outputs:
            return design

        def slopes(unit: Array) -> Array:
            values, rows = self._evaluate(self.low + unit * self.width)
            rows = np.nan_to_num(rows, posinf=0.0, neginf=0.0) * self.width
            rows[last:][values[last:] > 0] = 0.0
            return np.asarray(rows[first:])

        start = np.clip((design - self.low) / self.width, 0, 1)
        lengths = np.linalg.norm(self._evaluate(design)[1][first:] * self.width, axis=1)
        lengths = np.where(np.isfinite(lengths) & (lengths > 0), lengths, 1.0)
        with np.errstate(all="ignore"):
            found = optimize.least_squares(
                lambda unit: self._shortfall(self.low + unit * self.width) / lengths,
                start,
                lambda unit: slopes(unit) / lengths[:, None],
                bounds=(0, 1),
                max_nfev=100,
            )
        return np.asarray(self.low + found.x * self.width)
