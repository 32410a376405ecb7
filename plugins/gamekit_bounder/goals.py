"""When a box needs no more work, and which points are worth checking."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod

import numpy as np

from gamekit.engine.bound_search import BoundSearch, near
from gamekit.engine.outcome import Outcome
from gamekit.engine.results import Equilibrium
from gamekit.engine.search import SAME_POINT, Search
from gamekit.model import Array, Profile
from gamekit_bounder.boxes import Boxes

# Once the bounds have closed, the proof of uniqueness may take as long again, and at least this.
_SECONDS_FOR_UNIQUENESS = 2.0
_FEW, _POLISHING_ROUNDS = 64, 3
_MOST_ISOLATED = 16
_MOST_IN_A_CONTINUUM = 20


class Goal(ABC):
    """What a search over boxes is for."""

    @abstractmethod
    def urgency(self, boxes: Boxes) -> Array:
        """For each box, how much it stands in the way; 0 or less if it does not."""

    @abstractmethod
    def worth(self, lower: Array, upper: Array, point: Array, isolated: bool) -> float:
        """How much an equilibrium with its outcome in this range would help; 0 if not at all."""

    @abstractmethod
    def submit(self, point: Array, isolated: bool) -> Equilibrium | None:
        """Check a point: the flat vector and then the parameters."""


class Extremes(Goal):
    """The least and the greatest value of each element of an outcome, and then uniqueness."""

    def __init__(self, search: BoundSearch, outcome: Outcome) -> None:
        self.search, self._outcome = search, outcome
        self._began, self._give_up = time.process_time(), np.inf
        self._count = -1
        self._polished: set[float] = set()

    def reached(self) -> tuple[Array, Array, Array]:
        """The least and greatest outcomes attained, and the slack allowed at each end."""
        if self._count != len(self.search.accepted):
            self._known, self._count = (
                self.search.reached(self._outcome),
                len(self.search.accepted),
            )
        return self._known

    def urgency(self, boxes: Boxes) -> Array:
        urgency = self._beyond(boxes, 1.0)
        if not self.search.accepted:
            return np.maximum(urgency, 1e-9)
        if (urgency > 0).any():
            return urgency
        urgency = self._not_the_one(boxes)
        if (urgency > 0).any():
            return urgency
        # Where few boxes hold the ends, a few more rounds give most of the remaining digits.
        self._polished.add(float(boxes.low[np.isfinite(boxes.low)].sum()))
        urgency = self._beyond(boxes, 1e-2)
        return urgency * (len(self._polished) <= _POLISHING_ROUNDS and (urgency > 0).sum() <= _FEW)

    def _beyond(self, boxes: Boxes, share: float) -> Array:
        """How far each box reaches past the attained values and a `share` of the slack."""
        least, most, slack = self.reached()
        lower, upper = np.clip(boxes.lower, -1e300, 1e300), np.clip(boxes.upper, -1e300, 1e300)
        # A box that cannot be split holds the bounds open, so none need be taken further than it.
        stuck = ~boxes.need.any(axis=1)
        least = np.minimum(least, lower[stuck].min(axis=0, initial=np.inf))
        most = np.maximum(most, upper[stuck].max(axis=0, initial=-np.inf))
        if stuck.any():
            sizes = np.abs([least, most])
            slack = np.maximum(slack, self.search.tol * np.where(sizes < 1e300, sizes, 0))
        middle = lower.min(axis=0) / 2 + upper.max(axis=0) / 2
        least, most = np.where(
            least > most, middle, [least - share * slack[0], most + share * slack[1]]
        )
        beyond = np.hstack([least - lower, upper - most])
        return np.asarray(
            (beyond / np.maximum(beyond.max(axis=0), 1e-300)).max(axis=1, initial=0.0)
        )

    def _not_the_one(self, boxes: Boxes) -> Array:
        search, count = self.search, self.search.layout.size
        now = time.process_time()
        self._give_up = min(self._give_up, now + max(now - self._began, _SECONDS_FOR_UNIQUENESS))
        apart = ~search.coincide(boxes.low[:, :count], boxes.high[:, :count])
        hopeless = (
            now > self._give_up or not self.alone() or (apart & ~boxes.need.any(axis=1)).any()
        )
        return np.asarray(apart * float(not hopeless))

    def alone(self) -> bool:
        """Whether all the attained equilibria coincide."""
        vectors = np.array([self.search.vector(each) for each in self.search.attained])
        return bool(self.search.coincide(vectors, vectors).all())

    def worth(self, lower: Array, upper: Array, point: Array, isolated: bool) -> float:
        search, (least, most, slack) = self.search, self.reached()
        beyond = np.array([least - upper, lower - most]) / np.maximum(slack, 1e-300)
        if not search.accepted or beyond.max(initial=0.0) > 0.25:
            return float(np.clip(beyond.max(initial=0.0), 1, 1e300))
        vector = point[: search.layout.size]
        if isolated and not len(search.parameters) and len(search.accepted) < _MOST_ISOLATED:
            return 0.2
        known = np.isfinite(lower).all() and np.isfinite(upper).all()
        return 0.1 * (not known or (self.alone() and not search.coincide(vector, vector)))

    def submit(self, point: Array, isolated: bool) -> Equilibrium | None:
        count = self.search.layout.size
        return self.search.submit_at(point[:count], point[count:])


class Everything(Goal):
    """Every equilibrium, or as many as were asked for."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._crowded = 0

    @property
    def continuum(self) -> bool:
        """Whether so many equilibria that do not stand alone were found that a list is no use."""
        return self._search.find == "all" and self._crowded >= _MOST_IN_A_CONTINUUM

    def unexplained(self, boxes: Boxes) -> Array:
        """Whether each box reaches beyond every accepted equilibrium."""
        layout = self._search.layout
        low, high = boxes.low[:, : layout.size], boxes.high[:, : layout.size]
        left = np.ones(len(boxes), dtype=bool)
        for each in self._search.accepted:
            left &= ~near(layout, layout.profile(each).vector, low, high, SAME_POINT)
        return left * 1.0

    def urgency(self, boxes: Boxes) -> Array:
        if self._search.satisfied or self.continuum:
            return np.zeros(len(boxes))
        # The newest boxes come last. Taking them first keeps few in store, and finds points early.
        return self.unexplained(boxes) * np.linspace(0.5, 1, len(boxes))

    def worth(self, lower: Array, upper: Array, point: Array, isolated: bool) -> float:
        return float(not self._search.satisfied and not self.continuum)

    def submit(self, point: Array, isolated: bool) -> Equilibrium | None:
        before = len(self._search.accepted)
        found = self._search.submit(Profile(self._search.layout, point))
        self._crowded += len(self._search.accepted) > before and not isolated
        return found
