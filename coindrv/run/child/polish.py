"""The search for a cleaner point, where an optimum may owe its value to the tolerance.

The model is solved again from that point, in units that magnify what the tolerance has hidden. For
an LP this is one round of iterative refinement, as in Gleixner, Steffy and Wolter, "Iterative
refinement for linear programming", INFORMS Journal on Computing 28 (2016).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from coindrv.analysis.features import is_large
from coindrv.analysis.ranges import pure_rows
from coindrv.analysis.traces import tiny_products
from coindrv.analysis.units import is_loadable, own_units, units_at, units_for
from coindrv.contract.evidence import Trait
from coindrv.contract.job import Job, Outcome, Units
from coindrv.contract.settings import Settings
from coindrv.contract.solver import Kind
from coindrv.contract.status import SOLVED, STUCK, Stop
from coindrv.engines.ranking import ranked
from coindrv.reformulate.variants import with_fixed_choices
from coindrv.run.child.claims import passes, searches_globally
from coindrv.verify.gap import allowed_gap, exceeds
from coindrv.verify.leaning import leaning, leans, smallest_trace
from coindrv.verify.point import rounded, tolerances_for
from coindrv.verify.verdict import with_basis
from nlio.arrays import Array
from nlio.model import Model

Backer = Callable[[Job, Outcome], Outcome]  # adds what supports an outcome's claim
_VISIBLE = 1e-4  # what a trace is magnified to: far above the tightest tolerance of an engine
_MOST_MAGNIFIED = 24  # powers of two; beyond that, rounding in the large terms is as large
_SLIGHT_LEANING = 0.1  # a point that misses no more of a trace shows its effect
_LEFT_OF_A_MISS = 0.25
_LP_ENGINES = 2  # the best of the ranking, which are tried after the user's own
# Ipopt is to stay near the point, and within the bounds as they are written.
_FROM_WHERE_IT_STANDS = {
    "bound_relax_factor": 0.0,
    "bound_push": 1e-8,
    "bound_frac": 1e-8,
    "slack_bound_push": 1e-8,
    "slack_bound_frac": 1e-8,
    "mu_init": 1e-6,
    "iterlim": 300,
}
_CAVEAT = "its value may depend on the feasibility tolerance"


def _magnified(model: Model, x: Array) -> Units | None:
    if model.normal.num_atoms:
        units = units_at(model, x, model.evaluate(x).objective)
    else:
        base = units_for(model) or own_units(model)
        zoom = np.clip(np.ceil(np.log2(_VISIBLE / smallest_trace(model, x))), 0, _MOST_MAGNIFIED)
        has_continuous = np.append(~pure_rows(model)[0], not model.is_discrete)
        units = Units(base.columns - zoom * ~model.integer, base.forms - zoom * has_continuous)
    return units if is_loadable(model, units) else None


def _local_settings(job: Job, model: Model) -> list[Settings]:
    if model.normal.num_atoms:
        return [Settings(ranked(Kind.CONTINUOUS)[0].solver).changed(_FROM_WHERE_IT_STANDS)]
    own = [] if job.settings.solver.is_local else [job.settings.solver]
    others = [choice.solver for choice in ranked(Kind.LINEAR)[:_LP_ENGINES]]
    solvers = list({solver.name: solver for solver in own + others}.values())
    return [Settings(solver) for solver in solvers[: 1 if is_large(model) else None]]


def _is_clean(job: Job, x: Array | None) -> bool:
    return x is not None and passes(job, x) and not leans(job.model, rounded(job.model, x))


def _shows_no_effect(job: Job, x: Array, other: Array | None) -> bool:
    """Whether most of the miss is gone at the other point, and the objective has stayed."""
    if other is None or not passes(job, other):
        return False
    model = job.model
    before, after = leaning(model, x), leaning(model, rounded(model, other))
    has_shrunk = after <= min(_SLIGHT_LEANING, _LEFT_OF_A_MISS * before)
    return has_shrunk and not _differs(job, x, model.evaluate(other).objective)


def _nearby(job: Job, outcome: Outcome) -> Outcome:
    """The solve with the same discrete choices. It has a point only if that is clean."""
    assert outcome.x is not None
    model, x = job.model, rounded(job.model, outcome.x)
    fixed = with_fixed_choices(model, x) if model.is_combinatorial else model
    fixed = with_basis(fixed.changed(start=x, dual_start=None, suffixes={}), x, outcome.basic)
    units, deadline, stops = _magnified(fixed, x), job.brief_deadline(), []
    for settings in _local_settings(job, fixed):
        inner = job.inner(fixed, settings=settings, deadline=deadline, units=units, tight=True)
        found = Outcome(Stop.TIME) if inner.halt() else job.solve(inner)
        if _is_clean(job, found.x) or _shows_no_effect(job, x, found.x):
            return found
        stops.append(found.stop)
    return Outcome(Stop.INFEASIBLE if set(stops) == {Stop.INFEASIBLE} else Stop.UNPROVEN)


def _differs(job: Job, x: Array, other: float) -> bool:
    """Whether a value is further from the point's objective than the gap allows."""
    model = job.model
    value = model.evaluate(x).objective
    return exceeds(abs(value - other) - allowed_gap(job.settings, value), model, x, value)


