"""After a point or a certificate has failed: the next trials, with the same solver."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from coindrv.analysis.intervals import column_box
from coindrv.analysis.outliers import residue
from coindrv.analysis.units import is_loadable, natural_units, units_at, units_for
from coindrv.contract.evidence import Reason, Trait
from coindrv.contract.job import Job, Outcome, Units
from coindrv.contract.solver import NONLINEAR
from coindrv.contract.status import LIMITS, STUCK, Stop
from coindrv.contract.tolerances import REFUTING_FACTOR
from coindrv.heuristics.starts import Starts, is_defined_at
from coindrv.reformulate import tightening
from coindrv.reformulate.variants import widened_to, with_freedom
from coindrv.run.child.claims import searches_globally
from coindrv.run.child.long_directions import furthest_walk
from coindrv.run.child.trial import run_trial
from coindrv.verify.certificates import is_shown_convex
from coindrv.verify.duals import linearised
from coindrv.verify.gap import exceeds, smallest_cost, zero_of
from coindrv.verify.trial import Trial, judged
from coindrv.verify.verdict import objection, with_basis
from nlio.arrays import Array
from nlio.model import Model

Step = tuple[str, Callable[[], Trial]]
_MOST_RESCALINGS = 4
_EQUATION_WIDTH = 1e-8  # far inside the check's tolerance
_EARLIER_STOP = 1e-6  # for Ipopt's tol
_WORTHWHILE_GAIN = 1e-4  # relative; it earns a further rescaling


def _unset_start(model: Model) -> Array:
    return np.ones(model.num_cols, bool) if model.start is None else np.isnan(model.start)


def _has_loose_certificate(job: Job, outcome: Outcome) -> bool:
    """A vertex of an LP is optimal or it is not, so a gap shows that the engine stopped early."""
    model, x, objective = job.model, outcome.x, outcome.objective
    if model.normal.num_atoms or job.settings.solver.is_local or not outcome.is_certified:
        return False
    if x is None or objective is None or outcome.bound is None:
        return False
    return exceeds(abs(objective - outcome.bound), model, x, objective)


def _gains_by_residue(job: Job, outcome: Outcome) -> bool:
    """A cost of 1e-15 is worth 1 at a stand-in bound of 1e15, where a vertex may well lie."""
    model, x, objective = job.model, outcome.x, outcome.objective
    if model.is_discrete or x is None or objective is None or not (mask := residue(model)).any():
        return False
    columns, costs = model.normal.linear.where(mask).line(model.num_rows)
    return exceeds(abs(float(costs @ x[columns])), model, x, objective)


def _has_no_interior(job: Job) -> bool:
    is_local = job.settings.solver.is_local and not job.model.is_discrete
    return is_local and tightening.with_pinned_columns(job.model) is not job.model


def complaint(job: Job, trial: Trial) -> str | None:
    """Why a trial is not the end, where another may do better."""
    model, outcome, doubts = job.model, trial.outcome, trial.result.doubts
    if doubts:
        skips_nodes = doubts[0].reason is Reason.OPEN_GAP and job.settings.cheat > 0
        return None if skips_nodes else objection(outcome, doubts[0])
    if _has_loose_certificate(job, outcome):
        return str(Reason.WEAK_DUAL_BOUND.doubt(outcome.bound))
    if _gains_by_residue(job, outcome):
        return str(Reason.RESIDUE_COUNTS.doubt())
    if outcome.stop is Stop.INVALID_NUMBER and outcome.x is not None and _unset_start(model).any():
        return outcome.detail
    is_stuck = outcome.stop in (*STUCK, Stop.FAILURE) or Trait.UNSETTLED in outcome.traits
    if outcome.stop is Stop.FREEDOM or (
        is_stuck
        and (outcome.stop is Stop.TINY_STEP or is_shown_convex(model) or _has_no_interior(job))
    ):
        said = f"the engine said {outcome.words!r}"
        return f"{said} ({outcome.detail})" if outcome.detail else said
    return None


def _continuing(trial: Trial, form: Model, is_local: bool) -> Model:
    """An LP with the basis of the last trial, or else with its point."""
    basic, x = trial.outcome.basic, trial.raw
    if x is None or form.is_discrete or form.normal.num_atoms:
        return form
    if basic is None:
        return form if is_local else form.changed(start=x)
    return with_basis(form, x, basic)


class _Retries:
    def __init__(self, job: Job, first: Trial, natural: Units | None) -> None:
        """`natural` are the units that suit the model, if its own do not."""
        self.job, self.form, self.units, self.natural = job, job.model, job.units, natural
        self.last = self.best = first  # the best has the best checked point

    def _step(self, what: str, tight: bool = True, form: Model | None = None) -> Step:
        job = replace(self.job, units=self.units, tight=tight)
        form = _continuing(self.last, form or self.form, job.settings.solver.is_local)
        return what, partial(run_trial, job, form)

    def _reformed(self, form: Model) -> bool:
        is_new, self.form = form is not self.form, form
        return is_new

    def _rescaled(self, units: Units | None) -> bool:
        is_usable = self.job.may_rescale and is_loadable(self.job.model, units)
        if is_usable:
            self.units = units
        return is_usable

    def _repairs(self) -> Iterator[Step]:
        """For what stops a local solver."""
        if self.last.outcome.stop is Stop.INVALID_NUMBER:
            self.form = self.form.changed(start=Starts(self.form).completed())
            yield self._step("a start inside the bounds", tight=False)
        is_overdetermined = self.last.outcome.stop is Stop.FREEDOM
        if is_overdetermined or self.last.outcome.stop in STUCK:
            jacobian = linearised(self.form, Starts(self.form.changed(start=None)).completed())[1]
            if self._reformed(tightening.without_dependent_equations(self.form, jacobian)):
                yield self._step("the dependent equations dropped", tight=False)
        unpinned, pinned = self.form, tightening.with_pinned_columns(self.form)
        if pinned is not unpinned and is_defined_at(
            pinned, Starts(pinned.changed(start=None)).completed()
        ):
            self.form = pinned
            yield self._step("the variables fixed that the rows leave one value", tight=False)
        if (widened := tightening.with_forcing_rows_widened(unpinned)) is not unpinned:
            self.form = widened
            yield self._step("room in the rows that leave their variables none", tight=False)
        if is_overdetermined:
            self.form = with_freedom(self.job.model.changed(start=self.form.start), _EQUATION_WIDTH)
            yield self._step("each equation as a narrow range", tight=False)

    def _from_points(self) -> Iterator[Step]:
        """For as long as each point is better than the one before."""
        model = self.job.model
        for _ in range(_MOST_RESCALINGS):
            before = self.best.value
            x = self.best.result.x if before < np.inf else self.last.raw
            if x is None or not np.isfinite(x).all():
                return
            objective = self.best.result.objective
            if objective is not None and model.normal.num_atoms:
                x = furthest_walk(self.job, x, column_box(model)).x
            if not self._rescaled(units_at(model, x, objective)):
                return
            self.form = self.form.changed(start=x)
            yield self._step("the units of the point reached, and tighter tolerances")
            if not self.best.value < before - _WORTHWHILE_GAIN * abs(self.best.value):
                return

    def _other_bounds(self) -> Iterator[Step]:
        x = None if self.best.result.objective is None else self.best.result.x
        is_stuck_at_rows = self.last.claimed in STUCK and not self.form.normal.num_atoms
        if (self.last.claimed is Stop.INFEASIBLE or is_stuck_at_rows) and x is not None:
            form = widened_to(self.form, x).changed(start=x)
            yield self._step("the bounds moved to a point that passes the check", False, form)
        if (form := tightening.without_outliers(self.form, x)) is not self.form:
            yield self._step("stand-in bounds dropped and unused penalties fixed", False, form)

    def _off_a_tip(self) -> Iterator[Step]:
        """At the tip of a cone the last digits spoil the duals that an earlier iterate had."""
        settings = self.job.settings
        is_stranded = self.last.claimed is Stop.TINY_STEP and self.best.value < np.inf
        if is_stranded and NONLINEAR in settings.solver.takes and not settings.is_set("tol"):
            job = replace(self.job, settings=settings.changed({"tol": _EARLIER_STOP}))
            yield "an earlier stop", partial(run_trial, job, self.form)

    def _continuous(self) -> Iterator[Step]:
        model = self.job.model
        if self.natural and not self.units:
            self.units = self.natural
            yield self._step("the model in other units", tight=False)
        yield from self._other_bounds()
        if self.job.settings.solver.is_local:
            yield from self._repairs()
            if self.last.outcome.stop in (Stop.FREEDOM, Stop.INVALID_NUMBER) or not (
                is_shown_convex(model) or self.last.result.doubts
            ):
                return
            yield from self._from_points()
            self.units, self.form = self.natural, self.form.changed(start=model.start)
            yield self._step("tighter tolerances")
            yield from self._off_a_tip()
        else:
            yield self._step("tighter tolerances")
            yield from self._from_points()
        if self.best.result.status != "locally_optimal" or self.natural:
            self.form = self.form.changed(start=model.start)
            if self._rescaled(None if self.natural else natural_units(model)):
                yield self._step("the model's own units" if self.natural else "other units")

    def _discrete(self) -> Iterator[Step]:
        from coindrv.run.child.tolerance_branching import split_and_solve

        model, (objective, x) = self.job.model, (self.best.result.objective, self.best.result.x)
        self.form = tightening.with_small_big_ms(model, objective)
        if objective is not None and x is not None:
            is_zero = abs(objective) <= zero_of(model)
            self._rescaled(units_at(model, x, smallest_cost(model) if is_zero else objective))
        yield self._step("tighter tolerances, and big coefficients cut down to the bounds")
        job = replace(self.job, units=self.units, tight=True)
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
                trial.value - self.best.value,
                best.model,
                best.x,
                best.objective,
                2 * REFUTING_FACTOR,
            ):
                outcome = replace(trial.outcome, is_global=True, doubt=Reason.EARLIER_POINT.doubt())
                trial = judged(self.job, outcome, trial.raw)._replace(claimed=trial.claimed)
        self.last = trial
        self.best = min(self.best, trial, key=lambda each: each.value)
        return trial


def _worth(trial: Trial) -> tuple[bool, bool, float]:
    status = trial.result.status
    return status != "optimal", status != "locally_optimal", trial.value


def _goes_as_written(job: Job) -> bool:
    """Whether a certificate can judge the engine's answer, so that other units can wait."""
    model = job.model
    if model.is_discrete or searches_globally(job) or not job.settings.retry:
        return False
    return is_loadable(model, None) and is_shown_convex(model)


def solve_with_retries(job: Job, report: Callable[[Outcome], None]) -> Outcome:
    """The outcome of the first trial that stands, or of the best. `report` hears of early ones."""
    natural = units_for(job.model) if job.may_rescale else None
    if natural and not _goes_as_written(job):
        job = replace(job, units=natural)
        job.log("The model's ranges are extreme, so the engine gets it in other units.")
    kept = run_trial(job, job.model, report)
    why = complaint(job, kept)
    if natural and not (
        why or job.units or kept.outcome.is_certified or kept.outcome.stop in LIMITS
    ):
        why = f"the engine said {kept.outcome.words!r}, with no certificate"
    if not why or not job.settings.retry:
        return kept.outcome
    retries = _Retries(job, kept, natural)
    for what, step in retries.steps():
        report(kept.outcome)
        if job.halt():
            break
        job.log(f"\nTrying again with {what}, since {why}.")
        trial = retries.take(step())
        why = complaint(job, trial)
        if not why and trial.result.solve_result_num < 400:
            return trial.outcome.with_trait(Trait.RETRIED)
        kept = min(kept, trial, key=_worth)
        if not why:
            break
    return kept.outcome
