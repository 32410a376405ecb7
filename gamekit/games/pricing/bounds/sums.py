"""Sums of exponentials that neither overflow nor cancel, and sums of ranges."""

from typing import TypeAlias

import numpy as np

from gamekit.demand.groups import Groups
from gamekit.model import Array

EPS = float(np.finfo(float).eps)
TINY = 1e-200  # more than any term that underflows
NOTHING = -1e200  # the log of an empty sum

Range: TypeAlias = tuple[Array, Array]


def log_totals(logs: Array, groups: Groups) -> Array:
    """``log Σ exp(logs)`` within each group."""
    top = groups.reduce(np.maximum, logs)
    return np.asarray(top + np.log(groups.total(np.exp(logs - groups.spread(top)))))


def lambert(logs: Array) -> Array:
    """``W(exp(logs))`` from above: Newton's steps on the convex ``exp(z) + z`` stay above."""
    root = np.where(logs > 1, np.log(np.maximum(logs, 1.0)), logs)
    for _ in range(3):
        value = np.exp(root)
        root -= (value + root - logs) / (value + 1)
    return np.asarray(np.exp(root) * (1 + 1e-9))


def all_but_one(logs: Array) -> Array:
    """For each column, the log of 1 plus the sum of ``exp(logs)`` over the other columns."""
    rows, best = np.arange(len(logs)), logs.argmax(axis=1)
    top = np.maximum(logs[rows, best], 0.0)[:, None]
    odds = np.exp(logs - top)
    result = top + np.log(odds.sum(axis=1, keepdims=True) + np.exp(-top) - odds)
    rest = logs.copy()  # subtracting the largest term could leave only rounding
    rest[rows, best] = 0.0
    top = rest.max(axis=1, keepdims=True)
    result[rows, best] = top[:, 0] + np.log(np.exp(rest - top).sum(axis=1))
    return np.asarray(result)


def all_but_one_within(logs: Array, groups: Groups) -> Array:
    """For each column, ``log Σ exp(logs)`` over the other columns of its group."""
    whole = groups.spread(log_totals(logs, groups))
    dominant = logs > whole - 0.5  # at most one in each group
    rest = groups.spread(log_totals(np.where(dominant, NOTHING, logs), groups))
    others = whole + np.log1p(-np.exp(np.minimum(logs - whole, -0.5)))
    return np.asarray(np.where(dominant, rest, others))


def log_share(own: Array, others: Array) -> Array:
    """``log(exp(own) / (exp(own) + exp(others)))``."""
    gap = own - others
    return np.asarray(np.minimum(gap, 0.0) - np.log1p(np.exp(-np.abs(gap))))


def weighted_sum(values: Range, weights: Array) -> Range:
    """The range of ``values @ weights``, rounded outward."""
    gains, losses = np.maximum(weights, 0.0), np.minimum(weights, 0.0)
    least, most = values
    error = (len(weights) + 8) * EPS * (np.maximum(np.abs(least), np.abs(most)) @ np.abs(weights))
    return least @ gains + most @ losses - error, most @ gains + least @ losses + error


def group_sum(shares: Range, values: Range, groups: Groups) -> Range:
    """The range of ``Σ shares × values`` in each group, for shares that are not negative."""
    least = np.minimum(shares[0] * values[0], shares[1] * values[0])
    most = np.maximum(shares[0] * values[1], shares[1] * values[1])
    error = (groups.sizes + 8) * EPS * groups.total(np.maximum(np.abs(least), np.abs(most)))
    return groups.total(least) - error, groups.total(most) + error
