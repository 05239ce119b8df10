"""The solves of a multistart, and a count of their work that is the same in every run."""

from __future__ import annotations

import math
from collections.abc import Mapping

from coindrv.analysis.units import units_for
from coindrv.contract.job import Job, Outcome
from coindrv.contract.status import SOLVED
from coindrv.derivatives import derivatives_of
from coindrv.reformulate.variants import with_freedom
from nlio.arrays import Array
from nlio.model import Model

_FEWEST_ITERATIONS = 300  # as the limit of one solve
_MOST_ITERATIONS = 1000
_LAST_ITERATIONS = 50  # fewer are not worth a solve
_MOST_ERRORS = 300  # in evaluations, which make each step of a line search slow
_WIDTH = 1e-7  # by which equations are widened where they outnumber the variables
_SECONDS_PER_GROUP = 2.5e-5  # of like operators, in one iteration of Ipopt
_SECONDS_PER_ITERATION = 7e-4  # whatever the size
_SECONDS_PER_MEMBER = 1.5e-6  # that is, for each row and column
_SECONDS_PER_ENTRY = 3e-7  # of the derivatives


def _seconds_per_iteration(model: Model) -> float:
    entries = derivatives_of(model.normal).num_entries
    passes = _SECONDS_PER_GROUP * len(model.normal.groups)
    return (
        _SECONDS_PER_ITERATION
        + passes
        + _SECONDS_PER_MEMBER * (model.num_cols + model.num_rows)
        + _SECONDS_PER_ENTRY * entries
    )


class Restarts:
    """Work is in estimated seconds. A cost is work that counts threefold if it was in vain."""

    def __init__(self, job: Job, first: Outcome) -> None:
        self._job, self._form = job, with_freedom(job.model, _WIDTH)
        self._units = units_for(job.model) if job.may_rescale else None
        self._per_iteration, usual = _seconds_per_iteration(job.model), first.effort.iterations or 0
        wanted = max(2 * usual * (first.stop in SOLVED), _FEWEST_ITERATIONS)
        self._iterlim = min(wanted, _MOST_ITERATIONS, job.settings.iterlim)
        self._costs = [0.0 for _ in job.settings.solver.variations]
        self._costs[0] += self._per_iteration * (first.stop not in SOLVED)
        self.count, self.work, self.nearby_cost = 0, usual * self._per_iteration, 0.0
        self.least_work = _LAST_ITERATIONS * self._per_iteration

    @property
    def random_cost(self) -> float:
        return sum(self._costs)

    def _solve(
        self, start: Array, options: Mapping[str, object], most_work: float
    ) -> tuple[Outcome, float]:
        job = self._job
        inner = job.inner(self._form.changed(start=start, dual_start=None), units=self._units)
        iterlim = math.ceil(min(self._iterlim, most_work / self._per_iteration))
        unset = {name: value for name, value in options.items() if not job.settings.is_set(name)}
        limits = {"iterlim": iterlim, "domlim": _MOST_ERRORS}
        inner.settings = inner.settings.changed(unset | limits)
        outcome = job.solve(inner)
        iterations, _, errors = outcome.effort
        work = self._per_iteration * ((iterations or 0) + errors / 2 + 5)
        self.work, self.count = self.work + work, self.count + 1
        return outcome, work * (1 if outcome.stop in SOLVED else 3)

    def from_random(self, start: Array, most_work: float) -> Outcome:
        """The options that converge get more turns."""
        turn = self._costs.index(min(self._costs))
        outcome, cost = self._solve(start, self._job.settings.solver.variations[turn], most_work)
        self._costs[turn] += cost
        return outcome

    def from_nearby(self, start: Array, most_work: float) -> Outcome:
        """To the optimum that the start is close to."""
        outcome, cost = self._solve(start, self._job.settings.solver.from_nearby, most_work)
        self.nearby_cost += cost
        return outcome
