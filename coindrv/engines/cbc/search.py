"""Cbc's branch and cut, through the C binding of python-mip."""

from __future__ import annotations

from typing import Any

import numpy as np
from mip.cbc import cbclib as cbc
from mip.cbc import ffi

from coindrv.analysis.outliers import penalties
from coindrv.analysis.ranges import BIG_M, leverage
from coindrv.contract.errors import Refusal
from coindrv.contract.job import Effort, Job, Outcome
from coindrv.contract.status import Stop
from coindrv.engines.cbc.common import clp_arrays, insist, parameters
from coindrv.engines.cbc.incumbents import MEETING, Incumbents
from coindrv.engines.common.loading import (
    given_start,
    int_limit,
    priorities,
    safe_integer_tolerance,
)
from coindrv.process.libraries import c_text
from coindrv.process.signals import remove_crash_handlers
from nlio.arrays import Array
from nlio.model import ON_COLUMNS, Model

# What python-mip does not declare.
ffi.cdef(
    """
    typedef struct {
        int size, kind; double seconds, primal, dual, gap; int nodes, has_incumbent, has_bound;
    } coindrv_progress;
    void Cbc_setProgressCallback(void *, int (*)(void *, coindrv_progress *, void *), void *);
    void Cbc_loadProblem(void *, int, int, int *, int *, double *, double *, double *, double *,
                         double *, double *);
    void Cbc_setColName(void *, int, char *), Cbc_setRowName(void *, int, char *);
    int Cbc_status(void *), Cbc_secondaryStatus(void *), Cbc_getNodeCount(void *),
        Cbc_getIterationCount(void *);
    """,
    override=True,
)

_SECONDARY_STATUS = {
    0: (Stop.OPTIMAL, "search completed"),
    1: (Stop.INFEASIBLE, "no feasible solution"),
    2: (Stop.OPTIMAL, "stopped on gap"),
    3: (Stop.NODES, "stopped on nodes"),
    4: (Stop.TIME, "stopped on time"),
    5: (Stop.INTERRUPT, "stopped on user event"),
    6: (Stop.SOLUTIONS, "stopped on solutions"),
    7: (Stop.UNBOUNDED, "linear relaxation unbounded"),
    8: (Stop.ITERATIONS, "stopped on iterations"),
}
# The C interface keeps these in slots of its own, which overwrite a parameter of the same name.
_REAL_SLOTS = {
    "primalTolerance": 0,
    "dualTolerance": 1,
    "integerTolerance": 3,
    "allowableGap": 8,
    "ratioGap": 9,
}
_INTEGER_SLOTS = {"strongBranching": 2, "trustPseudocosts": 5}
_PROGRESS = "int(*)(void *, coindrv_progress *, void *)"
_FINAL = 3  # the kind of the last report of progress
_SMALLEST_INCREMENT = 1e-6  # Cbc's own 1e-4 would be a hidden absolute gap


def preload() -> None:
    """cffi parses each type at its first use, which takes longer than a tiny search."""
    for kind in ("double[]", "int[]", _PROGRESS, MEETING, "uintptr_t", "char[]", "void **"):
        ffi.typeof(kind)


def pointer(array: Array) -> Any:
    return ffi.from_buffer(
        "double[]" if array.dtype == float else "int[]", np.ascontiguousarray(array)
    )


