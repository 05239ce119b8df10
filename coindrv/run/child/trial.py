"""Making one trial: the engine on some form of the model, and the solves that back its claim."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import replace

from coindrv.contract.evidence import Form
from coindrv.contract.job import Job, Outcome, Relay
from coindrv.contract.status import Stop
from coindrv.contract.tolerances import NO_BOUND
from coindrv.run.child.claims import (
    passes,
    with_long_directions_tested,
    with_optimum_backed,
    with_system_solved,
    with_verdict_backed,
)
from coindrv.run.child.fixed import solve_fixed
from coindrv.run.child.polish import needs_polish, polished, with_caveat
from coindrv.search.incumbent import Incumbent
from coindrv.verify.gap import exceeds
from coindrv.verify.point import off_penalties
from coindrv.verify.trial import Trial, judged
from nlio.arrays import Array
from nlio.model import Model

_KEPT_POINTS = 8


class _Recorder(Relay):
    """Keeps the engine's last points, and the best that its company has offered."""

    def __init__(self, job: Job) -> None:
        super().__init__(job.listener)
        self._job, self._unread = job, list[Array]()
        self._best = Incumbent(job.model, job.settings)
        self.points = deque[Array](maxlen=_KEPT_POINTS)

    def incumbent(self, x: Array, objective: float) -> None:
        self.points.append(x[: self._job.model.num_cols].copy())
        super().incumbent(x, objective)

    def bound(self, value: float) -> None:
        if abs(value) < NO_BOUND:
            self._best.raise_bound(self._job.model.sense * value)
        super().bound(value)

    def _collect(self) -> None:
        if news := self._job.offered():
            self._unread = news
        for x in news:
            self._best.offer(x)

    def offered(self) -> list[Array]:
        self._collect()
        news, self._unread = self._unread, []
        return news

    def ends_the_search(self) -> bool:
        """An engine need not take a point to be done, once its bound meets that point."""
        self._collect()
        return self._best.is_closed or self._job.is_interrupted()

    def with_offered_point(self, outcome: Outcome) -> Outcome:
        """Where the engine has refused that point, has not seen it, or has one that fails."""
        self._collect()
        job, best = self._job, self._best
        if best.x is None or best.objective is None or outcome.stop is Stop.UNBOUNDED:
            return outcome
        if best.is_closed and outcome.stop in (Stop.INTERRUPT, Stop.TIME):
            outcome = replace(
                outcome, stop=Stop.OPTIMAL, words="optimal", bound=job.model.sense * best.bound
            )
        if outcome.objective is not None and (
            outcome.stop is Stop.OPTIMAL or passes(job, outcome.x)
        ):
            loss = job.model.sense * outcome.objective - best.best
            if not exceeds(loss, job.model, best.x, best.objective):
                return outcome
        return replace(outcome, x=best.x, objective=best.objective, duals=None)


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
    recorder = _Recorder(job)
    own = replace(job, model=form, listener=recorder)
    if job.has_company:
        own.is_interrupted = recorder.ends_the_search
    outcome = recorder.with_offered_point(job.solve(own))
    outcome = outcome if form is job.model else outcome.of_form(Form.INEXACT)
    trial = judged(job, completed(job, outcome, report), outcome.x, tuple(recorder.points))
    return trial._replace(claimed=outcome.stop)
