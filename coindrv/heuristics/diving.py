"""Rounding, and fractional diving: round some integers, solve the relaxation again, and repeat.

Our dive differs from the usual one: it rounds a large share at once, and only upwards, which
switches units on and seldom leaves a planning model without a point. After a dead end it tries
fewer, and then the other side.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from coindrv.analysis.intervals import Interval
from coindrv.analysis.linear import LinearData
from coindrv.contract.tolerances import INTEGRALITY
from nlio.arrays import Array, sums
from nlio.model import Model

_SHARE = 0.4  # of the fractional integers, rounded at once
_FEWEST = 8
_MOST_SOLVES = 60


class Resolve(Protocol):
    def __call__(self, box: Interval) -> Array | None:
        """The relaxation's optimum in a box, from the last basis; None if it has none.

        Raises TimeoutError when the effort that the heuristic may spend is used up.
        """


def rounded_by_rows(model: Model, x: Array) -> Array:
    """Each integer goes to the side on which its rows, with all else unmoved, are violated less."""
    data = LinearData.of(model)
    matrix, sides = data.matrix, (np.floor(x + INTEGRALITY), np.ceil(x - INTEGRALITY))
    activity, violations = matrix.dot(x)[matrix.row], []
    for side in sides:
        moved = activity + matrix.value * (side - x)[matrix.index]
        beyond = np.maximum(moved - data.row_upper[matrix.row], data.row_lower[matrix.row] - moved)
        violations.append(sums(matrix.index, np.maximum(beyond, 0) / np.abs(matrix.value), len(x)))
    return np.where(model.integer, np.where(violations[0] < violations[1], *sides), x)


def dive(resolve: Resolve, integer: Array, x: Array, box: Interval) -> Array | None:
    """A point with integral integers, from the relaxation's optimum in the box."""
    count = 0
    for _ in range(_MOST_SOLVES):
        fraction = x - np.floor(x + INTEGRALITY)
        fractional = np.flatnonzero(integer & (fraction > INTEGRALITY))
        if not len(fractional):
            return x
        count = count or max(int(_SHARE * len(fractional)), _FEWEST)
        chosen = fractional[np.argsort(-fraction[fractional], kind="stable")[:count]]
        lower, upper = box[0].copy(), box[1].copy()
        lower[chosen] = np.ceil(x[chosen])
        found = resolve((lower, upper))
        if found is None and len(chosen) == 1:
            lower[chosen], upper[chosen] = box[0][chosen], np.floor(x[chosen])
            if (found := resolve((lower, upper))) is None:
                return None
        if found is None:
            count = max(len(chosen) // 4, 1)
        else:
            x, box, count = found, (lower, upper), 0
    return None
