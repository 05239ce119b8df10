"""Multistart: a local solver from many random starts. docs/strategies.md has the rule."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from coindrv.contract.evidence import Trait
from coindrv.contract.job import Job, Outcome
from coindrv.contract.settings import AUTO
from coindrv.contract.status import SOLVED, Stop
from coindrv.heuristics.restarts import Restarts
from coindrv.heuristics.screening import Screening, can_screen
from coindrv.heuristics.starts import Starts, describe_optima
from coindrv.verify.certificates import is_shown_convex
from coindrv.verify.gap import exceeds
from coindrv.verify.trial import Trial, judged

Completion = Callable[[Job, Outcome], Outcome]  # adds duals, and what backs a claim

_PATIENCE = 12  # starts in a row that bring nothing better
_PATIENCE_PER_OPTIMUM = 8  # more, for each optimum found
_WORK = 10.0  # about seconds, but counted, so that a run can be repeated
_BRIEF_WORK = 0.5  # for the few starts that auto asks for before a global search
_IDLE_WORK_PER_OPTIMUM = 0.6  # of the screening, once the random starts have given up
_TIGHT = 1e-6  # a violation
_SHARE = 3  # of the screening, against that of the random starts
_SETTLED = ("locally_optimal", "locally_infeasible")
_IN_VAIN = (Stop.UNBOUNDED, Stop.DOMAIN, Stop.TIME, Stop.INTERRUPT)


def _merit(trial: Trial) -> float:
    """The objective as a minimisation, without what the point gains from the tolerance."""
    model, check, duals = trial.result.model, trial.result.check, trial.outcome.duals
    if trial.value == math.inf or check is None or duals is None:
        return trial.value
    outside = np.maximum(np.maximum(model.row_lower - check.rows, check.rows - model.row_upper), 0)
    return trial.value + 2 * float(np.abs(duals.rows) @ outside)


def _is_loose(trial: Trial) -> bool:
    """Whether it is no optimum and needs a local solver's wide tolerance, at an unknown gain."""
    check, is_optimum = trial.result.check, trial.result.status == "locally_optimal"
    return not is_optimum and check is not None and check.worst.amount > _TIGHT


class _Search:
    def __init__(self, job: Job, first: Outcome, complete: Completion) -> None:
        self.job, self.restarts, self._complete = job, Restarts(job, first), complete
        self._is_by_rule = job.settings.random_starts == math.inf
        self._starts = Starts(job.model, 2 * job.settings.seed + self._is_by_rule)
        is_screened = self._is_by_rule and can_screen(job.model)
        self.screening = Screening(job.model, self._starts) if is_screened else None
        self.optima: list[float] = []
        self._note(trial := judged(job, first))
        self._keep(trial)

    def _differs(self, difference: float, trial: Trial) -> bool:
        x, objective = trial.result.x, trial.result.objective
        assert x is not None and objective is not None
        return exceeds(difference, self.job.model, x, objective, 2)

    def _note(self, trial: Trial) -> None:
        if trial.result.status == "locally_optimal" and all(
            self._differs(abs(_merit(trial) - known), trial) for known in self.optima
        ):
            self.optima.append(_merit(trial))

    def _beats_best(self, trial: Trial) -> bool:
        if trial.value == math.inf:
            return False
        if self.best.value < math.inf and _is_loose(trial) != _is_loose(self.best):
            return _is_loose(self.best)
        gain = _merit(self.best) - _merit(trial)
        if self._differs(abs(gain), trial):
            return gain > 0
        return trial.result.status == "locally_optimal" != self.best.result.status

    def _keep(self, trial: Trial) -> None:
        self.best, self._idle = trial, 0
        if (
            self.screening
            and trial.result.x is not None
            and trial.value < math.inf
            and not _is_loose(trial)
        ):
            self.screening.note_better(trial.result.x, _merit(trial))

    @property
    def _work_left(self) -> float:
        spent = self.restarts.work + (self.screening.work if self.screening else 0)
        return _WORK - spent if self._is_by_rule else math.inf

    @property
    def _ruggedness(self) -> int:
        """The optima so far. Failures alone say less than a return to the same optimum does."""
        return len(self.optima) or 4

    @property
    def _has_patience(self) -> bool:
        if self.screening and self.screening.is_confirmed:
            return self._idle < _PATIENCE / 2
        return self._idle < _PATIENCE + _PATIENCE_PER_OPTIMUM * self._ruggedness

    @property
    def _may_screen(self) -> bool:
        if not (self.screening and self.screening.has_patience):
            return False
        warranted = _IDLE_WORK_PER_OPTIMUM * (1 + self._ruggedness)
        return self._has_patience or self.screening.idle_work < warranted

    def is_worth_more(self) -> bool:
        model, restarts = self.job.model, self.restarts
        if self.best.result.status == "locally_optimal" and not model.normal.degree[model.num_rows]:
            return False
        if not self._is_by_rule:
            _, wanted, source = self.job.settings.given["multistart"]
            return restarts.count < wanted and (source != AUTO or restarts.work < _BRIEF_WORK)
        return (self._has_patience or self._may_screen) and self._work_left > restarts.least_work

    def _next_outcome(self) -> Outcome | None:
        screening, restarts, x = self.screening, self.restarts, self.best.result.x
        if screening and self._may_screen:
            is_due = screening.cost + restarts.nearby_cost <= _SHARE * restarts.random_cost
            if is_due or not self._has_patience:
                start = screening.step()
                left = max(self._work_left, restarts.least_work)
                return None if start is None else restarts.from_nearby(start, left)
        is_near = restarts.count % 2 == 1 and self.best.value < math.inf
        start = self._starts.near(x) if is_near and x is not None else self._starts.anywhere()
        self._idle += 1
        return restarts.from_random(start, self._work_left)

    def step(self) -> bool:
        """One more start, or a step of the screening. True if it leads to a better point."""
        job, outcome = self.job, self._next_outcome()
        if outcome is None or outcome.x is None or outcome.stop is Stop.UNBOUNDED:
            return False
        if outcome.stop in SOLVED:
            outcome = self._complete(job, outcome)
        else:
            outcome = replace(outcome, stop=Stop.UNPROVEN, claims_feasible=False, detail="")
        self._note(trial := judged(job, outcome))
        if is_better := self._beats_best(trial):
            self._keep(trial)
        return is_better


def from_more_starts(
    job: Job, first: Outcome, complete: Completion, report: Callable[[Outcome], None]
) -> Outcome:
    """The best outcome for a continuous model. `report` hears of each better one."""
    if is_shown_convex(job.model) or Trait.ASSUMED_CONVEX in first.traits:
        job.log("The model is convex, so one start is enough.")
        return first
    if first.stop in _IN_VAIN or first.is_certified:
        return first
    report(first)
    search = _Search(job, first, complete)
    while search.is_worth_more() and not job.halt():
        if search.step():
            result = search.best.result
            assert result.x is not None and result.objective is not None
            job.log(
                f"Start {search.restarts.count + 1} reaches the objective {result.objective:.12g}"
            )
            job.listener.incumbent(result.x, result.objective)
            report(search.best.outcome)
    job.log(describe_optima(search.restarts.count + 1, len(search.optima)))
    if search.screening:
        job.log(search.screening.describe())
    if (stop := job.halt()) and search.best.result.status not in _SETTLED:
        return replace(search.best.outcome, stop=stop, detail="")
    return search.best.outcome
