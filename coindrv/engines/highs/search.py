"""HiGHS's branch and cut, with our search for points beside it where that is asked for."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from coindrv.contract.job import Job, Outcome
from coindrv.contract.status import Stop
from coindrv.engines.common.loading import given_start
from coindrv.engines.highs.loading import is_large, load, new_thread_pool, run_in_time
from coindrv.engines.highs.outcomes import outcome_of
from nlio.arrays import Array

Callback = Callable[[Any], None]
_SECONDS_TO_STOP = 1.5e-6  # for each nonzero; HiGHS has its bound only once it has stopped itself
_ROOT_METHODS = {"HiPO": "hipo", "IPX": "ipx"}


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


def _branch_and_cut(job: Job, highs: Any, hears_bound: Callable[[float], None]) -> Outcome:
    main = _MainSearch(highs)

    def poll(event: Any) -> None:
        if job.halt():
            event.interrupt()

    def hand_in_rivals_point(event: Any) -> None:
        if (x := job.listener.rivals_point()) is not None and len(x) == job.model.num_cols:
            event.data_in.setSolution(x)

    highs.cbMipInterrupt += main.only(lambda event: hears_bound(event.data_out.mip_dual_bound))
    highs.cbMipInterrupt += poll
    highs.cbMipImprovingSolution += lambda event: job.listener.incumbent(
        np.array(event.data_out.mip_solution), event.data_out.objective_function_value
    )
    if job.settings.is_set("race"):
        highs.cbMipUserSolution += main.only(hand_in_rivals_point)
    early = _SECONDS_TO_STOP * len(job.model.matrix.value)
    run_in_time(highs, replace(job, deadline=job.deadline - early))
    return outcome_of(job, highs)


class _WithOurSearch:
    def __init__(self, job: Job, options: Mapping[str, Any]) -> None:
        from coindrv.engines.highs.relaxation import HighsRelaxation
        from coindrv.heuristics.mip.pacing import Beside, InTurns
        from coindrv.heuristics.mip.search import MipSearch

        self._job, self._options, self._sense = job, dict(options), job.model.sense
        self._asked_method = options.get("mip_lp_solver")
        self._known = math.inf  # the best value that HiGHS has
        self._search = MipSearch(job, relaxation := HighsRelaxation(job))
        chooses = is_large(job.model) and not self._asked_method
        opens = chooses and not given_start(job.model)
        self._pacing: Beside | InTurns
        if (threads := job.settings.thread_count()) > 1:
            job.log("Other engines search for points on a second core.")
            self._pacing, relaxation = Beside(self._search, opens), HighsRelaxation(job)
            self._options["threads"] = threads - 1
        else:
            self._pacing = InTurns(self._search)
        if opens and isinstance(self._pacing, InTurns):
            job.log("Solving the relaxation first, for a bound and an early point.")
            self._pacing.open()
        elif chooses and (bound := relaxation.solve(job.deadline, only_chooses=True).bound):
            self._search.raise_bound(bound)
        if method := _ROOT_METHODS.get(relaxation.method):
            self._options["mip_lp_solver"] = method

    def _take(self, event: Any) -> None:
        found = event.data_out
        self._known = self._sense * found.objective_function_value
        if self._search.take(np.array(found.mip_solution), self._known):
            self._pacing.engine_improved(found.mip_node_count)

    def _give_turn(self, event: Any) -> None:
        self._pacing.turn(event.data_out.mip_node_count)
        if self._search.is_closed and self._search.value < self._known:
            event.interrupt()

    def _hand_in(self, event: Any) -> None:
        if self._search.x is not None and self._search.value < self._known:
            self._known = self._search.value
            event.data_in.setSolution(self._search.x)

    def _of_the_engine(self) -> Outcome:
        if self._search.is_closed or self._job.halt():
            return Outcome(self._job.halt() or Stop.OPTIMAL)
        if self._options.get("mip_lp_solver") != self._asked_method:
            method = self._options["mip_lp_solver"]
            self._job.log(f"The root LP goes to {method}, as the dual simplex is slow on it.")
        new_thread_pool()
        highs = load(self._job, self._options)
        main = _MainSearch(highs)
        highs.cbMipImprovingSolution += self._take
        highs.cbMipInterrupt += main.only(self._give_turn)
        highs.cbMipUserSolution += main.only(self._hand_in)
        return _branch_and_cut(self._job, highs, self._search.raise_bound)

    def run(self) -> Outcome:
        """The better point and the better bound of the two."""
        outcome, search, sense = self._of_the_engine(), self._search, self._sense
        self._pacing.finish()
        if search.x is not None and outcome.stop is not Stop.UNBOUNDED:
            if outcome.objective is None or search.value < sense * outcome.objective:
                outcome.x, outcome.objective = search.x, sense * search.value
            if search.is_closed and outcome.stop in (Stop.OPTIMAL, Stop.INTERRUPT, Stop.TIME):
                outcome.stop, outcome.words = Stop.OPTIMAL, "Optimal"
        if outcome.bound is None or sense * outcome.bound < search.bound:
            outcome.bound = sense * search.bound
        return outcome


def solve(job: Job, options: Mapping[str, Any]) -> Outcome:
    if job.helpers and not job.careful:
        return _WithOurSearch(job, options).run()
    return _branch_and_cut(job, load(job, options), job.listener.bound)
