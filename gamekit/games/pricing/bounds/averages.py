"""The extremes of a weighted average whose weights are known only within limits."""

import numpy as np

from gamekit.model import Array


def largest_average(values: Array, light: Array, extra: Array, slack: float) -> Array:
    """The most that ``Σ ω values / Σ ω`` can be, for ``light ≤ ω ≤ light + extra``.

    It puts full weight on the values above some threshold, so sorting them leaves one candidate
    for each type. `values` are ``[product, type]``; weights are ``[slice, product, type]``; the
    result is ``[slice, product]``, and never above the largest value.
    """
    products, types = values.shape
    order = (-values).argsort(axis=1) + np.arange(0, products * types, types)[:, None]
    ranked = values.take(order)
    base = ranked[:, -1]
    ranked = ranked - base[:, None]  # with no negative terms, rounding errors stay relative
    extra = extra.reshape(len(extra), -1).take(order, axis=1)
    totals = (extra * ranked).cumsum(axis=2)
    totals += np.einsum("spt,pt->sp", light, values - base[:, None])[:, :, None]
    weights = extra.cumsum(axis=2)
    weights += light.sum(axis=2, keepdims=True)
    totals /= weights
    rise = np.fmin(totals.max(axis=2), ranked[:, 0])
    return np.asarray(base + rise + slack * (np.abs(base) + rise))
