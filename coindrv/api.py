"""The Python interface."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING, TextIO

from coindrv.contract.errors import Refusal
from coindrv.contract.option import show
from coindrv.contract.result import Result
from coindrv.contract.settings import AUTO
from coindrv.engines.table import SOLVERS, solver_named
from coindrv.imported.libraries import VARIABLES
from coindrv.options.sources import Assignment
from coindrv.process.signals import Interrupts
from coindrv.run.parent.request import Request
from coindrv.strategy import pipeline
from coindrv.supervise.console import Console
from nlio.model import Model

if TYPE_CHECKING:
    from coindrv.diagnosis.explanation import Explanation

__all__ = ["Refusal", "Result", "explain", "solve"]
Source = Model | str | os.PathLike[str]


def _request(model: Source, solver: str, options: Mapping[str, object] | None) -> Request:
    name = solver_named(solver)
    if name is None:
        raise Refusal(f"unknown solver {solver!r}; the choices are {', '.join(SOLVERS)}, auto")
    return Request(
        model if isinstance(model, Model) else os.fspath(model),
        name,
        [Assignment(key, show(value), "solve()") for key, value in (options or {}).items()],
        {name: os.environ[name] for name in VARIABLES if name in os.environ},
        time.monotonic(),
    )


def solve(
    model: Source,
    solver: str = AUTO,
    options: Mapping[str, object] | None = None,
    *,
    log: TextIO | None = None,
) -> Result:
    """Solve a model, or the file at a path, and give the checked result. No .sol is written.

    `options` are those of the command line. The solver's log goes to `log`, and warnings to
    standard error. Ctrl-C ends the solve with the best point so far. Raises Refusal for a bad
    option, or a model that cannot be read or that the solver cannot take.
    """
    request = _request(model, solver, options)
    with Interrupts(is_guest=True) as interrupts:
        return pipeline.run(request, Console(log, sys.stderr), lambda: interrupts.seen)


def explain(
    model: Source,
    solver: str = AUTO,
    options: Mapping[str, object] | None = None,
    *,
    all: bool = False,
) -> Explanation:
    """Say what is wrong with a model, as `coindrv explain` does. `all` is its flag --all.

    Print the answer, or read its `findings` and its `result`. Raises Refusal as `solve` does.
    """
    from coindrv.diagnosis import examination

    request, console = _request(model, solver, options), Console(None, sys.stderr)
    with Interrupts(is_guest=True) as interrupts:
        return examination.explain(request, console, lambda: interrupts.seen, all)
