"""Linear demand in each period of a season, and the stock that must last through it."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from gamekit.errors import InputError, UntraceableError
from gamekit.model import Array, Interval, is_numeric, require

_AXES = {
    "intercepts": ("firm", "period"),
    "own_slopes": ("firm", "period"),
    "cross_slopes": ("firm", "rival", "period"),
    "inventories": ("firm",),
}


@attrs.frozen(eq=False)
class Season:
    """Demand ``α[i, t] − β[i, t] p[i, t] + Σ_j γ[i, j, t] p[j, t]`` over rivals j, and stocks c.

    Every array has its full shape except `cross_slopes`, whose axes keep length 1 where the caller
    did not repeat a value: time and memory then grow with what was given.
    """

    intercepts: Any
    own_slopes: Any
    cross_slopes: Any
    inventories: Any

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of firms and periods."""
        firms, periods = self.intercepts.shape
        return firms, periods

    @property
    def numeric(self) -> bool:
        """Whether every parameter is a plain number."""
        return is_numeric(self.intercepts, self.own_slopes, self.cross_slopes, self.inventories)

    def require_numbers(self) -> None:
        """Raise unless every parameter is a plain number."""
        if not self.numeric:
            raise InputError(
                "This needs numbers for all parameters, but one is an Interval. Only gamekit.bound "
                "and gamekit.compare take those."
            )

    def reach(self, prices: Any) -> Any:
        """What each firm would sell in each period at a price of zero, given its rivals' prices."""
        slopes = self.cross_slopes
        if not is_numeric(slopes, prices):
            return np.stack([self.reach_of(firm, prices) for firm in range(len(prices))])
        if slopes.shape[1] == 1:
            return self.intercepts + slopes[:, 0] * _sum_of_others(prices)
        if slopes.shape[0] == 1:
            return self.intercepts + _sum_of_others(slopes[0] * prices)
        if slopes.shape[2] == 1:
            return self.intercepts + slopes[:, :, 0] @ prices
        return self.intercepts + np.einsum("ijt,jt->it", slopes, prices)

    def reach_of(self, firm: int, prices: Any) -> Any:
        """One firm's row of `reach`."""
        if self.shape[0] == 1:
            return self.intercepts[0]
        pulls = self.cross_slopes[min(firm, self.cross_slopes.shape[0] - 1)] * prices
        return self.intercepts[firm] + pulls[np.arange(self.shape[0]) != firm].sum(axis=0)

    def sales(self, prices: Any) -> Any:
        """Demand by firm and period, which is negative above the price that chokes it off."""
        return self.reach(prices) - self.own_slopes * prices

    def influence(self, periods: slice) -> Array:
        """The ratios γ / β as ``[period, firm, rival]``, with zeros on the diagonal."""
        firms, length = self.shape
        slopes = np.broadcast_to(self.cross_slopes, (firms, firms, length))[:, :, periods]
        ratios: Array = np.divide(
            slopes.transpose(2, 0, 1), self.own_slopes.T[periods, :, None], order="C"
        )
        ratios[:, range(firms), range(firms)] = 0.0
        return ratios

    def modulus(self) -> float:
        """M: the largest sum of a firm's cross slopes, relative to its own slope."""
        pulls = attrs.evolve(self, intercepts=np.zeros(self.shape)).reach(np.ones(self.shape))
        return float((pulls / self.own_slopes).max())

    def largest_influence(self) -> float:
        """μ: the largest single cross slope, relative to the firm's own slope."""
        if self.shape[0] == 1:
            return 0.0
        slopes = self.cross_slopes
        if slopes.shape[0] == 1 < slopes.shape[1]:  # one row serves all, less each firm's own entry
            second, first = np.sort(slopes[0], axis=0)[-2:]
            return float((np.where(slopes[0] == first, second, first) / self.own_slopes).max())
        return float((slopes.max(axis=1) / self.own_slopes).max())

    def rest(self, period: int, inventories: Array) -> Season:
        """The season from `period` on, with these stocks."""
        slopes = self.cross_slopes
        return Season(
            self.intercepts[:, period:],
            self.own_slopes[:, period:],
            slopes if slopes.shape[2] == 1 else slopes[:, :, period:],
            inventories,
        )


def _sum_of_others(rows: Array) -> Array:
    """For each row the sum of the rest. Subtracting from the total would lose the small ones."""
    others = np.zeros(rows.shape)
    np.cumsum(rows[:-1], axis=0, out=others[1:])
    others[:-1] += np.cumsum(rows[:0:-1], axis=0)[::-1]
    return others


def make_season(intercepts: Any, own_slopes: Any, cross_slopes: Any, inventories: Any) -> Season:
    """Validate the parameters and broadcast them against each other."""
    if _is_table_of_rivals(cross_slopes):
        cross_slopes = cross_slopes[:, :, None]
    firms, periods = _common_shape(
        intercepts=intercepts,
        own_slopes=own_slopes,
        cross_slopes=cross_slopes,
        inventories=inventories,
    )
    require(intercepts, lambda each: each > 0, "intercepts", "positive")
    require(own_slopes, lambda each: each > 0, "own_slopes", "positive (demand subtracts it)")
    require(inventories, lambda each: each >= 0, "inventories", "zero or more")
    require(cross_slopes, lambda each: each >= 0, "cross_slopes", "zero or more (substitutes)")
    slopes = cross_slopes.reshape((1,) * (3 - cross_slopes.ndim) + cross_slopes.shape)
    if is_numeric(slopes) and min(slopes.shape[:2]) > 1 and np.diagonal(slopes).any():
        slopes = slopes * (1 - np.eye(firms))[:, :, None]
    return Season(
        np.broadcast_to(intercepts, (firms, periods)),
        np.broadcast_to(own_slopes, (firms, periods)),
        slopes,
        np.broadcast_to(inventories, (firms,)),
    )


def _is_table_of_rivals(slopes: Any) -> bool:
    """A square table with a zero diagonal means ``[firm, rival]``, not ``[rival, period]``."""
    if slopes.ndim != 2 or not slopes.shape[0] == slopes.shape[1] > 1:
        return False
    diagonal = [slopes[firm, firm] for firm in range(len(slopes))]
    if any(isinstance(each, Interval) for each in diagonal):
        if all(getattr(each, "low", each) == 0 for each in diagonal):
            raise InputError(
                "cross_slopes is square with a diagonal that may or may not be zero, which decides "
                "how it is read. Give it all three axes: [firm, rival, period]."
            )
        return False
    try:
        return all(float(each) == 0 for each in diagonal)
    except UntraceableError:  # a traced entry stands for an Interval
        return False


def _common_shape(**parameters: Any) -> tuple[int, int]:
    sizes = {"firm": (1, ""), "period": (1, "")}
    for name, values in parameters.items():
        axes = _AXES[name]
        label = f"{name}[{', '.join(axes)}] has shape {values.shape}"
        if values.ndim > len(axes) or not values.size:
            raise InputError(f"{label}. Give at least one value, on at most {len(axes)} axes.")
        for axis, length in zip(reversed(axes), reversed(values.shape), strict=False):
            kind = "period" if axis == "period" else "firm"
            known, source = sizes[kind]
            if known == 1:
                sizes[kind] = (length, label)
            elif length not in (1, known):
                square = name == "cross_slopes" and values.shape == (length, length)
                raise InputError(
                    f"The number of {kind}s is both {known} and {length}: {source}, but {label}. "
                    "Shapes broadcast from the last axis, and an axis of length 1 repeats."
                    + (" A table by [firm, rival] needs zeros on its diagonal." if square else "")
                )
    return sizes["firm"][0], sizes["period"][0]
