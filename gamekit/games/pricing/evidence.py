"""The local check: first-order conditions in φ form, and each firm's Hessian by Cholesky."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gamekit.games.pricing.firm import Firm
from gamekit.games.pricing.market import Market
from gamekit.model import Array, IntArray, LocalEvidence

_FLAT = 1e-8  # curvature this small, against a diagonal near 1, has no known sign
_BATCH = 64  # small firms share one factorisation, up to this many products
_LARGE = 200  # from this many products, a firm tries the cheaper tests first
_MOVES = 3  # the most firms for which a better price is worked out


def local_evidence(
    market: Market, firms: Sequence[Firm], prices: Array, tol: float
) -> LocalEvidence:
    """Test `prices`, which lie within their limits."""
    steps, units = market.steps(prices)
    break_even, free = market.sellers.break_even, market.movable
    rounding = 1e-11 * (np.abs(prices) + np.abs(break_even))
    held = ~(np.abs(steps) <= rounding)  # by a limit, once the first-order test has passed
    limited = bool(held.any())
    if limited:
        moves = market.clip(prices + market.open_steps(prices)[0]) - prices
        markups = np.maximum(np.abs(prices - break_even), np.minimum(units, np.abs(prices)))
        # A move gains about step × move / (2 unit markup) of the product's profit. Measured
        # against the price instead, a thin markup on a large cost would pass whatever it was.
        allowed, slopes = 2 * tol**2 * markups, steps / units
        moving = ~((slopes * moves <= allowed) | (np.abs(moves) <= rounding))
        if moving.any():
            return _not_stationary(market, firms, prices, moves * moving, slopes)
        held &= slopes * steps > allowed
        free, limited = free & ~held, bool(held.any())
    if market.concave(limited):
        return LocalEvidence(strict=True, concave=True)
    strict = True
    for products in _doubtful(market, prices, free):
        strict = False
        failure = _not_a_maximum(market, firms, prices, products, units, tol)
        if failure is not None:
            return failure
    note = "" if strict else "A firm's profit is flat to second order in some direction."
    return LocalEvidence(strict=strict, note=note)


def _not_stationary(
    market: Market, firms: Sequence[Firm], prices: Array, moves: Array, slopes: Array
) -> LocalEvidence:
    if not np.isfinite(moves).all():
        return LocalEvidence("The first-order conditions are not finite at these prices.")
    urgency = moves * slopes
    worst = int(urgency.argmax())
    owners = market.sellers.firms.index
    ranked = list(dict.fromkeys(owners[np.argsort(-urgency)[: np.count_nonzero(moves)]].tolist()))
    better = [
        (firms[firm], _best_along(market, firm, prices, [moves * (owners == firm)])[0])
        for firm in ranked[:_MOVES]
    ]
    return LocalEvidence(
        f"The first-order condition fails: firm {firms[owners[worst]].name!r} would "
        f"{'raise' if moves[worst] > 0 else 'lower'} price[{worst}] from {prices[worst]:.6g}.",
        tuple((firm, {"price": moved[firm.products]}) for firm, moved in better),
    )


def _doubtful(market: Market, prices: Array, free: Any) -> Iterator[IntArray]:
    """The `free` products of each firm whose Hessian in them is not negative definite."""
    together = prices.size <= _BATCH and free.all()
    if together and _negative_definite(market.curvature(prices, slice(None))[0]):
        return
    blocks = [
        products
        for products in (members[free[members]] for members in market.sellers.firms.members)
        if products.size
        and not (products.size >= _LARGE and market.surely_curved(prices, products))
    ]
    for products in _batches(blocks) if blocks else ():
        matrix = market.curvature(prices, products)[0]
        if not _negative_definite(matrix):
            owners = market.sellers.firms.index[products]
            for own in (owners == firm for firm in np.unique(owners)):
                if not _negative_definite(matrix[np.ix_(own, own)]):
                    yield products[own]


def _batches(blocks: list[IntArray]) -> Iterator[IntArray]:
    first = count = 0
    for position, block in enumerate(blocks):
        if count and count + block.size > _BATCH:
            yield np.concatenate(blocks[first:position])
            first, count = position, 0
        count += block.size
    yield np.concatenate(blocks[first:])


def _negative_definite(matrix: Array) -> bool:
    flipped = -matrix
    flipped.flat[:: len(matrix) + 1] -= _FLAT
    try:
        return bool(np.isfinite(np.linalg.cholesky(flipped)[-1, -1]))
    except np.linalg.LinAlgError:
        return False


def _not_a_maximum(
    market: Market,
    firms: Sequence[Firm],
    prices: Array,
    products: IntArray,
    units: Array,
    tol: float,
) -> LocalEvidence | None:
    """Look for a direction, open to the firm, in which its payoff curves upwards."""
    number = int(market.sellers.firms.index[products[0]])
    inside = products[((prices > market.low) & (prices < market.high))[products]]
    for among in (inside, products)[: 1 + (inside.size < products.size)]:
        if not among.size:
            continue
        matrix, scale = market.curvature(prices, among)
        values, vectors = np.linalg.eigh(matrix)
        if values[-1] <= _FLAT:
            continue
        direction = np.zeros_like(prices)
        direction[among] = vectors[:, -1] * np.exp(scale.min() - scale)
        direction /= np.abs(direction / units).max()
        moved, gain = _best_along(market, number, prices, [direction, -direction])
        if gain > tol**2 or (among is inside and values[-1] > tol):
            firm = firms[number]
            return LocalEvidence(
                f"The second-order condition fails: firm {firm.name!r} is not at a maximum.",
                ((firm, {"price": moved[firm.products]}),),
            )
    return None


def _best_along(
    market: Market, firm: int, prices: Array, directions: list[Array]
) -> tuple[Array, float]:
    """The best prices found on rays from `prices`, and the firm's relative gain there."""
    start = market.payoffs(prices)[firm]
    best, most = market.clip(prices + directions[0]), start
    for direction in directions:
        for factor, lengths in ((2.0, 6), (0.25, 8)):
            length = 1.0 if factor > 1 else 0.5
            for _ in range(lengths):
                trial = market.clip(prices + length * direction)
                value = market.payoffs(trial)[firm]
                if value > most:
                    best, most = trial, value
                elif factor > 1 or most > start:
                    break
                length *= factor
    return best, float((most - start) / max(abs(start), abs(most), np.finfo(float).tiny))
