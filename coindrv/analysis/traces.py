"""Numbers that are meant, and yet so small that a tolerance can hide them."""

from __future__ import annotations

import numpy as np

from coindrv.analysis.memo import per_model
from coindrv.analysis.outliers import significant_entries
from coindrv.contract.tolerances import FEASIBILITY, TRACE_COEFFICIENT
from nlio.arrays import Array, Sparse
from nlio.model import Model


@per_model
def small_entries(model: Model) -> Sparse:
    """The magnitudes of the coefficients that lie far below the largest of their row."""
    height = model.num_rows
    matrix, terms = significant_entries(model).head(height), model.normal.terms.head(height)
    sizes, weights = np.abs(matrix.value), np.abs(terms.value)
    top = max(sizes.max(initial=0), weights.max(initial=0))
    if sizes.min(initial=np.inf) > TRACE_COEFFICIENT * top:
        return Sparse.empty(height, model.num_cols)
    largest = np.maximum(
        matrix.reduced(np.maximum, sizes * ~model.integer[matrix.index], 0.0),
        terms.reduced(np.maximum, weights, 0.0),
    )
    return matrix.with_values(sizes).where(sizes <= TRACE_COEFFICIENT * largest[matrix.row])


def trace_coefficient(model: Model) -> float | None:
    """The least of those, if a variable of 1 makes a term of it that is within the tolerance."""
    least = float(small_entries(model).value.min(initial=1))
    return least if least <= FEASIBILITY else None


@per_model
def tiny_products(model: Model) -> Array:
    """For each row such as x y >= 1e-14 its bound, and infinity for all others.

    With one term, nothing cancels in such a row, so a bound that keeps it from zero is no residue.
    """
    normal, height = model.normal, model.num_rows
    is_lone = (normal.terms.counts[:height] == 1) & (normal.linear.counts[:height] == 0)
    constant = normal.constant[:height]
    sides = np.maximum(model.row_lower - constant, constant - model.row_upper)
    return np.where(is_lone & (sides > 0) & (sides <= FEASIBILITY), sides, np.inf)
