"""Why the objective improves without end."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from coindrv.analysis.features import has_conditions
from coindrv.analysis.linear import LinearData
from coindrv.analysis.ranges import ranges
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
_FAR_BEYOND = 1e7
_DOUBT_OF_A_RUNAWAY = 40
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


def _along(subject: Subject, ray: Array) -> Finding:
    costs, columns, sizes = subject.data.cost, subject.columns, np.abs(ray)
    moving = np.lexsort((-np.abs(costs), -sizes))[: np.count_nonzero(sizes > _MOVING * sizes.max())]
    text = (
        "Along this ray every row and bound keeps holding, and the objective changes by "
        f"{figure(float(costs @ ray))} per step:"
    )
    finding = _finding(subject, text, moving, "more, with steps that are no larger", step=ray)
    falling = columns.parts(np.flatnonzero(ray < -_MOVING * sizes.max()))
    lacks = [f"No lower bound holds {columns.counted(part)}." for part in falling[-2:]]
    return finding._replace(details=[*finding.details, *lacks])


def causes_of_unboundedness(study: Study, subject: Subject, result: Result) -> Iterator[Finding]:
    model, ray = subject.model, result.certificate.ray if result.certificate else None
    is_plain = not (model.normal.num_atoms or model.is_conditional or model.is_discrete)
    if is_plain or (ray is None and not model.normal.num_atoms and not has_conditions(model)):
        steepest = study.in_a_child("rays", _steepest_ray, model, study.deadline)
        ray = ray if steepest is None else steepest
    if ray is not None and len(ray) == model.num_cols and ray.any():
        yield _along(subject, ray)
    elif result.x is not None and not has_conditions(model) and model.normal.num_atoms:
        text = "These variables were the largest when the solver gave up:"
        largest = np.argsort(-np.abs(result.x))[:_RUNAWAYS]
        yield _finding(subject, text, largest, "more", value=result.x)
    else:
        text = "The objective can improve without end. These variables lack a bound:"
        loose = np.flatnonzero(np.isinf(model.col_upper - model.col_lower))
        yield _finding(subject, text, loose, "more", lower=model.col_lower, upper=model.col_upper)


def runaways(subject: Subject, result: Result) -> Iterator[Finding]:
    """A local solver also stops where the objective only flattens out, as a logarithm does."""
    model, x = subject.model, result.x
    if x is None or result.status == "optimal":
        return
    largest = max([1.0, *(span[1] for span in ranges(model).values() if span)])
    is_open = np.isinf(np.where(x > 0, model.col_upper, model.col_lower))
    if len(far := np.flatnonzero(is_open & (np.abs(x) > _FAR_BEYOND * largest))):
        text = "These variables end far beyond all the model's numbers, so it may be unbounded:"
        yield _finding(subject, text, far, "more", value=x)._replace(doubt=_DOUBT_OF_A_RUNAWAY)
