"""After a point or a certificate has failed: what to try next, with the same solver."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from coindrv.analysis.starts import Starts
from coindrv.analysis.units import natural_units, units_at, units_for
from coindrv.contract.job import Job, Outcome, Units
from coindrv.contract.status import SOLVED, STUCK, Stop
from coindrv.reformulate import tightening
from coindrv.run.trial import Trial, judged, try_form
from coindrv.verify.certificates import is_shown_convex
from coindrv.verify.duals import linearised
from coindrv.verify.gap import exceeds
from nlio.arrays import Array
from nlio.model import Model

Step = tuple[str, Callable[[], Trial]]
_MOST_RESCALINGS = 4


def may_rescale(job: Job) -> bool:
    """Routines and scaling factors speak of the user's own units."""
    settings = job.settings
    has_factors = settings["scaleopt"] or settings["nlp_scaling_method"] == "user-scaling"
    return settings["rescale"] and not job.hooks and not has_factors


def _unset_start(model: Model) -> Array:
    return np.ones(model.num_cols, bool) if model.start is None else np.isnan(model.start)


def complaint(job: Job, trial: Trial) -> str | None:
    """Why a trial is not the end, where another may do better."""
    model, outcome, result = job.model, trial.outcome, trial.result
    if result.notes:
        skips_nodes = (
            outcome.stop in SOLVED and job.settings["cheat"] > 0 and result.bound is not None
        )
        return None if skips_nodes else result.notes[0]
    if outcome.stop is Stop.INVALID_NUMBER and outcome.x is not None and _unset_start(model).any():
        return outcome.detail
    is_stuck = outcome.stop in (*STUCK, Stop.FAILURE) or outcome.is_unsettled
    if outcome.stop is Stop.FREEDOM or (
        is_stuck and (outcome.stop is Stop.TINY_STEP or is_shown_convex(model))
    ):
        return f"the engine said {outcome.words!r}" + f" ({outcome.detail})" * bool(outcome.detail)
    return None


class _Tries:
    def __init__(self, job: Job, first: Trial) -> None:
        self.job, self.form, self.units = job, job.model, job.units
        self.last = self.best = first  # the best has the best checked point

    def _step(self, what: str, careful: bool = True) -> Step:
        job = replace(self.job, units=self.units, careful=careful)
        return what, partial(try_form, job, self.form)

    def _reformed(self, form: Model) -> bool:
        is_new, self.form = form is not self.form, form
        return is_new

    def _rescaled(self, units: Units | None) -> bool:
        if may_rescale(self.job):
            self.units = units
        return may_rescale(self.job)

    def _repairs(self) -> Iterator[Step]:
        """For what stops a local solver."""
        if self.last.outcome.stop is Stop.INVALID_NUMBER:
            self.form = self.form.changed(start=Starts(self.form).completed())
            yield self._step("a start inside the bounds", careful=False)
        if self.last.outcome.stop in (Stop.FREEDOM, *STUCK):
            jacobian = linearised(self.form, Starts(self.form.changed(start=None)).completed())[1]
            if self._reformed(tightening.without_dependent_equations(self.form, jacobian)):
                yield self._step("the dependent equations dropped", careful=False)
        if self._reformed(tightening.with_pinned_columns(self.form)):
            yield self._step("the variables fixed that the rows leave one value", careful=False)

    def _from_points(self) -> Iterator[Step]:
        """For as long as each point is better than the one before."""
        model = self.job.model
        for _ in range(_MOST_RESCALINGS):
            before = self.best.value
            x = self.best.result.x if before < np.inf else self.last.raw
            if x is None or not np.isfinite(x).all():
                return
            if not self._rescaled(units_at(model, x, self.best.result.objective)):
                return
            self.form = self.form.changed(start=x)
            yield self._step("the units of the point reached, and tighter tolerances")
            if not self.best.value < before - 1e-4 * abs(self.best.value):
                return

    def _continuous(self) -> Iterator[Step]:
        model = self.job.model
        if self.job.settings.solver.is_local:
            yield from self._repairs()
            if self.last.outcome.stop in (Stop.FREEDOM, Stop.INVALID_NUMBER) or not (
                is_shown_convex(model) or self.last.result.notes
            ):
                return
            yield from self._from_points()
            self.units, self.form = self.job.units, self.form.changed(start=model.start)
            yield self._step("tighter tolerances")
        else:
            yield self._step("tighter tolerances")
            yield from self._from_points()
        if self.best.result.status != "locally_optimal" or self.job.units:
            self.form = self.form.changed(start=model.start)
            if self._rescaled(None if self.job.units else natural_units(model)):
                yield self._step("the model's own units" if self.job.units else "other units")

    def _discrete(self) -> Iterator[Step]:
        from coindrv.run.splitting import split_and_solve

        model, (objective, x) = self.job.model, (self.best.result.objective, self.best.result.x)
        self.form = tightening.with_small_big_ms(model, objective)
        if objective and x is not None:
            self._rescaled(units_at(model, x, objective))
        yield self._step("tighter tolerances, and big coefficients cut down to the bounds")
        job = replace(self.job, units=self.units, careful=True)
        yield (
            "a split on the variables that lean on a tolerance",
            partial(split_and_solve, job, self.last, self.best),
        )

    def steps(self) -> Iterator[Step]:
        return self._discrete() if self.job.model.is_discrete else self._continuous()

    def take(self, trial: Trial) -> Trial:
        """The trial, in doubt if a point of an earlier one refutes it."""
        best, result = self.best.result, trial.result
        if best.objective is not None and best.x is not None and not trial.outcome.is_certified:
            claims = result.status not in ("feasible", "unbounded", "no_solution", "error")
            if claims and exceeds(
                trial.value - self.best.value, best.model, best.x, best.objective, 20
            ):
                outcome = replace(trial.outcome, is_global=True, doubt="an earlier point is better")
                trial = judged(self.job, outcome, trial.raw)
        self.last = trial
        self.best = min(self.best, trial, key=lambda each: each.value)
        return trial


def _worth(trial: Trial) -> tuple[bool, float]:
    return trial.result.status != "locally_optimal", trial.value


def persist(job: Job, report: Callable[[Outcome], None]) -> Outcome:
    """The outcome of the first try that stands, or of the best. `report` hears of early ones."""
    if may_rescale(job) and (units := units_for(job.model)):
        job = replace(job, units=units)
        job.log(
            "The model's ranges are extreme, so the engine gets it, and logs it, in other units."
        )
    kept = try_form(job, job.model, report)
    why = complaint(job, kept)
    if not why or not job.settings["retry"]:
        return kept.outcome
    tries = _Tries(job, kept)
    for what, step in tries.steps():
        report(kept.outcome)
        if job.halt():
            break
        job.log(f"\nTrying again with {what}, since {why}.")
        trial = tries.take(step())
        why = complaint(job, trial)
        if not why and trial.result.solve_result_num < 400:
            return replace(trial.outcome, is_retried=True)
        kept = min(kept, trial, key=_worth)
        if not why:
            break
    return kept.outcome
