"""Fix and propagate: a first point for a MIP whose relaxation may outlast the time limit.

Salvagnin, Roberti and Fischetti, "A fix-propagate-repair heuristic for mixed integer programming",
Mathematical Programming Computation 17 (2025). Ours differs: it fixes many integers at once, and
fewer after a dead end. What is still open when its rounds are used up goes to a small search.
"""

from __future__ import annotations

import numpy as np

from coindrv.analysis.intervals import Interval, tightened_box
from coindrv.analysis.linear import LinearData
from coindrv.heuristics.ground import Ground
from coindrv.heuristics.host import LinearHost
from nlio.arrays import Array, sums
from nlio.model import Model

_FIRST_FIXINGS = 8
_MOST_ROUNDS = 200
_MOST_NONZEROS = 1e7  # over all rounds
_WORK_PER_NONZERO = 1e-3


def _preferences(ground: Ground[LinearHost]) -> tuple[Array, Array]:
    """The columns in the order of their fixing, and a mask of those that go up.

    Those are the ones that fewer rows object to. In an equation, going up decides most.
    """
    model, data = ground.model, LinearData.of(ground.model)
    matrix, width = data.matrix, model.num_cols
    sides = 1.0 * np.isfinite(data.row_upper) - np.isfinite(data.row_lower)
    locks = sums(matrix.index, np.sign(matrix.value) * sides[matrix.row], width)
    is_in_an_equation = (
        sums(matrix.index, (data.row_lower == data.row_upper)[matrix.row], width) > 0
    )
    goes_up = (locks < 0) | is_in_an_equation
    order = np.lexsort((ground.random.random(width), model.sense * data.cost, ~goes_up))
    return order[model.integer[order]], goes_up


def _propagated(
    model: Model, box: Interval, columns: Array, lower: Array, upper: Array
) -> Interval | None:
    low, high = box[0].copy(), box[1].copy()
    low[columns], high[columns] = lower, upper
    low, high = tightened_box(
        model.changed(col_lower=low, col_upper=high).with_normal(model.normal)
    )
    return (low, high) if (low <= high).all() else None


def fix_and_propagate(ground: Ground[LinearHost]) -> None:
    model, job, (order, goes_up) = ground.model, ground.host.job, _preferences(ground)
    box, count, size = tightened_box(model), _FIRST_FIXINGS, len(model.matrix.value)
    for _ in range(min(_MOST_ROUNDS, int(_MOST_NONZEROS / max(size, 1)))):
        chosen = order[(box[0] < box[1])[order]][:count]
        if not len(chosen) or job.halt():
            break
        ground.own_work += _WORK_PER_NONZERO * size
        lower, upper = box[0][chosen], box[1][chosen]
        value = np.clip(np.clip(0.0, lower, upper) + goes_up[chosen], lower, upper)
        found = _propagated(model, box, chosen, value, value)
        if found is None and len(chosen) == 1:
            rest = (lower, value - 1) if value[0] > lower[0] else (value + 1, upper)
            if (found := _propagated(model, box, chosen, *rest)) is None:
                break
        box, count = (box, max(len(chosen) // 4, 1)) if found is None else (found, 2 * count)
    ground.host.solve_fixed(np.where(box[0] == box[1], box[0], np.nan))
