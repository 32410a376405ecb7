"""Matrices that are cheap to multiply by and dear to write out."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from scipy import sparse

from gamekit.model import Array

_DIRECT = 120  # up to this size, factorising beats iterating


@attrs.frozen(eq=False)
class SparseMinusLowRank:
    """The matrix ``near − left @ right.T``, with a column of each factor for each consumer type.

    Derivatives of a mixed logit have this form: `near` joins products of one firm, and the rest
    acts through each type's denominator.
    """

    near: Any
    left: Array
    right: Array

    def __matmul__(self, other: Array) -> Array:
        return np.asarray(self.near @ other - self.left @ (self.right.T @ other))

    def transposed(self) -> SparseMinusLowRank:
        """The transpose, sharing this matrix's arrays."""
        return SparseMinusLowRank(self.near.T, self.right, self.left)

    def part(self, rows: Any, columns: Any) -> SparseMinusLowRank:
        """Some rows and columns, each given as a slice or as indices."""
        return SparseMinusLowRank(self.near[rows][:, columns], self.left[rows], self.right[columns])

    def dense(self) -> Array:
        """Every entry."""
        entries: Array = self.near.toarray()
        entries -= self.left @ self.right.T
        return entries

    def solve(self, vector: Array, tol: float = 1e-12) -> Array:
        """Solve ``self @ x = vector`` to a relative residual. Raises LinAlgError if singular."""
        if vector.size > _DIRECT:
            from scipy.sparse.linalg import LinearOperator, gmres

            shape = (vector.size, vector.size)
            operator = LinearOperator(shape, self.__matmul__, dtype=float)
            found, failed = gmres(operator, vector, rtol=tol, restart=40, maxiter=3)
            if not failed:
                return np.asarray(found)
        return np.asarray(np.linalg.solve(self.dense(), vector), dtype=float)


def assemble(shape: tuple[int, int], *parts: tuple[Any, Any, Any]) -> Any:
    """A sparse matrix from ``(rows, columns, values)`` triples that broadcast; repeats add up."""
    triples = [[each.ravel() for each in np.broadcast_arrays(*part)] for part in parts]
    rows, columns, values = (np.concatenate(each) for each in zip(*triples, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=shape)
