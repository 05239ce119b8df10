"""A search of our own around the engine, for a point that leans on its tolerances.

The model is split on the variable or the set that is to blame. Where that is fixed, its large
coefficient moves into the bounds, and the engine has nothing left to lean on.
"""

from __future__ import annotations

import math

import numpy as np

from coindrv.analysis.ranges import leverage
from coindrv.contract.evidence import Reason
from coindrv.contract.job import Effort, Job, Outcome
from coindrv.contract.status import Stop
from coindrv.contract.tolerances import REFUTING_FACTOR
from coindrv.reformulate.tightening import with_small_big_ms
from coindrv.reformulate.variants import without_rows
from coindrv.run.child.trial import completed, run_trial
from coindrv.verify.certificates import is_shown_convex
from coindrv.verify.gap import exceeds
from coindrv.verify.point import rounded, row_violations, tolerances_for
from coindrv.verify.trial import Trial, judged
from nlio.arrays import Array, sums
from nlio.model import Indicators, Model

_MOST_PARTS = 300
_LEAK = 1e-6  # what a nearly integral integer has to let through a row to be suspect


def _within(model: Model, columns: Array | int, lower: float, upper: float) -> Model:
    low, high, semi = model.col_lower.copy(), model.col_upper.copy(), model.semi.copy()
    may_vanish = semi[columns] & (lower == upper == 0)
    low[columns] = np.where(may_vanish, 0, np.maximum(low[columns], lower))
    high[columns] = np.where(may_vanish, 0, np.minimum(high[columns], upper))
    semi[columns] = False
    rows, switches, values = model.indicators
    settled = (low == high)[switches]
    model = without_rows(model, rows[settled & (low[switches] != values)])
    indicators = Indicators(*(part[~settled] for part in model.indicators))
    return model.changed(col_lower=low, col_upper=high, semi=semi, indicators=indicators)


def _on_integer(model: Model, column: int, value: float) -> list[Model]:
    lower, upper = model.col_lower[column], model.col_upper[column]
    value = float(np.clip(np.rint(value), np.ceil(lower), np.floor(upper)))
    spans = (value, value), (lower, value - 1), (value + 1, upper)
    return [_within(model, column, *span) for span in spans if span[0] <= span[1]]


def _on_disjunction(model: Model) -> list[Model]:
    for column in model.indicators.columns[:1].tolist():
        return [_within(model, column, value, value) for value in (0, 1)]
    for column in np.flatnonzero(model.semi)[:1].tolist():
        return [_within(model, column, 0, 0), _within(model, column, -np.inf, np.inf)]
    for sos in model.sos[:1]:
        rest, starts = (
            model.changed(sos=model.sos[1:]),
            range(max(len(sos.columns) - sos.kind, 0) + 1),
        )
        return [_within(rest, np.delete(sos.columns, slice(k, k + sos.kind)), 0, 0) for k in starts]
    return []


def _parts(job: Job, model: Model, trial: Trial) -> list[Model]:
    """Models that share out this one's points; none if nothing is left to split."""
    x = np.zeros(model.num_cols) if trial.raw is None else np.nan_to_num(trial.raw)
    integral, free = (
        rounded(model, x),
        model.integer & ~model.semi & (model.col_lower < model.col_upper),
    )
    rows = model.evaluate(integral).rows
    amounts, tolerances = row_violations(
        model, integral, rows, tolerances_for(job.settings).feasibility
    )
    matrix, lever = model.normal.linear.head(model.num_rows), leverage(model)
    blamed = sums(matrix.index, (amounts > tolerances)[matrix.row], model.num_cols) > 0
    leaning = free & (lever * np.abs(x - np.rint(x)) > _LEAK)
    has_suspect = trial.raw is not None and (leaning | (blamed & free)).any()
    if not has_suspect and (parts := _on_disjunction(model)):
        return parts
    for suspects in (leaning, blamed & free, free):
        if suspects.any():
            column = int(np.argmax(np.where(suspects, lever + 1, 0)))
            return _on_integer(model, column, x[column])
    return []


def split_and_solve(job: Job, failed: Trial, best: Trial) -> Trial:
    """`best` has the best checked point so far, if there is one."""
    sense = job.model.sense
    settings = job.settings.changed({"solvefinal": True, "nodlim": None})
    waiting = _parts(job, job.model, failed)
    bound, stop, solves = math.inf if waiting else -math.inf, None, 0
    while waiting and not (stop := job.halt()) and solves < _MOST_PARTS:
        part, solves = waiting.pop(0), solves + 1
        inner = job.inner(part, settings=settings, units=job.units)
        trial = run_trial(inner, with_small_big_ms(part, best.result.objective))
        if trial.outcome.stop is Stop.UNBOUNDED and trial.outcome.is_certified:
            return judged(job, trial.outcome)
        if trial.value < best.value and trial.result.x is not None:
            best = trial
            job.listener.incumbent(trial.result.x, sense * trial.value)
        if trial.result.status in ("optimal", "locally_optimal"):
            bound = min(
                bound, trial.value if trial.result.bound is None else sense * trial.result.bound
            )
        elif trial.outcome.stop is Stop.INFEASIBLE or trial.outcome.stop is Stop.CUTOFF:
            continue
        elif parts := _parts(job, part, trial):
            waiting = parts + waiting
        elif (
            trial.result.objective is None
            or trial.result.x is None
            or not exceeds(
                trial.value - best.value,
                part,
                trial.result.x,
                trial.result.objective,
                REFUTING_FACTOR,
            )
        ):
            bound = -math.inf
    x, objective = (
        (None, None) if best.result.objective is None else (best.result.x, best.result.objective)
    )
    if waiting or bound == -math.inf:
        outcome = Outcome(
            stop or Stop.UNPROVEN,
            failed.outcome.words,
            x,
            objective,
            doubt=None if stop else Reason.UNSETTLED_SPLIT.doubt(),
        )
    elif x is None:
        outcome = Outcome(Stop.INFEASIBLE, "infeasible")
    else:
        outcome = Outcome(Stop.OPTIMAL, "optimal", x, objective, sense * min(bound, best.value))
    outcome.is_global = not job.settings.solver.is_local or is_shown_convex(job.model)
    outcome.effort = Effort(nodes=solves)
    return judged(job, completed(job, outcome))
