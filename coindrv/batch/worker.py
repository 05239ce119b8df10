"""A process that imports the engines once, and then forks a supervised child for each run."""

from __future__ import annotations

import contextlib
import io
import json
import os
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from coindrv.analysis.features import model_type
from coindrv.batch.plan import Run
from coindrv.contract.errors import Refusal
from coindrv.contract.result import JSON_FORMAT, Result, sol_message
from coindrv.contract.settings import AUTO
from coindrv.contract.status import ENDINGS, Stop, defused
from coindrv.engines.table import SOLVERS, preload
from coindrv.output.summary import summary
from coindrv.process import inside
from coindrv.process.mailbox import Mailbox
from coindrv.strategy import pipeline
from coindrv.supervise.console import Console
from coindrv.supervise.watch import Watch, serve
from nlio.sol import Solution, sol_text

Row = dict[str, Any]


class Product(NamedTuple):
    row: Row
    files: dict[str, str]  # by ending


def _row_of(result: Result) -> Row:
    model, normal = result.model, result.model.normal
    copied = ["status", "solve_result_num", "objective", "bound", "gap", "seconds", "iterations"]
    copied += ["nodes", "model_status", "solver_status", "evaluation_errors", "engine", "message"]
    return {name: getattr(result, name) for name in copied} | {
        "type": model_type(model),
        "sense": "max" if model.objective.maximize else "min",
        "rows": model.num_rows,
        "columns": model.num_cols,
        "discrete": int(np.count_nonzero(model.integer | model.semi)),
        "nonzeros": len(normal.linear.index),
        "nonlinear_nonzeros": len(normal.linear.index) - int(normal.linear.start[normal.outputs]),
    }


def without_result(run: Run, stop: Stop, cause: str, log: str = "") -> Product:
    ending = ENDINGS[stop]
    row: Row = {"status": "refused" if stop is Stop.REFUSED else "error", "message": cause}
    row |= {
        "solve_result_num": ending.without_point,
        "model_status": 13,
        "solver_status": ending.solver_status,
    }
    solution = Solution(sol_message(run.solver, defused(cause)), 0, 0, code=ending.without_point)
    data = {"format": JSON_FORMAT, "solver": run.solver, **row, "status": "error"}
    return Product(
        row,
        {".sol": sol_text(solution), ".json": json.dumps(data) + "\n", ".log": f"{log}{cause}\n"},
    )


def _execute(run: Run) -> Product:
    for solver in SOLVERS.values():
        if run.solver in (solver.name, AUTO):
            with contextlib.suppress(ImportError, OSError):  # the run itself will say so
                preload(solver)
    log = io.StringIO()
    try:
        result = pipeline.run(
            run.request(time.monotonic()), Console(log, log), inside.stop_requested
        )
    except Refusal as refusal:
        return without_result(run, Stop.REFUSED, str(refusal), log.getvalue())
    files = {".sol": sol_text(result.to_solution()), ".json": json.dumps(result.to_json()) + "\n"}
    files[".log"] = f"{log.getvalue()}\n{summary(result, None, run.model)}\n"
    return Product(_row_of(result), files)


def _serve(scratch: str) -> None:
    while letter := inside.wait_for_letter(Mailbox(scratch), "run"):
        os.rmdir(scratch)  # a Dask worker may end without closing this one
        run, folder = letter
        os.chdir(folder)
        inside.send("value", _execute(run))


class Workers:
    """One worker process for each thread that asks for a run."""

    def __init__(self) -> None:
        self._idle: dict[int, Watch] = {}
        self.is_cancelled = False  # a busy worker then stops its engine, and tidies up

    def execute(self, run: Run, folder: str, is_cancelled: Callable[[], bool] = bool) -> Product:
        watch = self._idle.pop(thread := threading.get_ident(), None)
        if watch is None or watch.child.has_ended():
            watch = Watch(_serve, fresh=True)
        watch.value = None
        watch.child.send("run", (run, folder))
        watch.child.resume()
        while not serve([watch], lambda: self.is_cancelled or is_cancelled()):
            if watch.value and not watch.cause:
                watch.child.pause()
                self._idle[thread] = watch
                return watch.value
        watch.child.close()
        if watch.cause:
            return without_result(run, Stop.INTERRUPT, "the batch was interrupted")
        return without_result(run, Stop.FAILURE, f"the worker process ended with {watch.death()}")

    def close(self) -> None:
        while self._idle:
            self._idle.popitem()[1].child.close()
