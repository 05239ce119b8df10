"""The methods for a large LP: one after another on one thread, and side by side on several.

Each thread takes the next method that nobody has begun. A method that is going badly gives way,
as long as an interior-point method is left.
"""

from __future__ import annotations

import math
import queue
import re
import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from coindrv.contract.job import Job
from coindrv.engines.highs.loading import FEASIBLE, new_instance, run_in_time, set_options
from coindrv.engines.highs.simplex_watch import SimplexWatch

DUAL_SIMPLEX = "dual simplex"
_PRIMAL_SIMPLEX = "primal simplex"
VERDICTS = ("kOptimal", "kInfeasible", "kUnbounded", "kUnboundedOrInfeasible")
_LIMITS = ("kTimeLimit", "kIterationLimit")
_ROUNDS_PER_ROW = 0.1  # iterations between two looks at the simplex
_FIRST_ROUND = 500
_USUAL_ROUND = 3000
# Flops of one factorisation, for each nonzero of the matrix.
_LIGHT_FACTOR = 1000  # up to here, dense blocks and a better ordering cost more than they save
_HEAVY_FACTOR = 100_000  # beyond, IPX's iterative solves are cheaper
_FOR_LIGHT_FACTORS = {"hipo_ordering": "amd", "hipo_factor": "uplooking"}
_PRIMAL = 4  # HiGHS's simplex_strategy
# With this many rows for each column, few constraints make a vertex, and the primal simplex often
# needs about one iteration for each column.
_TALL = 2
_PRIMAL_ITERATIONS_PER_COLUMN = 1.5
_POLL_SECONDS = 0.02
_STUCK_ITERATIONS = 15  # of HiPO, in which its infeasibility has not halved
_CLEAN = 1e-8  # an infeasibility that need not fall any further
# In HiPO's log: the primal and dual infeasibility, and the relative gap.
_ITERATION = re.compile(r" *\d+ +(?:\S+e\S+ +){2}" + r"(\S+e\S+) +" * 3)


class Finish(NamedTuple):
    method: str
    highs: Any  # the instance that holds the answer
    iterations: int  # of the methods before it on its thread too


class _Headway:
    """On an LP that is barely infeasible, HiPO circles for hundreds of iterations."""

    def __init__(self) -> None:
        self._least, self._idle, self._unfinished = math.inf, 0, ""

    def read(self, text: str) -> None:
        *lines, self._unfinished = (self._unfinished + text).split("\n")
        for found in filter(None, map(_ITERATION.match, lines)):
            primal, dual, gap = map(float, found.groups())
            infeasibility = max(primal, dual)
            is_far = gap > 1 and infeasibility > max(self._least / 2, _CLEAN)
            self._idle = self._idle + 1 if is_far else 0
            self._least = self._least if is_far else min(self._least, infeasibility)

    @property
    def is_lost(self) -> bool:
        return self._idle >= _STUCK_ITERATIONS


