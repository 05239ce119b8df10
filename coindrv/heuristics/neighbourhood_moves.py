"""Large-neighbourhood search: the model itself, with most integers fixed at the best point.

RINS is that of Danna, Rothberg and Le Pape, "Exploring relaxation induced neighborhoods to improve
MIP solutions", Mathematical Programming 102 (2005). Ours differs: it frees a ball of the integers
that differ from the relaxation. The size of each kind adapts to how its last searches ended.
"""

from __future__ import annotations

import numpy as np

from coindrv.heuristics.ground import Ground, cutoff_below
from coindrv.heuristics.host import Host, LinearHost
from nlio.arrays import Array

_DIFFERENT = 0.01  # also in an interior point, which lies on no bound


def _search(ground: Ground[Host], kind: str, free: Array) -> None:
    free = ground.neighbourhoods.with_continuous(free)
    outcome = ground.host.solve_around(ground.x, free, cutoff_below(ground.incumbent.best))
    if outcome.x is not None and ground.model.normal.num_atoms:
        ground.follow_up(outcome.x)
    elif outcome.x is not None and ground.host.offer(outcome.x):
        return  # the size has served
    ground.adapt(kind, outcome)


def _unsettled(ground: Ground[Host]) -> Array:
    """The integers on which the best point and the relaxation differ; all, if that is not known."""
    root = ground.host.root if isinstance(ground.host, LinearHost) else None
    if root is None or root.x is None:
        return ground.choices
    differs = ground.choices & (np.abs(ground.x - root.x) > _DIFFERENT)
    return differs if differs.any() else ground.choices


def _ball(ground: Ground[Host], kind: str, candidates: Array, is_narrow: bool = False) -> None:
    count = ground.share(kind) * ground.choices.sum()
    _search(
        ground, kind, ground.neighbourhoods.ball(_unsettled(ground), candidates, count, is_narrow)
    )


def rins(ground: Ground[Host]) -> None:
    _ball(ground, "RINS", _unsettled(ground))


def wide_ball(ground: Ground[Host]) -> None:
    _ball(ground, "wide", ground.choices)


def narrow_ball(ground: Ground[Host]) -> None:
    _ball(ground, "narrow", ground.choices, is_narrow=True)


def scattered_balls(ground: Ground[Host]) -> None:
    _search(ground, "scattered", ground.neighbourhoods.scattered(ground.share("scattered")))


def ruin_and_recreate(ground: Ground[Host]) -> None:
    _search(ground, "in use", ground.neighbourhoods.some_in_use(ground.x, ground.share("in use")))
