"""A process that imports the engines once, and then forks a supervised child for each run."""

from __future__ import annotations

import contextlib
import io
import json
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from io import BufferedReader
from typing import Any, NamedTuple, cast

import numpy as np

from coindrv.analysis.features import model_type
from coindrv.batch.plan import Run
from coindrv.contract.errors import Refusal
from coindrv.contract.result import JSON_FORMAT, Result, sol_message
from coindrv.contract.settings import AUTO
from coindrv.contract.status import ENDINGS, Stop, defused
from coindrv.engines.table import SOLVERS, preload
from coindrv.output.summary import summary
from coindrv.strategy import pipeline
from coindrv.supervise.child import die_with_parent, wait_for_data
from coindrv.supervise.console import Console
from coindrv.supervise.interrupts import Interrupts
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


def _execute(run: Run, interrupts: Interrupts) -> Product:
    for solver in SOLVERS.values():
        if run.solver in (solver.name, AUTO):
            with contextlib.suppress(ImportError, OSError):  # the run itself will say so
                preload(solver)
    log = io.StringIO()
    try:
        result = pipeline.run(
            run.request(time.monotonic()), Console(log, log), lambda: interrupts.seen
        )
    except Refusal as refusal:
        return without_result(run, Stop.REFUSED, str(refusal), log.getvalue())
    files = {".sol": sol_text(result.to_solution()), ".json": json.dumps(result.to_json()) + "\n"}
    files[".log"] = f"{log.getvalue()}\n{summary(result, None, run.model)}\n"
    return Product(_row_of(result), files)


def serve() -> None:
    die_with_parent()
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    with Interrupts() as interrupts:
        while not interrupts.seen and cast(BufferedReader, sys.stdin.buffer).peek(1):
            run, folder = pickle.load(sys.stdin.buffer)
            os.chdir(folder)
            product = _execute(run, interrupts)
            if not interrupts.seen:
                pickle.dump(product, answers)
                answers.flush()


class Workers:
    """One worker process for each thread that asks for a run."""

    def __init__(self) -> None:
        self._processes: dict[int, subprocess.Popen[bytes]] = {}
        self._closed = False

    def _process(self) -> subprocess.Popen[bytes]:
        thread = threading.get_ident()
        if thread not in self._processes or self._processes[thread].poll() is not None:
            self._processes[thread] = subprocess.Popen(
                [sys.executable, "-P", "-c", "from coindrv.batch.worker import serve; serve()"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,
            )
        return self._processes[thread]

    def execute(self, run: Run, folder: str, is_cancelled: Callable[[], bool] = bool) -> Product:
        if self._closed:
            return without_result(run, Stop.INTERRUPT, "the batch was interrupted")
        process = self._process()
        assert process.stdin and process.stdout
        try:
            pickle.dump((run, folder), process.stdin)
            process.stdin.flush()
            while not wait_for_data([process.stdout.fileno()], 0.2):
                if is_cancelled():
                    process.terminate()
                    process.wait()
            return pickle.load(process.stdout)
        except (OSError, EOFError, ValueError, pickle.UnpicklingError):
            cause = f"the worker process ended with code {process.wait()}"
            return without_result(run, Stop.FAILURE, cause)

    def close(self) -> None:
        """A busy worker stops its engine and tidies up; an idle one sees the end of its input."""
        self._closed = True
        for process in list(self._processes.values()):
            process.terminate()
            with contextlib.suppress(OSError):
                if process.stdin:
                    process.stdin.close()
        for process in list(self._processes.values()):
            process.wait()
