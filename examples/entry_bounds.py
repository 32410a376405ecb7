"""Emissions over all equilibria of an entry game: Reguant and Pareschi's Figure 1, as a table.

Between taxes of about 18.5 and 22.5 either firm may be the one that stays. The paper's wider
range, from about 5, comes of asking only that active firms break even; the last column does that.
"""

import gamekit as gk


class BreakEven(gk.EquilibriumCondition):
    """Active firms cover their fixed costs, and none outside could enter with all still doing so."""

    def inequalities(self, game, x):
        entered = [x.replace(firm, {"active": 1}) for firm in game.players if not x[firm, "active"]]
        return [game.profits(x), *(-game.profits(each).min() for each in entered)]


def plants(tax, subsidy=0.0):
    """A dirty plant and a clean one."""
    return gk.EntryGame(
        intercept=120,
        slope=10,
        costs=[20, 20],
        quadratic_costs=[1, 1.5],
        fixed_costs=[100, 80],
        emission_rates=[1.5, 1],
        carbon_tax=tax,
        output_subsidy=subsidy,
    )


def emissions(game, **options):
    bounds = gk.bound(game, "emissions", **options)
    return f"{bounds.lower:6.3f} to {bounds.upper:6.3f}"


if __name__ == "__main__":
    print(f"tax  {'Nash':16}  {'with 80% rebate':16}  breaking even")
    for tax in (0, 2, 5, 10, 15, 18, 20, 22, 25, 30, 35):
        columns = (
            emissions(plants(tax)),
            emissions(plants(tax, 0.8 * tax)),
            emissions(plants(tax), conditions=[BreakEven()]),
        )
        print(f"{tax:3}  " + "  ".join(columns))
