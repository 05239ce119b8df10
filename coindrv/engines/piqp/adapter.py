"""PIQP, a proximal interior-point method for convex QPs."""

from __future__ import annotations

import threading
from types import ModuleType

import numpy as np

from coindrv.analysis.linear import LinearData
from coindrv.contract.job import Duals, Effort, Job, Outcome
from coindrv.contract.status import Stop
from coindrv.engines.common.loading import int_limit
from coindrv.engines.piqp import library
from nlio.arrays import Array, Sparse
from nlio.model import Model

_STATUSES = {
    1: (Stop.OPTIMAL, "solved"),
    -1: (Stop.ITERATIONS, "max iterations reached"),
    -2: (Stop.INFEASIBLE, "primal infeasible"),
    -3: (Stop.INFEASIBLE_OR_UNBOUNDED, "dual infeasible"),
    -8: (Stop.STEP_ERROR, "numerics issue"),
}
_TIGHT = {
    "eps_abs": 1e-10,
    "eps_rel": 1e-12,
    "eps_duality_gap_rel": 1e-11,
    "iterative_refinement_always_enabled": True,
}
_POLL_SECONDS = 0.02


def preload() -> ModuleType:
    """Gives the module that solves."""
    if library.is_there():
        library.load()
        return library
    from coindrv.engines.piqp import plugin

    return plugin


def title(job: Job | None = None) -> str:
    return f"PIQP {library.version()}"


def _as_qp(model: Model, equations: Array, others: Array, fixed: Array) -> library.Qp:
    """A fixed column gets an equation, since its bounds leave no interior."""
    normal, data, width = model.normal, LinearData.of(model), model.num_cols
    _, linear, products, right = normal.quadratic(normal.terms.take(np.array([model.num_rows])))
    weight = model.sense * np.where(products.column == right, 2, 1) * products.value
    pins = Sparse(np.arange(len(fixed) + 1), fixed, np.ones(len(fixed)), width)
    lower, upper = model.col_lower.copy(), model.col_upper.copy()
    lower[fixed], upper[fixed] = -np.inf, np.inf
    return library.Qp(
        Sparse.of(right, products.column, weight, width, width),
        model.sense * (data.cost + linear.dense_row(0)),
        Sparse.stack([data.matrix.take(equations), pins]).transposed(),
        np.append(data.row_lower[equations], model.col_lower[fixed]),
        data.matrix.take(others).transposed(),
        data.row_lower[others],
        data.row_upper[others],
        lower,
        upper,
    )


def _answer(job: Job, qp: library.Qp) -> library.Answer | None:
    """None if the job is halted. PIQP cannot be stopped, so it runs on a thread of its own."""
    options = (_TIGHT if job.tight else {}) | job.settings.natives("piqp")
    options["verbose"] = not job.quiet
    if job.settings.iterlim < np.inf:
        options["max_iter"] = max(int_limit(job.settings.iterlim), 1)
    answers, solve = list[library.Answer](), preload().solve
    thread = threading.Thread(target=lambda: answers.append(solve(qp, options)), daemon=True)
    thread.start()
    while thread.is_alive() and not job.halt():
        thread.join(_POLL_SECONDS)
    return answers[0] if answers else None


def run(job: Job) -> Outcome:
    model, sense = job.model, job.model.sense
    is_equation = model.row_lower == model.row_upper
    has_side = np.isfinite(model.row_lower) | np.isfinite(model.row_upper)
    equations, others = np.flatnonzero(is_equation), np.flatnonzero(has_side & ~is_equation)
    fixed = np.flatnonzero(model.col_lower == model.col_upper)
    if (answer := _answer(job, _as_qp(model, equations, others, fixed))) is None:
        return Outcome(job.halt() or Stop.FAILURE)
    stop, words = _STATUSES.get(answer.status, (Stop.FAILURE, f"status {answer.status}"))
    if stop is Stop.ITERATIONS and (answer.iterations or 0) < job.settings.iterlim:
        stop = Stop.TINY_STEP
    x, duals = np.clip(answer.x, model.col_lower, model.col_upper), np.zeros(model.num_rows)
    if stop is Stop.INFEASIBLE_OR_UNBOUNDED or not np.isfinite(x).all():
        return Outcome(stop, words, effort=Effort(answer.iterations))
    duals[equations], duals[others] = -answer.y[: len(equations)], answer.z_l - answer.z_u
    return Outcome(
        stop,
        words,
        x,
        model.evaluate(x).objective,
        claims_feasible=stop is Stop.OPTIMAL,
        is_global=False,  # for a certificate to show; in other units, rounding may hide curvature
        duals=Duals(sense * duals + 0.0, (sense * answer.z_bl, -sense * answer.z_bu)),
        effort=Effort(answer.iterations),
    )
