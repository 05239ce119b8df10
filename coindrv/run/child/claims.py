"""An engine's outcome, with a certificate for its claim or with the reason to doubt it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from coindrv.analysis.features import continuity
from coindrv.analysis.intervals import (
    Interval,
    column_box,
    form_ranges,
    pole_operands,
    tightened_box,
)
from coindrv.analysis.ranges import magnitudes
from coindrv.analysis.traces import trace_coefficient
from coindrv.analysis.units import natural_units, units_for
from coindrv.contract.evidence import Certificate, Reason, Shows, Trait
from coindrv.contract.job import Duals, Job, Outcome
from coindrv.contract.solver import NONLINEAR
from coindrv.contract.status import SOLVED, STUCK, Stop
from coindrv.contract.tolerances import (
    CERTIFIED_CANCELLATION,
    FAR_OUT,
    REFUTING_FACTOR,
    SEARCH_RESOLUTION,
)
from coindrv.reformulate.variants import relaxation, without_objective
from coindrv.run.child.auxiliary import auxiliary_solver
from coindrv.run.child.long_directions import best_far_out, furthest_walk
from coindrv.verify import certificates
from coindrv.verify.duals import with_reduced_costs
from coindrv.verify.gap import allowed_gap, exceeds, noise, slack, smallest_cost, zero_of
from coindrv.verify.point import check_point, rounded, tolerances_for
from nlio import ops
from nlio.arrays import Array
from nlio.model import INFINITE_BOUND, Model

_WIDE = 100  # times the largest bound of a model
_NEARLY_ALL = 0.9  # of the tolerance, so that a point that uses it up still passes
_USUAL_GAP = 1e-4  # a resolution within optcr's default needs no mention, whatever is set


def passes(job: Job, x: Array | None) -> bool:
    return x is not None and check_point(job.model, x, tolerances_for(job.settings)).passed


def searches_globally(job: Job) -> bool:
    """Whether the engine's claim on a continuous model comes from a search, and not from duals."""
    solver = job.settings.solver
    return job.model.normal.num_atoms > 0 and NONLINEAR in solver.takes and not solver.is_local


def _is_far(model: Model, x: Array) -> bool:
    """Out there, rounding hides what a row is off by."""
    return bool((np.abs(x) > FAR_OUT * np.exp2(natural_units(model).columns)).any())


def _floor(model: Model, box: Interval) -> float:
    """The best objective, as a minimisation, that the bounds of the variables leave room for."""
    low, high = form_ranges(model.normal, box)[0]
    return float(-high[model.num_rows] if model.objective.maximize else low[model.num_rows])


def _falls_without_end(job: Job, x: Array | None) -> bool:
    """Whether a checked point has an objective beyond all the model's numbers, and a way on."""
    model, normal, row = job.model, job.model.normal, job.model.num_rows
    if x is None or not passes(job, x):
        return False
    size = max(np.exp2(natural_units(model).forms[row]), abs(normal.constant[row]))
    if not model.sense * model.evaluate(x).objective < -FAR_OUT * size:
        return False
    box = tightened_box(model, largest=INFINITE_BOUND)
    if np.isfinite(_floor(model, box)):
        return False
    poles, (low, high) = pole_operands(normal), form_ranges(normal, box)[0]
    has_pole = bool(((low[poles] <= 0) & (high[poles] >= 0)).any())
    is_free = np.isinf(np.where(x > 0, box[1], box[0]))
    return has_pole or _is_far(model, x * is_free) or furthest_walk(job, x, box).is_endless


def _along_a_ray(job: Job, x: Array, words: str) -> Outcome | None:
    """`unbounded` with a certificate, if a ray leads on from this feasible point."""
    for tight in (False, True):
        ray = certificates.ray_from(job.model, x, auxiliary_solver(job, job.deadline, tight))
        if ray is not None:
            return Outcome(
                Stop.UNBOUNDED, words, x, certificate=Certificate(Shows.UNBOUNDEDNESS, ray=ray)
            )
    return None


