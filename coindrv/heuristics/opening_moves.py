"""A first point for a MIP, from its relaxation.

RENS is that of Berthold, "RENS: the optimal rounding", Mathematical Programming
Computation 6 (2014).
"""

from __future__ import annotations

import contextlib
import math
import time
from functools import partial

import numpy as np

from coindrv.analysis.intervals import tightened_box
from coindrv.contract.tolerances import INTEGRALITY
from coindrv.heuristics import diving
from coindrv.heuristics.ground import Ground
from coindrv.heuristics.host import LinearHost
from coindrv.heuristics.neighbourhoods import coupling_columns
from nlio.arrays import Array

Linear = Ground[LinearHost]
_DIVE_ROOTS = 4  # the time for a dive, in multiples of that of the relaxation
_SHORTEST_DIVE = 1.0  # seconds
_TIGHT_SHARE = 0.35  # of the time left, for the LP with sizes as the relaxation has them
_GENEROUS = 1.6  # times those sizes
_NEARLY_INTEGRAL = 0.01  # in an interior point, which lies on no bound


def _relaxed(ground: Linear) -> Array:
    assert ground.host.root and ground.host.root.x is not None
    return np.clip(ground.host.root.x, *ground.host.box)


def _deadline_in(ground: Linear, seconds: float) -> float:
    deadline = ground.host.job.deadline
    return deadline if deadline == math.inf else min(deadline, time.monotonic() + seconds)


def relaxation(ground: Linear) -> None:
    ground.host.solve_root()


def rounding(ground: Linear) -> None:
    ground.host.solve_fixed(diving.rounded_by_rows(ground.model, _relaxed(ground)))


def all_at_a_bound(side: int, ground: Linear) -> None:
    if np.isfinite((x := ground.host.box[side])[ground.model.integer]).all():
        ground.host.solve_fixed(x)


def rens(ground: Linear) -> None:
    x, integer, (lower, upper) = _relaxed(ground), ground.model.integer, ground.host.box
    is_integral = integer & (np.abs(x - np.rint(x)) <= INTEGRALITY)
    box = np.where(integer, np.floor(x), lower), np.where(integer, np.ceil(x), upper)
    ground.host.solve_within(np.where(is_integral, np.rint(x), x), ~is_integral, box)


def _dive(ground: Linear, x: Array, fixed: Array, first_seconds: float = math.inf) -> None:
    """With these columns fixed at the point, where integers are rounded up."""
    host, integer = ground.host, ground.model.integer
    seconds = max(_DIVE_ROOTS * host.root.seconds if host.root else 0, _SHORTEST_DIVE)
    resolve = partial(host.resolve, deadline=_deadline_in(ground, seconds))
    x = np.where(integer, np.ceil(x - _NEARLY_INTEGRAL), x)
    box = np.where(fixed, x, host.box[0]), np.where(fixed, x, host.box[1])
    with contextlib.suppress(TimeoutError):
        found = host.resolve(box, _deadline_in(ground, min(seconds, first_seconds)))
        if found is not None and (found := diving.dive(resolve, integer, found, box)) is not None:
            host.offer(found)


def dive(ground: Linear) -> None:
    """Where the simplex method is slow, the columns that make it so are fixed first.

    Sizes that barely suffice leave a hard LP. Generous ones do not, and are trimmed afterwards.
    """
    host, model, x = ground.host, ground.model, _relaxed(ground)
    if not (host.root and host.root.is_hard):
        return _dive(ground, x, np.zeros(len(x), bool))
    if not (coupling := coupling_columns(model)).any():
        return _dive(ground, x, model.integer & (np.abs(x - np.rint(x)) <= _NEARLY_INTEGRAL))
    before = ground.incumbent.best
    _dive(ground, x, coupling, _TIGHT_SHARE * host.job.remaining())
    if ground.incumbent.best == before:
        _dive(ground, np.clip(_GENEROUS * x, *tightened_box(model)), coupling)
    if ground.incumbent.x is not None and not host.job.halt():
        host.solve_within(ground.x, coupling, host.box)
