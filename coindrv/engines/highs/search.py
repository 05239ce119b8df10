"""HiGHS's branch and cut."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from coindrv.contract.job import Effort, Job, Outcome
from coindrv.contract.status import ENDINGS, Stop
from coindrv.contract.tolerances import SEARCH_RESOLUTION
from coindrv.engines.highs.loading import load, run_in_time, set_options
from coindrv.engines.highs.outcomes import outcome_of
from coindrv.verify.gap import allowed_gap, misses_cutoff
from nlio.arrays import Array

Callback = Callable[[Any], None]
_SECONDS_TO_STOP = 1.5e-6  # for each nonzero; HiGHS has its bound only once it has stopped itself


class _MainSearch:
    """HiGHS first completes a start, by a search of the model with the given integers fixed.

    That search calls the same callbacks. Its points are the model's, but its bound is not.
    """

    def __init__(self, highs: Any) -> None:
        self._highs, self._has_begun = highs, False
        self._columns = np.arange(highs.getNumCol(), dtype=np.int32)
        self._own_box = self._box()

    def _box(self) -> Array:
        return np.array(self._highs.getCols(len(self._columns), self._columns)[3:5])

    def only(self, callback: Callback) -> Callback:
        def call(event: Any) -> None:
            self._has_begun = self._has_begun or np.array_equal(self._box(), self._own_box)
            if self._has_begun:
                callback(event)

        return call


class _Inlet:
    """An early point would turn HiGHS's first heuristics off, so it waits for the tree."""

    def __init__(self, job: Job) -> None:
        self._job = job

    def checkpoint(self, event: Any) -> None:
        self._job.listener.checkpoint(Effort(nodes=event.data_out.mip_node_count).work)

    def hand_in(self, event: Any) -> None:
        if event.data_out.mip_node_count > 0 and (points := self._job.offered()):
            known = np.flatnonzero(np.isfinite(x := points[-1])).astype(np.int32)
            event.data_in.setSolution(known, x[known])
            if len(known) < len(x):
                event.data_in.repairSolution()


class _Cutoff:
    """HiGHS has none for a MIP. Its own gap would end the search at a point that misses ours."""

    def __init__(self, job: Job, highs: Any, cutoff: float) -> None:
        self._job, self._cutoff = job, cutoff
        self.stop: Stop | None = None
        set_options(highs, {"mip_rel_gap": 0.0, "mip_abs_gap": SEARCH_RESOLUTION})

    def poll(self, event: Any) -> None:
        model, settings = self._job.model, self._job.settings
        best, bound = event.data_out.mip_primal_bound, event.data_out.mip_dual_bound
        if not misses_cutoff(model, self._cutoff, best):
            if np.isfinite(best) and abs(best - bound) <= allowed_gap(settings, best):
                self.stop = Stop.OPTIMAL
        elif misses_cutoff(model, self._cutoff, bound):
            self.stop = Stop.CUTOFF
        if self.stop:
            event.interrupt()


def solve(job: Job, options: Mapping[str, Any]) -> Outcome:
    highs = load(job, options)
    main = _MainSearch(highs)

    def poll(event: Any) -> None:
        if job.halt():
            event.interrupt()

    highs.cbMipInterrupt += main.only(lambda e: job.listener.bound(e.data_out.mip_dual_bound))
    if job.has_company:
        highs.cbMipInterrupt += main.only((inlet := _Inlet(job)).checkpoint)
        highs.cbMipUserSolution += main.only(inlet.hand_in)
    cutoff = None if job.settings.cutoff is None else _Cutoff(job, highs, job.settings.cutoff)
    if cutoff:
        highs.cbMipInterrupt += main.only(cutoff.poll)
    highs.cbMipInterrupt += poll
    highs.cbMipImprovingSolution += lambda event: job.listener.incumbent(
        np.array(event.data_out.mip_solution), event.data_out.objective_function_value
    )
    early = _SECONDS_TO_STOP * len(job.model.matrix.value)
    run_in_time(highs, replace(job, deadline=job.deadline - early))
    outcome = outcome_of(job, highs)
    if cutoff and cutoff.stop:
        job.log(f"HiGHS has no cutoff, so coindrv stopped it: {ENDINGS[cutoff.stop].phrase}.")
        return replace(outcome, stop=cutoff.stop, words="")
    return outcome
