"""The relaxation of complementarity, for a local solver.

Scholtes, "Convergence properties of a regularization scheme for mathematical programs with
complementarity constraints", SIAM Journal on Optimization 11 (2001). With a, b >= 0, the pair
a b = 0 becomes a b <= t, and t falls from solve to solve.

Ours differs: it does not go to the limit. Once t is small, each pair is held on one branch, and
that NLP gives the point. Where both sides are zero, the duals say if the other branch is better.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from coindrv.contract.job import Job, Outcome
from coindrv.contract.status import SOLVED, Stop
from coindrv.contract.tolerances import PAIR_DUAL, PAIR_ZERO
from coindrv.reformulate import complementarity as forms
from coindrv.reformulate.complementarity import AT_LOWER, AT_UPPER, ROW_IS_ZERO
from coindrv.reformulate.variants import with_freedom
from coindrv.verify.duals import with_reduced_costs
from coindrv.verify.gap import exceeds
from nlio.arrays import Array

_LIMITS = (1, 1e-1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-8, 1e-10)  # on each product
_DECIDED = 1e-6  # the limit from which on a branch is tried
_WIDTH = 1e-9  # by which equations are widened where they outnumber the variables
_MOST_ITERATIONS = 1000  # of one relaxed solve
_MOST_SWITCHES = 20  # of branches


def _on(job: Job, branches: Array, start: Array) -> Outcome:
    """What holds on a branch holds for the model only if it is a point, or a ray."""
    branch = forms.on_branches(job.model, branches).changed(start=start)
    outcome = job.solve(replace(job, model=branch))
    if outcome.stop is Stop.FREEDOM:
        outcome = job.solve(replace(job, model=with_freedom(branch, _WIDTH)))
    if outcome.x is not None and outcome.duals is not None:
        outcome.duals = with_reduced_costs(branch, outcome.x, outcome.duals)
    return replace(outcome, is_global=False, certificate=None, bound=None)


def _better_branches(job: Job, branches: Array, outcome: Outcome) -> Array:
    """Where both sides of a pair are zero, its dual says if the other branch leads further."""
    model, x, duals = job.model, outcome.x, outcome.duals
    assert x is not None and duals is not None and duals.reduced_costs is not None
    rows, columns, lower, upper = model.complements
    side = np.select(
        [x[columns] - lower < PAIR_ZERO, upper - x[columns] < PAIR_ZERO], [AT_LOWER, AT_UPPER]
    )
    is_both = (np.abs(model.evaluate(x).rows[rows]) < PAIR_ZERO) & (lower < upper)
    multipliers = np.where(branches == ROW_IS_ZERO, duals.rows[rows], duals.reduced_costs[columns])
    leads_on = is_both & (side * model.sense * multipliers > PAIR_DUAL)
    return np.where(leads_on, np.where(branches == ROW_IS_ZERO, side, ROW_IS_ZERO), branches)


def _across_branches(job: Job, branches: Array, outcome: Outcome) -> Outcome:
    seen, model, last = {branches.tobytes()}, job.model, outcome
    for _ in range(_MOST_SWITCHES):
        branches = _better_branches(job, branches, last)
        if branches.tobytes() in seen:
            return outcome
        seen.add(branches.tobytes())
        job.log("Some pairs lie on both branches, and their dual values point to the other one.")
        assert last.x is not None and outcome.x is not None and outcome.objective is not None
        last = _on(job, branches, last.x)
        if last.stop is Stop.UNBOUNDED:
            return last
        if last.stop not in SOLVED or last.objective is None:
            break
        gain = model.sense * (outcome.objective - last.objective)
        if exceeds(abs(gain), model, outcome.x, outcome.objective):
            if gain < 0:
                break
            outcome = last
    detail = "a neighbouring branch may be better"
    return replace(outcome, stop=job.halt() or Stop.UNPROVEN, detail=detail)


def by_relaxation(job: Job) -> Outcome:
    model, products, iterations = job.model, forms.with_products(job.model), 0
    outcome = Outcome(Stop.UNPROVEN)
    for limit in _LIMITS:
        inner = job.inner(forms.within(products, model, limit))
        most = min(job.settings.iterlim, _MOST_ITERATIONS)
        inner.settings = inner.settings.changed({"iterlim": most})
        step = job.solve(inner)
        iterations += (count := step.effort.iterations or 0)
        job.log(f"Complementarity within {limit:g}: {step.words}, {count} iterations")
        x = None if step.x is None else step.x[: model.num_cols]
        if x is None or job.halt() or step.stop is Stop.INVALID_NUMBER:
            stop = job.halt() or step.stop
            return Outcome(
                stop, step.words, x, claims_feasible=False, is_global=False, detail=step.detail
            )
        if step.stop is not Stop.UNBOUNDED:
            products = products.changed(start=step.x)
        if limit <= _DECIDED or step.stop is Stop.INFEASIBLE:
            outcome = _on(job, branches := forms.branches_at(model, x), x)
            if outcome.stop in SOLVED:
                outcome = _across_branches(job, branches, outcome)
                break
            if outcome.stop is Stop.UNBOUNDED or step.stop is Stop.INFEASIBLE:
                break
    return replace(outcome, effort=outcome.effort.after(iterations))
