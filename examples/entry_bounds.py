"""Emissions over all equilibria of an entry game: Reguant and Pareschi's Figure 1, as a table.

Between taxes of about 18.5 and 22.5 either firm may be the one that stays. The paper's wider
range, from about 5, is near what comes of asking only that active firms break even. Nash also
asks that the firm outside would not profit by entering.
"""

import gamekit as gk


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


def emissions(game):
    bounds = gk.bound(game, "emissions")
    return f"{bounds.lower:5.3f} to {bounds.upper:5.3f}"


if __name__ == "__main__":
    print("tax  tax alone       with an output subsidy of 80% of it")
    for tax in (0, 2, 5, 10, 15, 18, 20, 22, 25, 30, 35):
        print(f"{tax:3}  {emissions(plants(tax))}  {emissions(plants(tax, 0.8 * tax))}")
