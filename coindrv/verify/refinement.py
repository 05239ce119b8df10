"""Iterative refinement of multipliers, so that reduced costs that should vanish do.

An engine's duals carry the error of its factorisation. A certificate that excused so much would
also excuse real slopes, so the duals are corrected first. That needs no basis: it is a problem of
least squares, solved by conjugate gradients on the normal equations.
"""

from __future__ import annotations

import numpy as np

from nlio.arrays import Array, Sparse, sums

_MOST_STEPS = 300


def relative_changes(shares: Sparse, residuals: Array, enough: float) -> Array:
    """The z that brings `residuals + shares' z` nearest to zero, or all within `enough`."""
    lengths = sums(shares.row, shares.value**2, shares.height)
    scale = np.divide(1.0, lengths, out=np.zeros(shares.height), where=lengths > 0)
    changes, direction, before = np.zeros(shares.height), np.zeros(shares.height), np.inf
    for _ in range(_MOST_STEPS):
        gradient = shares.dot(residuals)
        size = float(gradient @ (scale * gradient))
        if np.abs(residuals).max(initial=0) <= enough or not size > 0:
            break
        direction = size / before * direction - scale * gradient
        image = shares.dot_transposed(direction)
        length = size / float(image @ image)
        changes, residuals, before = changes + length * direction, residuals + length * image, size
    return changes
