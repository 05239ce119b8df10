"""Lazy constraints: solve, show the points to the routine, add its rows, and solve again.

Each round is a complete solve of a relaxation, so its bounds hold, and its engine may reduce it
freely. An engine that takes rows in its tree usually needs one round.
"""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from coindrv.analysis.units import units_for
from coindrv.contract.evidence import Form, Trait
from coindrv.contract.job import Effort, Job, Outcome, Relay
from coindrv.contract.status import LIMITS, SOLVED, Stop
from coindrv.contract.tolerances import NEAR_INFINITY, NO_BOUND
from coindrv.hooks.lazy import Screen, with_rows
from coindrv.run.child.retry import complaint
from coindrv.run.child.trial import completed
from coindrv.verify.trial import judged
from coindrv.verify.verdict import with_basis
from nlio.arrays import Array
from nlio.model import Model

_LONGEST_ROUND = 0.25  # of the time that is left, once the routine has new rows
_BOXES = 1e6, 1e9
_WITHOUT_END = Stop.UNBOUNDED, Stop.INFEASIBLE_OR_UNBOUNDED
_UNBOUNDED = "with the lazy rows so far nothing bounds the objective; give the variables bounds"


class _Gate(Relay):
    """Lets only those points through that have passed, and only bounds that are news."""

    def __init__(self, job: Job, screen: Screen) -> None:
        super().__init__(job.listener)
        self._screen, self._sense, self._process = screen, job.model.sense, os.getpid()

    def incumbent(self, x: Array, objective: float) -> None:
        screen = self._screen
        # In the copy of this process that reads Cbc's point, the routine's rows would be lost.
        if os.getpid() != self._process or not screen.is_a_candidate(x) or not screen.passes(x):
            return
        if self._sense * objective <= screen.best.best + screen.best.allowed_gap:
            super().incumbent(x, objective)

    def bound(self, value: float) -> None:
        if abs(value) < NO_BOUND and self._screen.best.raise_bound(self._sense * value):
            super().bound(value)


