"""Inventory games for the tests and the benchmark, and peers that share no code with gamekit."""

import numpy as np

import gamekit as gk


def first_example():
    return gk.InventoryGame(4, [4, 2], [3.2, 1], [3, 3])


def second_example():
    return gk.InventoryGame(4, [5, 2], [0.1, 1], [5, 5])


def random_arrays(seed, firms, periods, modulus=0.8, scarcity=1.2):
    """Demands so uneven that some periods are priced out; some stocks bind and some do not."""
    rng = np.random.default_rng(seed)
    intercepts = rng.uniform(1, 10, (firms, periods))
    own = rng.uniform(1, 3, (firms, periods))
    cross = rng.uniform(0.1, 1, (firms, firms, periods))
    cross[range(firms), range(firms)] = 0
    if firms > 1:
        cross *= (modulus * own / cross.sum(axis=1))[:, None]
    return intercepts, own, cross, scarcity * rng.random(firms) * intercepts.sum(axis=1)


def random_game(*arguments, **options):
    return gk.InventoryGame(*random_arrays(*arguments, **options))


def reach(arrays, prices):
    intercepts, _, cross, _ = arrays
    return intercepts + (cross * prices[None]).sum(axis=1)


def cvxpy_reply(own, stock, **options):
    """Problem (1) of the paper for one firm, as a function of its demand at a price of zero."""
    import cvxpy as cp

    price, level = cp.Variable(own.size, nonneg=True), cp.Parameter(own.size)
    sales = level - cp.multiply(own, price)
    revenue = level @ price - own @ cp.square(price)
    problem = cp.Problem(cp.Maximize(revenue), [cp.sum(sales) <= stock, sales >= 0])

    def reply(value):
        level.value = value
        problem.solve(solver="CLARABEL", **options)
        return price.value

    return reply


def recourse_revenue(arrays, firm, price, rival_price, oversell):
    """Revenue over two periods, with the second found by iterating best responses."""
    alpha, beta, cross, stock = arrays
    gamma = np.array([cross[0, 1], cross[1, 0]])
    first = np.array(np.broadcast_arrays(price, rival_price))[:: 1 if firm == 0 else -1]
    sold = alpha[:, :1] - beta[:, :1] * first + gamma[:, :1] * first[::-1]
    left = np.maximum(stock[:, None] - (sold if oversell else np.maximum(sold, 0)), 0)
    second = np.zeros_like(first)
    for _ in range(250):
        level = alpha[:, 1:] + gamma[:, 1:] * second[::-1]
        second = np.maximum(level / 2, level - left) / beta[:, 1:]
    return (first * sold + second * (level - beta[:, 1:] * second))[firm]


def first_prices(arrays, firm, rival_price, oversell, count=2001):
    """A grid over every first price that a firm may charge."""
    alpha, beta, cross, stock = arrays
    level = alpha[firm, 0] + cross[firm, 1 - firm, 0] * rival_price
    return np.linspace(0 if oversell else max(level - stock[firm], 0), level, count) / beta[firm, 0]
