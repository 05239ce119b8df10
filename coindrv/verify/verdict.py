"""From an engine's claims to a result that the check supports."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from coindrv.contract.check import Check
from coindrv.contract.evidence import Doubt, Reason, Trait
from coindrv.contract.job import Duals, Outcome
from coindrv.contract.result import Result, Wording, bound_duals, ipopt_multipliers
from coindrv.contract.settings import Settings
from coindrv.contract.status import (
    AT_BOTH,
    AT_LOWER,
    AT_UPPER,
    BASIC,
    BETWEEN,
    CERTIFICATE,
    ENDINGS,
    ENGINE,
    MODEL_STATUS,
    SOLVED,
    Stop,
    defused,
    status_of,
)
from coindrv.contract.tolerances import NO_BOUND, REFUTING_FACTOR
from coindrv.verify.gap import allowed_gap, exceeds, misses_cutoff
from coindrv.verify.point import check_point, onto_near_bounds, rounded, tolerances_for
from nlio.arrays import Array
from nlio.model import ON_COLUMNS, ON_ROWS, Model
from nlio.sol import Suffix

RELAXED = "relaxed model"  # as a caveat
_ON_BOUND = 1e-6  # for the status of a value in the basis
_RAYS = {Stop.UNBOUNDED: (ON_COLUMNS, "unbdd"), Stop.INFEASIBLE: (ON_ROWS, "dunbdd")}
_NO_GAP = 1e-9  # above it, GAMS's model status is that of a mere integer solution


def objection(outcome: Outcome, doubt: Doubt) -> str:
    return f"the engine said {outcome.words or outcome.stop.name.lower()!r}, but {doubt}"


class _Verdict:
    def __init__(self, model: Model, settings: Settings, outcome: Outcome) -> None:
        self.model, self.settings, self.outcome = model, settings, outcome
        self.tolerances = tolerances_for(settings)
        self.stop, self.bound, self.doubts = outcome.stop, outcome.bound, list[Doubt]()
        self.x: Array | None = None
        self.check: Check | None = None
        self.is_own_point, self.has_duals = False, True

    @property
    def objective(self) -> float | None:
        return self.check.objective if self.check and self.check.passed else None

    def downgrade(self, stop: Stop, doubt: Doubt) -> None:
        self.doubts.append(doubt)
        self.stop = stop

    def choose_point(self, earlier: Sequence[Array]) -> None:
        """The engine's last point, unless it fails and an earlier one passes or is better."""
        model, outcome = self.model, self.outcome
        if outcome.x is not None:
            self.x = rounded(model, outcome.x)
            self.check, self.is_own_point = check_point(model, self.x, self.tolerances), True
            if self.check.passed and self.stop in (*SOLVED, Stop.UNBOUNDED):
                return
            if not self.check.passed and outcome.claims_feasible:
                self.downgrade(Stop.REJECTED, Reason.FAILED_CHECK.doubt(self.check.describe()))
                self.bound = None
        for point in () if Trait.POLISHED in outcome.traits else reversed(earlier):
            check = check_point(model, x := rounded(model, point), self.tolerances)
            if check.passed:
                if self.objective is None or exceeds(
                    model.sense * (self.objective - check.objective), model, x, check.objective
                ):
                    self.x, self.check, self.is_own_point = x, check, False
                break

    def put_on_bounds(self) -> None:
        """A value such as -1e-17 goes onto its bound of 0, where the point then still passes."""
        if self.x is None or self.objective is None:
            return
        x = onto_near_bounds(self.model, self.x)
        if x is not self.x and (check := check_point(self.model, x, self.tolerances)).passed:
            self.x, self.check = x, check

    def exceeds(self, difference: float, times: float = 1) -> bool:
        assert self.x is not None and self.objective is not None
        return exceeds(difference, self.model, self.x, self.objective, times)

    def heed_doubt(self) -> None:
        """A local claim stays as it is, since it never needed the certificate."""
        if doubt := self.outcome.doubt:
            is_claim = self.stop in (*SOLVED, Stop.INFEASIBLE) and self.outcome.is_global
            self.downgrade(Stop.UNPROVEN if is_claim else self.stop, doubt)
            self.bound = None

    def test_claims(self) -> None:
        objective, sense, outcome = self.objective, self.model.sense, self.outcome
        cutoff = self.settings.cutoff
        if self.bound is not None and not abs(self.bound) < NO_BOUND:
            self.bound = None
        if objective is None:
            if self.stop in SOLVED:
                self.downgrade(Stop.UNPROVEN, Reason.NO_POINT.doubt())
            elif self.stop is Stop.INFEASIBLE and cutoff is not None and not outcome.certificate:
                self.stop = Stop.CUTOFF
            if self.stop in (Stop.INFEASIBLE, Stop.CUTOFF, Stop.UNBOUNDED):
                self.bound = None
            return
        if (
            cutoff is not None
            and misses_cutoff(self.model, cutoff, objective)
            and self.stop is not Stop.UNBOUNDED
        ):
            is_open = self.bound is not None and self.exceeds(sense * (cutoff - self.bound))
            if self.stop in SOLVED and is_open:
                self.downgrade(Stop.UNPROVEN, Reason.CUTOFF_IN_GAP.doubt())
            elif self.stop in (*SOLVED, Stop.INFEASIBLE):
                self.stop = Stop.CUTOFF
            self.x = self.check = self.bound = None
            return
        if self.stop in (Stop.INFEASIBLE, Stop.CUTOFF, Stop.INFEASIBLE_OR_UNBOUNDED):
            self.downgrade(Stop.UNPROVEN, Reason.POINT_PASSES.doubt())
            self.bound = None
        if self.bound is not None and sense * (self.bound - objective) > 0:
            if not outcome.is_certified and self.exceeds(
                sense * (self.bound - objective), REFUTING_FACTOR
            ):
                self.downgrade(
                    Stop.UNPROVEN if self.stop in SOLVED else self.stop,
                    Reason.BOUND_BEATEN.doubt(),
                )
                self.bound = None
            else:
                self.bound = objective
        if self.stop in SOLVED:
            self._test_optimality(objective)
        if self.stop in SOLVED and self.bound is not None:
            gap = abs(objective - self.bound)
            if gap > allowed_gap(self.settings, objective):  # only noise is left, as at zero
                self.bound = objective

    def _test_optimality(self, objective: float) -> None:
        outcome, settings = self.outcome, self.settings
        allowed = allowed_gap(settings, objective)
        residual = outcome.duals.residual if outcome.duals else None
        claimed = objective if outcome.objective is None else outcome.objective
        if not self.is_own_point or self.exceeds(abs(claimed - objective), REFUTING_FACTOR):
            self.downgrade(Stop.UNPROVEN, Reason.OTHER_OBJECTIVE.doubt(claimed))
            self.bound = None
        elif self.bound is not None and self.exceeds(abs(objective - self.bound) - allowed):
            self.downgrade(Stop.UNPROVEN, Reason.OPEN_GAP.doubt())
        elif residual is not None and self.stop is not Stop.SQUARE:
            if not residual <= self.tolerances.dual and outcome.is_certified:
                self.has_duals = False  # they prove the bound only with bounds that the rows imply
            elif not residual <= self.tolerances.dual:
                self.downgrade(Stop.UNPROVEN, Reason.DUAL_RESIDUAL.doubt(residual))
                self.bound = None
            elif self.check:
                self.check = self.check.including(
                    "duals", residual, self.tolerances.dual, "the duals"
                )

    def opening(self, is_global: bool) -> str:
        """The message up to what it says of the point."""
        outcome, ending, objective = self.outcome, ENDINGS[self.stop], self.objective
        sentences = self.settings.solver.sentences.get(outcome.engine.partition(" ")[0], {})
        text = sentences.get(self.stop, ending.phrase)
        if (
            not is_global
            and self.stop not in sentences
            and self.stop in (Stop.OPTIMAL, Stop.INFEASIBLE, Stop.CUTOFF)
        ):
            text = f"locally {text}"
        if self.stop is Stop.TIME and objective is not None:
            text += " (time limit, feasible solution)"
        detail = defused(outcome.detail) if self.stop is outcome.stop else ""
        return (
            f"{outcome.engine}: {text}{' ' if text[-1] in '.!' else '; '}{detail and f'{detail}; '}"
        )

    def suffixes(self, duals: Duals | None) -> list[Suffix]:
        """`duals` are those of the outcome, where they belong to the point."""
        model, outcome, found = self.model, self.outcome, []
        if self.x is not None and outcome.duals and outcome.duals.bounds:
            sides = np.where(self.is_own_point, outcome.duals.bounds, 0.0)
            if duals and duals.reduced_costs is not None:
                # An engine takes a fixed variable for a constant, which has no multiplier.
                is_fixed = (model.col_lower == model.col_upper) | model.integer
                sides = np.where(is_fixed, bound_duals(model, duals.reduced_costs), sides)
            found += ipopt_multipliers(*sides)
        if duals and duals.basic and self.x is not None:
            for target, statuses in basis_statuses(model, self.x, duals.basic).items():
                found.append(Suffix.of(target, "sstatus", statuses))
        ray = outcome.certificate.ray if outcome.certificate else None
        if ray is not None and self.stop in _RAYS:
            found.append(Suffix(*_RAYS[self.stop], np.arange(len(ray)), ray + 0.0))
        for target, members in enumerate(outcome.iis or ()):
            found.append(Suffix.of(target, "iis", members))
        return found


