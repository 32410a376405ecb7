"""`gamekit merger` from a CSV file to JSON: do time and memory grow linearly with the rows?"""

import os
import sys
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd

from gamekit.cli import main as gamekit
from tests.benchmarks.measure import in_fresh_process, report

# Products to a market, products to a firm (None: a fifth of the market's), and whether nested.
SHAPES = {
    "markets of 20 products": (20, 4, False),
    "one market, five firms, nested": (None, None, True),
    "one market, two products to a firm": (None, 2, False),
}


def write_table(path, rows, market_size, firm_size, nested):
    rng, market_size = np.random.default_rng(0), market_size or rows
    position = np.arange(rows) % market_size
    table = pd.DataFrame(
        {
            "market": np.arange(rows) // market_size,
            "product": position,
            "firm": position // (firm_size or market_size // 5),
            "price": rng.uniform(4, 8, rows).round(2),
            "share": rng.uniform(0.2, 1, rows) / market_size,
        }
    )
    table.assign(**{"nest": position % 7} if nested else {}).to_csv(path, index=False)


def merge(path, nested):
    options = ["--price-sensitivity", "1", *["--nest-correlation", "0.5"] * nested]
    with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere):
        return gamekit(["merger", str(path), "--merge", "0", "1", "--json", *options])


def measure(path, rows, shape):
    write_table(path, rows, *shape)
    status, seconds, megabytes = in_fresh_process(merge, path, shape[-1])
    assert status == 0
    return seconds, megabytes


def main(sizes=(10_000, 100_000)):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "products.csv")
        for name, shape in SHAPES.items():
            floor = measure(path, 20, shape)[1]  # Python and the libraries
            (short, small), (long, large) = (measure(path, rows, shape) for rows in sizes)
            time, memory = long / short, (large - floor) / max(small - floor, 1)
            figure = (
                f"{short:.1f} s and {long:.1f} s ({time:.1f}×); {small - floor:.0f} MB and "
                f"{large - floor:.0f} MB beyond the {floor:.0f} MB of start-up ({memory:.1f}×)"
            )
            case = f"`gamekit merger`, {sizes[0]:,} and {sizes[1]:,} rows, {name}"
            limit = 1.3 * sizes[1] / sizes[0]
            report(case, figure, f"linear: under {limit:.0f}×", max(time, memory) < limit)


if __name__ == "__main__":
    main(*([tuple(map(int, sys.argv[1:]))] if sys.argv[1:] else []))
