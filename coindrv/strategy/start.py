"""A start that the user has given: its check, the subsolver that mends it, and its report."""

from __future__ import annotations

import contextlib

import numpy as np

from coindrv.analysis.intervals import column_box, form_ranges
from coindrv.analysis.ranges import is_delicate
from coindrv.analysis.traces import trace_coefficient
from coindrv.contract.errors import Refusal
from coindrv.contract.option_table import GENERAL
from coindrv.contract.result import Result, StartReport
from coindrv.contract.settings import Settings
from coindrv.contract.tolerances import FEASIBILITY, INTEGRALITY
from coindrv.engines.ranking import ranking
from coindrv.engines.table import SOLVERS
from coindrv.heuristics.start_repair import AS_GIVEN, COMPLETED, REPAIRED
from coindrv.run.parent.attempt import Attempt, as_requested
from coindrv.run.parent.request import GivenStart, start_values
from coindrv.search.incumbent import Incumbent
from coindrv.search.scheduler import Pace
from coindrv.strategy.company import attempt_beside
from coindrv.strategy.members import Member
from coindrv.supervise.console import Console
from coindrv.supervise.progress import Figures
from coindrv.verify.point import excess
from nlio.arrays import Array
from nlio.model import Model

_OUTCOMES = {AS_GIVEN: "accepted", COMPLETED: "completed", REPAIRED: "repaired"}
_PACE = Pace(share=10, floor=1)  # it goes first, so that the engine can begin from its point
_SHARE_OF_THE_TIME = 0.3


def _broken(model: Model, x: Array) -> list[str]:
    """What no values for the other variables could mend."""
    is_given, box = np.isfinite(x), column_box(model)
    forms = form_ranges(
        model.normal, (np.where(is_given, x, box[0]), np.where(is_given, x, box[1]))
    )
    least, most = (end[: model.num_rows] for end in forms[0])
    nearest = np.clip(np.clip(least, model.row_lower, model.row_upper), least, most)
    if is_given.all():
        nearest = model.evaluate(x).rows
    amounts = np.where(np.isnan(nearest), np.inf, excess(nearest, model.row_lower, model.row_upper))
    rows, switches, values = model.indicators
    amounts[rows[np.rint(x[switches]) != values]] = 0
    worst = np.argsort(-amounts, kind="stable")[: np.count_nonzero(amounts > FEASIBILITY)]
    is_outside = excess(x, *box) > FEASIBILITY
    is_fractional = model.integer & (np.abs(x - np.rint(x)) > INTEGRALITY)
    return [
        *map(model.row_name, worst.tolist()),
        *(f"the bounds of {model.col_name(j)}" for j in np.flatnonzero(is_outside).tolist()),
        *(
            f"the integrality of {model.col_name(j)}"
            for j in np.flatnonzero(is_fractional).tolist()
        ),
    ]


def _may_be_spared(engine: Attempt) -> bool:
    """Not if the user has set options of the engine's own, or if an LP's bound may be off."""
    is_plain = all(each.option.owner == GENERAL for each in engine.settings.given.values())
    return is_plain and not (is_delicate(engine.loaded) or trace_coefficient(engine.loaded))


class Start:
    """Raises Refusal for one that cannot be read."""

    phase = None  # as a source for the view of progress

    def __init__(
        self, given: GivenStart, model: Model, settings: Settings, console: Console
    ) -> None:
        self._values = values = start_values(given, model, console)
        if values.solution:
            console.warn(
                f"{given} has no names, so its values are taken by position; for a model that may "
                "have changed, start from a file of --csv or --json"
            )
        self.x, asked = values.x, as_requested(model, settings)
        self._best = Incumbent(asked, settings)
        self._mender: Member | None = None
        self._best.cutoff = np.inf
        with np.errstate(all="ignore"):
            if np.isfinite(self.x).all() and not settings.userlazyconcall:
                self._best.offer(self.x)
            self._broken = _broken(asked, self.x) if self._best.x is None else []
        console.progress.follow(self)

    @property
    def accepted(self) -> Array | None:
        return self._best.x

    def figures(self) -> Figures:
        return Figures(self._best.model.sense, self._best.objective, None, self._best.x)

    def subsolvers_for(self, first: Attempt, console: Console) -> list[Member]:
        """None for a start that passes. Only a child can show one to a routine for lazy rows."""
        has_work = first.loaded.is_discrete or first.settings.userlazyconcall
        if self._best.x is not None or self._mender or not has_work:
            return []
        is_linear = not first.loaded.normal.num_atoms
        for solver in [*(c.solver for c in ranking(first.model)[1][:is_linear]), first.solver]:
            with contextlib.suppress(Refusal):
                attempt = attempt_beside(first, solver)
                seconds = _SHARE_OF_THE_TIME * (first.deadline - attempt.made)
                attempt.deadline = min(attempt.made + seconds, first.deadline)
                attempt.may_prove = solver is first.solver and _may_be_spared(first)
                self._mender = Member(attempt, _PACE, console.mute(), mends_start=True)
                return [self._mender]
        return []

    def report(self, result: Result) -> StartReport:
        outcome, objective = "dropped", self._best.objective
        found = self._mender.watch.found_by if self._mender and self._mender.watch else {}
        if source := next((source for source in _OUTCOMES if source in found), None):
            outcome, objective = _OUTCOMES[source], found[source]
        is_local = result.solver in SOLVERS and SOLVERS[result.solver].is_local
        is_a_first_iterate = not result.model.is_discrete and (
            is_local or result.model.normal.num_atoms
        )
        if self._best.x is not None or is_a_first_iterate:
            outcome = "accepted"
        if outcome == "completed" and self._broken:
            outcome = "repaired"
        matched = int(np.isfinite(self.x).sum())
        return StartReport(outcome, objective, matched, self._values.unknown, self._broken)
