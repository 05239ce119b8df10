"""One result from those of several solvers, with their contradictions in the open."""

from __future__ import annotations

from dataclasses import replace

from coindrv.contract.evidence import Trait
from coindrv.contract.result import Result
from coindrv.contract.status import CERTIFICATE, ENGINE, TWO_ENGINES, Stop
from coindrv.contract.tolerances import REFUTING_FACTOR
from coindrv.verify.gap import exceeds

VERDICTS = ("optimal", "infeasible", "unbounded")
_SOLVED = ("optimal", "locally_optimal")
_OF_THE_POINT = ("x", "point_source", "objective", "check", "duals", "reduced_costs", "suffixes")
_SAME_VALUE = 1e-9  # relative; the message, which states the objective, then stays true
_WORTH = (
    "optimal",
    "unbounded",
    "locally_optimal",
    "feasible",
    "infeasible",
    "locally_infeasible",
    "no_solution",
    "error",
)


def contradiction(claim: Result, others: list[Result]) -> str | None:
    """How another solver's checked point refutes this result, if one does."""
    sense = claim.model.sense
    if claim.proof == CERTIFICATE:  # a point that beats it leans on the tolerances
        return None
    for other in others:
        if other is claim or other.objective is None or other.x is None:
            continue
        found = f"{other.solver} has a checked point with objective {other.objective:.12g}"
        limit = (
            claim.objective if claim.bound is None and claim.status == "optimal" else claim.bound
        )
        if claim.status == "infeasible":
            return f"solvers disagree: {claim.solver} calls the model infeasible, but {found}"
        if limit is not None and exceeds(
            sense * (limit - other.objective),
            claim.model,
            other.x,
            other.objective,
            REFUTING_FACTOR,
        ):
            return f"solvers disagree: {claim.solver} gives the bound {limit:.12g}, but {found}"
    return None


def _with_point_of(result: Result, other: Result) -> Result:
    return replace(result, **{name: getattr(other, name) for name in _OF_THE_POINT})


def _with_duals_of(best: Result, others: list[Result]) -> Result:
    """With the point and the duals of another result that is as good, if there is one."""
    for other in others if best.objective is not None else ():
        if other.duals is None or other.x is None or other.objective is None:
            continue
        loss = best.model.sense * (other.objective - (best.objective or 0))
        if other.status in _SOLVED and loss <= _SAME_VALUE * abs(other.objective):
            return _with_point_of(best, other)
    return best


def _rank(result: Result) -> tuple[int, float, bool]:
    """Among those without a point, one that has reached the cutoff says the most."""
    value = result.model.sense * (result.objective or 0)
    return _WORTH.index(result.status), value, result.stop is not Stop.CUTOFF


def _best_of(candidates: list[Result]) -> Result:
    """Rounding breaks no tie: the first says how the run ended, and gets the better point."""
    best = min(candidates, key=_rank)
    if best.status != "feasible" or best.objective is None:
        return best
    rounding = _SAME_VALUE * abs(best.objective)
    first = next(
        r
        for r in candidates
        if r.status == best.status and abs((r.objective or 0) - best.objective) <= rounding
    )
    return best if first.objective == best.objective else _with_point_of(first, best)


def combined(results: list[Result]) -> Result:
    """The best point and the best bound that nothing refutes."""
    objections = [contradiction(result, results) for result in results]
    standing = [
        result for result, why in zip(results, objections, strict=True) if not why
    ] or results
    sense = results[0].model.sense
    values = [sense * r.objective for r in standing if r.objective is not None]
    if values and not any(r.status in VERDICTS for r in standing):
        # A point can gain this much from the feasibility tolerance, without being better.
        candidates = [
            r
            for r in standing
            if r.objective is not None
            and r.x is not None
            and not exceeds(
                sense * r.objective - min(values), r.model, r.x, r.objective, REFUTING_FACTOR
            )
        ]
    else:
        candidates = standing
    candidates = [r for r in candidates if r.proof == CERTIFICATE] or candidates
    best = _best_of(candidates)
    notes = [
        f"{r.solver} ended with: {r.message}"
        for r in results
        if r is not best and r.status == "error"
    ]
    bounds = [(sense * r.bound, r is best, r.bound_source) for r in standing if r.bound is not None]
    if best.proof != CERTIFICATE:
        tightest, _, source = max(bounds, default=(None, False, None))
        if tightest is None or best.status in ("infeasible", "unbounded"):
            best = replace(best, bound=None, bound_source=None)
        else:
            bound = sense * min([tightest, *values])
            best = replace(best, bound=bound, bound_source=source, proof=best.proof or ENGINE)
    if best.duals is None:
        best = _with_duals_of(best, standing)
    tried = frozenset(name for r in results for name in (r.solver, *r.tried))
    return replace(best, tried=tried, notes=[*best.notes, *notes, *filter(None, objections)])


def confirmed(claim: Result, second: Result, are_independent: bool) -> Result:
    """A claim on one engine's word, with what a second result of the same status adds to it."""
    has_two_engines = are_independent and Trait.WITHOUT_ENGINE not in claim.traits | second.traits
    proof = TWO_ENGINES if second.proof == ENGINE and has_two_engines else second.proof
    note = f"{second.solver} also finds the model {second.status}"
    return replace(claim, proof=proof, certificate=second.certificate, notes=[*claim.notes, note])
