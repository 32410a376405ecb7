"""Small games written as formulas, and random ones whose equilibria are known by brute force."""

import itertools

import numpy as np
from scipy.optimize import fsolve

import gamekit as gk


class Chooser(gk.Player):
    """A plain class: `pay`, `at_least` and `equal` are functions of the profile."""

    def __init__(self, name, decisions, pay, at_least=None, equal=None):
        self.name, self.choices, self.pay = name, decisions, pay
        if at_least:
            self.inequalities = lambda game, x: at_least(x)
        if equal:
            self.equalities = lambda game, x: equal(x)

    def decisions(self):
        return self.choices if isinstance(self.choices, dict) else {"x": self.choices}

    def payoff(self, game, x):
        return self.pay(x)


class Toy(gk.Game):
    def __init__(self, *players, shared=None):
        self.players = players
        if shared:
            self.inequalities = shared


def toy(count, decision, pay, shared=None):
    """Players who each choose one entry of x, and get ``pay(x, own position)``."""
    players = [Chooser(i, decision, lambda x, i=i: pay(x["x"], i)) for i in range(count)]
    return Toy(*players, shared=shared and (lambda x: shared(x["x"])))


def cournot(q, i):
    """Price 100 − Q, and costs 10, 16, 22, ..."""
    return (100 - q.sum() - (10 + 6 * i)) * q[i]


def loyal_customers(shoppers):
    demand = gk.MixedLogit([[8, 11], [11, 8], [4.6, 4.6]], [2.35, 2.35, shoppers])
    return gk.PricingGame(demand, [0, 0])


class AtLeast(gk.EquilibriumCondition):
    def __init__(self, slack):
        self.slack = slack

    def inequalities(self, game, x):
        return self.slack(x)


def rough_game(seed):
    """Two players on [0, scale], with quadratic payoffs and perhaps a kink, a jump and a cap.

    Returns the game, its scale and its equilibria (a sample, where they form a continuum). Each
    best reply is among a few linear functions of the rival's choice, so all pairs are tried.
    """
    rng = np.random.default_rng(seed)
    scale, money = 10.0 ** rng.integers(-4, 7, 2)
    bend = rng.choice([-1, -1, -1, 0.5], 2) * rng.uniform(0.5, 2, 2)
    pull, tilt = rng.normal(0, 2, 2), rng.normal(0, 0.5, 2)
    tilt += -bend - pull / 2
    kink = rng.normal(0, 0.4, 2) * (rng.random(2) < 0.5)
    at, drift = rng.uniform(0.1, 0.9, 2), rng.uniform(-0.5, 0.5, 2)
    bonus, step = rng.uniform(0, 0.2, 2) * (rng.random(2) < 0.3), rng.uniform(0.1, 0.9, 2)
    cap = rng.uniform(0.6, 1.6) if rng.random() < 0.25 else None

    def value(own, rival, i):
        smooth = bend[i] * own**2 + (tilt[i] + pull[i] * rival) * own
        return smooth + kink[i] * abs(own - at[i] - drift[i] * rival)

    def pay(x, i):
        prize = np.where(x[i] >= step[i] * scale, bonus[i], 0) if bonus[i] else 0
        return money * (value(x[i] / scale, x[1 - i] / scale, i) + prize)

    def lines(i):
        peaks = [
            (-(tilt[i] + side * kink[i]) / (2 * bend[i]), -pull[i] / (2 * bend[i]))
            for side in (1, -1)
        ]
        return [(0, 0), (1, 0), (step[i], 0), (at[i], drift[i]), *peaks] + [(cap, -1)] * bool(cap)

    def worth(own, rival, i):
        allowed = -1e-13 <= own <= min(1, (cap or 9) - rival) + 1e-13
        return value(own, rival, i) + bonus[i] * (own >= step[i] - 1e-13) if allowed else -np.inf

    def is_best(point, i):
        own, rival = point[i], point[1 - i]
        best = max(worth(a + b * rival, rival, i) for a, b in lines(i))
        return worth(own, rival, i) >= best - 1e-13 > -np.inf

    points = [(each, cap - each) for each in np.linspace(0, 1, 101)] if cap else []
    for (a, b), (c, d) in itertools.product(lines(0), lines(1)):
        if abs(1 - b * d) > 1e-9:
            points.append(((a + b * c) / (1 - b * d), (c + d * a) / (1 - b * d)))
    found = [each for each in points if is_best(each, 0) and is_best(each, 1)]
    game = toy(2, gk.Continuous(0, scale), pay, cap and (lambda x: cap * scale - x.sum()))
    return game, scale, scale * np.unique(np.round(np.reshape(found, (-1, 2)), 12), axis=0)