def _with_point(job: Job, outcome: Outcome, found: Outcome) -> Outcome:
    """The engine's bound and effort, with another point whose claims are still to be backed."""
    assert found.x is not None
    objective, duals = job.model.evaluate(found.x).objective, found.duals
    if duals and not (outcome.duals and outcome.duals.bounds):  # they are one engine's suffixes
        duals = duals._replace(bounds=None)
    return replace(
        outcome,
        x=found.x,
        objective=objective,
        duals=duals,
        certificate=None,
        doubt=None,
    )


def _searched_again(job: Job, x: Array, deadline: float, backed: Backer) -> Outcome:
    """The whole search in magnified units, for a bound that holds for clean points."""
    job.log("Solving again in units that show what the feasibility tolerance has hidden.")
    model = job.model.changed(start=x if _is_clean(job, x) else None)
    job = replace(job, units=_magnified(job.model, x) if job.may_rescale else None, tight=True)
    found = job.solve(job.inner(model, settings=job.settings, deadline=deadline, units=job.units))
    if found.stop not in SOLVED or found.x is None:
        return Outcome(found.stop)
    if _is_clean(job, (found := backed(job, found)).x):
        return found
    clean = _nearby(job, found)
    return (
        Outcome(Stop.UNPROVEN) if clean.x is None else backed(job, _with_point(job, found, clean))
    )


def needs_polish(job: Job, outcome: Outcome) -> bool:
    """A failed point of a nonlinear model too: large terms leave it further off than it may be."""
    model, x = job.model, outcome.x
    if x is None or not np.isfinite(x).all():
        return False
    if outcome.stop not in SOLVED and not (outcome.stop in STUCK and passes(job, x)):
        return False
    if model.is_conditional:  # its conditions have tolerances and margins of their own
        return False
    if not model.normal.degree[model.num_rows] and passes(job, x):  # all points have one value
        return False
    usual = tolerances_for(Settings(job.settings.solver))
    if tolerances_for(job.settings).feasibility > usual.feasibility:  # the user wants it rough
        return False
    if np.isfinite(tiny_products(model)).any():  # no engine resolves these in the user's units
        return True
    return leans(model, rounded(model, x)) or (model.normal.num_atoms > 0 and not passes(job, x))


def with_caveat(outcome: Outcome) -> Outcome:
    return replace(outcome, certificate=None, detail=_CAVEAT)


def _with_a_new_search(job: Job, outcome: Outcome, near: Outcome, backed: Backer) -> Outcome | None:
    """What a whole search makes of the claim; None if it settles nothing."""
    assert outcome.x is not None
    model = job.model
    if near.x is None:  # a clean point may have other discrete choices
        again = _searched_again(job, outcome.x, job.brief_deadline(), backed)
        if again.stop is Stop.INFEASIBLE:
            return outcome
    else:
        again = _searched_again(job, near.x, job.deadline, backed)
    if again.x is None or again.stop not in SOLVED:
        return None
    if near.x is not None:
        known = model.evaluate(near.x).objective
        is_worse = model.sense * (model.evaluate(again.x).objective - known) > 0
        if is_worse and _differs(job, again.x, known):
            return None
    return replace(again, words=outcome.words).with_trait(Trait.POLISHED)


def polished(job: Job, outcome: Outcome, backed: Backer) -> Outcome:
    """With a clean point, if that changes the answer."""
    assert outcome.x is not None
    is_feasible = passes(job, outcome.x)
    unsettled = with_caveat(outcome) if is_feasible and outcome.stop in SOLVED else outcome
    if job.halt() or not job.settings.retry:
        return unsettled
    is_search = job.model.is_discrete or searches_globally(job)
    near, value = _nearby(job, outcome), job.model.evaluate(outcome.x).objective
    if near.x is None:
        if is_search and is_feasible:
            return _with_a_new_search(job, outcome, near, backed) or unsettled
        return outcome if near.stop is Stop.INFEASIBLE else unsettled
    has_moved = _differs(job, near.x, value)
    if is_search and outcome.bound is not None and not has_moved:
        has_moved = not job.settings.cheat and _differs(job, outcome.x, outcome.bound)
    if is_feasible and not has_moved:
        return outcome
    if is_search and has_moved and (again := _with_a_new_search(job, outcome, near, backed)):
        return again
    if not is_search and near.stop not in SOLVED:
        return unsettled
    job.log("The point owed its value to the feasibility tolerance, so a cleaner one replaces it.")
    cleaner = _with_point(job, outcome, near)
    if not is_search:
        cleaner = replace(cleaner, stop=near.stop, bound=None, is_global=False, detail="")
    return backed(job, cleaner).with_trait(Trait.POLISHED)
