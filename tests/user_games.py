"""Games written as a user would write them, shared by the tests of the core and the solvers."""

import attrs
import numpy as np

import gamekit as gk


class Agent(gk.Player):
    """A player assembled from functions of x."""

    def __init__(self, name, decisions, payoff, equalities=None, inequalities=None):
        self.name, self._decisions, self._payoff = name, decisions, payoff
        self._equalities, self._inequalities = equalities, inequalities

    def decisions(self):
        return self._decisions

    def payoff(self, game, x):
        return self._payoff(x)

    def equalities(self, game, x):
        return self._equalities(x) if self._equalities else []

    def inequalities(self, game, x):
        return self._inequalities(x) if self._inequalities else []


class Table(gk.Game):
    def __init__(self, *players, **attributes):
        self.players = players
        vars(self).update(attributes)


def solo(payoff, low=-10, high=10, size=None, **constraints):
    """One player, "me", with one decision, "y"."""
    constraints = {kind: (lambda x, f=f: f(x["me", "y"])) for kind, f in constraints.items()}
    decisions = {"y": gk.Continuous(low, high, size)}
    return Table(Agent("me", decisions, lambda x: payoff(x["me", "y"]), **constraints))


def duel(first, second, low=-10, high=10):
    """Players "a" and "b" with payoffs that are functions of (a, b)."""
    decisions = {"y": gk.Continuous(low, high)}
    return Table(
        Agent("a", decisions, lambda x: first(*x["y"])),
        Agent("b", decisions, lambda x: second(*x["y"])),
    )


def matrix_game(*payoffs):
    """A finite game from one payoff array for each player."""
    return Table(
        *(
            Agent(
                i,
                {"move": gk.Discrete(range(table.shape[i]))},
                lambda x, t=table: t[tuple(x["move"])],
            )
            for i, table in enumerate(map(np.asarray, payoffs))
        )
    )


@attrs.frozen
class Producer(gk.Player):
    name: str
    cost: float

    def decisions(self):
        return {"quantity": gk.Continuous(0, 100)}

    def payoff(self, game, x):
        return (game.price(x) - self.cost) * x[self, "quantity"]


@attrs.frozen
class Market(gk.Game):
    players: tuple[Producer, ...] = (Producer("north", 10), Producer("south", 16))

    def price(self, x):
        return 100 - x["quantity"].sum()

    def outcomes(self, x):
        return {"price": self.price(x)}


@attrs.frozen
class Plant(gk.Player):
    name: int
    cost: float
    elasticity: float
    limit: float = np.inf

    def decisions(self):
        return {"quantity": gk.Continuous(0, self.limit)}

    def payoff(self, game, x):
        q, b = x[self, "quantity"], self.elasticity
        price = (5000 / x["quantity"].sum()) ** (1 / 1.1)
        return price * q - self.cost * q - b / (b + 1) * 5 ** (-1 / b) * q ** ((b + 1) / b)


@attrs.frozen
class FiveFirms(gk.Game):
    """Murphy, Sherali and Soyster's oligopoly."""

    total: float | None = None
    limit: float = np.inf

    @property
    def players(self):
        pairs = zip([10, 8, 6, 4, 2], [1.2, 1.1, 1.0, 0.9, 0.8], strict=True)
        return [
            Plant(i, cost, elasticity, self.limit) for i, (cost, elasticity) in enumerate(pairs)
        ]

    def inequalities(self, x):
        return [] if self.total is None else self.total - x["quantity"].sum()


FIVE_FIRMS = [36.932511, 41.818142, 43.706579, 42.659240, 39.178953]
FIVE_FIRMS_LIMITED = [14.0501, 17.7984, 20.9072, 23.1114, 24.1329]


def loyal_customers(sensitivity, high=20):
    """Reguant and Pareschi's three consumer types, with the shares written out."""
    quality = np.array([[8, 11], [11, 8], [4.6, 4.6]])
    slopes = np.array([[2.35], [2.35], [sensitivity]])

    def profit(firm, x):
        weights = np.exp(quality - slopes * x["price"])
        return x["price"][firm] * (weights[:, firm] / (1 + weights.sum(axis=1))).mean()

    decisions = {"price": gk.Continuous(0, high)}
    return Table(*(Agent(firm, decisions, lambda x, firm=firm: profit(firm, x)) for firm in (0, 1)))
