"""Why the objective improves without end."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from coindrv.analysis.features import has_conditions
from coindrv.analysis.linear import LinearData
from coindrv.contract.finding import Finding
from coindrv.contract.result import Result
from coindrv.contract.settings import Settings
from coindrv.contract.solver import Kind
from coindrv.diagnosis.subject import Subject
from coindrv.engines.ranking import ranked
from coindrv.output.table import aligned, figure
from coindrv.run.child.engine import new_job
from coindrv.studies.study import Study
from nlio.arrays import Array
from nlio.model import Model, Objective, linear_model

_SMALLEST_RATE = 1e-7
_MOVING = 1e-9  # a component of a ray that is more than rounding
_MOST_LINES = 20
_RUNAWAYS = 10
_ADVICE = "give one of them a bound, or look for a missing row or a wrong sign."


def _steepest_ray(model: Model, deadline: float, scratch: str) -> Array | None:
    """This runs in a child."""
    data = LinearData.of(model)

    def cone(lower: Array, upper: Array, reach: float) -> tuple[Array, Array]:
        return np.where(np.isinf(lower), -reach, 0), np.where(np.isinf(upper), reach, 0)

    goal = Objective("rate", model.objective.maximize, np.arange(model.num_cols), data.cost)
    rays = linear_model(
        data.matrix,
        cone(data.row_lower, data.row_upper, np.inf),
        cone(model.col_lower, model.col_upper, 1),
        objectives=(goal,),
    )
    job = new_job(rays, Settings(ranked(Kind.LINEAR)[0].solver), deadline, scratch)
    best = job.solve(replace(job, quiet=True))
    return best.x if abs(best.objective or 0) >= _SMALLEST_RATE else None


def _finding(subject: Subject, text: str, members: Array, rest: str, **figures: Array) -> Finding:
    shown = subject.first(members, _MOST_LINES)
    lines = [(subject.model.col_name(j), *(each[j] for each in figures.values())) for j in shown]
    more = subject.rest(len(members), _MOST_LINES, rest)
    details = [*aligned(("variable", *figures), lines), *more]
    return Finding("unbounded", text, details, subject.columns.named(members), _ADVICE)


def causes_of_unboundedness(study: Study, subject: Subject, result: Result) -> Iterator[Finding]:
    model, costs = subject.model, subject.data.cost
    if has_conditions(model):
        text = "The conditions allow the objective to improve without end. These lack a bound:"
        loose = np.flatnonzero(np.isinf(model.col_upper - model.col_lower))
        yield _finding(subject, text, loose, "more", lower=model.col_lower, upper=model.col_upper)
    elif not model.normal.num_atoms:
        if (ray := study.in_a_child("rays", _steepest_ray, model, study.deadline)) is None:
            yield Finding("unbounded", "No ray of the linear rows was found.")
            return
        sizes = np.abs(ray)
        moving = np.lexsort((-np.abs(costs), -sizes))[: np.count_nonzero(sizes > _MOVING)]
        text = (
            "Along this ray every row and bound keeps holding, and the objective changes by "
            f"{figure(costs @ ray)} per step:"
        )
        yield _finding(subject, text, moving, "more, with steps that are no larger", step=ray)
    elif result.x is not None:
        text = "These variables were the largest when the solver gave up:"
        largest = np.argsort(-np.abs(result.x))[:_RUNAWAYS]
        yield _finding(subject, text, largest, "more", value=result.x)