def _message(wording: Wording, code: int, objective: float | None) -> str:
    parts = list(wording.caveats)
    if objective is not None and not 300 <= code < 400:
        what = "objective" if code < 100 else "feasible point with objective"
        parts.insert(0, f"{what} {objective:.12g}")
    elif 400 <= code < 500:
        parts.insert(0, "no feasible point")
    return (wording.opening + "; ".join(parts)).rstrip("; ")


def at_other_point(result: Result, x: Array, settings: Settings) -> Result:
    """The same verdict with a checked point that is no worse, and has no duals."""
    check = check_point(result.model, x, tolerances_for(settings))
    message = _message(result.wording, result.solve_result_num, check.objective)
    result = replace(result, x=x, objective=check.objective, check=check, message=message)
    return replace(result, duals=None, reduced_costs=None, suffixes=[])


def _basis_status(basic: Array, values: Array, lower: Array, upper: Array) -> Array:
    low, high = (
        np.isclose(values, bound, rtol=_ON_BOUND, atol=_ON_BOUND) for bound in (lower, upper)
    )
    return np.select([basic, low & high, low, high], [BASIC, AT_BOTH, AT_LOWER, AT_UPPER], BETWEEN)


def basis_statuses(model: Model, x: Array, basic: tuple[Array, Array]) -> dict[int, Array]:
    """AMPL's sstatus of the columns and of the rows, from the masks of the basic ones."""
    rows = model.evaluate(x).rows
    return {
        ON_COLUMNS: _basis_status(basic[0], x, model.col_lower, model.col_upper),
        ON_ROWS: _basis_status(basic[1], rows, model.row_lower, model.row_upper),
    }


