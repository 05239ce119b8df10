"""The Python interface."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np

from coindrv.contract.errors import Refusal
from coindrv.contract.option import show
from coindrv.contract.result import Result
from coindrv.contract.settings import AUTO
from coindrv.engines.table import SOLVERS, solver_named
from coindrv.imported.libraries import VARIABLES
from coindrv.options.sources import Assignment
from coindrv.process import callbacks
from coindrv.process.signals import Interrupts
from coindrv.run.parent.request import GivenStart, Request
from coindrv.strategy import pipeline
from coindrv.supervise.console import Console
from coindrv.supervise.observers import Observer, OnProgress
from nlio.model import Model

if TYPE_CHECKING:
    from coindrv.diagnosis.explanation import Explanation

__all__ = ["Refusal", "Result", "explain", "solve"]
Source = Model | str | os.PathLike[str]


def _start(given: object) -> GivenStart:
    if isinstance(given, Result):
        if given.x is None:
            raise Refusal(f"start is a result without a point: it is {given.status}")
        return dict(zip(given.model.all_col_names(), given.x.tolist(), strict=True))
    if isinstance(given, str | os.PathLike):
        return os.fspath(given)
    if hasattr(given, "items"):  # a Series of pandas too
        return dict(given.items())
    try:
        return np.array(given, float)
    except (TypeError, ValueError):
        raise Refusal("start is no result, file, mapping by name or array of numbers") from None


@contextmanager
def _request(
    model: Source, solver: str, options: Mapping[str, object], changes: Iterable[str]
) -> Iterator[Request]:
    """While it lasts, the engine's process can call the functions among the options."""
    name = solver_named(solver)
    if name is None:
        raise Refusal(f"unknown solver {solver!r}; the choices are {', '.join(SOLVERS)}, auto")
    with ExitStack() as stack:
        assignments = []
        for key, value in options.items():
            if callable(value) and not key.lower().endswith("call"):
                raise Refusal(f"{key} cannot be a function; only routines can")
            if callable(value) and key.lower().endswith("userlazyconcall"):
                from coindrv.hooks.lazy import with_memory

                value = with_memory(value)
            text = stack.enter_context(callbacks.lent(value)) if callable(value) else show(value)
            assignments.append(Assignment(key, text, "solve()"))
        yield Request(
            model if isinstance(model, Model) else os.fspath(model),
            name,
            assignments,
            {name: os.environ[name] for name in VARIABLES if name in os.environ},
            time.monotonic(),
            changes=(changes,) if isinstance(changes, str) else tuple(changes),
        )


def solve(
    model: Source,
    solver: str = AUTO,
    options: Mapping[str, object] | None = None,
    *,
    log: TextIO | None = None,
    start: object = None,
    on_progress: OnProgress | None = None,
    lazy: Callable[[dict[str, Any]], Any] | None = None,
    changes: Iterable[str] = (),
) -> Result:
    """Solve a model, or the file at a path, and give the checked result. No .sol is written.

    `options` are those of the command line; a routine may be a function. The solver's log goes to
    `log`, and warnings to standard error. `start` is a result, a solution file, a mapping by name
    or an array. `on_progress(seconds, objective, bound, x)` stops the solve by returning true, as
    Ctrl-C does, with the best point so far. `lazy` is the routine userlazyconcall, and `changes`
    are the texts of --set. Raises Refusal for a bad option, or a model that cannot be read or that
    the solver cannot take.
    """
    options = {**(options or {}), **({} if lazy is None else {"userlazyconcall": lazy})}
    console = Console(log, sys.stderr)
    with _request(model, solver, options, changes) as request, Interrupts(is_guest=True) as ctrl_c:
        observer = console.progress.observer = on_progress and Observer(
            on_progress, request.started
        )
        request = request._replace(start=None if start is None else _start(start))
        return pipeline.run(
            request, console, lambda: ctrl_c.seen or bool(observer and observer.asks_to_stop)
        )


def explain(
    model: Source,
    solver: str = AUTO,
    options: Mapping[str, object] | None = None,
    *,
    all: bool = False,
    changes: Iterable[str] = (),
) -> Explanation:
    """Say what is wrong with a model, as `coindrv explain` does. `all` is its flag --all.

    Print the answer, or read its `findings` and its `result`. Raises Refusal as `solve` does.
    """
    from coindrv.diagnosis import examination

    with (
        _request(model, solver, options or {}, changes) as request,
        Interrupts(is_guest=True) as ctrl_c,
    ):
        return examination.explain(request, Console(None, sys.stderr), lambda: ctrl_c.seen, all)