def _may_hide_a_ray(job: Job, near: Array) -> bool:
    """Whether only disjunctions keep the objective finite. SCIP has one for each unbounded kink."""
    model = job.model
    has_kinks = searches_globally(job) and continuity(model) == ops.KINKED
    if has_kinks and not certificates.is_shown_convex(model):
        box = tightened_box(model)
        if np.isinf(box).any() and np.isinf(_floor(model, box)):
            return True
    if not (model.sos or len(model.indicators.rows) or model.semi.any()):
        return False
    solve = auxiliary_solver(job, job.deadline)
    return certificates.ray_from(relaxation(model), near, solve) is not None


def _in_a_large_box(job: Job, x: Array | None) -> Array | None:
    """The best checked point within wide bounds, if a branch of the model may be unbounded.

    Engines drop a branch whose LP is unbounded, or stop at it; the point shows which has a ray.
    """
    model = job.model
    near = np.zeros(model.num_cols) if x is None else x
    if job.halt() or not _may_hide_a_ray(job, near):
        return None
    ends = model.col_lower, model.col_upper
    reach = _WIDE * magnitudes(near, *ends, model.row_lower, model.row_upper).max(initial=1)
    lower, upper = (np.clip(end, -reach, reach) for end in ends)
    boxed = model.changed(col_lower=lower, col_upper=upper)
    found = job.solve(job.inner(boxed, deadline=job.brief_deadline(), units=job.units)).x
    return found if passes(job, found) else None


def _with_open_branches(job: Job, outcome: Outcome) -> Outcome:
    """`optimal` or `infeasible`, unless a point far out refutes it."""
    model, x = job.model, _in_a_large_box(job, outcome.x)
    if x is None:
        return outcome
    objective = model.evaluate(x).objective
    gain = np.inf if outcome.objective is None else model.sense * (outcome.objective - objective)
    room = allowed_gap(job.settings, objective) + (job.settings.cheat or 0)
    if not exceeds(gain - room, model, x, objective, REFUTING_FACTOR):
        return outcome
    return _unbounded(job, Outcome(Stop.UNBOUNDED, outcome.words, x))


def _unbounded(job: Job, outcome: Outcome) -> Outcome:
    """A ray proves nothing unless some point is feasible, so look for one."""
    model, x, words = job.model, outcome.x, outcome.words
    if x is None or _is_far(model, x) or not passes(job, x):
        job.log("The objective has no finite optimum; solving without it to see if a point exists.")
        plain = without_objective(model)
        units = job.units and units_for(plain)
        second = job.solve(job.inner(plain, units=units))
        if second.stop in (Stop.INFEASIBLE, Stop.INFEASIBLE_OR_UNBOUNDED):
            return replace(second, stop=Stop.INFEASIBLE, words=words, bound=None)
        x = second.x
        if x is None or not passes(job, x):
            if outcome.claims_feasible or job.halt():
                doubt = None if job.halt() else Reason.NO_POINT.doubt()
                return Outcome(job.halt() or Stop.INFEASIBLE_OR_UNBOUNDED, words, doubt=doubt)
            return replace(outcome, stop=Stop.FAILURE, detail="its iterates left the feasible set")
    x = rounded(model, x)
    if certified := _along_a_ray(job, x, words):
        return certified
    far = _in_a_large_box(job, x)
    if far is not None and (certified := _along_a_ray(job, x := rounded(model, far), words)):
        return certified
    if model.normal.num_atoms and _falls_without_end(job, outcome.x):
        return replace(outcome, stop=Stop.UNBOUNDED, bound=None, is_global=True)
    return Outcome(job.halt() or Stop.UNPROVEN, words, x, doubt=Reason.NO_RAY.doubt())


