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
    nodes = [each for each in graph.below(roots) if graph.ops[each] == "product"]
    expanded = {node: other for node in nodes if (other := _expanded(graph, node)) is not None}
    nodes = [n for n in graph.below([*nodes, *expanded.values()]) if graph.ops[n] == "product"]
    products = {node: _factors(graph, node, 1) for node in nodes}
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
    rows, rewritten = [], set[int]()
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
                rewritten.add(node)
        if shares:
            together = graph.linear((weights[term], share) for term, share in shares.items())
            rows.append(Row(together, -np.inf, 1, "identity"))
    for node, other in expanded.items():
        if rewritten.intersection(graph.args[other]):
            rows.append(Row(graph.subtract(node, other), 0, 0, "identity"))
    return [each for each in rows if each.node != graph.zero]


def _expanded(graph: Graph, node: int) -> int | None:
    """A product such as u × (a / S − c) as a sum, where it has that form."""
    for factor, inner in (graph.args[node], graph.args[node][::-1]):
        terms = graph.args[inner] if graph.ops[inner] == "sum" else ()
        if any(
            exponent < 0 and factor in graph.args[base] and _is_total(graph, base)
            for term in terms
            for base, exponent in _factors(graph, term, 1)
        ):
            offset, weights = graph.data[inner]
            parts = [graph.multiply(factor, each) for each in terms]
            return graph.linear([(offset, factor), *zip(weights, parts, strict=True)])
    return None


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
