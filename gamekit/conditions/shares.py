"""What interval arithmetic cannot see in a share u / S, where u is one of the terms of S.

Contests and isoelastic demand divide a decision by a total that may be zero. Taken apart, the two
leave the ratio unbounded in any box that touches the origin. These rows say that it is a share.
"""

from collections.abc import Callable, Iterable
from fractions import Fraction

import numpy as np

from gamekit.calculus.graph import Graph, Number
from gamekit.conditions.system import Row


def share_rows(
    graph: Graph, roots: Iterable[int], lowest: Callable[[list[int]], list[float]]
) -> list[Row]:
    """Rows that hold everywhere. ``lowest(nodes)`` gives the least value of each node."""
    products = {
        node: _factors(graph, node, 1)
        for node in graph.below(roots)
        if graph.ops[node] == "product"
    }
    totals = sorted(
        {
            base
            for factors in products.values()
            for base, exponent in factors
            if exponent < 0 and _is_total(graph, base)
        }
    )
    terms = sorted({term for total in totals for term in graph.args[total]})
    least = dict(zip(terms, lowest(terms), strict=True))
    rows = []
    for total in (each for each in totals if all(least[term] == 0 for term in graph.args[each])):
        weights = dict(zip(graph.args[total], graph.data[total][1], strict=True))
        shares = {}
        for node, factors in products.items():
            below = next((each for each in factors if each[0] == total and each[1] < 0), None)
            above = next((each for each in factors if each[0] in weights and each[1] > 0), None)
            if below and above:
                share = shares[above[0]] = graph.multiply(above[0], graph.power(total, -1))
                common = min(above[1], -below[1])
                rest = [*factors, (share, common)]
                rest[rest.index(above)] = above[0], above[1] - common
                rest[rest.index(below)] = total, below[1] + common
                rows.append(Row(graph.subtract(node, _product(graph, rest)), 0, 0, "identity"))
        if shares:
            together = graph.linear((weights[term], share) for term, share in shares.items())
            rows.append(Row(together, -np.inf, 1, "identity"))
    return [each for each in rows if each.node != graph.zero]


def _is_total(graph: Graph, node: int) -> bool:
    return graph.ops[node] == "sum" and not graph.data[node][0] and min(graph.data[node][1]) > 0


def _factors(graph: Graph, node: int, exponent: Number) -> list[tuple[int, Number]]:
    """Bases and exponents whose product is ``node ** exponent`` where the totals are positive."""
    op, args = graph.ops[node], graph.args[node]
    if op == "product" and exponent == 1:
        return [each for arg in args for each in _factors(graph, arg, 1)]
    if op == "power" and _is_total(graph, args[0]) and len(graph.args[args[0]]) > 1:
        return [(args[0], Fraction(exponent * graph.data[node]))]
    if op == "power" and exponent == 1:
        return _factors(graph, args[0], graph.data[node])
    if _is_total(graph, node) and len(args) == 1 and graph.ops[args[0]] == "power":
        scale = graph.constant(graph.data[node][1][0])
        return [(scale, exponent), *_factors(graph, args[0], exponent)]
    return [(node, exponent)]


def _product(graph: Graph, factors: list[tuple[int, Number]]) -> int:
    node = graph.one
    for base, exponent in factors:
        node = graph.multiply(node, graph.power(base, exponent))
    return node
