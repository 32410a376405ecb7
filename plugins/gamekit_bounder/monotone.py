"""Uniqueness from monotonicity, whichever limits bind.

If −F is strongly monotone in a box (Rosen's diagonal strict concavity), with modulus μ, then its
complementarity problem has at most one solution there, within |r| / μ of any point that solves it
but for a residual r. This settles at once games of many players that branching could not.
"""

import numpy as np

from gamekit.calculus import intervals as iv
from gamekit.model import Array


def radius(slopes: Array, residual: Array) -> Array | None:
    """How far from a point each variable of a solution can be, if the box is monotone.

    Args:
        slopes: An interval matrix that holds the Jacobian of F throughout the box.
        residual: The most by which each slope at the point breaks its complementarity.
    """
    diagonal = -np.diagonal(slopes[1])
    if not (np.isfinite(slopes).all() and np.isfinite(residual).all() and (diagonal > 0).all()):
        return None
    middle = slopes[0] / 2 + slopes[1] / 2
    spread = (slopes[1] - slopes[0]) / 2 + 8 * diagonal.size * iv.EPS * iv.magnitude(slopes)
    # Any positive weights on the rows leave the solutions as they are; the columns set the norm.
    for weights, units in (
        (diagonal**-0.5, diagonal**-0.5),
        (1 / diagonal, np.ones_like(diagonal)),
    ):
        centre, error = (weights[:, None] * each * units for each in (middle, spread))
        modulus = np.linalg.eigvalsh(-(centre + centre.T) / 2)[0]
        modulus -= np.linalg.eigvalsh((error + error.T) / 2)[-1] + 1e-10 * np.linalg.norm(centre)
        if modulus > 0:
            return np.asarray(
                1.001 * units * np.linalg.norm(weights * residual) / modulus + iv.TINY
            )
    return None
