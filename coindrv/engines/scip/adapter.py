"""SCIP, through PySCIPOpt."""

from __future__ import annotations

import ctypes
import time
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMEMPHASIS, SCIP_PARAMSETTING

from coindrv.contract.job import Duals, Effort, Job, Outcome
from coindrv.contract.status import Stop
from coindrv.contract.tolerances import NEAR_INFINITY, NO_BOUND
from coindrv.engines.common.loading import TIGHT_TOLERANCE, given_start, priorities
from coindrv.engines.scip.c_calls import library, without_error_lines
from coindrv.engines.scip.problem import Problem
from coindrv.verify.certificates import is_shown_convex
from nlio.arrays import Array

_PATIENCE = 200  # nodes without a better point
_PATIENCE_WITHOUT_BOUND = 10_000  # the same, where nothing else would end the search
STATUSES = {
    **dict.fromkeys(("optimal", "gaplimit"), Stop.OPTIMAL),
    "infeasible": Stop.INFEASIBLE,
    "unbounded": Stop.UNBOUNDED,
    "inforunbd": Stop.INFEASIBLE_OR_UNBOUNDED,
    "timelimit": Stop.TIME,
    "memlimit": Stop.MEMORY,
    **dict.fromkeys(("nodelimit", "totalnodelimit", "stallnodelimit"), Stop.NODES),
    **dict.fromkeys(("sollimit", "bestsollimit"), Stop.SOLUTIONS),
    **dict.fromkeys(("restartlimit", "primallimit", "duallimit"), Stop.OTHER_LIMIT),
    **dict.fromkeys(("userinterrupt", "terminate"), Stop.INTERRUPT),
}
_BINDING_SHARE = 1e-9  # of its bound: a row this near to it binds
_BINDING = 1e-7  # the same near zero
_TIGHT_NONLINEAR = 1e-8  # SCIP tightens this further for the LPs of a nonlinear model
_SECONDS_BETWEEN_BOUNDS = 0.02
_LARGE_STEP = 0.01  # relative, of the bound


def title(job: Job | None = None) -> str:
    parts = (getattr(library, f"SCIP{part}Version")() for part in ("major", "minor", "tech"))
    return f"SCIP {'.'.join(map(str, parts))}"


class _Events(pyscipopt.Eventhdlr):
    def __init__(self, job: Job, problem: Problem) -> None:
        self.job, self.problem = job, problem
        self.iterlim, self.stop = job.settings.iterlim, Stop.INTERRUPT
        self._bound, self._next_bound = np.inf, 0.0
        self.ends_a_stall = False
        self.is_over = False  # as SCIP frees its tree, it gives its point as the bound

    def hush(self) -> None:
        self.is_over = True

    def _limit_stall(self) -> None:
        """Branching on an unbounded variable need never give a bound, and so never end."""
        scip = self.model
        is_endless = scip.getNSols() and abs(scip.getDualbound()) >= NEAR_INFINITY
        scip.setParam("limits/stallnodes", _PATIENCE_WITHOUT_BOUND if is_endless else -1)

    def eventinit(self) -> None:
        self.model.catchEvent(SCIP_EVENTTYPE.BESTSOLFOUND, self)
        self.model.catchEvent(SCIP_EVENTTYPE.DUALBOUNDIMPROVED, self)
        if self.iterlim < np.inf:
            self.model.catchEvent(SCIP_EVENTTYPE.LPEVENT, self)
            self.model.catchEvent(SCIP_EVENTTYPE.NODESOLVED, self)

    def eventexec(self, event: Any) -> None:
        if self.is_over:
            return
        scip, job = self.model, self.job
        if self.ends_a_stall:
            self._limit_stall()
        if event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND:
            if (x := self.problem.best_point()) is not None:
                objective = scip.getSolObjVal(scip.getBestSol())
                job.listener.incumbent(x, objective)
                if job.hooks:
                    job.hooks.new_incumbent(x, objective)
        elif event.getType() != SCIP_EVENTTYPE.DUALBOUNDIMPROVED:
            if scip.getNLPIterations() >= self.iterlim:
                self.stop = Stop.ITERATIONS
                scip.interruptSolve()
        else:
            self._report(scip.getDualbound())

    def _report(self, bound: float) -> None:
        """A large step never waits, since it may be the last."""
        is_large = abs(bound - self._bound) > _LARGE_STEP * abs(bound)
        if is_large or time.monotonic() > self._next_bound:
            self._bound, self._next_bound = bound, time.monotonic() + _SECONDS_BETWEEN_BOUNDS
            self.job.listener.bound(bound)


