"""Ipopt, in whichever build is chosen."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from coindrv.analysis.features import continuity, has_jumps
from coindrv.analysis.intervals import Interval
from coindrv.contract.evidence import Trait
from coindrv.contract.job import Duals, Effort, Job, Outcome
from coindrv.contract.settings import LINK
from coindrv.contract.solver import LIBRARY_LINE
from coindrv.contract.status import SOLVED, STUCK, Stop
from coindrv.derivatives import derivatives_of
from coindrv.engines.common.loading import int_limit
from coindrv.engines.ipopt import builds
from coindrv.engines.ipopt.interface import Build
from coindrv.engines.ipopt.nlp import Multipliers, Nlp
from coindrv.engines.ipopt.progress import Progress
from coindrv.verify.certificates import is_shown_convex
from coindrv.verify.duals import linearised, reduced_costs_at
from coindrv.verify.point import tolerances_for
from nlio.arrays import Array, sums
from nlio.model import ON_COLUMNS, ON_OBJECTIVES, ON_ROWS, Model

_REPORTED_ERRORS = 5
_SECONDS_BETWEEN_POINTS = 0.2
_MOST_ITERATIONS = 1000  # of a solve that the user has not asked for
_TIGHT = {"tol": 1e-10, "mu_strategy": "monotone", "acceptable_tol": 1e-8}
_PATIENCE = 150  # iterations without progress, after which the other barrier rule gets a turn
_LAST_PATIENCE = 3000  # the limit of Ipopt's own program
_UNMOVED = 1e-8  # relative; a variable this near to its start has never left it
_NO_SLOPE = 1e-7  # in all rows and the objective together
_BETTER = 1e-8  # the gain for which the point from a nearby start is preferred


def preload() -> None:
    builds.load(None)


def build_of(job: Job) -> Build:
    return builds.load(job.settings["ipopt_library"])


def title(job: Job) -> str:
    return f"Ipopt {build_of(job).version}"


def announce(job: Job) -> None:
    job.log(f"{LIBRARY_LINE} {title(job)} from {build_of(job).place}")


class _Watched(Nlp):
    """Counts and reports evaluation errors, and passes feasible iterates on."""

    def __init__(self, job: Job, patience: float) -> None:
        super().__init__(build_of(job), derivatives_of(job.model.normal), job.model.sense, job.halt)
        self.job, self.errors = job, 0
        self._domlim, self._tolerance = (
            job.settings.domlim,
            tolerances_for(job.settings).feasibility,
        )
        self._progress = Progress(
            not job.tight,
            lambda: bool(job.settings.random_starts) or is_shown_convex(job.model),
            patience,
        )
        self._failed_at: Array = np.zeros(0)
        self._best: tuple[float, Array | None] = (np.inf, None)
        self._sent_at, self._under_way = time.monotonic(), False

    def why_stop(self) -> Stop | None:
        stop = self._progress.stop()
        if stop is Stop.UNBOUNDED or (stop and self.job.settings.retry):
            return stop
        return Stop.DOMAIN if self.errors > self._domlim else super().why_stop()

    def on_error(self, x: Array, in_derivative: bool) -> None:
        # Ipopt probes the unmoved start for its scaling, and does not mind a failure there.
        if (in_derivative and not self._under_way) or np.array_equal(x, self._failed_at):
            return
        self._failed_at, self.errors = x, self.errors + 1
        if self.errors <= _REPORTED_ERRORS:
            self.job.listener.warn(f"evaluation error: {explain_failure(self.job.model, x)}")

    def on_iteration(self, objective: float, primal: float, dual: float, restoring: bool) -> None:
        self._under_way, model = True, self.job.model
        self.job.listener.iterate(model.sense * objective, primal, dual)
        self._progress.note(objective, primal, dual, self.point)
        if not restoring and primal <= self._tolerance and objective < self._best[0]:
            self._best = objective, self.point
        if time.monotonic() > self._sent_at + _SECONDS_BETWEEN_POINTS:
            self.send_best()

    def send_best(self) -> None:
        objective, point = self._best
        if point is not None:
            self.job.listener.incumbent(point, self.job.model.sense * objective)
        self._best, self._sent_at = (objective, None), time.monotonic()


def explain_failure(model: Model, x: Array) -> str:
    if cause := model.failure(x):
        return cause
    derivatives = derivatives_of(model.normal)
    is_finite = np.isfinite(derivatives.jacobian(x))
    if is_finite.all() and (cause := derivatives.complaint(2)):
        return f"{cause}; hessian_approximation=limited-memory needs none"
    if cause := derivatives.complaint(1):
        return cause
    entry = int(np.argmin(is_finite))
    row, column = int(derivatives.pattern.row[entry]), int(derivatives.pattern.index[entry])
    return f"{model.row_name(row)} has no derivative at {model.col_name(column)} = {x[column]:g}"


def scaling_of(job: Job) -> tuple[float, Array, Array] | None:
    model = job.model
    if not job.settings.scaleopt and job.settings["nlp_scaling_method"] != "user-scaling":
        return None
    sizes = {
        ON_OBJECTIVES: len(model.objectives) or 1,
        ON_COLUMNS: model.num_cols,
        ON_ROWS: model.num_rows,
    }
    given = (
        model.suffixes.get((on, "scaling_factor"), np.zeros(size)) for on, size in sizes.items()
    )
    goal, columns, rows = (np.where(factors == 0, 1.0, np.abs(factors)) for factors in given)
    return float(goal[model.objective_index or 0]), columns, rows


def _warm_start(job: Job, options: dict[str, Any]) -> Multipliers | None:
    model = job.model
    lower, upper = (model.suffixes.get((ON_COLUMNS, f"ipopt_z{side}_in")) for side in "LU")
    if (lower is not None or upper is not None) and "warm_start_init_point" not in options:
        job.log("Warm start from the model's multipliers (warm_start_init_point=no turns it off).")
        options["warm_start_init_point"] = "yes"
    if options.get("warm_start_init_point") != "yes":
        return None
    duals = (
        np.zeros(model.num_rows) if model.dual_start is None else np.nan_to_num(model.dual_start)
    )
    return Multipliers(
        -model.sense * duals,
        np.ones(model.num_cols) if lower is None else model.sense * lower,
        np.ones(model.num_cols) if upper is None else -model.sense * upper,
    )


def options_of(job: Job, in_search: bool = False) -> dict[str, Any]:
    """The defaults of a solver that includes Ipopt are meant for its search alone."""
    settings = job.settings
    options = settings.natives("ipopt")
    if not in_search:
        for name in settings.solver.options.driver_defaults.keys() - settings.given.keys():
            options.pop(name, None)
    ordering = settings.given.get("mumps_pivot_order")
    if ordering and ordering.source == LINK and not build_of(job).defaults:
        del options["mumps_pivot_order"]  # nothing to undo, and this build may have no MUMPS
    if job.tight:
        own = {setting.option.target for setting in settings.given.values()}
        options |= {name: value for name, value in _TIGHT.items() if name not in own}
    if settings.scaleopt:
        options.setdefault("nlp_scaling_method", "user-scaling")
    if job.quiet:
        options = {
            name: value
            for name, value in options.items()
            if not name.startswith(("print_", "output_"))
        }
        options |= {"print_level": 0, "sb": "yes"}
    return options


def _start_of(model: Model) -> Array:
    return np.zeros(model.num_cols) if model.start is None else np.nan_to_num(model.start)


def _solve(job: Job, patience: float = math.inf) -> Outcome:
    model, options, nlp = job.model, options_of(job), _Watched(job, patience)
    own_limit = _MOST_ITERATIONS if job.tight else np.inf
    options["max_iter"] = int_limit(min(job.settings.iterlim, own_limit))
    warm = _warm_start(job, options)
    bounds = (model.col_lower, model.col_upper), (model.row_lower, model.row_upper)
    result = nlp.solve(*bounds, _start_of(model), options, warm, scaling_of(job))
    stop, (rows, lower, upper) = result.stop, result.multipliers
    if stop is Stop.ITERATIONS and own_limit < job.settings.iterlim:
        stop = Stop.TINY_STEP
    if stop not in SOLVED:
        nlp.send_best()
    if nlp.errors > job.settings.domlim:
        stop = Stop.DOMAIN
    duals = np.zeros(model.num_rows)
    duals[: len(rows)] = -model.sense * rows
    return Outcome(
        stop,
        result.words,
        result.x,
        model.sense * result.objective,
        claims_feasible=stop is Stop.OPTIMAL,
        is_global=False,
        duals=Duals(duals + 0.0, (model.sense * lower, -model.sense * upper)),
        effort=Effort(result.iterations, None, nlp.errors),
        traits=Trait.CURVES_DOWN if result.curves_down and stop in SOLVED else Trait.NONE,
        detail=explain_failure(model, result.x) if stop is Stop.INVALID_NUMBER else "",
    )


def _with_either_barrier(job: Job) -> Outcome:
    """The adaptive rule, our default, can wander for ever where the monotone one is quick."""
    settings = job.settings
    if job.quiet or job.tight or settings.is_set("mu_strategy") or not settings.retry:
        return _solve(job)
    outcomes, used = [_solve(job, _PATIENCE)], 0
    if outcomes[0].stop is not Stop.TINY_STEP or (outcomes[0].effort.iterations or 0) < _PATIENCE:
        return outcomes[0]
    for rule in ("monotone", "adaptive"):
        used += outcomes[-1].effort.iterations or 0
        job.log(f"\nIpopt has made no progress, so it starts again with mu_strategy={rule}.")
        changes = {"mu_strategy": rule, "iterlim": settings.iterlim - used}
        patience = _PATIENCE if continuity(job.model) else _LAST_PATIENCE  # a kink stays a kink
        outcomes.append(_solve(replace(job, settings=settings.changed(changes)), patience))
        if outcomes[-1].stop not in (*STUCK, Stop.INFEASIBLE) or continuity(job.model):
            break
    last = outcomes[-1] if outcomes[-1].stop not in STUCK else outcomes[1]
    return replace(last, effort=outcomes[-1].effort.after(used))


def nudged(model: Model, x: Array, start: Array, box: Interval, curves_down: bool) -> Array | None:
    """A nearby start, if the point may be a maximum or a saddle.

    That is so where variables never left the start because their slopes were zero, and where the
    run from a start that the user has not given ends on negative curvature.
    """
    moved = model.normal.inner_columns() & (box[0] < box[1])
    is_given = model.start is not None and not np.isnan(model.start[moved]).any()
    if is_given or not curves_down:
        moved &= np.abs(x - start) <= _UNMOVED * np.maximum(np.abs(start), 1)
        if moved.any():
            jacobian = linearised(model, x)[1]
            moved &= sums(jacobian.index, np.abs(jacobian.value), len(x)) <= _NO_SLOPE
    if not moved.any() or is_shown_convex(model):
        return None
    reach = 0.1 * np.minimum(np.maximum(np.abs(x), 1), box[1] - box[0])
    shift = np.random.default_rng(0).uniform(0.5, 1, len(x)) * reach * moved
    return np.where(x + shift < box[1], x + shift, x - shift)


def _beyond_a_saddle(job: Job, outcome: Outcome) -> Outcome:
    """A maximum or a saddle stops Ipopt just as a minimum does."""
    model, box = job.model, (job.model.col_lower, job.model.col_upper)
    assert outcome.x is not None and outcome.objective is not None
    curves_down = Trait.CURVES_DOWN in outcome.traits
    if (start := nudged(model, outcome.x, _start_of(model), box, curves_down)) is None:
        return outcome
    job.log("Ipopt may have stopped at a maximum or a saddle; trying a nearby start.")
    settings = job.settings.changed({"iterlim": min(job.settings.iterlim, _MOST_ITERATIONS)})
    second = _solve(replace(job, model=model.changed(start=start), settings=settings))
    if second.objective is None or second.stop not in (*SOLVED, Stop.UNBOUNDED):
        return outcome
    gain = model.sense * (outcome.objective - second.objective)
    return second if outcome.stop is Stop.INFEASIBLE or gain > _BETTER else outcome


def run(job: Job) -> Outcome:
    announce(job)
    threads = job.settings.thread_count() if job.settings.solver.threads_in_blas else 1
    if threads > 1 and not build_of(job).use_threads(threads):
        job.listener.warn("threads has no effect: this Ipopt has neither OpenBLAS nor MKL")
    outcome = _with_either_barrier(job)
    turned_around = (job.settings["obj_scaling_factor"] or 1) < 0
    may_restart = job.settings.retry and not turned_around
    if may_restart and outcome.stop is Stop.OPTIMAL and outcome.x is not None:
        assert outcome.duals is not None
        # A steep start scales the objective so far down that a poor point passes for optimal.
        residual = reduced_costs_at(job.model, outcome.x, outcome.duals.rows)[1]
        if residual > tolerances_for(job.settings).dual:
            job.log(
                "Without its scaling, this point is not optimal, so Ipopt starts again from it."
            )
            second = _solve(replace(job, model=job.model.changed(start=outcome.x)))
            outcome = second if second.stop in SOLVED else outcome
    if job.quiet:
        return outcome
    if may_restart and outcome.stop in (*SOLVED, Stop.INFEASIBLE):
        outcome = _beyond_a_saddle(job, outcome)
    jumps = has_jumps(job.model, but_branches=job.settings["accept_branches"])
    claims = (*SOLVED, Stop.INFEASIBLE, Stop.UNBOUNDED)
    if outcome.stop in claims and (turned_around or jumps):
        why = "obj_scaling_factor is negative" if turned_around else "the model is not continuous"
        return replace(outcome, stop=Stop.UNPROVEN, detail=why)
    is_assumed_convex = job.settings["bonmin.assume_convex"]
    return outcome.with_trait(Trait.ASSUMED_CONVEX) if is_assumed_convex else outcome
