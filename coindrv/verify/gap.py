"""When two values of the objective are the same. docs/results.md has the rules."""

from __future__ import annotations

import numpy as np

from coindrv.analysis.intervals import form_ranges
from coindrv.analysis.memo import per_model
from coindrv.analysis.outliers import significant_entries, tidied
from coindrv.analysis.units import term_sizes, units_for
from coindrv.contract.settings import Settings
from coindrv.contract.tolerances import (
    ABSOLUTE_NOISE,
    CANCELLATION,
    RELATIVE_NOISE,
    ZERO_OBJECTIVE,
)
from nlio.arrays import Array
from nlio.model import Model


def noise(objective: float) -> float:
    """A difference in the objective that the engines' own tolerances can cause."""
    return RELATIVE_NOISE * abs(objective) + ABSOLUTE_NOISE * min(abs(objective), 1)


@per_model
def zero_of(model: Model) -> float:
    """An objective below this counts as zero, for which there is no relative gap."""
    row, units = model.num_rows, units_for(model)
    parts = significant_entries(model), model.normal.terms
    sizes = [np.abs(part.value) for part in parts]
    if units is not None:
        normal = tidied(model).normal
        parts = normal.linear, normal.terms
        sizes = [np.exp2(exponents) for exponents in term_sizes(normal, units)]
    costs = np.concatenate(
        [
            size[part.start[row] : part.start[row + 1]]
            for size, part in zip(sizes, parts, strict=True)
        ]
    )
    return ZERO_OBJECTIVE * float(costs.min() if len(costs) else 1)


def _terms(model: Model, x: Array) -> float:
    normal, row = model.normal, model.num_rows
    (columns, costs), (atoms, weights) = normal.linear.line(row), normal.terms.line(row)
    total = abs(normal.constant[row]) + np.abs(costs * x[columns]).sum()
    if len(atoms):
        values = form_ranges(normal, (x, x))[1][0][atoms]
        total += np.abs(weights * np.where(np.isfinite(values), values, 0)).sum()
    return float(total)


def slack(model: Model, x: Array, objective: float, share: float = CANCELLATION) -> float:
    """The noise in the objective of a point, also where its terms cancel or it is zero."""
    zero = zero_of(model)
    return noise(objective) + share * _terms(model, x) + 2 * zero * (abs(objective) <= zero)


def exceeds(difference: float, model: Model, x: Array, objective: float, times: float = 1) -> bool:
    """Whether a difference from a point's objective is above `times` its slack."""
    return not (
        difference <= times * noise(objective) or difference <= times * slack(model, x, objective)
    )


def allowed_gap(settings: Settings, objective: float) -> float:
    return max(settings["optca"], settings["optcr"] * abs(objective))
