"""Draws of the errors of logit-family demands."""

import numbers

import numpy as np

from gamekit.demand.logit_family import LogitFamily
from gamekit.demand.memory import require_room
from gamekit.demand.simulated import SimulatedChoice
from gamekit.errors import InputError
from gamekit.model import Array, IntArray

_BITS = 32


def simulate(demand: LogitFamily, draws: int, seed: int = 0) -> SimulatedChoice:
    """Give each consumer type of a logit-family `demand` this many `draws` of its errors.

    The errors have mean zero, so shares and surplus both converge to the closed forms.
    """
    draws, seed = whole_number(draws, "draws", 1), whole_number(seed, "seed", 0)
    table, nesting, budgets = demand._table, demand._nesting, getattr(demand, "budgets", None)
    if type(demand).quantities is not LogitFamily.quantities:
        raise InputError(
            f"{type(demand).__name__} redefines quantities, so its errors are not known. Draw "
            "them yourself and pass them to gamekit.SimulatedChoice."
        )
    if not table.numeric:
        raise InputError("Only a demand whose parameters are plain numbers can be simulated.")
    types, products = table.quality.shape
    require_room(types, draws, products)
    rng = np.random.default_rng(seed)
    if nesting is None:
        errors = _logit_errors(products, types, draws, rng)
    else:
        errors = _nested_errors(nesting.groups.index, 1 - nesting.nest_spread, draws, rng)
    errors[:-1] += table.quality.T[:, :, None]
    simulated = SimulatedChoice(
        errors[:-1].transpose(1, 2, 0),
        table.sensitivity[:, None],
        errors[-1],
        table.weights,
        budgets=None if budgets is None else budgets.reshape(-1, 1, 1),
    )
    object.__setattr__(simulated, "_source", demand)
    return simulated


def whole_number(value: object, name: str, least: int) -> int:
    """Return `value` as an integer, or raise `InputError`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)


def _uniforms(types: int, draws: int, dimensions: int, rng: np.random.Generator) -> Array:
    """Uniform numbers as ``[dimension, type, draw]``: a Sobol sequence, shifted for each type.

    Every draw has exactly the right distribution, and together they cover it more evenly than
    independent ones. That matters here, because a best price moves with the cube root of the noise.
    """
    from scipy.stats import qmc

    if dimensions > qmc.Sobol.MAXDIM:
        digits = rng.integers(2**_BITS, size=(dimensions, types, draws), dtype=np.uint32)
    else:
        sobol = qmc.Sobol(dimensions, bits=_BITS, rng=rng)
        points = np.vstack([sobol.random(1), sobol.random(draws - 1)])  # any count, unwarned
        shifts = rng.integers(2**_BITS, size=(dimensions, types, 1), dtype=np.uint32)
        digits = np.ascontiguousarray(points.T * 2**_BITS, dtype=np.uint32)[:, None] ^ shifts
    return np.asarray((digits + 0.5) / 2**_BITS)


def _gumbel(uniforms: Array) -> Array:
    return np.asarray(-np.log(-np.log(uniforms)) - np.euler_gamma)


def _logit_errors(products: int, types: int, draws: int, rng: np.random.Generator) -> Array:
    """Independent Gumbel errors, the outside option's last, drawn so that differences are even.

    The ``exp(−error)`` are standard exponentials. Their total is Gamma and affects no choice; the
    sum of the first ``k`` over that of the first ``k + 1`` is independent of it, and is the
    ``k``-th root of a uniform number. So the Sobol points are spent on those ratios alone.
    """
    log_ratios = np.log(_uniforms(types, draws, products, rng))
    log_sum = np.log(rng.standard_gamma(products + 1, (types, draws))) + np.euler_gamma
    errors = np.empty((products + 1, types, draws))
    for count in range(products, 0, -1):
        log_ratio = log_ratios[count - 1] / count
        errors[count] = -log_sum - np.log(-np.expm1(log_ratio))
        log_sum += log_ratio
    errors[0] = -log_sum
    return errors


def _nested_errors(
    nests: IntArray, correlation: Array, draws: int, rng: np.random.Generator
) -> Array:
    """Nested-logit errors, the outside option's last: ``λ (Gumbel + log S)``, with ``λ = 1 − ρ``.

    ``S`` is shared within a nest and is positive stable with index ``λ``. Kanter's formula gives
    it from an angle ``u`` uniform on (0, π) and a standard exponential ``E``::

        λ log S = λ log sin(λu) + ρ log sin(ρu) − log sin(u) − ρ log E
    """
    from scipy.special import xlogy

    size, (types, count) = len(nests) + 1, correlation.shape
    uniforms = _uniforms(types, draws, size + 2 * count, rng)
    errors = _gumbel(uniforms[:size])
    for nest in range(count):
        rho = correlation[:, nest, None]
        angle, level = np.pi * uniforms[size + 2 * nest], uniforms[size + 2 * nest + 1]
        shared = xlogy(1 - rho, np.sin((1 - rho) * angle)) + xlogy(rho, np.sin(rho * angle))
        shared += rho * _gumbel(level) - np.log(np.sin(angle))
        members = np.flatnonzero(nests == nest)
        errors[members] = (1 - rho) * errors[members] + shared
    return errors
