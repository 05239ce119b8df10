"""A lower bound on the eigenvalues of a large sparse symmetric matrix, from one factorisation.

If A + s I = L D L' is computed with a positive D, then the computed factors are exact for a matrix
within E of it, where |E| <= k u |L| D |L'|, u is the unit roundoff and k counts the terms of an
entry (Higham, "Accuracy and Stability of Numerical Algorithms", chapter 10). So no eigenvalue of A
is below -s - ||E||. CasADi does the factorisation.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import casadi
import numpy as np

from nlio.arrays import Array, Sparse, sums

_ROUNDOFF = np.finfo(float).eps / 2
_FIRST_PART = 10_000  # columns; even the pattern of a larger factor may not fit in memory


def _pattern(matrix: Sparse) -> Any:
    return casadi.Sparsity(
        matrix.height, matrix.height, matrix.start.tolist(), matrix.index.tolist()
    )


def is_affordable(matrix: Sparse, flops: float) -> bool:
    """Whether a factorisation takes at most so many flops. Ever larger leading parts are tried."""
    size = 0
    while size < matrix.height:
        size = min(max(2 * size, _FIRST_PART), matrix.height)
        part = matrix.head(size)
        counts = np.bincount(_pattern(part.where(part.index < size)).ldl(True)[0].row())
        if (counts.astype(float) ** 2).sum() > flops:
            return False
    return True


def solver_for(matrix: Sparse) -> Callable[[Array], Array]:
    """For a matrix that needs no pivoting, such as a quasi-definite one."""
    factors = casadi.ldl(casadi.DM(_pattern(matrix), matrix.value), True)
    return lambda side: casadi.ldl_solve(casadi.DM(side), *factors).full().ravel()


def lowest_eigenvalue(matrix: Sparse, shift: float) -> float:
    """At most the lowest one; minus infinity if the shifted matrix is not positive definite."""
    values = matrix.value + shift * (matrix.row == matrix.index)
    pivots, factor, _ = casadi.ldl(casadi.DM(_pattern(matrix), values), True)
    pivots = np.array(pivots.nonzeros())
    if not (pivots > 0).all():
        return -math.inf
    size, starts = len(pivots), np.array(factor.colind())
    lower = Sparse(starts, np.array(factor.row(), int), np.abs(factor.nonzeros()), size)

    def spread(weights: Array) -> Array:
        """|L| D |L'| times a vector."""
        inner = pivots * (weights + sums(lower.index, lower.value * weights[lower.row], size))
        return inner + lower.dot(inner)

    # An entry has no more terms than the shorter of its two rows, and so than their geometric mean.
    roots = np.sqrt(lower.counts + 4.0)
    # For a matrix without negative entries, any positive vector bounds the norm.
    vector, norm = np.ones(size), math.inf
    for _ in range(8):
        image = roots * spread(roots * vector)
        norm, vector = min(norm, float((image / vector).max())), image / image.max() + _ROUNDOFF
    return -shift - _ROUNDOFF * norm
