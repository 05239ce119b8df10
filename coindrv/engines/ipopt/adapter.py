"""Ipopt, through cyipopt."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Any

import numpy as np

from coindrv.analysis.features import continuity
from coindrv.contract.job import Job, Outcome
from coindrv.contract.status import SOLVED, Stop
from coindrv.derivatives import derivatives_of
from coindrv.engines.common.loading import int_limit
from coindrv.engines.ipopt.nlp import Multipliers, Nlp, cyipopt
from coindrv.verify.point import excess, price, tolerances_for
from nlio import ops
from nlio.arrays import Array
from nlio.model import ON_COLUMNS, ON_OBJECTIVES, ON_ROWS, Model

_REPORTED_ERRORS = 5
_SECONDS_BETWEEN_POINTS = 0.2


def title(job: Job | None = None) -> str:
    return "Ipopt {}.{}.{}".format(*cyipopt.IPOPT_VERSION)


class _Watched(Nlp):
    """Counts and reports evaluation errors, and passes feasible iterates on."""

    def __init__(self, job: Job) -> None:
        super().__init__(derivatives_of(job.model.normal), job.model.sense, self._why_stop)
        self.job, self.errors = job, 0
        self._domlim, self._tolerance = (
            job.settings["domlim"],
            tolerances_for(job.settings).feasibility,
        )
        self._failed_at: Array = np.zeros(0)
        self._best: tuple[float, Array | None] = (np.inf, None)
        self._sent_at, self._under_way = time.monotonic(), False

    def _why_stop(self) -> Stop | None:
        return Stop.DOMAIN if self.errors > self._domlim else self.job.halt()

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
    entry = int(np.argmin(np.isfinite(derivatives.jacobian(x))))
    row, column = int(derivatives.pattern.row[entry]), int(derivatives.pattern.index[entry])
    return f"{model.row_name(row)} has no derivative at {model.col_name(column)} = {x[column]:g}"


def scaling_of(job: Job) -> tuple[float, Array, Array] | None:
    model = job.model
    if not job.settings["scaleopt"] and job.settings["nlp_scaling_method"] != "user-scaling":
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
        for name in settings.solver.options.link_defaults.keys() - settings.given.keys():
            options.pop(name, None)
    if settings["scaleopt"]:
        options.setdefault("nlp_scaling_method", "user-scaling")
    if job.quiet:
        options = {
            name: value
            for name, value in options.items()
            if not name.startswith(("print_", "output_"))
        }
        options |= {"print_level": 0, "sb": "yes"}
    return options


def _solve(job: Job) -> Outcome:
    model, options, nlp = job.model, options_of(job), _Watched(job)
    options["max_iter"] = int_limit(job.settings["iterlim"])
    start = np.zeros(model.num_cols) if model.start is None else np.nan_to_num(model.start)
    warm = _warm_start(job, options)
    bounds = (model.col_lower, model.col_upper), (model.row_lower, model.row_upper)
    result = nlp.solve(*bounds, start, options, warm, scaling_of(job))
    stop, (rows, lower, upper) = result.stop, result.multipliers
    if stop not in SOLVED:
        nlp.send_best()
    if nlp.errors > job.settings["domlim"]:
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
        duals=duals + 0.0,
        bound_duals=(model.sense * lower, -model.sense * upper),
        iterations=result.iterations,
        evaluation_errors=nlp.errors,
        detail=explain_failure(model, result.x) if stop is Stop.INVALID_NUMBER else "",
    )


def _is_convex(job: Job) -> bool:
    if not job.model.normal.num_atoms or job.settings["bonmin.assume_convex"]:
        return True
    from coindrv.analysis.convexity import is_convex

    return is_convex(job.model)


def _has_no_point(job: Job, near: Array) -> bool:
    """Whether the least violation of a convex model is clearly above zero."""
    from coindrv.reformulate.variants import elastic

    model = job.model
    inner = job.inner(elastic(model.changed(start=near))[0])
    inner.settings = inner.settings.changed({"iterlim": 1000, "warm_start_init_point": None})
    least = _solve(inner)
    if least.stop is not Stop.OPTIMAL or least.x is None:
        return False
    rows = model.evaluate(least.x[: model.num_cols]).rows
    return bool(excess(rows, model.row_lower, model.row_upper).max(initial=0) > 1e-4)


def run(job: Job) -> Outcome:
    outcome = _solve(job)
    if outcome.stop is Stop.OPTIMAL and outcome.x is not None and outcome.duals is not None:
        # A steep start scales the objective so far down that a poor point passes for optimal.
        residual = price(job.model, outcome.x, outcome.duals)[1]
        if (
            residual > tolerances_for(job.settings).dual
            and (job.settings["obj_scaling_factor"] or 1) > 0
        ):
            job.log(
                "Without its scaling, this point is not optimal, so Ipopt starts again from it."
            )
            second = _solve(replace(job, model=job.model.changed(start=outcome.x)))
            outcome = second if second.stop in SOLVED else outcome
    if job.quiet:
        return outcome
    claims = (*SOLVED, Stop.INFEASIBLE, Stop.UNBOUNDED)
    turned_around = (job.settings["obj_scaling_factor"] or 1) < 0
    if outcome.stop in claims and (turned_around or continuity(job.model) == ops.DISCONTINUOUS):
        why = "obj_scaling_factor is negative" if turned_around else "the model is not continuous"
        return replace(outcome, stop=Stop.UNPROVEN, detail=why)
    if outcome.stop is Stop.OPTIMAL and _is_convex(job):
        return replace(outcome, is_global=True, bound=outcome.objective)
    if outcome.stop is Stop.INFEASIBLE and outcome.x is not None and _is_convex(job):
        outcome.is_global = _has_no_point(job, outcome.x)
    return outcome
