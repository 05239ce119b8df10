"""HiGHS as the host of the local search on a MIP: its relaxation, and its subproblems."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from coindrv.analysis.intervals import Interval, column_box
from coindrv.contract.job import Job, Outcome, Outlook
from coindrv.contract.settings import Settings
from coindrv.engines.common.loading import int_limit
from coindrv.engines.highs.loading import run_in_time, set_options, with_model
from coindrv.engines.highs.methods import DUAL_SIMPLEX, Methods
from coindrv.heuristics.host import Host, LinearHost, LocalOptimum, Root
from coindrv.heuristics.neighbourhoods import part_of
from coindrv.reformulate.variants import relaxation
from coindrv.search.incumbent import Incumbent
from nlio.arrays import Array
from nlio.model import Model

_SILENT = {"output_flag": False, "threads": 1}
_ROOT_SHARE = 0.6  # of the time left
_ITERATIONS_IN_ALL = 2  # of the solves that follow, times those of the first
_FEWEST_ITERATIONS = 2000
_PART_NODES = 100
_PART_ROOTS = 2  # the time for a subproblem, in multiples of that of the relaxation
_PART_SHARE = 0.1  # of the time limit, at most
_SHORTEST_PART = 1.0  # seconds


class _HighsHost(LinearHost):
    def __init__(self, job: Job) -> None:
        self.job, self.incumbent = job, Incumbent(job.model, job.settings)
        self.box, self.random = column_box(job.model), np.random.default_rng(job.settings.seed)
        self._highs: Any = None
        self._work, self._iterations_left = 0, _FEWEST_ITERATIONS

    @property
    def work(self) -> float:
        return self._work

    def offer(self, x: Array) -> bool:
        if is_taken := self.incumbent.offer(x):
            assert self.incumbent.x is not None and self.incumbent.objective is not None
            self.job.listener.incumbent(self.incumbent.x, self.incumbent.objective)
        return is_taken

    def _solve(self, part: Model, x: Array, free: Array) -> Outcome:
        """With a point of the whole model."""
        job, deadline = self.job, self.job.deadline
        if deadline < math.inf:
            seconds = _PART_ROOTS * self.root.seconds if self.root else 0
            seconds = max(min(seconds, _PART_SHARE * (deadline - job.started)), _SHORTEST_PART)
            deadline = min(deadline, time.monotonic() + seconds)
        # Its gap counts from the whole objective, of which it can change only a little.
        limits = {"nodlim": _PART_NODES, "optcr": job.settings.optcr / 2}
        settings = Settings(job.settings.solver).changed(limits)
        found = job.solve(job.inner(part, settings=settings, deadline=deadline))
        self._work += found.effort.work + part.num_rows
        if found.x is None or not np.isfinite(found.x).all():
            return replace(found, x=None)
        x = x.copy()
        x[free] = found.x
        return replace(found, x=x)

    def solve_around(self, x: Array, free: Array, cutoff: float) -> Outcome:
        return self._solve(part_of(self.job.model, x, free), x, free)

    def solve_within(self, x: Array, free: Array, box: Interval) -> None:
        part = part_of(self.job.model, x, free)
        part = part.changed(start=None, col_lower=box[0][free], col_upper=box[1][free])
        if (found := self._solve(part, x, free).x) is not None:
            self.offer(found)

    def solve_fixed(self, x: Array) -> LocalOptimum | None:
        """Integers that have no value stay free."""
        is_known, before = self.job.model.integer & np.isfinite(x), self.incumbent.best
        self.solve_within(np.where(is_known, np.rint(x), 0.0), ~is_known, self.box)
        best = self.incumbent
        return None if best.x is None or best.best == before else LocalOptimum(best.x, best.best)

    def _relaxed(self) -> tuple[Array | None, bool]:
        job, highs = self.job, self._highs
        highs.setOptionValue("time_limit", job.remaining())
        highs.presolve()
        if highs.getModelPresolveStatus().name not in ("kReduced", "kNotReduced"):
            is_solved = run_in_time(highs, job) == "kOptimal"
            return np.array(highs.getSolution().col_value) if is_solved else None, False
        deadline = min(job.deadline, time.monotonic() + _ROOT_SHARE * job.remaining())
        silent = job.inner(job.model, listener=job.listener)
        methods = Methods(
            silent, highs.getPresolvedLp(), {}, deadline if job.deadline < math.inf else math.inf
        )

        def let_others_run() -> None:
            if job.deadline < math.inf:
                job.listener.checkpoint(
                    self._work, Outlook.AHEAD if methods.may_be_hard else Outlook.BUSY
                )

        finish = methods.run(let_others_run)
        self.incumbent.raise_bound(methods.bound)
        if finish is None:
            return None, False
        self._work += finish.iterations
        self._iterations_left += _ITERATIONS_IN_ALL * finish.iterations
        status, solution = finish.highs.getModelStatus().name, finish.highs.getSolution()
        if status == "kOptimal":
            highs.postsolve(solution, finish.highs.getBasis())
        elif status == "kTimeLimit" and finish.method != DUAL_SIMPLEX and solution.value_valid:
            solution.dual_valid = False
            highs.postsolve(solution)
        x = np.array(highs.getSolution().col_value)
        has_point = highs.getSolution().value_valid and np.isfinite(x).all()
        if status != "kOptimal":
            highs.clearSolver()
        return x if has_point else None, finish.method != DUAL_SIMPLEX

    def solve_root(self) -> None:
        job, started = self.job, time.process_time()
        self._highs = with_model(relaxation(job.model), _SILENT)
        self.root = Root(*self._relaxed(), time.process_time() - started)
        if self._highs.getModelStatus().name == "kOptimal":
            self.incumbent.raise_bound(job.model.sense * self._highs.getObjectiveValue())
        job.listener.bound(job.model.sense * self.incumbent.bound)

    def resolve(self, box: Interval, deadline: float) -> Array | None:
        highs, job, width = self._highs, replace(self.job, deadline=deadline), len(box[0])
        if job.halt() or (deadline == math.inf and self._iterations_left <= 0):
            raise TimeoutError
        if deadline == math.inf:
            set_options(highs, {"simplex_iteration_limit": int_limit(self._iterations_left)})
        highs.changeColsBounds(width, np.arange(width, dtype=np.int32), *box)
        status = run_in_time(highs, job)
        self._work += (iterations := highs.getInfo().simplex_iteration_count)
        self._iterations_left -= iterations
        if status == "kTimeLimit":
            highs.clearSolver()  # so that the next solve is presolved
        return np.array(highs.getSolution().col_value) if status == "kOptimal" else None


def host_for(job: Job) -> Host:
    return _HighsHost(job)
