"""PyBLP's cereal and car models at published parameters, on the data that it ships."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pyblp

pyblp.options.verbose = False


@cache
def cereal():
    """Nevo's cereal model, and the firms after 2 is merged into 1."""
    products = pd.read_csv(pyblp.data.NEVO_PRODUCTS_LOCATION)
    problem = pyblp.Problem(
        (
            pyblp.Formulation("0 + prices", absorb="C(product_ids)"),
            pyblp.Formulation("1 + prices + sugar + mushy"),
        ),
        products,
        pyblp.Formulation("0 + income + income_squared + age + child"),
        pd.read_csv(pyblp.data.NEVO_AGENTS_LOCATION),
    )
    results = problem.solve(
        np.diag([0.5581, 3.3125, -0.0058, 0.0934]),
        np.array(
            [
                [2.292, 0, 1.2844, 0],
                [588.3251, -30.192, 0, 11.0546],
                [-0.385, 0, 0.0522, 0],
                [0.7484, 0, -1.3534, 0],
            ]
        ),
        method="1s",
        optimization=pyblp.Optimization("return"),
        check_optimality="gradient",
    )
    return results, products["firm_ids"].replace(2, 1).to_numpy()


@cache
def cars():
    """Berry, Levinsohn and Pakes' car model, and the firms after 18 is merged into 19."""
    products = pd.read_csv(pyblp.data.BLP_PRODUCTS_LOCATION)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        problem = pyblp.Problem(
            (
                pyblp.Formulation("1 + hpwt + air + mpd + space"),
                pyblp.Formulation("1 + prices + hpwt + air + mpd + space"),
                pyblp.Formulation("1 + log(hpwt) + air + log(mpg) + log(space) + trend"),
            ),
            products,
            pyblp.Formulation("0 + I(1 / income)"),
            pd.read_csv(pyblp.data.BLP_AGENTS_LOCATION),
            costs_type="log",
        )
        results = problem.solve(
            np.diag([3.612, 0, 4.628, 1.818, 1.050, 2.056]),
            np.c_[[0, -43.501, 0, 0, 0, 0]],
            costs_bounds=(0.001, None),
            method="1s",
            optimization=pyblp.Optimization("return"),
            check_optimality="gradient",
        )
    return results, products["firm_ids"].replace(18, 19).to_numpy()
