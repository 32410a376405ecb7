"""Payoffs of a capacity game by bisection on price, with none of the library's formulas."""

import numpy as np


def parameters(game):
    """Intercepts, slopes and weights by scenario, costs [firm, scenario], and each firm's node."""
    ones = np.ones(len(game.intercepts))
    weights = ones if game.weights is None else game.weights * ones
    costs = game.costs.reshape(len(game.costs), -1) * ones
    nodes = np.arange(len(costs)) if game.nodes is None else game.nodes
    return game.intercepts, game.slope * ones, weights, costs, nodes


def dispatch(game, capacities):
    """Prices [..., scenario] and quantities [..., firm, scenario] at capacities [..., firm]."""
    intercepts, slopes, _, costs, _ = parameters(game)
    limits = np.asarray(capacities, dtype=float)[..., None]
    high = intercepts * np.ones((*limits.shape[:-2], 1))
    low = 0 * high
    for _ in range(56):
        price = (low + high) / 2
        sold = np.clip((price[..., None, :] - costs) / slopes, 0, limits)
        dear = price > intercepts - slopes * sold.sum(axis=-2)
        low, high = np.where(dear, low, price), np.where(dear, price, high)
    return price, sold


def profits(game, capacities, firm):
    """One firm's profit at each row of `capacities`."""
    _, _, weights, costs, nodes = parameters(game)
    capacities = np.asarray(capacities, dtype=float)
    price, sold = dispatch(game, capacities)
    cost = game.capacity_costs[nodes[firm]]
    bill = capacities[..., firm] * cost.price(capacities @ (nodes == nodes[firm]))
    return ((price - costs[firm]) * sold[..., firm, :]) @ weights - bill


def grid_gain(game, capacity, firm, points=601):
    """The most that `firm` gains on a dense grid and near its capacity, relative to the market."""
    intercepts, slopes, weights, _, _ = parameters(game)
    reach = (intercepts / slopes).max() / 2
    nearby = capacity[firm] + reach * np.outer([-1, 1], np.logspace(-9, -2, 15)).ravel()
    choices = np.concatenate([[capacity[firm]], np.linspace(0, reach, points), nearby[nearby > 0]])
    rows = np.tile(capacity, (len(choices), 1))
    rows[:, firm] = choices
    values = profits(game, rows, firm)
    return (values.max() - values[0]) / (weights @ (intercepts**2 / slopes))


def survives_grid(game, capacity):
    """Whether no firm gains more than rounding error on the grid."""
    return all(grid_gain(game, capacity, firm) < 1e-12 for firm in range(len(capacity)))
