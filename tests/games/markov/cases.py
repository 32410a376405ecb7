"""Markov games for tests, and ways of solving them that use nothing of gamekit's."""

import json
from itertools import product
from pathlib import Path

import attrs
import numpy as np
from scipy.optimize import root
from scipy.special import expit, wrightomega

import gamekit as gk

BOX = {"price": (-10, 25), "value": (0, 60)}

#: Equilibria of the 8 × 8 learning game by forgetting rate, found by root finding from many starts.
KNOWN = {
    float(rate): [{name: np.array(each) for name, each in point.items()} for point in points]
    for rate, points in json.loads(
        Path(__file__).with_name("learning_equilibria.json").read_text()
    ).items()
}


def learning(forgetting, states=8, plateau=5, **changes):
    game = gk.LearningGame(states, plateau, 10, 0.85, 1, 1 / 1.05, forgetting)
    return attrs.evolve(game, **changes)


def knowhow(game):
    """Costs, and one firm's transition matrices after it sells and after it does not."""
    levels = np.arange(1, game.states + 1)
    costs = game.first_cost * np.minimum(levels, game.plateau) ** np.log2(game.progress_ratio)
    moves = np.zeros((2, game.states, game.states))
    for sold, state in product((0, 1), range(game.states)):
        keeps = (1 - game.forgetting) ** levels[state]
        moves[sold, state, min(state + sold, game.states - 1)] += keeps
        moves[sold, state, max(state + sold - 1, 0)] += 1 - keeps
    return costs[:, None], moves[1], moves[0]


def value_iteration(game, tol=1e-10):
    """Pakes and McGuire's algorithm, with each best reply in closed form."""
    (costs, up, down), scale = knowhow(game), game.differentiation
    values = np.zeros((game.states, game.states))
    prices = costs + 2 * scale + values
    for _ in range(20_000):
        won, lost = game.discount * up @ values @ down.T, game.discount * down @ values @ up.T
        net = costs - won + lost
        margin = scale * wrightomega((prices.T - net) / scale - 1)
        before, (prices, values) = (prices, values), (net + scale + margin, lost + margin)
        if max(np.abs(prices - before[0]).max(), np.abs(values - before[1]).max()) < tol:
            return {"price": prices, "value": values}
    raise AssertionError("Value iteration did not converge.")


def roots_of_learning(game, starts=12):
    """Solutions of the paper's Bellman equations and first-order conditions, from random starts."""
    (costs, up, down), scale, size = knowhow(game), game.differentiation, game.states

    def equations(flat):
        prices, values = scale * flat.reshape(2, size, size)
        prices = prices + costs
        won, lost = game.discount * up @ values @ down.T, game.discount * down @ values @ up.T
        share = expit((prices.T - prices) / scale)
        bellman = share * (prices - costs + won) + (1 - share) * lost - values
        return np.ravel([bellman, scale - (1 - share) * (prices - costs + won - lost)]) / scale

    rng, found = np.random.default_rng(0), []
    for _ in range(starts):
        level = rng.uniform(0.3, 2) / (1 - game.discount)
        start = np.r_[rng.normal(rng.uniform(-2, 3), 1, size**2), np.full(size**2, level)]
        answer = root(equations, start, tol=1e-14)
        if np.abs(answer.fun).max() < 1e-11:
            prices, values = scale * answer.x.reshape(2, size, size)
            found.append({"price": prices + costs, "value": values})
    return found


@attrs.frozen
class Ladder(gk.MarkovGame):
    """Investment raises a firm's rung by chance, and a shock lowers both."""

    states: int = 3
    discount: float = 0.7
    shock: float = 0.4
    prize: float = 4.0
    spillover: float = 0.0
    limit: float = 2.0

    action = "investment"

    @property
    def action_limits(self):
        return 0, self.limit

    def profit(self, own, rival, action, rival_action):
        return self.prize * expit(own - rival - 0.5) - action * (1 + self.spillover * rival_action)

    def transitions(self, own, rival, action, rival_action):
        climbs = [[(1 / (1 + 3 * x), 0), (1 - 1 / (1 + 3 * x), 1)] for x in (action, rival_action)]
        falls = [(1 - self.shock, 0), (self.shock, 1)]
        return [
            (p * q * r, own + up - down, rival + rival_up - down)
            for (p, up), (q, rival_up), (r, down) in product(*climbs, falls)
        ]

    def statistics(self, own, rival, action, rival_action):
        return {"rung": own, "spending": action}


def solve_ladder(game, start=0.0):
    """Damped value iteration on a `Ladder`, with best replies in closed form; None if it cycles."""
    own, rival = np.indices((game.states, game.states))
    action, values = np.full(own.shape, start), np.zeros(own.shape)
    for _ in range(3000):
        climb, cost = 1 - 1 / (1 + 3 * action.T), 1 + game.spillover * action.T
        stay, rise = (
            game.discount
            * sum(
                q
                * r
                * values[tuple(np.clip([own + up - down, rival + step - down], 0, game.states - 1))]
                for q, step in [(1 - climb, 0), (climb, 1)]
                for r, down in [(1 - game.shock, 0), (game.shock, 1)]
            )
            for up in (0, 1)
        )
        best = np.clip((np.sqrt(3 * np.maximum(rise - stay, 0) / cost) - 1) / 3, 0, game.limit)
        worth = game.profit(own, rival, best, action.T) + rise + (stay - rise) / (1 + 3 * best)
        if max(np.abs(worth - values).max(), np.abs(best - action).max()) < 1e-13 * game.prize:
            return {"investment": best, "value": worth}
        action, values = 0.3 * action + 0.7 * best, worth
    return None


def stop_after(calls):
    """A progress callback that acts as Ctrl-C."""
    left = iter(range(calls))

    def report(task, done, total):
        if next(left, None) is None:
            raise KeyboardInterrupt

    return report


def holds(bounds, point, slack=1e-8):
    """Whether every decision of a point lies in the box of some bounds."""
    return bool(bounds.box) and all(
        (low - slack <= point[name]).all() and (point[name] <= high + slack).all()
        for name, (low, high) in bounds.box.items()
    )


@attrs.frozen
class TwoPeaks(gk.MarkovGame):
    """Profit peaks at −1 and, higher, at 1. Nothing ever moves."""

    states: int = 2
    discount: float = 0.5

    action_limits = (-2, 2)

    def profit(self, own, rival, action, rival_action):
        return 3 - (action**2 - 1) ** 2 + 0.1 * (3 * action - action**3)

    def transitions(self, own, rival, action, rival_action):
        return [(1, own, rival)]
