"""Who works beside an engine, and at which pace.

The engine runs as it would alone. The others get little until they have gained something.
"""

from __future__ import annotations

import math

from coindrv.analysis.ranges import is_delicate
from coindrv.analysis.traces import trace_coefficient
from coindrv.contract.errors import Refusal
from coindrv.contract.option import Scope
from coindrv.contract.settings import AUTO
from coindrv.contract.solver import Company, Solver
from coindrv.engines.table import SOLVERS
from coindrv.options.resolve import Resolved
from coindrv.run.parent.attempt import Attempt
from coindrv.search.scheduler import Pace, time_to_afford
from coindrv.strategy.members import Member
from coindrv.supervise.console import Console

_NONLINEAR_MOVES = Pace(share=2.3, head_start=0.3, patience=1.0)
_LINEAR_MOVES = Company(share=1.0, patience=0.25, seconds_per_nonzero=1e-6)
_LINEAR_MOVES_UNTIMED = Pace(share=0.5, head_start=10.0, patience=0.15)
_SECONDS_TO_START = 0.3  # of a process that has to load its engine
_MOST_OF_IDLE_CORES = 0.3  # that one may need to start, unless nobody else wants them
_PATIENCE_ON_IDLE_CORES = 3  # times that on a busy one
_LAST_RESORT = 0.02  # as a share
# The part of one core that the engine keeps, whatever the others gain.
_FLOOR = 0.5
_FLOOR_IF_NONLINEAR = 0.3


def _is_repeatable(attempt: Attempt) -> bool:
    return attempt.deadline == math.inf and attempt.settings.thread_count() == 1


def attempt_beside(first: Attempt, solver: Solver, **options: object) -> Attempt:
    """With the general parameters of the first, but for the limits of its search."""
    settings = first.settings.for_solver(solver).within(Scope.MODEL)
    attempt = Attempt(
        first.original,
        Resolved(settings.changed({"threads": None, **options}), [], []),
        first.started,
    )
    attempt.deadline = first.deadline
    return attempt


def _pace(first: Attempt, company: Company) -> Pace:
    """A few seconds would be lost on one that needs more to get going."""
    share, patience, seconds_per_nonzero = company
    need = _SECONDS_TO_START + seconds_per_nonzero * len(first.loaded.matrix.value)
    if not (idle := first.settings.thread_count() - 1):
        return Pace(share, time_to_afford(need, patience), patience)
    has_time = need <= _MOST_OF_IDLE_CORES * idle * (first.deadline - first.started)
    return (
        Pace(share, _SECONDS_TO_START, _PATIENCE_ON_IDLE_CORES * patience)
        if has_time
        else Pace(_LAST_RESORT, _SECONDS_TO_START, 0)
    )


def moves_beside(attempt: Attempt, console: Console) -> list[Member]:
    """The local search that `multistart` asks for, where it serves the attempt's model."""
    settings, serves = attempt.settings, attempt.solver.has_moves_for
    if not (settings.most_moves and attempt.solver.moves_by and serves and serves(attempt.loaded)):
        return []
    if settings.userlazyconcall:
        if settings.given["multistart"].source != AUTO:
            console.warn("there is no local search beside lazy constraints")
        return []
    if absence := SOLVERS[attempt.solver.moves_by].absence():
        console.warn(f"there is no local search: {absence}")
        return []
    moves = attempt_beside(attempt, attempt.solver, multistart=settings["multistart"], retry=False)
    pace = _LINEAR_MOVES_UNTIMED if _is_repeatable(attempt) else _pace(attempt, _LINEAR_MOVES)
    return [
        Member(
            moves,
            _NONLINEAR_MOVES if attempt.loaded.normal.num_atoms else pace,
            console.mute(),
            runs_moves=True,
        )
    ]


def engines_beside(first: Attempt, console: Console) -> list[Member]:
    """For a MIP, where the run need not be repeatable. Routines would not hear of their points."""
    model, settings = first.loaded, first.settings
    if (
        _is_repeatable(first)
        or model.normal.num_atoms
        or not model.is_discrete
        or settings.routines()
    ):
        return []
    # Engines lose optima on such a model, and several of them lose more than one does.
    may_prove, members = not (is_delicate(model) or trace_coefficient(model)), []
    for solver in SOLVERS.values():
        if solver.as_company and solver is not first.solver and solver.is_installed:
            try:
                attempt = attempt_beside(first, solver)
            except Refusal:
                continue
            attempt.may_prove = may_prove or solver.is_integer_only
            members.append(Member(attempt, _pace(first, solver.as_company), console.mute()))
    return members


def leader_for(
    attempt: Attempt, company: list[Member], console: Console, echo: bool
) -> tuple[Member, int]:
    """The attempt as a member, and the lanes. It gets the threads that the others cannot use."""
    threads, asked = attempt.settings.thread_count(), attempt.settings.given.get("threads")
    lanes = min(threads, 1 + len(company))
    is_unasked = asked is not None and asked.source == AUTO
    if asked:
        own = None if is_unasked else threads - lanes + 1
        attempt.settings = attempt.settings.changed({"threads": own}, asked.source)
    for member in company:
        member.has_low_priority = is_unasked  # so that a busy machine loses nothing
    floor = _FLOOR_IF_NONLINEAR if attempt.loaded.normal.num_atoms else _FLOOR
    pace = Pace(floor=floor if lanes == 1 else 1)
    return Member(attempt, pace, console, echo), lanes