class _Lane:
    """What one thread does."""

    def __init__(self, contest: Contest, method: str) -> None:
        self._contest, self._job = contest, contest.timed_job
        self._next: str | None = method
        self._method, self._iterations = method, 0

    def _instance(self, options: Mapping[str, Any]) -> Any:
        """The user's options prevail over those of the method."""
        highs = new_instance({**options, **self._contest.options})
        highs.passModel(self._contest.lp)
        return highs

    def _gives_way(self, why: str) -> bool:
        self._next = self._contest.successor()
        if self._next:
            self._contest.log(f"Changing from {self._method} to {self._next}: {why}.")
        return self._next is not None

    def _simplex(
        self, options: Mapping[str, Any], goes_badly: Callable[[SimplexWatch], bool]
    ) -> Any:
        highs = self._instance({**options, "solver": "simplex"})
        watch = SimplexWatch(highs, int(np.diff(self._contest.lp.a_matrix_.start_).max(initial=0)))
        usual = min(int(_ROUNDS_PER_ROW * highs.getNumRow()), _USUAL_ROUND)
        while not self._contest.is_over:
            # Each round ends with a new factorisation, so they get longer as the run goes on.
            length = max(_FIRST_ROUND, min(usual, watch.iterations), watch.iterations // 8)
            set_options(highs, {"simplex_iteration_limit": length})
            is_unfinished = run_in_time(highs, self._job) == "kIterationLimit"
            watch.note_round()
            if not is_unfinished:
                break
            if highs.getInfo().dual_solution_status == FEASIBLE:
                self._contest.bound = highs.getObjectiveValue()
            self._contest.log(
                f"{self._method}: {watch.iterations} iterations, "
                f"{watch.infeasibilities} primal infeasibilities"
            )
            why = "it has much work still to do"
            if goes_badly(watch) and self._gives_way(why):
                break
        self._iterations += watch.iterations
        return highs

    def _interior(self, options: Mapping[str, Any], gives_up: Callable[[float], bool]) -> Any:
        """`gives_up` hears the flops for each nonzero, before the first factorisation."""
        highs, contest, flops = self._instance(options), self._contest, list[float]()
        held: list[str] | None = []  # the log, until the method has truly begun
        headway = _Headway()

        def read(event: Any) -> None:
            if options["solver"] == "hipo":
                headway.read(event.message)
            if found := re.search(r"Flops: +(\S+)", event.message):
                flops.append(float(found[1]) / highs.getNumNz())
            if held is None:
                contest.relay(event.message)
            else:
                held.append(event.message)

        def poll(event: Any) -> None:
            nonlocal held
            if headway.is_lost and not self._next:
                self._gives_way("it comes no nearer to a feasible point")
            if contest.is_over or self._next or (flops and gives_up(flops.pop())):
                event.interrupt()
            elif held is not None and event.data_out.ipm_iteration_count > 0:
                contest.relay("".join(held))
                held = None

        set_options(highs, {"output_flag": True, "log_to_console": False})
        highs.cbLogging += read
        highs.cbIpmInterrupt += poll
        run_in_time(highs, self._job)
        highs.clearCallbacks()
        info = highs.getInfo()
        self._iterations += max(info.ipm_iteration_count, 0) + max(info.simplex_iteration_count, 0)
        return highs

    def dual_simplex(self) -> Any:
        return self._simplex({}, lambda watch: watch.work_to_come() > 1)

    def primal_simplex(self) -> Any:
        most = _PRIMAL_ITERATIONS_PER_COLUMN * self._contest.lp.num_col_
        return self._simplex({"simplex_strategy": _PRIMAL}, lambda watch: watch.iterations > most)

    def hipo(self) -> Any:
        options = {"solver": "hipo"}
        highs = self._interior(options | _FOR_LIGHT_FACTORS, lambda flops: flops > _LIGHT_FACTOR)
        if highs.getModelStatus().name != "kInterrupt" or self._contest.is_over or self._next:
            return highs
        del highs
        self._contest.log("HiPO's factors are large, so it looks for a better ordering.")
        why = "the factors of this matrix fill in too much"
        return self._interior(options, lambda flops: flops > _HEAVY_FACTOR and self._gives_way(why))

    def ipx(self) -> Any:
        return self._interior({"solver": "ipx"}, lambda _: False)

    def run(self) -> Finish:
        while True:
            assert self._next
            self._method, self._next = self._next, None
            highs = _METHODS[self._method](self)
            status = highs.getModelStatus()
            has_ended = status.name in (*VERDICTS, *_LIMITS) or self._contest.is_over
            if not self._next and (
                has_ended or not self._gives_way(f"it said {highs.modelStatusToString(status)!r}")
            ):
                return Finish(self._method, highs, self._iterations)
            del highs


_METHODS: dict[str, Callable[[_Lane], Any]] = {
    DUAL_SIMPLEX: _Lane.dual_simplex,
    "HiPO": _Lane.hipo,
    "IPX": _Lane.ipx,
    _PRIMAL_SIMPLEX: _Lane.primal_simplex,  # on a tall LP, or on a thread of its own
}
_INTERIOR = ("HiPO", "IPX")


class Contest:
    """The methods on one presolved LP. HiGHS releases Python's lock while it runs.

    At `deadline` the methods stop, and keep what they have. A halt of the job waits for nothing.
    """

    def __init__(self, job: Job, lp: Any, options: Mapping[str, Any], deadline: float) -> None:
        self.job, self.lp, self.is_over = job, lp, False
        self.timed_job = replace(job, deadline=deadline)
        self.bound: float | None = None  # from the last basis that was dual feasible
        self.options = {**options, "presolve": "off", "output_flag": False, "threads": 1}
        names, count = list(_METHODS), job.settings.thread_count()
        self._first, self._lock = names[:count], threading.Lock()
        self._waiting = [name for name in names[count:] if name in _INTERIOR]
        if self._waiting and lp.num_row_ >= _TALL * lp.num_col_:
            self._waiting.insert(0, _PRIMAL_SIMPLEX)

    def successor(self) -> str | None:
        with self._lock:
            return self._waiting.pop(0) if self._waiting else None

    def log(self, text: str) -> None:
        if not self.is_over:
            self.job.log(text)

    def relay(self, text: str) -> None:
        """An interior-point method's own log, unless it would mingle with another's."""
        if len(self._first) <= len(_INTERIOR) and not (self.is_over or self.job.quiet):
            print(text, end="")

    def run(self) -> Finish | None:
        """The first to reach a verdict, or else the last to end. None if the job is halted."""
        ends = queue.SimpleQueue[Finish | BaseException]()

        def run_lane(method: str) -> None:
            try:
                ends.put(_Lane(self, method).run())
            except BaseException as error:
                ends.put(error)

        if len(self._first) > 1:
            self.log(f"Side by side: {', '.join(self._first)}.")
        for method in self._first:
            threading.Thread(target=run_lane, args=(method,), daemon=True).start()
        running = len(self._first)
        try:
            while not self.job.halt():
                try:
                    end = ends.get(timeout=_POLL_SECONDS)
                except queue.Empty:
                    continue
                if isinstance(end, BaseException):
                    raise end
                running -= 1
                if not running or end.highs.getModelStatus().name in VERDICTS:
                    return end
            return None
        finally:
            self.is_over = True
