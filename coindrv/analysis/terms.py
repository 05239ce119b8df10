"""The size of the terms that add up to a function's value at a point."""

from __future__ import annotations

import numpy as np

from coindrv.analysis.intervals import form_ranges
from nlio.arrays import Array
from nlio.model import Model


def nonlinear_terms(model: Model, x: Array, functions: Array) -> Array:
    """For each of these rows, the sum of the magnitudes of its nonlinear terms."""
    terms = model.normal.terms.take(functions)
    if not len(terms.index):
        return np.zeros(len(functions))
    values = np.abs(form_ranges(model.normal, (x, x))[1])
    return terms.with_values(np.abs(terms.value)).dot(np.nan_to_num(values, posinf=0).min(axis=0))
