"""A trial: one outcome of an engine, together with the result that the check makes of it."""

from __future__ import annotations

from typing import NamedTuple

from coindrv.contract.job import Job, Outcome
from coindrv.contract.result import Result
from coindrv.contract.status import Stop
from coindrv.verify.verdict import judge
from nlio.arrays import Array


class Trial(NamedTuple):
    outcome: Outcome
    result: Result
    raw: Array | None  # the engine's point, before any rounding
    claimed: Stop | None = None  # the engine's, before any check

    @property
    def value(self) -> float:
        """The objective of its checked point as a minimisation, or infinity."""
        objective = self.result.objective
        return float("inf") if objective is None else self.result.model.sense * objective


def judged(
    job: Job, outcome: Outcome, raw: Array | None = None, earlier: tuple[Array, ...] = ()
) -> Trial:
    return Trial(outcome, judge(job.model, job.settings, outcome, earlier), raw)