class _Rounds:
    def __init__(self, job: Job, screen: Screen) -> None:
        self.job, self.screen = replace(job, listener=_Gate(job, screen)), screen
        self.model, self.bound, self.effort = job.model, -math.inf, Effort()

    @property
    def _has_new_rows(self) -> bool:
        return self.job.model.num_rows + len(self.screen.rows) > self.model.num_rows

    def _passes(self, x: Array | None) -> bool:
        return x is not None and self.screen.is_a_candidate(x) and self.screen.passes(x)

    def _with_all_rows(self, last: Outcome) -> Model:
        """With the best point as its start; or an LP with the last basis, an NLP with its point."""
        model = with_rows(self.job.model, self.screen.rows)
        if model.is_discrete or last.x is None:
            return model if self.screen.best.x is None else model.changed(start=self.screen.best.x)
        if model.normal.num_atoms or last.basic is None:
            return model.changed(start=last.x)
        rows = np.append(last.basic[1], np.ones(model.num_rows - len(last.basic[1]), bool))
        return with_basis(model, last.x, (last.basic[0], rows))

    def _note(self, outcome: Outcome) -> None:
        counts = zip(self.effort, outcome.effort, strict=True)
        self.effort = Effort._make(b if a is None else a + (b or 0) for a, b in counts)
        if (
            outcome.is_global
            and not outcome.doubt
            and abs(outcome.bound or 0) < NO_BOUND
            and outcome.bound is not None
        ):
            self.bound = max(self.bound, self.job.model.sense * outcome.bound)
            self.job.listener.bound(outcome.bound)

    def in_the_tree(self) -> Outcome | None:
        """None if rounds have to settle it."""
        found = self.job.solve(replace(self.job, lazy=self.screen))
        self.model = self._with_all_rows(found)
        if self.screen.failure or found.stop not in (*SOLVED, *LIMITS, Stop.INFEASIBLE):
            return None
        job = replace(self.job, model=self.model)
        plain = replace(job, settings=job.settings.changed({"solvefinal": False}))
        for outcome in (completed(each, found) for each in (job, plain)):
            is_sound = not complaint(job, judged(job, outcome, outcome.x))
            if is_sound and (outcome.x is None or self._passes(outcome.x)):
                self._note(outcome)
                return outcome
        return None

    def _look_far_out(self) -> None:
        """At the optimum in a wide box. No number of points could show that a whole ray passes."""
        model = self.model
        for reach in _BOXES:
            lower = np.maximum(model.col_lower, np.minimum(model.col_upper, 0) - reach)
            upper = np.minimum(model.col_upper, np.maximum(model.col_lower, 0) + reach)
            boxed = model.changed(col_lower=lower, col_upper=upper, start=None, suffixes={})
            if not (self._has_new_rows or self.job.halt()):
                self._passes(self.job.solve(self.job.inner(boxed)).x)

    def without_its_point(self, outcome: Outcome) -> Outcome:
        best, stop = self.screen.best, self.job.halt() or outcome.stop
        detail = _UNBOUNDED if stop is Stop.UNBOUNDED else outcome.detail
        if self.screen.failure:
            stop, detail = Stop.FAILURE, self.screen.failure
        elif stop in (*SOLVED, Stop.UNBOUNDED):
            stop = Stop.UNPROVEN
        return Outcome(
            stop, outcome.words, best.x, best.objective, detail=detail, is_global=outcome.is_global
        )

    def one_round(self, solve: Callable[[Job], Outcome]) -> Outcome | None:
        """None if another is needed."""
        job, screen = self.job, self.screen
        due = time.monotonic() + _LONGEST_ROUND * (job.deadline - time.monotonic())

        def is_over() -> bool:
            is_stale = self._has_new_rows and time.monotonic() > due
            return is_stale or screen.failure is not None or job.is_interrupted()

        outcome = solve(replace(job, model=self.model, is_interrupted=is_over))
        self._note(outcome)
        is_far = outcome.x is not None and np.abs(outcome.x).max(initial=0) >= NEAR_INFINITY
        if is_far or outcome.stop in _WITHOUT_END:
            self._look_far_out()
            outcome, is_last = replace(outcome, stop=Stop.UNBOUNDED, x=None), not self._has_new_rows
        elif outcome.stop is Stop.INTERRUPT and not job.halt():
            self._passes(outcome.x)
            is_last = not self._has_new_rows
        elif not screen.failure and (outcome.x is None or self._passes(outcome.x)):
            return outcome
        elif outcome.stop is Stop.INFEASIBLE and not screen.failure:
            return replace(outcome, x=None, duals=None)
        else:
            is_last = outcome.stop in LIMITS or not self._has_new_rows
        if is_last or screen.failure or job.halt():
            return self.without_its_point(outcome)
        self.model = self._with_all_rows(outcome)
        job.log(f"\nLazy constraints: {len(screen.rows)} row(s) so far; the solve begins again.")
        return None

    def in_the_users_terms(self, outcome: Outcome) -> Outcome:
        model, outcome = self.job.model, replace(outcome, effort=self.effort)
        if outcome.stop not in SOLVED and self.bound > -math.inf:
            outcome.bound = model.sense * self.bound
        if self.model.num_rows == model.num_rows:
            return outcome
        if duals := outcome.duals:
            outcome.duals = duals._replace(rows=duals.rows[: model.num_rows], basic=None)
        if outcome.certificate:
            outcome.certificate = outcome.certificate._replace(ray=None, row=None)
        return outcome.of_form(Form.WITH_LAZY_ROWS)


def solve_lazily(
    job: Job, screen: Screen, solve: Callable[[Job], Outcome], may_branch: bool
) -> Outcome:
    """`solve` makes one round. Only `may_branch`, the first may be one in the engine's tree."""
    rounds, model, outcome = _Rounds(job, screen), job.model, None
    if (
        may_branch
        and job.settings.solver.takes_lazy_rows
        and model.is_discrete
        and not units_for(model)
    ):
        outcome = rounds.in_the_tree()
    if screen.failure:
        outcome = rounds.without_its_point(Outcome(Stop.FAILURE))
    while outcome is None:
        outcome = rounds.one_round(solve)
    job.log(f"Lazy constraints: {len(screen.rows)} row(s) in all.")
    if screen.failure:
        outcome = outcome.with_trait(Trait.ROUTINE_FAILED)
    return rounds.in_the_users_terms(outcome)
