"""The magnitudes of a model's numbers, and the rows in which integers dominate."""

from __future__ import annotations

import numpy as np

from coindrv.analysis.memo import per_model
from coindrv.analysis.outliers import significant_entries
from nlio.arrays import Array, sums
from nlio.model import Model

ORDINARY = 1e-4, 1e6  # the engines' tolerances are made for numbers in this range
_LARGE = 1e4  # for the coefficient of an integer
BIG_M = 1e5  # an integer's coefficient, as a multiple of the smallest in its row


def magnitudes(*arrays: Array) -> Array:
    sizes = np.abs(np.concatenate(arrays))
    return sizes[(sizes > 0) & (sizes < np.inf)]


@per_model
def ranges(model: Model) -> dict[str, tuple[float, float] | None]:
    """The smallest and the largest magnitude of each kind of number."""
    normal, height = model.normal, model.num_rows
    linear, terms = normal.linear, normal.terms
    costs = (part.line(height)[1] for part in (linear, terms))
    others = [part.value[: part.start[height]] for part in (linear, terms)]
    others += [part.value[part.start[height + 1] :] for part in (linear, terms)]
    numbers = {
        "Coefficients": magnitudes(*others, normal.constant[height + 1 :]),
        "Costs": magnitudes(*costs),
        "Row bounds": magnitudes(model.row_lower, model.row_upper),
        "Bounds": magnitudes(model.col_lower, model.col_upper),
    }
    return {
        kind: (float(sizes.min()), float(sizes.max())) if len(sizes) else None
        for kind, sizes in numbers.items()
    }


def extreme_ranges(model: Model) -> list[str]:
    spans = ranges(model).items()
    return [kind for kind, s in spans if s and not ORDINARY[0] <= s[0] <= s[1] < ORDINARY[1]]


@per_model
def pure_rows(model: Model) -> tuple[Array, Array]:
    """Masks of the linear rows that have only integers, and of those with integral coefficients."""
    normal, height = model.normal, model.num_rows
    if not model.integer.any():
        return np.zeros(height, bool), np.zeros(height, bool)
    matrix = normal.linear.head(height)
    pure = (sums(matrix.row, ~model.integer[matrix.index], height) == 0) & (matrix.counts > 0)
    pure &= ~normal.is_nonlinear[:height]
    return pure, pure & (sums(matrix.row, matrix.value != np.rint(matrix.value), height) == 0)


@per_model
def leverage(model: Model) -> Array:
    """For each integer, the most that a step of it can shift another variable of a row."""
    matrix = significant_entries(model).head(model.num_rows)
    sizes, most = np.abs(matrix.value), np.zeros(model.num_cols)
    smallest = matrix.reduced(np.minimum, sizes, np.inf)
    np.maximum.at(most, matrix.index, sizes / smallest[matrix.row])
    return np.where(model.integer & (model.col_lower < model.col_upper), most, 0.0)


def is_delicate(model: Model) -> bool:
    """Whether an engine's search may turn on differences that are near its tolerances."""
    matrix = model.normal.linear.head(model.num_rows)
    largest = np.abs(matrix.value[model.integer[matrix.index]]).max(initial=0)
    return bool(extreme_ranges(model) or max(largest, leverage(model).max(initial=0)) >= _LARGE)
