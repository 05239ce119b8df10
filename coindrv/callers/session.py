"""What the dialects share: a log in the program's own words, and solves through our pipeline."""

from __future__ import annotations

import contextlib
import math
import os
import re
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TextIO, cast

import numpy as np

from coindrv.callers.links import SOLVER_OF
from coindrv.contract.errors import Refusal
from coindrv.contract.result import Result
from coindrv.contract.settings import Settings
from coindrv.contract.solver import NO_SOLVER
from coindrv.contract.status import Stop
from coindrv.options.resolve import resolve
from coindrv.options.sources import COMMAND_LINE, Assignment
from coindrv.output.summary import summary_rows
from coindrv.process.signals import Interrupts
from coindrv.run.parent.request import (
    Request,
    read_model,
    refuse_to_overwrite_a_model,
    refusing,
    start_values,
)
from coindrv.strategy import pipeline
from coindrv.supervise.console import Console, emit, printable
from coindrv.verify.gap import noise
from nlio.arrays import Array
from nlio.files import compressed_for, write
from nlio.model import Model
from nlio.output import write_file

LIMITS = (Stop.TIME, Stop.ITERATIONS, Stop.NODES, Stop.SOLUTIONS, Stop.MEMORY, Stop.INTERRUPT)
# A call with no flags but these is one of coindrv's own, whatever name it was started under.
OUR_FLAGS = {"-o", "-q", "-e", "-s", "-v", "-=", "-!", "-?", "-h", "--help", "--version", "--json"}
OUR_FLAGS |= {"--report", "--require", "--csv", "--values", "--start", "-i"}


def unsupported(program: str, what: str) -> Refusal:
    return Refusal(f"coindrv's {program} does not implement {what}")


def number(value: float) -> str:
    return f"{value + 0.0:.15g}"


def is_at_limit(result: Result) -> bool:
    """Whether it is a limit, and no doubt of ours, that leaves the result short of a verdict."""
    return result.stop in LIMITS and result.status in ("feasible", "no_solution")


def is_at_gap(result: Result, allowance: float = 0.0) -> bool:
    """Whether a search has stopped at a gap that was allowed, and is wider than `allowance`."""
    if result.status != "optimal" or not result.model.is_discrete or result.gap is None:
        return False
    assert result.objective is not None and result.bound is not None
    return abs(result.objective - result.bound) - allowance > noise(result.objective)


def filled(values: Array | None, count: int) -> list[float]:
    return [0.0] * count if values is None else np.nan_to_num(values).tolist()


def row_values(result: Result) -> list[float]:
    return filled(result.check.rows if result.check else None, result.model.num_rows)


class _EngineLog:
    """The engine's log without its own verdicts, which clients would read before ours."""

    def __init__(self, session: Session, verdicts: str) -> None:
        self._session, self._verdicts, self._rest = session, re.compile(verdicts), ""
        self._is_holding = False

    def write(self, text: str) -> None:
        *lines, self._rest = (self._rest + text).split("\n")
        for old, new in self._session.rewordings.items():
            lines = [re.sub(old, new, line) for line in lines]
        session = self._session
        shown = []
        for line in lines:
            if session.hold_back_from and line.startswith(session.hold_back_from):
                self._is_holding, session.held_back = True, []
            self._is_holding &= ":" in line
            if self._is_holding:
                session.held_back.append(line)
            elif not self._verdicts.search(line):
                shown.append(line)
        session.say(*shown)

    def flush(self) -> None:
        """A line waits for its end."""