def with_basis(model: Model, x: Array, basic: tuple[Array, Array] | None) -> Model:
    """An LP that starts from this basis, if it is a complete one."""
    if basic is None or sum(map(np.count_nonzero, basic)) != model.num_rows:
        return model
    statuses = {(on, "sstatus"): values for on, values in basis_statuses(model, x, basic).items()}
    return model.changed(suffixes=model.suffixes | statuses)


def judge(
    model: Model,
    settings: Settings,
    outcome: Outcome,
    earlier: Sequence[Array],
    caveats: Sequence[str] = (),
) -> Result:
    """`earlier` are the incumbents that arrived during the run, the latest last.

    `caveats` say how the model that was solved differs from the file's.
    """
    verdict = _Verdict(model, settings, outcome)
    verdict.choose_point(earlier)
    verdict.put_on_bounds()
    verdict.heed_doubt()
    verdict.test_claims()
    stop, objective, solver = verdict.stop, verdict.objective, settings.solver
    code = ENDINGS[stop].without_point if objective is None else ENDINGS[stop].with_point
    if code == 200 and outcome.iis is not None:
        code = 202  # AMPL's code for an infeasible model with such a set
    is_global = outcome.is_certified or (
        outcome.is_global and stop not in (Stop.ACCEPTABLE, Stop.SQUARE)
    )
    status = status_of(code, is_global)
    if objective is None and (outcome.claims_feasible and stop is not Stop.REJECTED):
        verdict.x = verdict.check = None
    has_duals = (
        verdict.is_own_point
        and verdict.has_duals
        and verdict.x is not None
        and (stop in SOLVED or not outcome.claims_feasible or outcome.stop is stop)
    )
    duals = outcome.duals if has_duals else None
    wording = Wording(verdict.opening(is_global), tuple(caveats))
    result = Result(
        model,
        solver.name,
        outcome.engine,
        status,
        _message(wording, code, objective),
        code,
        MODEL_STATUS[status][verdict.x is None][model.is_discrete],
        ENDINGS[stop].solver_status,
        stop,
        engine_message=outcome.words,
        objective=objective,
        bound=verdict.bound + 0.0 if outcome.is_global and verdict.bound is not None else None,
        check=verdict.check,
        x=verdict.x,
        duals=duals.rows if duals else None,
        reduced_costs=duals.reduced_costs if duals else None,
        suffixes=verdict.suffixes(duals),
        **outcome.effort._asdict(),
        interrupted=outcome.stop is Stop.INTERRUPT,
        options=settings.listed(),
        notes=[objection(outcome, doubt) for doubt in verdict.doubts],
        is_retried=Trait.RETRIED in outcome.traits,
        traits=outcome.traits,
        doubts=tuple(verdict.doubts),
        wording=wording,
        point_source=None if objective is None else solver.name,
    )
    if status in ("optimal", "infeasible", "unbounded") or result.bound is not None:
        result.certificate = outcome.certificate if outcome.is_certified and code < 400 else None
        result.proof = CERTIFICATE if result.certificate else ENGINE
        result.bound_source = None if result.bound is None else solver.name
    if (
        status == "optimal"
        and model.is_discrete
        and (solver.is_local or (result.gap or 0) > _NO_GAP)
    ):
        result.model_status = 8
    elif stop in (Stop.ACCEPTABLE, Stop.SQUARE):
        result.model_status = 7
    return result
