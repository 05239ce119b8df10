"""The child's main function: it sets the job up, runs it, and reports to the parent."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from coindrv import reformulate
from coindrv.contract.errors import Refusal
from coindrv.contract.job import Job, Listener, Outcome, Outlook
from coindrv.contract.settings import Settings
from coindrv.contract.solver import Solver
from coindrv.contract.status import Stop
from coindrv.contract.tolerances import NO_BOUND
from coindrv.engines.table import SOLVERS, part_of
from coindrv.imported.libraries import in_this_process
from coindrv.process import inside
from coindrv.process.mailbox import Mailbox
from coindrv.run.child.engine import new_job
from coindrv.run.child.retry import solve_with_retries
from coindrv.run.child.trial import completed
from nlio.arrays import Array
from nlio.errors import WriteError
from nlio.model import Model

if TYPE_CHECKING:
    from coindrv.hooks.lazy import Screen
    from coindrv.hooks.session import Hooks

_NEW_BOUND = 1e-6  # the relative change that is worth a message to the parent


class Role(NamedTuple):
    """What a child does in a portfolio."""

    has_company: bool = False
    runs_moves: bool = False
    first_turn: float = math.inf  # the work after which it waits for the next
    mends_start: bool = False
    may_prove: bool = True


class _ToParent(Listener):
    def __init__(self, model: Model, scratch: str, role: Role) -> None:
        self._width, self._mailbox = model.num_cols, Mailbox(scratch)
        self._bound: float | None = None
        self._finder, self._has_company = "", role.has_company
        self._turn, self._turn_began = role.first_turn, 0.0

    def finder(self, name: str) -> None:
        self._finder = name

    def incumbent(self, x: Array, objective: float) -> None:
        inside.send("incumbent", np.array(x[: self._width]), float(objective), self._finder)

    def offered(self) -> list[Array]:
        letters = map(self._mailbox.collect, ("point", "near miss") if self._has_company else ())
        return [x for x in letters if x is not None]

    def checkpoint(self, work: float, outlook: Outlook = Outlook.BUSY) -> None:
        done = work - min(self._turn_began, work)  # a retry counts from zero again
        self._turn_began = work - done
        if done >= self._turn:
            inside.send("yield", done, outlook)
            turn = inside.wait_for_letter(self._mailbox, "turn")
            self._turn, self._turn_began = math.inf if turn is None else turn, work

    def bound(self, value: float) -> None:
        if abs(value) < NO_BOUND and (
            self._bound is None or abs(value - self._bound) > _NEW_BOUND * abs(value)
        ):
            self._bound = float(value)
            inside.send("bound", self._bound)

    def iterate(self, objective: float, primal: float, dual: float) -> None:
        inside.send("iterate", float(objective), float(primal), float(dual))

    def logs_in_other_units(self) -> None:
        inside.send("other units")

    def warn(self, text: str) -> None:
        inside.send("warning", text)


def _completer(solver: Solver) -> Solver:
    """Who completes a routine's partial point. Not every engine can be entered twice at once."""
    others = sorted(SOLVERS.values(), key=lambda other: (not other.is_installed, other.is_local))
    return next(each for each in (solver, *others) if each.completes_points)


def _routines_of(job: Job) -> tuple[Hooks | None, Screen | None]:
    from coindrv.hooks.lazy import Screen
    from coindrv.hooks.routines import Desk
    from coindrv.hooks.session import Hooks

    desk, settings = Desk(job), job.settings
    screen = Screen(job, desk) if settings.userlazyconcall else None
    has_others = any(each.option.name != "userlazyconcall" for each in settings.routines())
    return Hooks(job, _completer(settings.solver), desk, screen) if has_others else None, screen


def _mend_start(role: Role, job: Job) -> Outcome:
    from coindrv.heuristics.start_repair import repair_start

    outcome = repair_start(job, role.may_prove)
    return completed(job, outcome) if outcome.stop is Stop.OPTIMAL else outcome


def _solve(report: Callable[[Outcome], None], job: Job) -> Outcome:
    outcome, settings = solve_with_retries(job, report), job.settings
    if settings.random_starts and settings.solver.is_local and not job.model.is_discrete:
        from coindrv.heuristics.multistart import from_more_starts

        inside.send("phase", "other starts")
        outcome = from_more_starts(job, outcome, completed, report)
    return outcome


def carry_out(model: Model, settings: Settings, deadline: float, role: Role, scratch: str) -> None:
    with in_this_process(model) as failures:
        for failure in failures:
            inside.send("warning", failure)
        _carry_out(model, settings, deadline, role, scratch)


def _carry_out(model: Model, settings: Settings, deadline: float, role: Role, scratch: str) -> None:
    """Sends the outcome as soon as there is one, and again once it has been improved."""
    os.environ["OPENBLAS_NUM_THREADS"] = str(
        settings.thread_count() if settings.solver.threads_in_blas else 1
    )
    job = replace(
        new_job(model, settings, deadline, scratch), listener=_ToParent(model, scratch, role)
    )
    job.has_company, job.runs_moves = role.has_company, role.runs_moves
    engine = part_of(settings.solver, "adapter").title(job)
    inside.send("engine", engine)
    if settings["writemps"]:
        _write_mps(job)
    hooks, screen = _routines_of(job) if settings.routines() else (None, None)
    job.hooks = hooks

    def report(sofar: Outcome) -> None:
        if not screen:  # or else its point may not have passed
            inside.send("outcome", replace(sofar, engine=engine))

    with np.errstate(all="ignore"):
        solve = partial(_mend_start, role) if role.mends_start else partial(_solve, report)
        if screen:
            from coindrv.run.child.lazy_rounds import solve_lazily

            outcome = solve_lazily(job, screen, solve, may_branch=not role.mends_start)
        else:
            outcome = solve(job)
        outcome.engine = engine
        if hooks:
            hooks.finish()
        if outcome.stop is Stop.INFEASIBLE and settings.iisfind:
            from coindrv.run.child.iis import suffixes

            inside.send("outcome", outcome)
            outcome.iis = suffixes(job)
    inside.send("outcome", outcome)


def _write_mps(job: Job) -> None:
    from nlio.mps.write import mps_text
    from nlio.output import write_file

    model = reformulate.for_engine(job.model, job.settings.solver)
    if job.settings["names"] is False:
        model = model.changed(col_names=None, row_names=None)
    try:
        write_file(job.settings["writemps"], mps_text(model, []))
    except WriteError as error:
        raise Refusal(f"writemps: {error}") from None