class Session:
    def __init__(self, program: str, started: float, verdicts: str) -> None:
        self._program, self._verdicts = program, verdicts
        self.started = started  # what the time limit of the next solve counts from
        self.assignments: list[Assignment] = []
        self.defaults: Mapping[str, object] = {}
        self.rewordings: Mapping[str, str] = {}  # of lines that clients know in an older form
        self.hold_back_from = ""  # the start of a block of the log that is wanted later
        self.held_back: list[str] = []
        self.is_quiet = False
        self.console = Console(None, sys.stderr)
        self.model: Model | None = None
        self.result: Result | None = None
        self.inputs: list[str] = []  # the files of the model, which nothing may overwrite
        self._logs: list[TextIO] = []

    def say(self, *lines: str) -> None:
        for stream in self._logs if self.is_quiet else [sys.stdout, *self._logs]:
            emit(stream, printable("".join(f"{line}\n" for line in lines)))

    def copy_to_logs(self, data: bytes) -> None:
        for stream in self._logs:
            emit(stream, data)

    def _apart_from_the_model(self, path: str) -> str:
        if os.path.realpath(path) in map(os.path.realpath, self.inputs):
            raise Refusal(f"{path} is the model, and is not overwritten")
        return path

    def log_to(self, path: str) -> None:
        refuse_to_overwrite_a_model(path)
        try:
            self._logs.append(open(self._apart_from_the_model(path), "w", encoding="utf-8"))  # noqa: SIM115
        except OSError as error:
            raise Refusal(f"cannot write {path}: {error.strerror}") from None

    def set(self, name: str, value: object) -> None:
        self.assignments.append(Assignment(name, str(value), COMMAND_LINE))

    def read(self, path: str) -> Model:
        self.model, self.result = read_model(path, self.console, self._program), None
        self.inputs.append(path)
        return self.model

    def loaded(self, command: str) -> Model:
        if self.model is None:
            raise Refusal(f"{command} needs a model, and none has been read")
        return self.model

    def solved(self, command: str) -> Result:
        if self.result is None:
            raise Refusal(f"{command} needs a solve, and there has been none")
        return self.result

    def start_from(self, path: str) -> int:
        """Gives the number of variables that now have a start."""
        model = self.loaded("a start")
        self.model = model.changed(start=(x := start_values(path, model, self.console).x))
        return int(np.isfinite(x).sum())

    def _request(self, model: Model | str, *more: Assignment) -> Request:
        return Request(
            model,
            SOLVER_OF.get(self._program, self._program),
            [*self.assignments, *more],
            os.environ,
            self.started,
            False,
            defaults=self.defaults,
        )

    def refuse_bad_options(self) -> None:
        """Before a file is written that the solve does not wait for."""
        solver = (request := self._request("")).chosen_solver()
        resolve(solver, request.assignments_for(solver), defaults=self.defaults)

    def solve(self, *more: Assignment) -> Result:
        request = self._request(self.loaded("a solve"), *more)
        self.console.log_stream = cast(TextIO, _EngineLog(self, self._verdicts))
        with Interrupts() as interrupts:
            self.result = pipeline.run(request, self.console, lambda: interrupts.seen)
        self.started = time.monotonic()
        rows = summary_rows(self.result)
        self.say(
            "",
            *(
                f"coindrv {label.lower()}: {text}"
                for label, text in rows
                if label in ("Check", "Proof", "Note")
            ),
        )
        if self.result.status == "error":
            self.console.warn(self.result.message)
        return self.result

    def of_the_basis(self, function: Callable[..., Any], *arguments: object) -> Any:
        """function(lp, *arguments, scratch) in a child, for the last result's LP and basis.

        None, with a warning, if there is no such thing.
        """
        from coindrv.reformulate.variants import with_fixed_choices
        from coindrv.studies.ranges import in_a_child, with_basis_of
        from coindrv.studies.study import Study

        result = self.solved("ranging")
        if result.status != "optimal" or result.x is None or result.model.normal.num_atoms:
            return self.console.warn("there are no ranges: they need the optimum of a linear model")
        lp = with_basis_of(result, with_fixed_choices(result.model, result.x))
        study = Study(Settings(NO_SOLVER), self.console, lambda *_: result, math.inf, bool)
        return in_a_child(study, function, lp, *arguments)

    def write(self, path: str, lines: Iterator[str]) -> None:
        refuse_to_overwrite_a_model(path)
        with refusing():
            write_file(self._apart_from_the_model(path), "".join(f"{line}\n" for line in lines))

    def write_model(self, path: str, form: str | None = None, model: Model | None = None) -> None:
        model = model or self.loaded("writing a model")
        with refusing():
            for note in write(model, self._apart_from_the_model(path), form=form):
                self.console.warn(note)

    def write_model_bytes(self, path: str, content: bytes) -> None:
        with refusing():
            write_file(self._apart_from_the_model(path), compressed_for(path, content))

    def close(self) -> int:
        """The exit code. As with the programs themselves, a failed solve is said in the files."""
        for stream in self._logs:
            with contextlib.suppress(OSError):
                stream.close()
        return 130 if self.result and self.result.interrupted else 0
