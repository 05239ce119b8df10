"""The moves for a nonlinear model, by local solves and by MIPs on its tangents.

The feasibility pump is that of Bonami, Cornuejols, Lodi and Margot, "A feasibility pump for mixed
integer nonlinear programs", Mathematical Programming 119 (2009): a MIP finds integral choices near
a point, and an NLP the nearest point for those choices. Ours is for nonconvex models, so it keeps
no cuts: each round has fresh, elastic tangents. Half the runs minimise the objective instead of the
distance. If all integers are binary, rows rule out the choices already seen.

Local branching is that of Fischetti and Lodi, "Local branching", Mathematical Programming 98
(2003): one row limits how many binaries may change. Ours is a heuristic on the tangents at the
incumbent, and not a branching.
"""

from __future__ import annotations

import numpy as np

from coindrv.analysis.intervals import Interval
from coindrv.heuristics.ground import Ground, cutoff_below
from coindrv.heuristics.host import LocalOptimum, NonlinearHost
from nlio.arrays import Array

Nonlinear = Ground[NonlinearHost]
_FLIP_STEPS = 500  # of one tabu search
_WORK_PER_FLIP_STEP = 3
_PUMP_ROUNDS = 4
_DESCENT_ROUNDS = 4
_FIRST_LINEAR_SHARE = 0.5  # of the integers, that a MIP on tangents frees


def tabu_search(ground: Nonlinear) -> None:
    assert ground.tabu is not None
    ground.own_work += _WORK_PER_FLIP_STEP * _FLIP_STEPS
    if (x := ground.tabu.walk(_FLIP_STEPS, ground.host.job.halt)) is not None:
        ground.host.solve_fixed(x)


def polish(ground: Nonlinear) -> None:
    ground.follow_up(ground.x)
    ground.polished = ground.incumbent.best


def shake(ground: Nonlinear) -> None:
    """The same choices, from another start."""
    starts, box = ground.host.starts, ground.host.fixed_box(ground.x)
    start = starts.near(ground.x, box)
    ground.follow_up(start if ground.random.random() < 0.7 else starts.anywhere(box))


def _new_start(ground: Nonlinear) -> Array:
    x, starts = ground.incumbent.x, ground.host.starts
    return starts.anywhere() if x is None or ground.random.random() < 0.5 else starts.near(x)


def dive(ground: Nonlinear) -> None:
    ground.host.dive(_new_start(ground))


def feasibility_pump(ground: Nonlinear) -> None:
    """From a new start: a MIP near the point, and an NLP for its choices, in turn."""
    host, near, random = ground.host, ground.tangents, ground.random
    x = host.solve_relaxation(_new_start(ground))
    if not ground.model.is_discrete:
        ground.follow_up(x)
        return
    if ground.incumbent.x is None and (found := ground.follow_up(near.rounded_safely(x))):
        return _alternate_from(ground, found)
    visited, heeds_costs = list[Array](), random.random() < 0.5
    reach = random.choice([0.1, np.inf])
    for _ in range(_PUMP_ROUNDS):
        box = near.around(x, near.is_nonlinear & ~ground.model.integer, reach)
        model = near.elastic(x, box, 10 ** random.uniform(1, 4), heeds_costs)
        point = host.solve_subproblem(near.away_from(model, visited), None, is_brief=True).x
        if point is None and reach == np.inf:
            return
        if point is None:
            reach = np.inf
            continue
        visited.append(point := point[: len(x)])
        if found := ground.follow_up(point):
            return _alternate_from(ground, found)
        if host.offer(x := host.least_violation(point)):
            return


def _with_fewer_choices(ground: Nonlinear, x: Array, share: float, box: Interval) -> Interval:
    """The box with the integers fixed at a point, but for about this share of them."""
    if share >= 1 or not ground.choices.any():
        return box
    around = ground.neighbourhoods
    free = around.scattered(share) if ground.random.random() < 0.5 else around.some_in_use(x, share)
    fixed = ground.choices & ~free
    return np.where(fixed, np.rint(x), box[0]), np.where(fixed, np.rint(x), box[1])


def _alternate_from(ground: Nonlinear, found: LocalOptimum) -> None:
    near, random, idle = ground.tangents, ground.random, 0
    fixed = near.choices * random.random() + 0.5 * random.random(len(near.choices))
    for _ in range(_DESCENT_ROUNDS):
        fixed, share = near.cover(fixed), ground.shares.setdefault("tangents", _FIRST_LINEAR_SHARE)
        box = _with_fewer_choices(ground, found.x, share, near.around(found.x, fixed, 0))
        cutoff = cutoff_below(found.value)
        outcome = ground.host.solve_subproblem(near.linearised(found.x, box), cutoff, False)
        ground.adapt("tangents", outcome)
        after = ground.follow_up(outcome.x)
        if after and after.value < cutoff:
            found, idle = after, 0
        elif (idle := idle + 1) == 2:
            return


def alternating_minimisation(ground: Nonlinear) -> None:
    """Fix one factor of each product and solve the MIP that is left, then the other factor."""
    _alternate_from(ground, LocalOptimum(ground.x, ground.incumbent.best))


def local_branching(ground: Nonlinear) -> None:
    """Other choices near the best ones, by the model's tangents there."""
    near, x, random = ground.tangents, ground.x, ground.random
    box = near.around(x, near.is_nonlinear, random.choice([0.05, 0.2, 1]))
    if random.random() < 0.5:
        box = _with_fewer_choices(ground, x, random.uniform(0.2, 0.7), box)
    model = near.away_from(near.linearised(x, box), [*ground.tried, x], random.choice([2, 4, 10]))
    found = ground.follow_up(ground.host.solve_subproblem(model, None, is_brief=True).x)
    if found and random.random() < 0.3:
        _alternate_from(ground, found)
