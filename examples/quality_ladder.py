"""A dynamic game of your own: two firms invest to climb a quality ladder.

The model follows Pakes and McGuire, "Computing Markov-Perfect Nash Equilibria". Each period the
firms sell at their static Nash prices, and invest. Investment x raises quality by one rung with
probability ax / (1 + ax); an industry-wide shock lowers both firms' by one.
"""

from functools import cached_property

import attrs
import numpy as np

import gamekit as gk


@attrs.frozen
class QualityLadder(gk.MarkovGame):
    states: int = 5
    discount: float = 0.8
    effectiveness: float = 3.0
    depreciation: float = 0.4
    market_size: float = 5.0

    action = "investment"
    action_limits = (0, 3)

    @cached_property
    def sales_profit(self):
        """Each firm's profit in the logit price game, indexed [own rung, rival's rung]."""
        quality = np.linspace(-1, 1.5, self.states)
        profit = np.zeros((self.states, self.states))
        for own, rival in zip(*np.triu_indices(self.states), strict=True):
            demand = gk.Logit(quality[[own, rival]], price_sensitivity=1)
            payoffs = gk.solve(gk.PricingGame(demand, costs=[0, 0])).equilibrium.payoffs
            profit[own, rival], profit[rival, own] = payoffs[0], payoffs[1]
        return self.market_size * profit

    def profit(self, own, rival, action, rival_action):
        return self.sales_profit[own, rival] - action

    def transitions(self, own, rival, action, rival_action):
        def climbs(investment):
            fails = 1 / (1 + self.effectiveness * investment)
            return [(fails, 0), (1 - fails, 1)]

        return [
            (mine * theirs * shock, own + up - down, rival + rival_up - down)
            for mine, up in climbs(action)
            for theirs, rival_up in climbs(rival_action)
            for shock, down in [(1 - self.depreciation, 0), (self.depreciation, 1)]
        ]

    def statistics(self, own, rival, action, rival_action):
        return {"rung": own, "total_investment": action + rival_action}


def main():
    game = QualityLadder()
    found = gk.solve(game).equilibrium
    with np.printoptions(precision=3, suppress=True):
        print(f"Investment [own rung, rival's rung], {found.check.verdict}:\n{found['investment']}")
        print(f"\nLong-run distribution:\n{found.outcomes['long_run_distribution']}")
    print(f"\nLong-run investment of both firms: {found.outcomes['total_investment']:.4f}\n")
    print(gk.bound(game, "start_value", time_limit=6))


if __name__ == "__main__":
    main()