class Search:
    def __init__(self, job: Job) -> None:
        self.job, self.sense, self.handle = job, job.model.sense, cbc.Cbc_newModel()
        self.parameters = parameters(job, self._limits())
        self.nodes, self.stop_early, self._is_stopping = 0, False, False
        self.best: float | None = None
        self.bound: float | None = None
        self._load()

    def _limits(self) -> dict[str, str]:
        settings = self.job.settings
        limits = {
            "seconds": self.job.remaining(),
            "timeMode": "elapsed",
            "progressInterval": 0.05,
            "maxNodes": int_limit(settings.nodlim),
            # Cbc does not always heed the increment; the gap ends the search at the same place.
            "allowableGap": min(max(settings.optca, settings.cheat), 1e20),
            # Cbc divides by the larger of objective and bound.
            "ratioGap": 1 - 1 / (1 + settings.optcr),
            "increment": max(settings.cheat, _SMALLEST_INCREMENT),
        }
        if tolerance := safe_integer_tolerance(self.job):
            limits["integerTolerance"] = tolerance
        has_big_m = leverage(self.job.model).max(initial=0) >= BIG_M
        if has_big_m:
            limits["coefStrengthening"] = "off"  # it loses optima there
        if has_big_m or penalties(self.job.model).any():
            # It weakens the cuts of big-M rows, and a penalty magnifies its rounding.
            limits["preprocess"] = "off"
        if settings["sollim"] > 0:
            limits["maxSolutions"] = settings["sollim"]
        if settings.cutoff is not None:
            limits["cutoff"] = np.clip(self.sense * settings.cutoff, -1e50, 1e50)
        if settings.iterlim < np.inf and settings.is_set("iterlim"):
            self.job.listener.warn("cbc applies iterlim to LPs only")
        return {name: str(value) for name, value in limits.items()}

    def _load(self) -> None:
        model, handle = self.job.model, self.handle
        self.width, height, arrays = clp_arrays(model, constant_column=True)
        cbc.Cbc_loadProblem(handle, self.width, height, *map(pointer, arrays))
        for j in np.flatnonzero(model.integer).tolist():
            cbc.Cbc_setInteger(handle, j)
        named = self.job.settings["names"]
        self._set_names(
            labelled := model if named else model.changed(col_names=None, row_names=None)
        )
        self._incumbents = (
            None if self.job.quiet else Incumbents(self.job, handle, labelled.all_col_names())
        )
        for sos in model.sos:
            if (negative := sos.columns[model.col_lower[sos.columns] < 0]).size:
                name = model.col_name(int(negative[0]))
                raise Refusal(
                    f"cbc needs finite bounds on {name} to express {sos.name}; "
                    "add them, or use scip"
                )
            members, weights = sos.columns.astype(np.intc), np.arange(1.0, len(sos.columns) + 1)
            cbc.Cbc_addSOS(
                handle, 1, [0, len(members)], pointer(members), pointer(weights), sos.kind
            )
        if model.sos:  # the preprocessor's reductions do not respect the sets
            self.parameters = insist(
                self.job,
                self.parameters,
                {"preprocess": "off", "sosOptions": "on"},
                "with special ordered sets",
            )
        if not len(model.normal.linear.head(height).value):  # it crashes on rows without entries
            self.parameters["clqstrengthen"] = "off"
        if start := given_start(model):
            integral = model.integer[start[0]]
            self.set_start(start[0][integral], start[1][integral])
        self._write_priorities()

    def _set_names(self, model: Model) -> None:
        """Cbc can crash unless every row and column has a name."""
        for j, name in enumerate([*model.all_col_names(), "_constant"][: self.width]):
            cbc.Cbc_setColName(self.handle, j, name.encode())
        for i, name in enumerate(model.all_row_names()):
            cbc.Cbc_setRowName(self.handle, i, name.encode())

    def set_start(self, columns: Array, values: Array) -> None:
        if len(columns):
            cbc.Cbc_setMIPStartI(
                self.handle, len(columns), pointer(columns.astype(np.intc)), pointer(values)
            )

    def _write_priorities(self) -> None:
        model, ranks = self.job.model, priorities(self.job)
        directions = model.suffixes.get((ON_COLUMNS, "direction"))
        if ranks is None and directions is None:
            return
        # Cbc branches on the smaller number first.
        order = (
            np.unique(-ranks, return_inverse=True)[1] + 1
            if ranks is not None
            else np.ones(model.num_cols, int)
        )
        ways = np.sign(directions).astype(int) if directions is not None else 0 * order
        with open(path := self.job.file("priorities.csv"), "w") as table:
            table.write("number,priority,direction\n")
            table.writelines(f"{j},{order[j]},{ways[j]}\n" for j in np.flatnonzero(model.integer))
        self.parameters["readPriorities"] = path

    def _progress(self, _: Any, info: Any, __: Any) -> int:
        remove_crash_handlers()  # Cbc installs them once it has been called
        self.nodes = info.nodes
        if info.has_incumbent:
            self.best = info.primal
            if self._incumbents and info.kind != _FINAL:
                self._incumbents.offer(info.primal)
        # A search that is cut short drops its open nodes, and then gives its point as the bound.
        closes = info.has_incumbent and info.dual >= info.primal - _SMALLEST_INCREMENT
        if info.has_bound and not (closes or self._is_stopping or info.kind == _FINAL):
            self.bound = info.dual
            self.job.listener.bound(self.sense * self._weakened(info.dual, self.best))
        self._is_stopping = self.stop_early or self.job.halt() is not None
        return int(self._is_stopping)

    def _weakened(self, bound: float, best: float | None) -> float:
        return bound if best is None else min(bound, best - self.job.settings.cheat)

    def run(self) -> Outcome:
        handle, sense = self.handle, self.sense
        for name, value in self.parameters.items():
            if name in _REAL_SLOTS:
                cbc.Cbc_setDblParam(handle, _REAL_SLOTS[name], float(value))
            elif name in _INTEGER_SLOTS:
                cbc.Cbc_setIntParam(handle, _INTEGER_SLOTS[name], int(value))
            else:
                cbc.Cbc_setParam(handle, name.encode(), c_text(value))
        if self.job.quiet:
            cbc.Cbc_setLogLevel(handle, 0)
        progress = ffi.callback(_PROGRESS, self._progress)
        cbc.Cbc_setProgressCallback(handle, progress, ffi.NULL)
        cbc.Cbc_solve(handle)
        if cbc.Cbc_isContinuousUnbounded(handle):
            return Outcome(*_SECONDARY_STATUS[7])
        stop, words = _SECONDARY_STATUS.get(
            cbc.Cbc_secondaryStatus(handle), (Stop.FAILURE, "abandoned")
        )
        exhausted = bool(cbc.Cbc_isProvenInfeasible(handle)) or stop is Stop.INFEASIBLE
        halt = self.job.halt() or (Stop.INTERRUPT if self._is_stopping else None)
        if halt and (exhausted or stop in (Stop.OPTIMAL, Stop.FAILURE)):
            stop, exhausted = halt, False  # an LP that was cut short passes for infeasible
        elif exhausted and not cbc.Cbc_numberSavedSolutions(handle):
            return Outcome(*_SECONDARY_STATUS[1])
        elif exhausted:
            stop, words = _SECONDARY_STATUS[0]  # nothing better than the start exists
        elif stop is Stop.OPTIMAL and not cbc.Cbc_isProvenOptimal(handle):
            stop = Stop.FAILURE
        is_short = cbc.Cbc_getNodeCount(handle) < self.job.settings.nodlim
        if (stop is Stop.INTERRUPT and not self.stop_early) or (
            stop is Stop.NODES and is_short
        ):  # as it words any stop
            stop = self.job.halt() or (Stop.TIME if self.job.remaining() < 1 else stop)
        effort = Effort(cbc.Cbc_getIterationCount(handle), cbc.Cbc_getNodeCount(handle))
        outcome, best = Outcome(stop, words, effort=effort), None
        if cbc.Cbc_numberSavedSolutions(handle):
            outcome.x = np.array(
                ffi.unpack(cbc.Cbc_getColSolution(handle), self.job.model.num_cols)
            )
            best = cbc.Cbc_getObjValue(handle)
            outcome.objective = sense * best
        bound = cbc.Cbc_getBestPossibleObjValue(handle) if stop is Stop.OPTIMAL else self.bound
        bound = best if exhausted else bound
        outcome.bound = None if bound is None else sense * self._weakened(bound, best)
        cbc.Cbc_deleteModel(handle)
        return outcome