def logit_duopoly(seed):
    """Two firms facing three kinds of buyer, some loyal: the game, its scale and its equilibria."""
    rng = np.random.default_rng(seed)
    scale = 10.0 ** rng.integers(-4, 7)
    quality = np.array([[8, 11], [11, 8], [4.6, 4.6]]) + rng.normal(0, 0.4, (3, 2))
    sensitivity, costs = np.array([2.35, 2.35, rng.uniform(2, 4.5)]), rng.uniform(0, 0.1, 2)

    def shares(prices):
        appeal = np.exp(quality - sensitivity[:, None] * prices[..., None, :])
        return appeal / (1 + appeal.sum(axis=-1, keepdims=True))

    def slopes(prices):
        each = shares(prices)
        return 1 - (prices - costs) * (sensitivity @ (each * (1 - each))) / each.sum(axis=0)

    def is_best(prices, i):
        tried = np.tile(prices, (2001, 1))
        tried[1:, i] = np.linspace(0, 8, 2000)
        profits = (tried[:, i] - costs[i]) * shares(tried)[..., i].sum(axis=1)
        return profits[0] >= profits.max()

    with np.errstate(all="ignore"):
        starts = itertools.product(np.linspace(1, 4, 5), repeat=2)
        roots = [fsolve(slopes, each, xtol=1e-13, full_output=True)[0] for each in starts]
        roots = np.unique(
            [each.round(9) for each in roots if abs(slopes(each)).max() < 1e-11], axis=0
        )
    found = [each for each in roots if is_best(each, 0) and is_best(each, 1)]
    game = gk.PricingGame(gk.MixedLogit(quality, sensitivity / scale), costs * scale)
    return game, scale, scale * np.reshape(found, (-1, 2))


_UNARY = [
    *(np.abs, np.tanh, np.sin, np.cos, np.arctan, np.square),
    lambda a: a**3,
    lambda a: np.abs(a) ** 0.3,
    lambda a: np.log(1 + a**2),
    lambda a: np.sqrt(np.maximum(a, 0)),
    lambda a: np.maximum(a, 0) ** 1.5,
    lambda a: np.clip(a, -0.3, 0.4),
    lambda a: np.exp(-1 / np.abs(a)),
    lambda a: np.logaddexp(0, a),
]
_BINARY = [
    *(np.add, np.subtract, np.multiply, np.maximum, np.minimum, np.hypot),
    lambda a, b: a / (1 + np.abs(b)),
    lambda a, b: np.where(a > b, a - b, (a - b) ** 2),
    lambda a, b: (np.abs(a) + 0.1) ** np.tanh(b),
]


def _formula(rng, depth):
    """A random continuous function of two numbers."""
    if not depth:
        weights = np.round(rng.normal(0, 1.5, 3), 1) + np.array([0.05, 0, 0])
        return lambda x: weights[0] * x[0] + weights[1] * x[1] + weights[2]
    functions = _UNARY if rng.random() < 0.45 else _BINARY
    function, parts = functions[rng.integers(len(functions))], [_formula(rng, depth - 1)]
    parts += [_formula(rng, rng.integers(depth))] if functions is _BINARY else []
    return lambda x: function(*(each(x) for each in parts))


def potential_game(seed):
    """Two players with one random payoff, which has cusps, kinks and perhaps a jump and a limit.

    Its maximum is an equilibrium. Returns the game, the payoff, and a value that the maximum
    reaches, found on a grid.
    """
    rng = np.random.default_rng(seed)
    scale, money = 10.0 ** rng.integers(-4, 7, 2)
    main, edge, held = _formula(rng, 3), _formula(rng, 0), _formula(rng, 1)
    sign, bonus = rng.choice([-1, 1]), 0.3 * (rng.random() < 0.3)
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, 101)] * 2)).reshape(2, -1)

    def value(x):
        prize = np.where(edge(x) >= 0, bonus, 0) if bonus else 0
        return money * (sign * main(x) - 0.3 * (x[0] ** 2 + x[1] ** 2) + prize)

    with np.errstate(all="ignore"):
        level = np.median(held(grid)) - 1e-3 if rng.random() < 0.4 else -np.inf
        best = value(grid)[held(grid) >= level].max() - 1e-9 * money
    shared = (lambda x: held(x / scale) - level) if level > -np.inf else None
    game = toy(2, gk.Continuous(-scale, scale), lambda x, i: value(x / scale), shared)
    return game, lambda x: value(x["x"] / scale), best


def assert_encloses(bounds, values, scale):
    """Every row of `values` lies inside the bounds, give or take the brute force's rounding."""
    if len(values):
        assert (bounds.lower <= np.min(values, axis=0) + 1e-9 * scale).all(), (bounds, values)
        assert (bounds.upper >= np.max(values, axis=0) - 1e-9 * scale).all(), (bounds, values)
