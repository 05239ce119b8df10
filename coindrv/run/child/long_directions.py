"""A test of a search's bound along the unbounded or very long directions of its point.

A search takes a slope of 1e-9 for none, and so closes its gap on a function like log(x) that is
still rising. A step of the size of x shows the slope.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from coindrv.analysis.intervals import Interval, tightened_box
from coindrv.analysis.units import units_at
from coindrv.contract.job import Job
from coindrv.reformulate.variants import with_fixed_choices
from coindrv.run.child.auxiliary import auxiliary_solver
from coindrv.verify.duals import linearised
from coindrv.verify.point import check_point, tolerances_for
from nlio.arrays import Array
from nlio.model import INFINITE_BOUND

_LONG = 1e4  # the room of a variable that is worth a look
_LARGE = 1e5  # a value at which a slope that matters can be below the engines' tolerance
_FIRST_STEP = 1 / 16  # in multiples of a direction
_GROWTH = 2
_MOST_COLUMNS = 8  # that are moved one at a time


class Walk(NamedTuple):
    x: Array
    value: float  # as a minimisation
    is_endless: bool = False  # it kept gaining until the numbers ran out


def _walk(job: Job, start: Walk, direction: Array, box: Interval) -> Walk:
    """Ever longer steps, for as long as the point passes the check and gets no worse."""
    model, tolerances = job.model, tolerances_for(job.settings)
    best, step = start, _FIRST_STEP
    while not job.halt():
        x = np.clip(start.x + step * direction, *box)
        x[model.integer] = np.rint(x[model.integer])
        check = check_point(model, x, tolerances)
        value, has_gained = model.sense * check.objective, best.value < start.value
        if np.abs(x).max() >= INFINITE_BOUND or (np.isnan(value) and best.value < -INFINITE_BOUND):
            return best._replace(is_endless=has_gained)
        if not (check.passed and value <= best.value) or (step > 1 and (x == best.x).all()):
            break
        best, step = Walk(x, value), step * _GROWTH
    return best


def _directions(job: Job, x: Array, box: Interval) -> Iterator[Array]:
    """The large values in proportion, and the variables on which the objective still falls."""
    model = job.model
    outwards = np.where(x > 0, box[1] - x, x - box[0])
    yield np.where((outwards >= _LONG) & (np.abs(x) >= _LONG), x, 0.0)
    slopes = np.nan_to_num(model.sense * linearised(model, x)[1].dense_row(model.num_rows))
    room = np.where(slopes > 0, x - box[0], box[1] - x)
    steps = -np.sign(slopes) * np.maximum(np.abs(x), 1) * (room >= _LONG)
    yield steps
    for column in np.argsort(slopes * steps, kind="stable")[:_MOST_COLUMNS]:
        yield np.where(np.arange(len(x)) == column, steps, 0.0)


def furthest_walk(job: Job, x: Array, box: Interval) -> Walk:
    """The best point on a few straight lines from a checked one, which may be that one itself."""
    start = Walk(x, job.model.sense * job.model.evaluate(x).objective)
    walks = [_walk(job, start, step, box) for step in _directions(job, x, box) if step.any()]
    return min([start, *walks], key=lambda walk: (not walk.is_endless, walk.value))


def _descent(job: Job, walk: Walk) -> Walk:
    """A local solve in the units of the point, for where the rows bend the way."""
    model, x = job.model, walk.x
    solve = auxiliary_solver(job, job.brief_deadline(), tight=True, units=units_at(model, x, None))
    found = solve(with_fixed_choices(model, x)).x
    if (
        found is None
        or not (check := check_point(model, found, tolerances_for(job.settings))).passed
    ):
        return walk
    return min(walk, Walk(found, model.sense * check.objective), key=lambda each: each.value)


def best_far_out(job: Job, x: Array) -> Walk | None:
    """The best point found along the long directions of a checked one; None if it has none."""
    model = job.model
    if not (model.col_upper - model.col_lower >= _LONG).any():
        return None
    box = tightened_box(model)
    if not (is_long := box[1] - box[0] >= _LONG).any() or (box[0] > box[1]).any():
        return None
    walk = furthest_walk(job, x, box)
    is_large = is_long & model.normal.inner_columns() & (np.abs(walk.x) >= _LARGE)
    return _descent(job, walk) if is_large.any() and not (walk.is_endless or job.halt()) else walk
