"""The methods for a large LP as subsolvers, each on a thread that waits between its turns.

So the simplex method keeps its basis while an interior-point method runs, and the reverse. What a
method predicts of itself only brings in others; gains set the shares. HiGHS releases Python's lock.
"""

from __future__ import annotations

import math
import re
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from coindrv.contract.errors import Refusal
from coindrv.contract.job import Job
from coindrv.engines.highs.loading import FEASIBLE, new_instance, run_in_time, set_options
from coindrv.engines.highs.simplex_watch import INTERIOR_SECONDS, SimplexWatch
from coindrv.search.scheduler import Pace, Scheduler, Subsolver

DUAL_SIMPLEX = "dual simplex"
_HIPO = "HiPO"
VERDICTS = ("kOptimal", "kInfeasible", "kUnbounded", "kUnboundedOrInfeasible")
_LIMITS = ("kTimeLimit", "kIterationLimit")
_FIRST_ROUND = 500  # iterations before the first look at the simplex
_COLUMNS_PER_ITERATION = 250  # of that round: to begin one costs a wide LP many iterations
# Flops of one factorisation, for each nonzero of the matrix.
_LIGHT_FACTOR = 1000  # up to here, dense blocks and a better ordering cost more than they save
_HEAVY_FACTOR = 100_000  # beyond, IPX's iterative solves are cheaper
_FOR_LIGHT_FACTORS = {"hipo_ordering": "amd", "hipo_factor": "uplooking"}
_PRIMAL = {"simplex_strategy": 4}
# With this many rows for each column, few constraints make a vertex, and the primal simplex often
# needs about one iteration for each column.
_TALL = 2
_PRIMAL_ITERATIONS_PER_COLUMN = 1.5
_ASIDE = Pace(patience=0)  # for idle cores only
_LEAST_SHARE, _SHARE_PER_GAIN_BEHIND, _SHARE_IF_LATE = 0.06, 0.4, 0.15
_SECOND_LANE = 0.4  # the least share of an interior-point method on several cores
# As multiples of the usual work of an interior-point method:
_ALONE = 0.4  # for how long the dual simplex method runs alone, at most
_TIME_PER_GAIN = 0.15  # how much longer than usual a method may take and yet lead
_HARD = 13  # the work to come, where the dual simplex method is hopeless
# Seconds for each nonzero between two callbacks: within an iteration, and while a basis is built.
_ITERATION_STEP, _BASIS_STEP = 1.3e-7, {_HIPO: 1e-10, "IPX": 4e-10}
_CLEAN_UP_STEP = 2e-9
_FLOPS = 4e10  # of a factorisation
_GAP_STEP = 0.1  # each such fall of the relative gap is a gain
_STEPS_OF_HIPO = 70  # callbacks of a quick run
_GIVING_UP = {
    "": "it is not installed",
    "kInterrupt": "the factors of this matrix fill in too much",
}
_POLL_SECONDS = 0.02
_ITERATIONS_PER_POLL = 5
_STUCK_ITERATIONS = 15  # of HiPO, in which its infeasibility has not halved
_CLEAN = 1e-8  # an infeasibility that need not fall any further
# In HiPO's log: the primal and dual infeasibility, and the relative gap.
_ITERATION = re.compile(r" *\d+ +(?:\S+e\S+ +){2}" + r"(\S+e\S+) +" * 3)


class Finish(NamedTuple):
    method: str
    highs: Any  # the instance that holds the answer
    iterations: int  # of all methods


class _Headway:
    """On an LP that is barely infeasible, HiPO circles for hundreds of iterations."""

    def __init__(self, on_gain: Callable[[], None]) -> None:
        self._least, self._idle, self._unfinished = math.inf, 0, ""
        self._on_gain, self._next_gap = on_gain, _GAP_STEP

    def read(self, text: str) -> None:
        *lines, self._unfinished = (self._unfinished + text).split("\n")
        for found in filter(None, map(_ITERATION.match, lines)):
            primal, dual, gap = map(float, found.groups())
            infeasibility = max(primal, dual)
            if (distance := max(gap, infeasibility)) < self._next_gap:
                self._next_gap = _GAP_STEP * distance
                self._on_gain()
            is_far = gap > 1 and infeasibility > max(self._least / 2, _CLEAN)
            self._idle = self._idle + 1 if is_far else 0
            self._least = self._least if is_far else min(self._least, infeasibility)

    @property
    def is_lost(self) -> bool:
        return self._idle >= _STUCK_ITERATIONS


