"""Fractional diving: round some integers, solve the relaxation again, and repeat.

It is described in Berthold, "Primal Heuristics for Mixed Integer Programs" (2006). Ours differs:
it rounds a large share at once, and only upwards, which switches units on and seldom leaves a
planning model without a point. After a dead end it tries fewer, and then the other side.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from coindrv.analysis.intervals import Interval
from coindrv.contract.tolerances import INTEGRALITY
from nlio.arrays import Array

_SHARE = 0.4  # of the fractional integers, rounded at once
_FEWEST = 8
_MOST_SOLVES = 60


class Resolve(Protocol):
    def __call__(self, box: Interval) -> Array | None:
        """The relaxation's optimum in a box, from the last basis; None if it has none.

        Raises TimeoutError when the effort that the heuristic may spend is used up.
        """


def dive(resolve: Resolve, integer: Array, x: Array, box: Interval) -> Array | None:
    """A point with whole integers, from the relaxation's optimum in the box."""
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