def set_limits(job: Job, scip: pyscipopt.Model) -> None:
    settings = job.settings
    scip.setParam("limits/time", job.remaining())
    scip.setParam("limits/gap", min(settings.optcr, 1e20))
    scip.setParam("limits/absgap", min(settings.optca, 1e20))
    scip.setParam("randomization/randomseedshift", settings.seed)
    if settings.nodlim < 2**63:
        scip.setParam("limits/totalnodes", int(settings.nodlim))


def _set_emphasis(job: Job, scip: pyscipopt.Model) -> None:
    for name, choices, setter in (
        ("emphasis", SCIP_PARAMEMPHASIS, scip.setEmphasis),
        ("heuristics/emphasis", SCIP_PARAMSETTING, scip.setHeuristics),
        ("presolving/emphasis", SCIP_PARAMSETTING, scip.setPresolve),
        ("separating/emphasis", SCIP_PARAMSETTING, scip.setSeparating),
    ):
        if job.settings[name] != "default":
            setter(getattr(choices, job.settings[name].upper()))


def set_priorities(job: Job, problem: Problem) -> None:
    if (ranks := priorities(job)) is not None:
        for variable, rank in zip(
            problem.variables, np.unique(ranks, return_inverse=True)[1].tolist(), strict=False
        ):
            problem.scip.chgVarBranchPriority(variable, rank)


def _duals(problem: Problem, x: Array) -> Array:
    duals, transformed = np.zeros(problem.model.num_rows), ctypes.c_void_p()
    for row, constraint in problem.rows.items():
        problem.c.call("getTransformedCons", constraint, ctypes.byref(transformed))
        if transformed.value:
            duals[row] = problem.c.get("getDualsolLinear", transformed)
    # SCIP turns a row with one variable into a bound, and its dual into a reduced cost.
    data, sense = problem.data, problem.model.sense
    reduced = sense * data.cost - data.matrix.dot_transposed(duals)
    for row in np.flatnonzero(data.matrix.counts == 1).tolist():
        (column,), (weight,) = data.matrix.line(row)
        dual = duals[row] + reduced[column] / weight
        side = data.row_lower[row] if dual > 0 else data.row_upper[row]
        if np.isclose(weight * x[column], side, rtol=_BINDING_SHARE, atol=_BINDING):
            duals[row], reduced[column] = dual, 0
    return sense * duals + 0.0


