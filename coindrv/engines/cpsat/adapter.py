"""CP-SAT, from OR-Tools. On a model that it has to approximate, its points are only candidates."""

from __future__ import annotations

import math
import sys
from typing import Any

import numpy as np

from coindrv.analysis.linear import LinearData
from coindrv.contract.job import Effort, Job, Outcome
from coindrv.contract.status import Stop
from coindrv.contract.tolerances import CUTOFF_ROUNDING
from coindrv.engines.cpsat.integers import in_integers
from coindrv.engines.cpsat.search import search
from coindrv.process.machine import CAN_KEEP_TO_CORES
from coindrv.reformulate.variants import with_fixed_choices
from coindrv.search.incumbent import Incumbent
from coindrv.supervise.console import Console
from coindrv.supervise.watch import Watch
from nlio.arrays import Array

_WORKERS = 8  # with fewer it leaves out most of its searches
_SECONDS_TO_STOP = 0.1
_APPROXIMATED = "it has solved the model in integers, which proves nothing about this one"


def title(job: Job | None = None) -> str:
    from importlib.metadata import version

    return f"CP-SAT {version('ortools')}"


class _Run:
    def __init__(self, job: Job) -> None:
        self._job, self._integers = job, in_integers(job.model)
        self._offset = (
            job.model.sense * LinearData.of(job.model).offset * self._integers.cost_factor
        )
        self._best = Incumbent(job.model, job.settings)
        self._seen: Array | None = None
        self._best.cutoff += CUTOFF_ROUNDING * max(abs(self._best.cutoff), 1)  # a point may meet it
        _, lower, upper, *_, factor, error, _ = self._integers
        most = (self._best.cutoff + error) * factor - self._offset
        upper[-1] = np.clip(np.floor(most), lower[-1], upper[-1])

    def _parameters(self) -> dict[str, Any]:
        """Its workers take turns on one thread where the run has to be repeatable."""
        job, settings = self._job, self._job.settings
        takes_turns = job.deadline == math.inf or not CAN_KEEP_TO_CORES
        threads = settings.thread_count()
        return {
            "num_workers": threads if takes_turns else max(threads, _WORKERS),
            "interleave_search": takes_turns,
            "max_time_in_seconds": max(job.remaining() - _SECONDS_TO_STOP, 0.0),
            "relative_gap_limit": min(settings.optcr, 1e20),
            "absolute_gap_limit": min(settings.optca * self._integers.cost_factor, 1e20),
            "random_seed": settings.seed,
            "log_search_progress": not job.quiet,
            "catch_sigint_signal": False,
        } | settings.natives("cpsat")

    def _take_bound(self, bound: float | None) -> None:
        integers, best = self._integers, self._best
        if integers.is_exact and bound is not None:
            value = bound / integers.cost_factor - integers.cost_error
            if best.raise_bound(value):
                self._job.listener.bound(best.model.sense * value)

    def _take_news(self, watch: Watch) -> None:
        """An LP mends the continuous part of a point that fails the check."""
        job, best = self._job, self._best
        self._take_bound(watch.bound)
        if not watch.points or (x := watch.points[-1]) is self._seen:
            return
        self._seen, is_taken = x, best.offer(x)
        if not (is_taken or job.model.integer.all() or job.halt()):
            watch.child.pause()
            mended = job.solve(job.inner(with_fixed_choices(job.model, x))).x
            watch.child.resume()
            is_taken = mended is not None and best.offer(mended)
        if is_taken and best.x is not None and best.objective is not None:
            job.listener.incumbent(best.x, best.objective)

    def _stop(self, status: str) -> Stop:
        if status in ("OPTIMAL", "INFEASIBLE"):
            return Stop[status] if self._integers.is_exact else Stop.UNPROVEN
        if status == "MODEL_INVALID":
            return Stop.FAILURE
        is_at_a_point = status == "FEASIBLE" and self._job.settings["stop_after_first_solution"]
        return self._job.halt() or (Stop.SOLUTIONS if is_at_a_point else Stop.TIME)

    def run(self) -> Outcome:
        job, best = self._job, self._best
        start = [job.model.start, *job.offered()][-1]
        if not self._integers.is_exact:
            job.log("The model is not integral throughout, so CP-SAT gives points and no proof.")
        call = self._integers, self._offset, start, self._parameters(), job.settings.thread_count()
        console = Console(None if job.quiet else sys.stdout)
        watch = Watch(
            search, *call, console=console, deadline=job.deadline, fresh="highspy" in sys.modules
        )
        watch.wait(job.is_interrupted, lambda: self._take_news(watch))
        self._take_news(watch)
        if watch.value is None:
            outcome = watch.outcome()
        else:
            status, bound, branches = watch.value
            self._take_bound(bound if status in ("OPTIMAL", "FEASIBLE") else None)
            outcome = Outcome(self._stop(status), status.lower(), effort=Effort(nodes=branches))
            outcome.detail = _APPROXIMATED if outcome.stop is Stop.UNPROVEN else ""
        outcome.x, outcome.objective = best.x, best.objective
        outcome.bound = best.model.sense * best.bound if best.bound > -math.inf else None
        return outcome


def run(job: Job) -> Outcome:
    return _Run(job).run()