def _infeasible(job: Job, outcome: Outcome) -> Outcome:
    """The claim is that no point passes the check, and not just that none is exact."""
    model, tolerance = without_objective(job.model), tolerances_for(job.settings).feasibility
    is_convex = not model.is_discrete and certificates.is_shown_convex(model)

    def certified_by(found: Outcome, sense: float = 1.0) -> Outcome | None:
        if found.x is None or found.duals is None:
            return None
        if not certificates.is_refuted_by(model, found.x, sense * found.duals.rows, tolerance):
            return None
        farkas = certificates.farkas_ray(model, found.x, sense * found.duals.rows)
        return replace(
            outcome, certificate=Certificate(Shows.INFEASIBILITY, ray=farkas), is_global=True
        )

    if is_convex and (certified := certified_by(outcome, job.model.sense)):
        return certified
    if is_convex:
        searches = [
            (auxiliary_solver(job, job.deadline), 0.0),
            (auxiliary_solver(job, job.deadline, tight=True), _NEARLY_ALL * tolerance),
        ]
    else:
        searches = [(auxiliary_solver(job, job.brief_deadline()), 0.0)]
    for solve, leeway in searches:
        nearest = certificates.least_violation(model, solve, leeway)
        if passes(job, nearest.x):
            return Outcome(
                Stop.UNPROVEN, outcome.words, nearest.x, doubt=Reason.POINT_PASSES.doubt()
            )
        if certified := certified_by(nearest):
            return certified
    if is_convex and not searches_globally(job):
        return replace(outcome, doubt=Reason.NO_CERTIFICATE.doubt())
    return outcome


def _stuck(job: Job, outcome: Outcome) -> Outcome:
    """A local solver often gets stuck because there is no point, or no optimum, to find."""
    model, x = job.model, outcome.x
    if model.is_discrete or not certificates.is_shown_convex(model):
        return outcome
    if not passes(job, x):
        if (proven := _infeasible(job, replace(outcome, stop=Stop.INFEASIBLE))).is_certified:
            return proven
        x = proven.x
    is_quadratic = model.normal.degree.max() <= 2
    if x is not None and is_quadratic and passes(job, x) and _along_a_ray(job, x, outcome.words):
        return _unbounded(job, Outcome(Stop.UNBOUNDED, outcome.words, x))
    return outcome


def _with_resolution(job: Job, outcome: Outcome) -> Outcome:
    """A search's bound is worth no more than the smallest difference that the engine can see."""
    model, x, objective = job.model, outcome.x, outcome.objective
    if x is None or objective is None or outcome.bound is None:
        return outcome
    blur = SEARCH_RESOLUTION * (np.exp2(job.units.forms[model.num_rows]) if job.units else 1)
    scale = abs(objective) if abs(objective) > zero_of(model) else smallest_cost(model)
    if not exceeds(blur - max(job.settings.optca, _USUAL_GAP * scale), model, x, objective):
        return outcome
    blurred = min(model.sense * outcome.bound, model.sense * objective - blur)
    return replace(outcome, bound=model.sense * max(blurred, _floor(model, column_box(model))))


def _optimal(job: Job, outcome: Outcome) -> Outcome:
    """For a continuous model, and a point with duals."""
    assert outcome.x is not None and outcome.duals is not None
    model, x, duals, sense = job.model, outcome.x, outcome.duals.rows, job.model.sense
    is_shown = certificates.is_convex_for(model, x, duals)
    if not (is_shown or Trait.ASSUMED_CONVEX in outcome.traits) or not passes(job, x):
        return outcome
    objective = model.evaluate(x).objective
    bound = certificates.proven_bound(model, x, duals, objective - sense * noise(objective) / 10)
    if not abs(objective - bound) <= noise(objective):
        room = allowed_gap(job.settings, objective) + slack(
            model, x, objective, CERTIFIED_CANCELLATION
        )
        bound = certificates.proven_bound(model, x, duals, objective - sense * room)
        if not abs(objective - bound) <= room:
            if outcome.stop not in SOLVED or searches_globally(job):
                return outcome
            reason = Reason.WEAK_DUAL_BOUND if np.isfinite(bound) else Reason.NO_DUAL_BOUND
            # A trace hides a long way from a local test too, so not even that claim stands.
            is_global = outcome.is_global or trace_coefficient(model) is not None
            return replace(outcome, doubt=reason.doubt(bound), is_global=is_global)
    stop = outcome.stop if outcome.stop in SOLVED else Stop.OPTIMAL
    return replace(
        outcome,
        stop=stop,
        objective=objective,
        bound=bound,
        is_global=True,
        certificate=Certificate(Shows.BOUND) if is_shown else None,
        detail="",
    )


