"""A MIP's relaxation: solved by the method that suits it, and then again under other bounds."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from coindrv.analysis.intervals import Interval
from coindrv.contract.job import Job
from coindrv.engines.common.loading import int_limit
from coindrv.engines.highs.loading import run_in_time, set_options, with_model
from coindrv.engines.highs.methods import DUAL_SIMPLEX, Contest
from coindrv.heuristics.mip.search import Root
from coindrv.reformulate.variants import relaxation
from nlio.arrays import Array

_SILENT = {"output_flag": False, "threads": 1}
_ITERATIONS_IN_ALL = 2  # of the solves that follow, times those of the first
_FEWEST_ITERATIONS = 2000


class HighsRelaxation:
    def __init__(self, job: Job) -> None:
        self._job = job.inner(job.model, settings=job.settings.changed({"threads": 1}))
        self._highs: Any = None
        self._iterations_left = _FEWEST_ITERATIONS
        self.method = DUAL_SIMPLEX

    def _presolved(self) -> Any:
        self._highs = with_model(relaxation(self._job.model), _SILENT)
        self._highs.setOptionValue("time_limit", self._job.remaining())
        self._highs.presolve()
        status = self._highs.getModelPresolveStatus().name
        return self._highs.getPresolvedLp() if status in ("kReduced", "kNotReduced") else None

    def solve(self, deadline: float, only_chooses: bool = False) -> Root:
        """Without a deadline, an interior-point method is chosen and left to the search."""
        if (lp := self._presolved()) is None:
            return Root(None, None, is_hard=False)
        stops_early = only_chooses or deadline == math.inf
        contest = Contest(
            self._job, lp, {"ipm_iteration_limit": 1} if stops_early else {}, deadline
        )
        if (finish := contest.run()) is None:
            return Root(None, contest.bound, is_hard=False)
        self.method, solution = finish.method, finish.highs.getSolution()
        self._iterations_left += _ITERATIONS_IN_ALL * finish.iterations
        status, is_hard = finish.highs.getModelStatus().name, finish.method != DUAL_SIMPLEX
        if status == "kOptimal":
            self._highs.postsolve(solution, finish.highs.getBasis())
        elif status == "kTimeLimit" and is_hard and solution.value_valid:
            solution.dual_valid = False
            self._highs.postsolve(solution)
        x = np.array(self._highs.getSolution().col_value)
        is_solved = self._highs.getModelStatus().name == "kOptimal" and status == "kOptimal"
        bound = self._highs.getObjectiveValue() if is_solved else contest.bound
        has_point = self._highs.getSolution().value_valid and np.isfinite(x).all()
        if not is_solved:
            self._highs.clearSolver()
        return Root(x if has_point else None, bound, is_hard)

    def resolve(self, box: Interval, deadline: float) -> Array | None:
        highs, job, width = self._highs, replace(self._job, deadline=deadline), len(box[0])
        if job.halt() or (deadline == math.inf and self._iterations_left <= 0):
            raise TimeoutError
        if deadline == math.inf:
            set_options(highs, {"simplex_iteration_limit": int_limit(self._iterations_left)})
        highs.changeColsBounds(width, np.arange(width, dtype=np.int32), *box)
        status = run_in_time(highs, job)
        self._iterations_left -= highs.getInfo().simplex_iteration_count
        if status == "kTimeLimit":
            highs.clearSolver()  # so that the next solve is presolved
        return np.array(highs.getSolution().col_value) if status == "kOptimal" else None
