"""GLPK divides the scaled costs until the largest is 1000, and then applies its dual tolerance.

So its factors for the columns decide which costs it can see.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import swiglpk as glp

from coindrv.analysis.linear import LinearData
from coindrv.engines.glpk.c_calls import values_of
from nlio.arrays import Array
from nlio.model import Model

_LARGEST_COST = 1000
_LEAST_COLUMN_FACTOR = 2**-10


def _scaled_costs(problem: Any, model: Model) -> Array:
    return np.abs(LinearData.of(model).cost) * values_of(glp.glp_get_sjj, problem, model.num_cols)


def cost_divisor(problem: Any, model: Model) -> float:
    return max(float(_scaled_costs(problem, model).max()) / _LARGEST_COST, 1.0)


def rebalance(problem: Any, model: Model) -> bool:
    """Whether the factors had to change: it may shrink all columns for one large row."""
    columns = values_of(glp.glp_get_sjj, problem, model.num_cols)
    shift = float(np.exp2(np.rint(np.log2(columns).mean())))
    if shift > _LEAST_COLUMN_FACTOR:
        return False
    for j, factor in enumerate(columns.tolist(), 1):
        glp.glp_set_sjj(problem, j, factor / shift)
    for i in range(1, model.num_rows + 1):
        glp.glp_set_rii(problem, i, glp.glp_get_rii(problem, i) * shift)
    return True


def shrink_penalties(problem: Any, model: Model, penalised: Array) -> None:
    """Scale the penalised columns so that their costs hide no others."""
    costs = _scaled_costs(problem, model)
    ceiling = costs[~penalised].max(initial=0) or _LARGEST_COST
    for j in np.flatnonzero(costs > ceiling).tolist():
        glp.glp_set_sjj(problem, j + 1, glp.glp_get_sjj(problem, j + 1) * ceiling / costs[j])