class _Method(Subsolver):
    def __init__(self, methods: Methods, name: str, pace: Pace) -> None:
        super().__init__(name, pace)
        self._methods, self._job, self._work = methods, methods.timed_job, 0.0
        self._may_go_on, self._is_waiting, self._turn_ends = threading.Semaphore(0), True, 0.0
        self._thread: threading.Thread | None = None
        self.end: Any = None  # the instance that holds its answer, or what it has raised
        self.has_ended, self.iterations, self._counted = False, 0, 0

    @property
    def is_ready(self) -> bool:
        return not self.has_ended

    @property
    def has_yielded(self) -> bool:
        return self._is_waiting

    @property
    def work(self) -> float:
        return self._work

    def _reading(self) -> float:
        return self._work if self._methods.counts_work else time.monotonic()

    def take_turn(self, length: float) -> None:
        self._is_waiting, self._turn_ends = False, self._reading() + length
        if self._thread:
            self._may_go_on.release()
        else:
            self._thread = threading.Thread(target=self._run, daemon=True)
            self._thread.start()

    def _yield(self) -> None:
        self._is_waiting = True
        self._methods.news.set()

    def checkpoint(self, work: float) -> None:
        self._work += work
        if self._reading() >= self._turn_ends and not self._methods.is_over:
            self._methods.set_shares()
            self._yield()
            self._may_go_on.acquire()

    def poll(self, event: Any, work: float) -> None:
        self.checkpoint(work)
        if self._methods.is_over:
            event.interrupt()

    def follow_simplex(self, highs: Any, work_per_iteration: Callable[[], float]) -> None:
        """HiGHS 1.16.1 calls back now and then, and not until a run is longer than the last."""
        highs.setOptionValue("simplex_callback_frequency", _ITERATIONS_PER_POLL)  # 1.16.0 has none
        highs.cbSimplexInterrupt += lambda event: self.poll(
            event, self.uncounted(event.data_out.simplex_iteration_count) * work_per_iteration()
        )

    def uncounted(self, iterations: int) -> int:
        """Of the simplex iterations of this run, those since the last call."""
        new, self._counted = max(iterations - self._counted, 0), iterations
        return new

    def wake(self) -> None:
        self._may_go_on.release()

    def _run(self) -> None:
        try:
            self.end = self.solve()
        except BaseException as error:
            self.end = error
        self.has_ended = True
        self._yield()

    def instance(self, options: Mapping[str, Any]) -> Any:
        """The user's options prevail over those of the method."""
        methods, options = self._methods, {**options, **self._methods.options}
        highs, methods.loaded = methods.loaded, None
        if highs is None:
            (highs := new_instance(options)).passModel(methods.lp)
        else:
            set_options(highs, options)
        return highs

    def solve(self) -> Any:
        raise NotImplementedError