def run(job: Job) -> Outcome:
    model, settings = job.model, job.settings
    problem = Problem(model, settings["gams/names"], job.quiet)
    scip, is_lp = problem.scip, not model.is_discrete and not model.normal.num_atoms
    _set_emphasis(job, scip)
    set_limits(job, scip)
    set_priorities(job, problem)
    if settings.cutoff is not None and not is_lp:
        scip.setObjlimit(float(np.clip(settings.cutoff, -NO_BOUND, NO_BOUND)))
    if job.tight:
        scip.setParam(
            "numerics/feastol", _TIGHT_NONLINEAR if model.normal.num_atoms else TIGHT_TOLERANCE
        )
        scip.setParam("numerics/dualfeastol", TIGHT_TOLERANCE)
    # Without bounds, SCIP may never close the gap at a point that a certificate settles at once.
    is_nlp = model.normal.num_atoms > 0 and not model.is_discrete and not job.quiet
    pauses = (
        is_nlp
        and settings.retry
        and not (job.tight or settings.is_set("limits/stallnodes"))
        and is_shown_convex(model)
    )
    if pauses:
        scip.setParam("limits/stallnodes", _PATIENCE)
    for name, value in settings.natives("scip").items():
        scip.setParam(name, value)
    if is_lp:  # SCIP has duals only where it has solved the LP as it stands
        scip.setPresolve(SCIP_PARAMSETTING.OFF)
        scip.setHeuristics(SCIP_PARAMSETTING.OFF)
        scip.disablePropagation()
        scip.setParam("misc/usesymmetry", 0)
        if settings.iterlim < 2**63:
            scip.setParam("lp/iterlim", int(settings.iterlim))
    usable_start = given_start(model) or model.normal.num_atoms
    if settings["gams/mipstart"] and usable_start and model.start is not None:
        scip.addSol(problem.solution(model.start))
    events = _Events(job, problem)
    has_limit = min(job.deadline, settings.nodlim, settings.iterlim) < np.inf
    events.ends_a_stall = model.normal.num_atoms > 0 and not (
        has_limit or pauses or settings.is_set("limits/stallnodes")
    )
    scip.includeEventhdlr(events, "coindrv", "reports progress")
    if job.hooks:
        from coindrv.engines.scip.routines import connect

        connect(problem, job.hooks)
    handler = None
    if job.lazy:
        from coindrv.engines.scip.lazy_rows import LazyHandler

        handler = LazyHandler(problem, job.lazy, events.hush)
    if job.has_company:
        from coindrv.engines.scip.inlet import Inlet

        Inlet(job, problem)
    if stop := job.halt():
        return Outcome(stop)
    scip.setParam("limits/time", job.remaining())
    try:
        with without_error_lines() if job.quiet else nullcontext():
            scip.optimize()
    except Exception as error:  # PySCIPOpt has no narrower class
        if "error in LP solver" not in str(error):
            raise
        return Outcome(Stop.STEP_ERROR, str(error), problem.best_point())
    finally:
        events.hush()
    if settings["gams/print_statistics"] and not job.quiet:
        scip.printStatistics()
    if handler and handler.has_given_up:
        return Outcome(Stop.UNPROVEN)
    words = scip.getStatus()
    stop = (
        Stop.TINY_STEP
        if pauses and words == "stallnodelimit"
        else STATUSES.get(words, Stop.FAILURE)
    )
    outcome = Outcome(
        events.stop if stop is Stop.INTERRUPT else stop, words, bound=scip.getDualbound()
    )
    if events.ends_a_stall and words == "stallnodelimit":
        outcome.stop, outcome.bound = Stop.UNPROVEN, None
        outcome.detail = "the search has stalled without a bound, and goes on only under reslim"
    if scip.getStageName() in ("SOLVING", "SOLVED"):
        outcome.effort = Effort(scip.getNLPIterations(), scip.getNTotalNodes())
    if (x := problem.best_point()) is not None and stop is not Stop.INFEASIBLE:
        outcome.x, outcome.objective = x, scip.getSolObjVal(scip.getBestSol())
        if is_lp and stop is Stop.OPTIMAL:
            outcome.duals = Duals(_duals(problem, x))
    if model.normal.num_atoms and stop not in (Stop.UNBOUNDED, Stop.INFEASIBLE_OR_UNBOUNDED):
        from coindrv.engines.scip.doubts import doubt

        if why := doubt(model, outcome.x, outcome.objective):
            stop = Stop.UNPROVEN if stop in (Stop.OPTIMAL, Stop.INFEASIBLE) else outcome.stop
            return replace(outcome, stop=stop, bound=None, is_global=False, detail=why)
    return outcome
