"""Making one trial: the engine on some form of the model, and the solves that back its claim."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import replace

from coindrv.contract.evidence import Form
from coindrv.contract.job import Job, Listener, Outcome
from coindrv.contract.status import Stop
from coindrv.run.child.claims import (
    with_long_directions_tested,
    with_optimum_backed,
    with_system_solved,
    with_verdict_backed,
)
from coindrv.run.child.fixed import solve_fixed
from coindrv.run.child.polish import needs_polish, polished, with_caveat
from coindrv.verify.point import off_penalties
from coindrv.verify.trial import Trial, judged
from nlio.arrays import Array
from nlio.model import Model


class _Recorder(Listener):
    def __init__(self, listener: Listener, width: int) -> None:
        self._listener, self._width = listener, width
        self.points = deque[Array](maxlen=8)

    def incumbent(self, x: Array, objective: float) -> None:
        self.points.append(x[: self._width].copy())
        self._listener.incumbent(x, objective)

    def bound(self, value: float) -> None:
        self._listener.bound(value)

    def iterate(self, objective: float, primal: float, dual: float) -> None:
        self._listener.iterate(objective, primal, dual)

    def logs_in_other_units(self) -> None:
        self._listener.logs_in_other_units()

    def warn(self, text: str) -> None:
        self._listener.warn(text)

    def rivals_point(self) -> Array | None:
        return self._listener.rivals_point()


def _ignore(outcome: Outcome) -> None:
    """Nobody waits for this trial's early outcome."""


def _off_penalties(model: Model, outcome: Outcome) -> Outcome:
    if outcome.x is None or (x := off_penalties(model, outcome.x)) is outcome.x:
        return outcome
    return replace(outcome, x=x, objective=model.evaluate(x).objective)


def _backed(job: Job, outcome: Outcome, report: Callable[[Outcome], None] = _ignore) -> Outcome:
    outcome = with_verdict_backed(job, _off_penalties(job.model, outcome))
    outcome = with_system_solved(job, outcome)
    if outcome.x is not None and outcome.stop not in (Stop.UNBOUNDED, Stop.INFEASIBLE):
        if job.model.is_discrete or (outcome.duals is None and outcome.claims_feasible):
            outcome = replace(outcome, duals=None)
            outcome = with_long_directions_tested(job, outcome)
            early = with_optimum_backed(job, outcome)
            report(with_caveat(early) if needs_polish(job, early) else early)
            outcome = solve_fixed(job, outcome)
        outcome = with_optimum_backed(job, outcome)
    return outcome


def completed(job: Job, outcome: Outcome, report: Callable[[Outcome], None] = _ignore) -> Outcome:
    """With duals, and with what backs its claim. `report` hears of it before a further solve."""
    outcome = _backed(job, outcome, report)
    if not needs_polish(job, outcome):
        return outcome
    report(with_caveat(outcome))
    return polished(job, outcome, _backed)


def run_trial(job: Job, form: Model, report: Callable[[Outcome], None] = _ignore) -> Trial:
    """`form` has the rows and columns of the job's model, on which all is judged."""
    recorder = _Recorder(job.listener, form.num_cols)
    outcome = job.solve(replace(job, model=form, listener=recorder))
    outcome = outcome if form is job.model else outcome.of_form(Form.INEXACT)
    trial = judged(job, completed(job, outcome, report), outcome.x, tuple(recorder.points))
    return trial._replace(claimed=outcome.stop)