class _Simplex(_Method):
    def solve(self) -> Any:
        methods, is_dual = self._methods, self.name == DUAL_SIMPLEX
        highs = self.instance({"solver": "simplex"} | ({} if is_dual else _PRIMAL))
        watch = SimplexWatch(highs, methods.lp)
        self.follow_simplex(highs, lambda: watch.seconds_per_iteration)
        first_round = max(_FIRST_ROUND, methods.lp.num_col_ // _COLUMNS_PER_ITERATION)
        while not methods.is_over:
            # A new round perturbs the costs anew, which can undo much, so each is twice as long.
            set_options(highs, {"simplex_iteration_limit": max(first_round, watch.iterations)})
            is_unfinished = run_in_time(highs, self._job) == "kIterationLimit"
            unseen = self.uncounted(highs.getInfo().simplex_iteration_count)
            work, self._counted = unseen * watch.seconds_per_iteration, 0
            watch.note_round()
            self.iterations = watch.iterations
            if not is_unfinished:
                break
            if highs.getInfo().dual_solution_status == FEASIBLE:
                methods.bound = int(methods.lp.sense_) * highs.getObjectiveValue()
            left = f"{watch.infeasibilities} primal infeasibilities"
            methods.log(f"{self.name}: {watch.iterations} iterations, {left}")
            if is_dual:
                methods.simplex_to_come = watch.work_to_come()
                if methods.simplex_to_come > 1:
                    methods.call_another(self, "it has much work still to do")
            elif watch.iterations > _PRIMAL_ITERATIONS_PER_COLUMN * methods.lp.num_col_:
                methods.set_aside(self, "it has taken longer than it does where it wins")
            self.checkpoint(work)
        highs.clearCallbacks()
        return highs


class _Interior(_Method):
    def _solve(self, options: Mapping[str, Any], most_flops: float = math.inf) -> Any:
        """It is interrupted before the first factorisation, if that has more for each nonzero."""
        highs, methods, flops = self.instance(options), self._methods, 0.0
        headway = _Headway(self.note_gain)
        held: list[str] | None = []  # the log, until the method has truly begun

        def read(event: Any) -> None:
            nonlocal flops
            headway.read(event.message)
            if found := re.search(r"Flops: +(\S+)", event.message):
                flops = float(found[1])
            if held is None:
                methods.relay(event.message)
            else:
                held.append(event.message)

        def poll(event: Any) -> None:
            nonlocal held
            if headway.is_lost and self.name == _HIPO:
                methods.set_aside(self, "it comes no nearer to a feasible point")
            if methods.is_over or flops > most_flops * methods.size:
                return event.interrupt()
            if held is not None and event.data_out.ipm_iteration_count > 0:
                methods.relay("".join(held))
                held = None
            step = _ITERATION_STEP * methods.size + flops / _FLOPS
            if flops > _LIGHT_FACTOR * methods.size:
                methods.let_ipx_try(self, _STEPS_OF_HIPO * step)
            if event.data_out.ipm_iteration_count < 0:
                self.checkpoint(_BASIS_STEP[self.name] * methods.size)
            else:
                self.checkpoint(step)

        # HiGHS cleans up by the simplex method, after an end that is not precise.
        self.follow_simplex(highs, lambda: _CLEAN_UP_STEP * methods.size)
        set_options(highs, {"output_flag": True, "log_to_console": False})
        highs.cbLogging += read
        highs.cbIpmInterrupt += poll
        run_in_time(highs, self._job)
        highs.clearCallbacks()
        info = highs.getInfo()
        self.iterations += max(info.ipm_iteration_count, 0) + max(info.simplex_iteration_count, 0)
        return highs

    def solve(self) -> Any:
        if self.name != _HIPO:
            return self._solve({"solver": "ipx"})
        try:
            highs = self._solve({"solver": "hipo"} | _FOR_LIGHT_FACTORS, _LIGHT_FACTOR)
        except Refusal:  # it is a package of its own, which has to match highspy's version
            return None
        if highs.getModelStatus().name != "kInterrupt" or self._methods.is_over:
            return highs
        del highs
        self._methods.log("HiPO's factors are large, so it looks for a better ordering.")
        return self._solve({"solver": "hipo"}, _HEAVY_FACTOR)


class Methods:
    """On one presolved LP. At `deadline` they stop, and keep what they have."""

    def __init__(self, job: Job, lp: Any, options: Mapping[str, Any], deadline: float) -> None:
        self.job, self.lp, self.size, self.is_over = job, lp, lp.a_matrix_.start_[-1], False
        self.timed_job, self.news = replace(job, deadline=deadline), threading.Event()
        self.loaded: Any = None  # an instance that holds the LP already, for one method to take
        self.bound = -math.inf  # as a minimisation, from the last basis that was dual feasible
        self.options = {**options, "presolve": "off", "output_flag": False, "threads": 1}
        self.usual_work = INTERIOR_SECONDS * self.size  # of an interior-point method
        self.simplex_to_come = 0.0
        self._lanes = job.settings.thread_count()
        self.counts_work = deadline == math.inf and self._lanes == 1
        dual, primal = (
            _Simplex(self, DUAL_SIMPLEX, Pace()),
            _Simplex(self, "primal simplex", _ASIDE),
        )
        interior = [_Interior(self, name, _ASIDE) for name in (_HIPO, "IPX")]
        self._all: list[_Method] = [dual, *interior, primal]
        self._reserve: list[_Method] = [
            *([primal] if lp.num_row_ >= _TALL * lp.num_col_ else []),
            *interior,
        ]
        self._have_called: set[_Method] = set()

    @property
    def may_be_hard(self) -> bool:
        """For the dual simplex method, unless its rounds so far say otherwise."""
        return not self._all[0].iterations or self.simplex_to_come > _HARD

    def _is_late(self, method: _Method) -> bool:
        usual = _ALONE if method.name == DUAL_SIMPLEX else 1 + _TIME_PER_GAIN * method.gains
        return method.spent > usual * self.usual_work

    def set_shares(self) -> None:
        """Those that take turns get the less, the further they are behind one that is in time."""
        for method in filter(self._is_late, self._all):
            self.call_another(method, "it is taking long")
        dual = self._all[0]
        called = [method for method in self._all if method.is_ready and method.pace.patience]
        most = max((method.gains for method in called if not self._is_late(method)), default=0)
        for method in called:
            share = _SHARE_PER_GAIN_BEHIND ** max(most - method.gains, 0)
            if method is not dual and self._is_late(method):
                share = _SHARE_IF_LATE
            least = _SECOND_LANE if self._lanes > 1 and method is not dual else _LEAST_SHARE
            method.pace = Pace(max(share, least))

    def let_ipx_try(self, hipo: _Method, foreseen: float) -> None:
        """HiPO's work can be foreseen. IPX's is often less, so it gets as much time first."""
        if self.call_another(hipo, "its factors are large"):
            self.usual_work = max(self.usual_work, foreseen)
            if self._lanes == 1:
                hipo.pace = _ASIDE
                self._reserve.append(hipo)

    def log(self, text: str) -> None:
        if not self.is_over:
            self.job.log(text)

    def relay(self, text: str) -> None:
        """An interior-point method's own log, unless it would mingle with another's."""
        if self._lanes <= 2 and not (self.is_over or self.job.quiet):
            print(text, end="")

    def call_another(self, method: _Method, why: str) -> bool:
        """Each method may bring in one more of the reserve."""
        self._reserve = [other for other in self._reserve if other is not method and other.is_ready]
        if not self._reserve or method in self._have_called:
            return False
        self._have_called.add(method)
        (other := self._reserve.pop(0)).pace = Pace()
        self.log(f"{other.name} takes turns with {method.name}: {why}.")
        return True

    def set_aside(self, method: _Method, why: str) -> None:
        self.call_another(method, why)
        method.pace = _ASIDE

    def _finish(self, method: _Method) -> Finish | None:
        """What a method that has ended gives, unless the others have to go on."""
        if isinstance(highs := method.end, BaseException):
            raise highs
        status = highs.getModelStatus().name if highs else ""
        is_last = highs and not any(other.is_ready for other in self._all)
        if status in VERDICTS or is_last or (status in _LIMITS and self._is_furthest(method)):
            return Finish(method.name, highs, sum(each.iterations for each in self._all))
        said = (
            _GIVING_UP.get(status)
            or f"it said {highs.modelStatusToString(highs.getModelStatus())!r}"
        )
        self.call_another(method, said)
        return None

    def _is_furthest(self, method: _Method) -> bool:
        """At a limit, an interior point is worth more than a basis that is not feasible."""
        return isinstance(method, _Interior) or not any(
            isinstance(other, _Interior) and other.is_ready and other.spent for other in self._all
        )

    def run(self, meanwhile: Callable[[], object] = bool) -> Finish | None:
        """The first to reach a verdict, or else the last to end. None if the job is halted."""
        scheduler = Scheduler(self._all, None if self.counts_work else time.monotonic, self._lanes)
        if self._lanes > 1:
            self.log(f"Side by side: {', '.join(m.name for m in self._all[: self._lanes])}.")
        unended = list(self._all)
        try:
            while unended and not self.job.halt():
                self.news.clear()
                for method in [each for each in unended if each.has_ended]:
                    unended.remove(method)
                    if finish := self._finish(method):
                        return finish
                    method.end = None
                scheduler.step()
                self.news.wait(_POLL_SECONDS)
                meanwhile()
            return None
        finally:
            self.is_over = True
            for method in self._all:
                method.wake()
