"""A local solver again and again, from random starts. docs/strategies.md has the rule."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from coindrv.analysis.starts import Starts, describe_optima
from coindrv.analysis.units import units_for
from coindrv.contract.job import Job, Outcome
from coindrv.contract.status import SOLVED, Stop
from coindrv.derivatives import derivatives_of
from coindrv.run.retry import may_rescale
from coindrv.run.trial import Trial, completed, judged
from coindrv.verify.certificates import is_shown_convex
from coindrv.verify.gap import exceeds
from nlio.model import Model

_PATIENCE, _PATIENCE_PER_OPTIMUM = 12, 8  # starts in a row that bring nothing better
_WORK = 10.0  # about seconds, but counted, so that a run can be repeated
_FEWEST_ITERATIONS, _MOST_ITERATIONS = 300, 1000
_MOST_ERRORS = 300  # in evaluations, which make each step of a line search slow
_WIDTH = 1e-7
_SETTLED = ("locally_optimal", "locally_infeasible")
_IN_VAIN = (Stop.UNBOUNDED, Stop.DOMAIN, Stop.TIME, Stop.INTERRUPT)


def _work_per_iteration(model: Model) -> float:
    derivatives = derivatives_of(model.normal)
    entries = len(derivatives.pattern.index) + len(derivatives.hessian_pattern[0])
    return 8e-4 + 1.5e-6 * (model.num_cols + model.num_rows) + 3e-7 * entries


def _merit(trial: Trial) -> float:
    """The objective as a minimisation, without what the point gains from the tolerance."""
    model, check, duals = trial.result.model, trial.result.check, trial.outcome.duals
    if trial.value == math.inf or check is None or duals is None:
        return trial.value
    outside = np.maximum(np.maximum(model.row_lower - check.rows, check.rows - model.row_upper), 0)
    return trial.value + 2 * float(np.abs(duals) @ outside)


def _with_freedom(model: Model) -> Model:
    """Ipopt refuses more equations than variables, but takes them as narrow ranges."""
    is_equation = model.row_lower == model.row_upper
    if is_equation.sum() <= (model.col_lower < model.col_upper).sum():
        return model
    width = _WIDTH * is_equation
    return model.changed(row_lower=model.row_lower - width, row_upper=model.row_upper + width)


class _Search:
    def __init__(self, job: Job, first: Outcome) -> None:
        self.job, self.best = job, judged(job, first)
        self.starts = Starts(job.model, 2 * job.settings["seed"] + (job.settings["multistart"] < 0))
        self.optima: list[float] = []
        self.count = self.idle = 0
        self._has_objective = job.model.normal.degree[job.model.num_rows] > 0
        self._note(self.best)
        usual = first.iterations or 0
        self._iterlim = min(
            max(2 * usual * (first.stop in SOLVED), _FEWEST_ITERATIONS), _MOST_ITERATIONS
        )
        self._iterations_left = _WORK / _work_per_iteration(job.model) - usual
        self._costs = [0 for _ in job.settings.solver.variations]
        self._costs[0] += first.stop not in SOLVED
        self._form = _with_freedom(job.model)
        self._units = units_for(job.model) if may_rescale(job) else None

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
        gain = _merit(self.best) - _merit(trial)
        if self._differs(abs(gain), trial):
            return gain > 0
        return trial.result.status == "locally_optimal" != self.best.result.status

    def is_worth_more(self) -> bool:
        if self.best.result.status == "locally_optimal" and not self._has_objective:
            return False
        if (wanted := self.job.settings["multistart"]) > 0:
            return self.count < wanted
        # As many failures in a row say less than a return to the same optimum does.
        patience = _PATIENCE + _PATIENCE_PER_OPTIMUM * (len(self.optima) or 4)
        return self.idle < patience and self._iterations_left > _FEWEST_ITERATIONS / 6

    def _solve(self) -> Outcome:
        """Every other start is near the best point. The options that converge get more turns."""
        job, x = self.job, self.best.result.x
        is_near = self.count % 2 == 0 and x is not None and self.best.value < math.inf
        start = self.starts.near(x) if is_near and x is not None else self.starts.anywhere()
        inner = job.inner(self._form.changed(start=start, dual_start=None), units=self._units)
        iterlim = min(self._iterlim, job.settings["iterlim"])
        if job.settings["multistart"] < 0:
            iterlim = min(iterlim, int(self._iterations_left))
        turn = self._costs.index(min(self._costs))
        variation = job.settings.solver.variations[turn].items()
        unset = {name: value for name, value in variation if not job.settings.is_set(name)}
        inner.settings = inner.settings.changed(
            unset | {"iterlim": iterlim, "domlim": _MOST_ERRORS}
        )
        outcome = job.solve(inner)
        self._iterations_left -= (
            cost := (outcome.iterations or 0) + outcome.evaluation_errors // 2 + 5
        )
        self._costs[turn] += cost * (1 if outcome.stop in SOLVED else 3)
        return outcome

    def step(self) -> bool:
        """One more start. True if it leads to a better point."""
        job, self.count = self.job, self.count + 1
        outcome = self._solve()
        self.idle += 1
        if outcome.x is None or outcome.stop is Stop.UNBOUNDED:
            return False
        if outcome.stop in SOLVED:
            outcome = completed(job, outcome)
        else:
            outcome = replace(outcome, stop=Stop.UNPROVEN, claims_feasible=False, detail="")
        self._note(trial := judged(job, outcome))
        if is_better := self._beats_best(trial):
            self.best, self.idle = trial, 0
        return is_better


def from_more_starts(job: Job, first: Outcome, report: Callable[[Outcome], None]) -> Outcome:
    """The best outcome for a continuous model. `report` hears of each better one."""
    if is_shown_convex(job.model) or first.is_assumed_convex:
        job.log("The model is convex, so one start is enough.")
        return first
    if first.stop in _IN_VAIN or first.is_certified:
        return first
    report(first)
    search = _Search(job, first)
    while search.is_worth_more() and not job.halt():
        if search.step():
            result = search.best.result
            assert result.x is not None and result.objective is not None
            job.log(f"Start {search.count + 1} reaches the objective {result.objective:.12g}")
            job.listener.incumbent(result.x, result.objective)
            report(search.best.outcome)
    job.log(describe_optima(search.count + 1, len(search.optima)))
    if (stop := job.halt()) and search.best.result.status not in _SETTLED:
        return replace(search.best.outcome, stop=stop, detail="")
    return search.best.outcome
