"""A solver plugin: each player in turn picks the best point of an ever finer grid."""

import numpy as np

import gamekit as gk


class GridSearch(gk.Solver):
    name = "grid"

    def __init__(self, points=21, rounds=30):
        self.points, self.rounds = points, rounds

    def declines(self, game, search):
        for player in game.players:
            if len(player.decisions()) != 1:
                return "each player must have one decision"
            (decision,) = player.decisions().values()
            if not isinstance(decision, gk.Continuous) or decision.low.size != 1:
                return "each decision must be one continuous number"
            if not np.isfinite(decision.high - decision.low):
                return "each decision needs finite limits"
        return None

    def candidates(self, game, search):
        for x in search.starting_points(restarts=3):
            for _ in range(self.rounds):
                before = x
                for player in game.players:
                    x = self.reply(game, player, x)
                if search.expired or all(np.allclose(x[k], before[k], 1e-7, 0) for k in x):
                    break
            yield x

    def reply(self, game, player, x):
        ((name, decision),) = player.decisions().items()
        low, high = decision.low.item(), decision.high.item()
        for _ in range(9):
            grid = np.linspace(low, high, self.points)
            trials = [x.replace(player, {name: value}) for value in grid]
            best = np.argmax([player.payoff(game, trial) for trial in trials])
            low, high = grid[max(best - 1, 0)], grid[min(best + 1, self.points - 1)]
        return trials[best]
