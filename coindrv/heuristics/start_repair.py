"""From a start that is partial, or no longer feasible, to a point near it.

The search between the start and the relaxation is RINS, with the start in place of an incumbent.
The last resort is the proximity search of Fischetti and Monaci, Journal of Heuristics 20 (2014).
"""

from __future__ import annotations

import numpy as np

from coindrv.contract.job import Job, Outcome
from coindrv.contract.settings import Settings
from coindrv.contract.status import Stop
from coindrv.reformulate.variants import relaxation
from coindrv.search.incumbent import Incumbent
from nlio.arrays import Array
from nlio.model import Model, Objective

# As the sources of its points.
AS_GIVEN = "the start"
COMPLETED = "the start, completed"
REPAIRED = "the start, repaired"
NEARBY = "a search near the start"
_NODES = 200
_DIFFERENT = 0.01
_NEAR_ENOUGH = 0.5  # as the gap in the distance to the start


class _Repair:
    def __init__(self, job: Job, start: Array) -> None:
        self.job, self.model = job, job.model.changed(start=None)
        self.best = Incumbent(job.model, job.settings)
        self.is_given = self.model.integer & ~self.model.semi & np.isfinite(start)
        lowest, highest = np.ceil(self.model.col_lower), np.floor(self.model.col_upper)
        self.choices = np.where(self.is_given, np.clip(np.rint(start), lowest, highest), 0.0)

    def solve(self, model: Model, gap: float | None = None) -> Outcome:
        job = self.job
        if stop := job.halt():
            return Outcome(stop)
        limits = {"nodlim": _NODES, "optcr": job.settings.optcr / 2 if gap is None else gap}
        settings = Settings(job.settings.solver).changed(limits)
        return job.solve(job.inner(model, settings=settings))

    def offer(self, x: Array | None, source: str) -> None:
        if x is not None and self.best.offer(x):
            assert self.best.x is not None and self.best.objective is not None
            self.job.listener.finder(source)
            self.job.listener.incumbent(self.best.x, self.best.objective)

    def keeping(self, kept: Array, choices: Array) -> Array | None:
        model = self.model
        lower, upper = (np.where(kept, choices, end) for end in (model.col_lower, model.col_upper))
        return self.solve(model.changed(col_lower=lower, col_upper=upper, start=self.best.x)).x

    def towards_the_relaxation(self) -> None:
        found = self.solve(relaxation(self.model))
        if (root := found.x) is None:
            return
        is_a_bound = found.stop is Stop.OPTIMAL and not self.model.normal.num_atoms
        if is_a_bound and found.objective is not None:
            self.best.raise_bound(self.model.sense * found.objective)
        agrees = self.is_given & (np.abs(root - self.choices) <= _DIFFERENT)
        if (agrees != self.is_given).any():
            self.offer(
                self.keeping(agrees, self.choices), REPAIRED if self.best.x is None else NEARBY
            )

    def nearest(self) -> None:
        """In the number of choices that leave their bound."""
        model = self.model
        away = 1.0 * (self.choices <= model.col_lower) - (self.choices >= model.col_upper)
        away *= self.is_given
        columns = np.flatnonzero(away)
        goal = Objective("distance", False, columns, away[columns], -float(away @ self.choices))
        x = self.solve(model.changed(objectives=(goal,), objective_index=0), _NEAR_ENOUGH).x
        if x is not None:
            self.offer(x, REPAIRED)
            self.offer(self.keeping(model.integer, np.rint(x)), REPAIRED)


def repair_start(job: Job, may_prove: bool) -> Outcome:
    """If it `may_prove`, a point is optimal that meets the bound of the relaxation."""
    assert job.model.start is not None
    repair, start = _Repair(job, job.model.start), job.model.start
    if is_whole := np.isfinite(start).all():
        repair.offer(start, AS_GIVEN)
    if repair.best.x is None and job.model.is_discrete:
        is_kept = not is_whole and (repair.choices == np.rint(start))[repair.is_given].all()
        repair.offer(
            repair.keeping(repair.is_given, repair.choices), COMPLETED if is_kept else REPAIRED
        )
        repair.towards_the_relaxation()
        if repair.best.x is None:
            repair.nearest()
    best = repair.best
    if may_prove and best.x is not None and best.is_closed:
        return Outcome(
            Stop.OPTIMAL, "optimal", best.x, best.objective, job.model.sense * best.bound
        )
    return Outcome(Stop.UNPROVEN, "the search near the start has ended", best.x, best.objective)
