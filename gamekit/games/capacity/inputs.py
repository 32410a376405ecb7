"""The arguments of a capacity game: conversion and validation."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from gamekit.errors import InputError
from gamekit.games.capacity.costs import CapacityCost, CappedCost, LinearCost
from gamekit.model import Game, IntArray, Interval, as_parameter, is_numeric, require


def _shaped(value: Any, name: str, dimensions: tuple[int, ...], what: str) -> Any:
    array = as_parameter(value, name)
    if len(array.shape) not in dimensions or 0 in array.shape:
        raise InputError(f"{name} must be {what}, but its shape is {array.shape}.")
    return array


def _positive_by_scenario(value: Any, name: str) -> Any:
    array = _shaped(value, name, (0, 1), "one number, or one for each scenario")
    require(array, lambda each: each > 0, name, "positive")
    return array


def intercepts(value: Any) -> Any:
    """One positive number for each scenario."""
    return _positive_by_scenario(value, "intercepts").reshape(-1)


def slope(value: Any) -> Any:
    """One positive number, or one for each scenario."""
    return _positive_by_scenario(value, "slope")


def weights(value: Any) -> Any:
    """As `slope`, or None."""
    return None if value is None else _positive_by_scenario(value, "weights")


def costs(value: Any) -> Any:
    """``[firm]`` or ``[firm, scenario]``, none negative."""
    array = _shaped(value, "costs", (1, 2), "a list by firm, or a table [firm, scenario]")
    require(array, lambda each: each >= 0, "costs", "zero or more")
    return array


def capacity_costs(value: Any) -> Any:
    """A tuple of costs by node, or one cost for every node."""
    if isinstance(value, Mapping):
        raise InputError("capacity_costs must be a list by node, and nodes must give positions.")
    listed = isinstance(value, Iterable) and not isinstance(value, str | CapacityCost)
    if listed and getattr(value, "shape", None) != ():
        return tuple(_cost(each, f"capacity_costs[{node}]") for node, each in enumerate(value))
    return _cost(value, "capacity_costs")


def _cost(value: Any, name: str) -> CapacityCost:
    if isinstance(value, CapacityCost):
        return value
    if not (isinstance(value, numbers.Real | np.ndarray) or not is_numeric(value)):
        raise InputError(
            f"{name} is {value!r}, so a node has no cost function. Give a number, a LinearCost, a "
            "CappedCost or an instance of your own subclass of CapacityCost."
        )
    require(_shaped(value, name, (0,), "one number"), lambda each: each >= 0, name, "zero or more")
    return LinearCost(value, 0)


def nodes(value: Any) -> IntArray | None:
    """A position for each firm, or None."""
    if value is None:
        return None
    given = np.array(value, dtype=object)
    whole = all(isinstance(each, numbers.Real) and each % 1 == 0 for each in given.flat)
    if given.ndim != 1 or not whole:
        raise InputError(
            f"nodes must give each firm's position in capacity_costs, such as [0, 0, 1], not "
            f"{value!r}."
        )
    positions = given.astype(np.intp)
    require(positions, lambda each: each >= 0, "nodes", "a position in capacity_costs, from 0")
    positions.flags.writeable = False
    return positions


def check_scenarios(count: int, slope: Any, costs: Any, weights: Any) -> None:
    """Raise unless all that varies by scenario has `count` entries."""
    lengths = {
        "slope": slope.shape,
        "weights": () if weights is None else weights.shape,
        "each row of costs[firm, scenario]": costs.shape[1:],
    }
    for name, shape in lengths.items():
        if shape not in ((), (count,)):
            raise InputError(
                f"{name} has length {shape[0]}, but intercepts has {count}. Give one entry for "
                "each scenario."
            )


def check_nodes(firms: int, nodes: IntArray | None, capacity_costs: Any) -> None:
    """Raise unless every firm has a node, and every such node a cost."""
    if nodes is not None and len(nodes) != firms:
        raise InputError(
            f"nodes has length {len(nodes)}, but costs has {firms}. Give one per firm."
        )
    if not isinstance(capacity_costs, tuple):
        return
    count = len(capacity_costs)
    if nodes is None and count != firms:
        raise InputError(
            f"capacity_costs has length {count}, but costs has {firms}. Give one cost function "
            "per firm, or say with `nodes` which firms share one."
        )
    if nodes is not None and nodes.max() >= count:
        raise InputError(
            f"Firm {np.argmax(nodes)} is at node {nodes.max()}, which has no cost function: "
            f"capacity_costs has length {count}, and nodes count from 0."
        )


def all_numeric(value: Any) -> bool:
    """Whether a game, a cost or a tuple of costs holds no interval and nothing traced."""
    if attrs.has(type(value)) and is_numeric(value):
        value = attrs.astuple(value, recurse=False)
    return all(map(all_numeric, value)) if isinstance(value, tuple) else is_numeric(value)


def largest_market(value: Any, end: str = "low") -> Any:
    """A game, or a part of one, with each interval at the end that leaves most use for capacity."""
    if isinstance(value, tuple):
        return tuple(map(largest_market, value))
    if isinstance(value, np.ndarray):
        return np.reshape([getattr(each, end, each) for each in value.flat], value.shape)
    if isinstance(value, Game) or type(value) in (LinearCost, CappedCost):
        ends = {
            name: largest_market(each, "high" if name in ("intercepts", "limit") else "low")
            for name, each in attrs.asdict(value, recurse=False).items()
        }
        return attrs.evolve(value, **ends)
    return getattr(value, end) if isinstance(value, Interval) else value