def with_long_directions_tested(job: Job, outcome: Outcome) -> Outcome:
    """The outcome of a search on a nonlinear model, in doubt if its bound fails far out."""
    model, sense, x, bound = job.model, job.model.sense, outcome.x, outcome.bound
    if x is None or bound is None or outcome.is_certified or not model.normal.num_atoms:
        return outcome
    if job.halt() or not passes(job, x) or not (walk := best_far_out(job, rounded(model, x))):
        return outcome
    objective = sense * walk.value
    if exceeds(sense * bound - walk.value, model, walk.x, objective, REFUTING_FACTOR):
        reason = Reason.BOUND_BEATEN_FAR_OUT
    elif _is_far(model, walk.x) and exceeds(
        walk.value - sense * bound - allowed_gap(job.settings, objective), model, walk.x, objective
    ):
        reason = Reason.NEAR_INFINITY
    else:
        return outcome
    job.listener.incumbent(walk.x, objective)
    stop = Stop.UNPROVEN if outcome.stop in SOLVED else outcome.stop
    return Outcome(
        stop, outcome.words, walk.x, objective, effort=outcome.effort, doubt=reason.doubt()
    )


def with_system_solved(job: Job, outcome: Outcome) -> Outcome:
    """Without an objective, any point that passes is optimal, whatever became of the engine."""
    model, x = job.model, outcome.x
    is_stranded = outcome.stop in (Stop.INFEASIBLE, Stop.UNPROVEN, *STUCK)
    if not is_stranded or model.is_combinatorial or model.normal.degree[model.num_rows]:
        return outcome
    if x is None or not job.settings.retry or not passes(job, x):
        return outcome
    value, duals = model.evaluate(x).objective, Duals(np.zeros(model.num_rows))
    proof = Certificate(Shows.BOUND)
    return Outcome(Stop.OPTIMAL, outcome.words, x, value, value, duals=duals, certificate=proof)


def with_verdict_backed(job: Job, outcome: Outcome) -> Outcome:
    """`infeasible` and `unbounded`. Under a cutoff, the first means only that nothing beats it."""
    if outcome.stop in (Stop.UNBOUNDED, Stop.INFEASIBLE_OR_UNBOUNDED):
        outcome = _unbounded(job, outcome)
    is_open = not outcome.is_certified and job.settings.cutoff is None
    if outcome.stop in (Stop.OPTIMAL, Stop.INFEASIBLE) and is_open:
        outcome = _with_open_branches(job, outcome)
    if outcome.stop in STUCK and is_open and job.settings.retry:
        return _stuck(job, outcome)
    return _infeasible(job, outcome) if outcome.stop is Stop.INFEASIBLE and is_open else outcome


def with_optimum_backed(job: Job, outcome: Outcome) -> Outcome:
    model = job.model
    if outcome.x is None:
        return outcome
    if not model.is_discrete and outcome.duals is not None:
        if outcome.duals.residual is None:
            outcome.duals = with_reduced_costs(model, outcome.x, outcome.duals)
        if outcome.stop in (*SOLVED, *STUCK) and not outcome.is_certified:
            outcome = _optimal(job, outcome)
    elif not model.is_discrete and not model.normal.num_atoms and outcome.stop in SOLVED:
        return replace(outcome, doubt=Reason.NO_DUALS.doubt())
    if outcome.is_certified or (job.settings.solver.is_local and not model.is_discrete):
        return outcome
    return _with_resolution(job, outcome)
