"""Bounds on a race with learning and forgetting.

These are the counterparts of Tables 5 to 7 in Reguant and Pareschi, "Bounding Outcomes in
Counterfactual Analysis". Its Table 4 mixes up the parameters; those below give its results.
"""

import attrs
import numpy as np

import gamekit as gk
from gamekit.games.markov import AboveCostOnPlateau, MonotoneValues

GAME = gk.LearningGame(
    states=8,
    plateau=5,
    first_cost=10,
    progress_ratio=0.85,
    differentiation=1,
    discount=1 / 1.05,
    forgetting=0.12178,
)
BOX = {"price": (-10, 25), "value": (0, 60)}


def column(bounds, names, game=None):
    """Averages over the states, with the equilibrium that plain best replies reach in `game`."""
    iterated = game and gk.solve(game, "contraction", accelerate=False).equilibrium
    cells = {"status": bounds.status, "equilibria attained": str(len(bounds.attained))}
    for name in names if bounds.box else ():
        low, high = bounds.box[name]
        cells[f"{name}: average bounds"] = f"[{low.mean():.2f}, {high.mean():.2f}]"
        if iterated:
            cells[f"{name}: by iteration"] = f"{iterated[name].mean():.2f}"
        cells[f"{name}: average width"] = f"{np.mean(high - low):.3g}"
        cells[f"{name}: largest width"] = f"{np.max(high - low):.3g}"
    return cells


def show(title, columns):
    print(f"\n{title}\n{'':24}" + "".join(f"{name:>20}" for name in columns))
    for row in next(iter(columns.values())):
        print(f"{row:24}" + "".join(f"{cells.get(row, '-'):>20}" for cells in columns.values()))


def main():
    static = attrs.evolve(GAME, discount=0)
    bounds = gk.bound(static, "price", box=BOX)
    show("Table 5. The static game", {"discount 0": column(bounds, ["price"], static)})

    columns = {}
    for rate in (0, 0.0275, 0.12178):
        game = attrs.evolve(GAME, forgetting=rate)
        bounds = gk.bound(game, "price", box=BOX)
        columns[f"forgetting {rate}"] = column(bounds, BOX, game)
    show("Table 6. The dynamic game", columns)

    columns = {"unrestricted": column(bounds, BOX)}
    for name, rule in [("monotone values", MonotoneValues()), ("above cost", AboveCostOnPlateau())]:
        columns[name] = column(gk.bound(GAME, "price", restrictions=[rule], resume=bounds), BOX)
    show("Table 7. Refinements at forgetting 0.12178", columns)


if __name__ == "__main__":
    main()
