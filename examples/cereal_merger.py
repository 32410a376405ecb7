"""A merger of two cereal makers, from a demand model estimated in PyBLP.

The data are Nevo's teaching data, partly simulated, which the pyblp package ships:
94 markets of 24 cereals. Install the extra with `pip install ".[pyblp]"`.
"""

import numpy as np
import pandas as pd
import pyblp

import gamekit as gk

pyblp.options.verbose = False


def estimates():
    """The model at its estimated parameters; "return" skips the search for them."""
    problem = pyblp.Problem(
        (
            pyblp.Formulation("0 + prices", absorb="C(product_ids)"),
            pyblp.Formulation("1 + prices + sugar + mushy"),
        ),
        pd.read_csv(pyblp.data.NEVO_PRODUCTS_LOCATION),
        pyblp.Formulation("0 + income + income_squared + age + child"),
        pd.read_csv(pyblp.data.NEVO_AGENTS_LOCATION),
    )
    sigma = np.diag([0.5581, 3.3125, -0.0058, 0.0934])
    pi = [
        [2.292, 0, 1.2844, 0],
        [588.3251, -30.192, 0, 11.0546],
        [-0.385, 0, 0.0522, 0],
        [0.7484, 0, -1.3534, 0],
    ]
    return problem.solve(sigma, pi, method="1s", optimization=pyblp.Optimization("return"))


def main():
    products, markets = [], []
    for before in gk.from_pyblp(estimates()).values():
        after = gk.solve(before.merge(1, 2)).equilibrium
        observed = before.start_prices
        products.append(
            pd.DataFrame({"firm": before.owners, "before": observed, "after": after["price"]})
        )
        loss = before.demand.consumer_surplus(observed) - after.outcomes["consumer_surplus"]
        markets.append({"loss": loss, "verdict": after.check.verdict})
    products, markets = pd.concat(products), pd.DataFrame(markets)

    table = products.groupby("firm").mean()
    table["change, %"] = 100 * (table["after"] / table["before"] - 1)
    print("Mean price of a serving, in dollars, when firm 1 buys firm 2:")
    print(table.round({"before": 4, "after": 4, "change, %": 1}))
    print(f"\nPrices rise by {(products['after'] - products['before']).mean():.6f} on average.")
    print(f"Consumer surplus falls by {markets['loss'].mean():.6f} per potential serving.")
    searched = (markets["verdict"] == "searched").sum()
    print(f"In {searched} of {len(markets)} markets a global search found no firm a better price.")


if __name__ == "__main__":
    main()
