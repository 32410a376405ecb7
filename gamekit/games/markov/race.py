"""The closed forms of a race in which two firms price for one sale in each period."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.special import expit, wrightomega

from gamekit.games.markov.chain import transition_matrix
from gamekit.games.markov.system import MarkovSystem
from gamekit.model import Array, IntArray

if TYPE_CHECKING:
    from gamekit.games.markov.game import MarkovGame


class LogitRace(MarkovSystem):
    """A logit duopoly in each state, where the next state depends only on who makes the sale.

    With W and L the transition matrices after winning and losing the sale, the prize is
    φ = β(W − L)V. In terms of the price gap z = (p − p')/σ, an equilibrium is a solution of

        p = c − φ + σ(1 + e^−z),      V = βLV + σe^−z.

    The first gives z + 2 sinh z = ((c − φ) − (c' − φ'))/σ, which has one root. So the values
    determine the prices, and they are the only unknowns.

    Attributes:
        costs: The marginal cost, c, in each state.
        differentiation: The scale of the buyer's tastes, σ.
        winning, losing: The matrices W and L.
    """

    exact = True
    paths = (("forgetting", 0.0), ("discount", 0.0))

    def __init__(
        self,
        game: MarkovGame,
        costs: Array,
        differentiation: float,
        chances: Array,
        targets: IntArray,
    ) -> None:
        """`chances` and `targets` are indexed [won or lost, move, state]."""
        super().__init__(game)
        self.costs, self.differentiation = costs, differentiation
        self.targets, self._chances = targets.reshape(-1, self.count), chances
        self.winning, self.losing = map(transition_matrix, chances, targets)

    def stage(self, action: Array, rival_action: Array) -> tuple[Array, Array]:
        gap = (action - rival_action) / self.differentiation
        shares = expit(np.stack([-gap, gap]))
        chances = (shares[:, None] * self._chances).reshape(self.targets.shape)
        return shares[0] * (action - self.costs), chances

    def reply(self, action: Array, rival_action: Array, values: Array, grid: int = 0) -> Array:
        return self._best(rival_action, values)[0]

    def sweep(self, action: Array, values: Array, grid: int = 0) -> tuple[Array, Array]:
        return self._best(action[self.mirror], values)

    def _best(self, rival_action: Array, values: Array) -> tuple[Array, Array]:
        """The one peak of share × (price − cost + prize), by Wright's omega function."""
        net_costs, fallback = self._stakes(values)
        margin = wrightomega((rival_action - net_costs) / self.differentiation - 1)
        margin *= self.differentiation
        return net_costs + self.differentiation + margin, fallback + margin

    def _stakes(self, values: Array) -> tuple[Array, Array]:
        """The cost net of the prize, and the present value of losing the sale."""
        fallback = self.discount * (self.losing @ values)
        return self.costs - (self.discount * (self.winning @ values) - fallback), fallback

    def _gaps(self, net_costs: Array) -> Array:
        target = (net_costs - net_costs[self.mirror]) / self.differentiation
        gap = np.arcsinh((target - np.arcsinh(target / 3)) / 2)
        for _ in range(4):
            gap -= (gap + 2 * np.sinh(gap) - target) / (1 + 2 * np.cosh(gap))
        return np.asarray(gap)

    def first_action(self) -> Array:
        return self.unpack(np.zeros(self.count))[0]

    def random_action(self, rng: np.random.Generator) -> Array:
        """The static prices, cut by a random amount where the firms are close."""
        own, rival = np.divmod(np.arange(self.count), self.game.states)
        size = np.ptp(self.costs) + self.differentiation
        lengths = self.game.states * 10 ** rng.uniform(-1, [0, 0.5])
        trench = np.exp(-np.abs(own - rival) / lengths[0] - np.minimum(own, rival) / lengths[1])
        cut = rng.uniform(0, 4) * trench * np.where(own > rival, rng.uniform(1, 2), 1)
        return np.asarray(self.first_action() - size * (cut + rng.normal(0, 0.05, self.count)))

    def pack(self, action: Array, values: Array) -> Array:
        return values

    def unpack(self, unknowns: Array) -> tuple[Array, Array]:
        net_costs = self._stakes(unknowns)[0]
        return net_costs + self.differentiation * (1 + np.exp(-self._gaps(net_costs))), unknowns

    def residual(self, unknowns: Array) -> Array:
        net_costs, fallback = self._stakes(unknowns)
        return unknowns - fallback - self.differentiation * np.exp(-self._gaps(net_costs))

    @cached_property
    def _entries(self) -> tuple[Any, Array]:
        """The Jacobian's pattern, and on it the entries of I, of L, and of the lead in prizes."""
        prize = self.winning - self.losing
        parts = sparse.eye_array(self.count, format="csr"), self.losing, prize - prize[self.mirror]
        pattern = parts[0] + parts[1] + abs(parts[2])
        return pattern, np.array([each[pattern.nonzero()] for each in parts])

    def jacobian(self, unknowns: Array) -> Any:
        gap = self._gaps(self._stakes(unknowns)[0])
        pattern, (same, losing, lead) = self._entries
        passed_on = np.repeat(np.exp(-gap) / (1 + 2 * np.cosh(gap)), np.diff(pattern.indptr))
        entries = same - self.discount * (losing + passed_on * lead)
        return sparse.csr_array(
            (entries, pattern.indices, pattern.indptr), pattern.shape, copy=True
        )

    def sizes(self, unknowns: Array) -> Array:
        return np.full(self.count, max(np.abs(unknowns).max(), self.differentiation))
