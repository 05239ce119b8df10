"""When two values of the objective are the same. docs/results.md has the rules."""

from __future__ import annotations

import numpy as np

from coindrv.analysis.memo import per_model
from coindrv.analysis.outliers import significant_entries, tidied
from coindrv.analysis.terms import nonlinear_terms
from coindrv.analysis.traces import tiny_products, trace_coefficient
from coindrv.analysis.units import term_sizes, units_for
from coindrv.contract.settings import Settings
from coindrv.contract.tolerances import (
    ABSOLUTE_NOISE,
    CANCELLATION,
    CUTOFF_ROUNDING,
    RELATIVE_NOISE,
    ZERO_OBJECTIVE,
)
from nlio.arrays import Array
from nlio.model import Model


def noise(objective: float) -> float:
    """A difference in the objective that the engines' own tolerances can cause."""
    return RELATIVE_NOISE * abs(objective) + ABSOLUTE_NOISE * min(abs(objective), 1)


@per_model
def smallest_cost(model: Model) -> float:
    """The least term of the objective, with each variable at 1 or at its natural unit."""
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
    return float(costs.min() if len(costs) else 1)


@per_model
def zero_of(model: Model) -> float:
    """An objective below this counts as zero, for which there is no relative gap.

    Where the model has a trace, a large cost may be there to count that trace.
    """
    usual = ZERO_OBJECTIVE * smallest_cost(model)
    if trace := trace_coefficient(model):
        usual = max(min(usual, ZERO_OBJECTIVE), usual * trace)
    return float(usual * tiny_products(model).min(initial=1))


def _terms(model: Model, x: Array) -> float:
    normal, row = model.normal, model.num_rows
    columns, costs = normal.linear.line(row)
    linear = abs(normal.constant[row]) + np.abs(costs * x[columns]).sum()
    return float(linear + nonlinear_terms(model, x, np.array([row]))[0])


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
    return max(settings.optca, settings.optcr * abs(objective))


def misses_cutoff(model: Model, cutoff: float, value: float) -> bool:
    return model.sense * (value - cutoff) > CUTOFF_ROUNDING * max(abs(cutoff), smallest_cost(model))
