"""The Newton correction of a Lagrangian bound, where the tangent plane would fall without end.

A slope of 1e-9 is harmless in a bowl and fatal on log(x). Newton's step says where the slope should
vanish, and the walk along it finds out whether it does.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from coindrv.analysis.intervals import Interval
from coindrv.contract.tolerances import CURVED_SLOPE_ROUNDING, NEGLIGIBLE_FALL, SLOPE_ROUNDING
from coindrv.derivatives import Derivatives, derivatives_of
from nlio.arrays import Array, sums
from nlio.model import Model

_MOST_STEPS = 50  # of conjugate gradients
_MOST_DOUBLINGS = 60
_CONVERGED = 1e-26  # of the first squared residual: no digit is left to gain
_NO_CURVATURE = 1e-14  # of the squared residual: the direction is flat, so a step would be endless


def _newton_step(times: Callable[[Array], Array], scale: Array, slopes: Array) -> Array:
    """Conjugate gradients on the columns that have a scale, which is one over their curvature."""
    step, rest = np.zeros(len(slopes)), -slopes
    direction = scale * rest
    size = first = float(rest @ direction)
    best = size, step
    for _ in range(_MOST_STEPS):
        bent = times(direction)
        curvature = float(direction @ bent)
        if not (size > _CONVERGED * first and curvature > _NO_CURVATURE * size):
            break
        step, rest = step + size / curvature * direction, rest - size / curvature * bent
        before, size = size, float(rest @ (scale * rest))
        direction = scale * rest + size / before * direction
        best = min(best, (size, step), key=lambda entry: entry[0])
    return best[1]


def _walk(
    derivatives: Derivatives,
    x: Array,
    box: Interval,
    weights: Array,
    slopes: Array,
    step: Array,
    limit: float,
) -> float:
    """Double the step of each column until its slope turns, and add up the most that it fell."""
    pattern, here, fall = derivatives.pattern, x, 0.0
    factors, falling = weights[pattern.row], slopes * step < 0
    step = 2 * step  # Newton's own step would end where the slope is in doubt
    for _ in range(_MOST_DOUBLINGS):
        here, before = np.clip(x + step, *box), here
        gained = float((slopes * (before - here))[falling].sum())
        fall += gained
        terms = np.where(factors != 0, factors * derivatives.jacobian(here), 0.0)
        slopes = sums(pattern.index, terms, len(x))
        falling &= (slopes * step < 0) & (here > box[0]) & (here < box[1])
        if not falling.any() or gained < NEGLIGIBLE_FALL * fall or fall > limit:
            return fall if fall <= limit else math.inf
        step = np.where(falling, 2 * step, step)
    return math.inf


def newton_correction(
    model: Model, x: Array, box: Interval, weights: Array, slopes: Array, limit: float
) -> tuple[float, Array, Array]:
    """The fall of the weighted functions to Newton's point, the slopes there, their rounding.

    A fall above `limit` is of no use, and counts as infinite.
    """
    derivatives, width = derivatives_of(model.normal), len(x)
    (i, j), values = derivatives.hessian_pattern, derivatives.hessian(x, weights)
    values = np.where(np.isfinite(values), values, 0.0)
    halves = np.where(i == j, values / 2, values)

    def times(vector: Array, entries: Array = halves) -> Array:
        return sums(i, entries * vector[j], width) + sums(j, entries * vector[i], width)

    diagonal = sums(i[i == j], values[i == j], width)
    room = np.abs(x - np.where(slopes > 0, *box))
    free = (diagonal > 0) & (np.abs(slopes) < diagonal * room)
    step = _newton_step(times, np.where(free, 1 / diagonal, 0.0), slopes)
    rounding = times(
        SLOPE_ROUNDING * np.abs(x) + CURVED_SLOPE_ROUNDING * np.abs(step), np.abs(halves)
    )
    return _walk(derivatives, x, box, weights, slopes, step, limit), slopes + times(step), rounding
