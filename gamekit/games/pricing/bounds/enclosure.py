"""What the first-order conditions can be over a box of prices.

With ``a`` the sensitivity per unit of margin, each margin that meets its first-order condition is

    m = Σᵢ ωᵢ ((1 − ρ)(1/a + π) + ρ N)ᵢ / Σᵢ ωᵢ,    ωᵢ = weightᵢ aᵢ shareᵢ / (1 − ρ),

or the nearest price limit. Enclosing the right side, slice by slice of the product's own price,
leaves a smaller box that holds the same such points.
"""

from abc import ABC, abstractmethod

import numpy as np

from gamekit.games.pricing.bounds.averages import largest_average
from gamekit.games.pricing.bounds.form import MarginForm
from gamekit.games.pricing.bounds.sums import TINY, Range, weighted_sum
from gamekit.model import Array

_WORK = 3000  # slices × products × types that cost little more than the calls around them
_CHUNK = 100_000  # the most entries in one array


class Enclosure(ABC):
    """Ranges over one finite box of prices. Arrays are ``[type, product]`` unless stated."""

    def __init__(self, form: MarginForm, low: Array, high: Array) -> None:
        self.form, self.low, self.high = form, low, high
        self.slack = form.slack(low, high)
        self.margins = least, most = form.margins(low, high)
        self.utilities = form.utilities - form.slopes * most, form.utilities - form.slopes * least

    @property
    def usable(self) -> bool:
        """Whether the box is small enough for rounding errors to stay small."""
        return bool(self.slack.max() < 1e-4)

    @abstractmethod
    def earnings(self) -> Range:
        """What each firm earns on each type from its own products, ``[type, firm]``."""

    @abstractmethod
    def receipts(self, costs: Array) -> Range:
        """``Σ (price − costs) × share`` over all products, for each type."""

    @abstractmethod
    def _terms(self) -> Range:
        """What the first-order condition averages."""

    @abstractmethod
    def _log_shares(self, own: Array, part: slice, rivals: int) -> tuple[Array, Array]:
        """The log share, and the log share of the nest, as ``[..., product, type]``.

        `own` is the utility over ``1 − ρ`` of the products in `part`. All others have their least
        utility if `rivals` is 0, and their most if it is 1. Without nests, the market is one nest.
        """

    @abstractmethod
    def _options(self, end: int) -> Array:
        """The least (0) or most (1) utility of each option that competes with the outside good."""

    def pooled_earnings(self) -> Range:
        """``π`` as ``[type, firm]``, stakes in other firms included."""
        stakes = self.form.sellers.stakes
        return self.earnings() if stakes is None else weighted_sum(self.earnings(), stakes.T)

    def shares(self) -> Range:
        """The choice probabilities."""
        utilities, slopes, _ = self.form.by_product
        least, most = (
            self._log_shares(utilities - slopes * self.margins[end][:, None], slice(None), end)[0].T
            for end in (1, 0)
        )
        return np.exp(least - self.slack), np.minimum(np.exp(most + self.slack) + TINY, 1.0)

    def inclusive_values(self) -> Range:
        """Each type's inclusive value."""
        ends = []
        for end, sign in enumerate((-1, 1)):
            options, slack = self._options(end), sign * self.slack[:, 0]
            top = options.max(axis=1)
            inside = top + np.log(np.exp(options - top[:, None]).sum(axis=1))
            ends.append(np.logaddexp(0.0, inside + slack) * (1 + slack) + sign * TINY)
        return ends[0], ends[1]

    def narrow(self) -> Range | None:
        """A box within this one that holds all its points that meet the first-order conditions."""
        return self.sliced()

    def sliced(self) -> Range | None:
        """`narrow`, by the average on each slice of each product's own price."""
        form, nodes, slack = self.form, self._nodes(), float(self.slack.max())
        lowest, highest = (np.ascontiguousarray(each.T) for each in self._terms())
        least, most = np.empty((2, len(nodes) - 1, self.low.size))
        width = max(_CHUNK // (len(nodes) * form.weights.size), 1)
        for first in range(0, self.low.size, width):
            part = slice(first, first + width)
            light, extra = self._weights(nodes, part)
            least[:, part] = -largest_average(-lowest[part], light, extra, slack)
            most[:, part] = largest_average(highest[part], light, extra, slack)
        low, high = form.prices(least, most)
        low, high = np.fmax(low, nodes[:-1]), np.fmin(high, nodes[1:])
        kept = low <= high
        if not kept.any(axis=0).all():
            return None
        return np.where(kept, low, np.inf).min(axis=0), np.where(kept, high, -np.inf).max(axis=0)

    def _nodes(self) -> Array:
        """The ends of the slices, ``[node, product]``, evenly spaced in the log of the markup."""
        form, low, high = self.form, self.low, self.high
        width = high - low
        base = np.maximum(low - form.sellers.break_even, 1e-3 * width) + TINY
        growth = np.log1p(width / base)
        count = int(np.clip(_WORK // form.utilities.size, 2 if growth.max() < 0.2 else 8, 32))
        count = 1 if form.weights.size == 1 else count
        nodes = low + base * np.expm1(growth * (np.arange(count + 1) / count)[:, None])
        nodes[0], nodes[-1] = low, high
        return np.maximum.accumulate(np.fmin(nodes, high))

    def _weights(self, nodes: Array, part: slice) -> Range:
        """The least ``ω`` on each slice, and how much more it can be, up to a common factor.

        The log of a share is concave in its own price, and stays so less the line through the
        nodes' largest weights. So its least is at a node, and its most is not far above one: with
        ``c`` the share of the nest, its slope in `own` varies by at most ``c``, and at a rate of at
        most ``min(c, 1/2)``.
        """
        utilities, slopes, importance = (each[part] for each in self.form.by_product)
        margins = self.form.sellers.margins(nodes)[:, part, None]
        own, slack = utilities - slopes * margins, self.slack[:, 0]
        most, within = self._log_shares(own, part, 0)
        within = np.exp(within[:-1])
        most = most + importance
        scale = most.max(axis=2, keepdims=True)
        least = np.exp(self._log_shares(own, part, 1)[0] + (importance - slack) - scale)
        most = np.exp(most + slack - scale) + TINY
        span = slopes * (margins[1:] - margins[:-1])
        bulge = span * np.minimum(span * np.minimum(within, 0.5) / 8, within / 4)
        heavy = np.fmin(
            np.maximum(most[:-1], most[1:]) * np.exp(1.001 * bulge),
            most[:-1] * np.exp(np.maximum(scale[:-1] - scale[1:], 0.0)),
        )
        heavy[heavy > 1e100] = np.inf  # so that no sum of finite weights overflows
        light = np.minimum(least[:-1], least[1:])
        return light, np.maximum(heavy - light, TINY)
