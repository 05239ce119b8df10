"""In a child: sets of rows, conditions and bounds that cannot hold together, as they shrink."""

from __future__ import annotations

from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from coindrv.analysis.features import has_conditions
from coindrv.contract.job import Job
from coindrv.contract.settings import Settings
from coindrv.contract.solver import Kind
from coindrv.contract.status import SOLVED
from coindrv.engines.fit import lacking_in, rewritten_for
from coindrv.engines.ranking import ranked
from coindrv.imported.libraries import in_this_process
from coindrv.process import inside
from coindrv.reformulate.variants import elastic, relaxed, without_objective, without_rows
from coindrv.run.child.engine import new_job
from coindrv.run.child.iis import Finder
from nlio.arrays import Array
from nlio.model import Complements, Model

_LOCAL_DUAL = 1e-5  # an interior-point method leaves no dual value at zero
_LOCALLY_VIOLATED = 1e-6
_MOST_FILTERED = 40  # members of a set that was found without the filter
MOST_CONFLICTS = 3


class Evidence(Enum):
    LOCAL = auto()  # they hold the point of least violation that a local solver has found
    INFEASIBLE = auto()
    IRREDUCIBLE = auto()


class Conflict(NamedTuple):
    rows: Array  # the numbers of the members of each kind
    lower: Array
    upper: Array
    logical: Array
    evidence: Evidence
    shortfalls: Array | None = None  # of the rows and bounds: what each would have to give alone

    def size(self) -> int:
        return len(self.rows) + len(self.lower) + len(self.upper) + len(self.logical)


class _AnyModel(Finder):
    """The logical constraints are numbered last. A pair goes with its row, and keeps its bounds."""

    def __init__(self, job: Job, model: Model, earlier: list[Conflict]) -> None:
        super().__init__(job, model)
        self._earlier = earlier
        self.kept_bounds[model.complements.columns] = True
        self._first_logical = model.num_rows + 2 * model.num_cols
        self.is_linear = not (has_conditions(model) or model.normal.num_atoms)
        if not self.is_linear:
            self.settings = Settings(ranked(Kind.DISJUNCTIVE)[0].solver)

    def candidates(self) -> Array:
        logical = self._first_logical + np.arange(len(self.model.logical))
        return np.union1d(super().candidates(), np.append(self.model.complements.rows, logical))

    def conflict(self, members: Array, evidence: Evidence) -> Conflict:
        is_logical = members >= self._first_logical
        rows, lower, upper = map(np.flatnonzero, self.masks(members[~is_logical]))
        is_proven = self.proof and np.array_equal(self.proof.members, members)
        shortfalls = self.proof.shortfalls if self.proof and is_proven else None
        logical = members[is_logical] - self._first_logical
        return Conflict(rows, lower, upper, logical, evidence, shortfalls)

    def _report(self, members: Array, evidence: Evidence) -> None:
        inside.send("value", [*self._earlier, self.conflict(members, evidence)])

    def on_smaller_set(self, members: Array) -> None:
        super().on_smaller_set(members)
        self._report(members, Evidence.INFEASIBLE)

    def suspects(self) -> Array | None:
        model = self.model
        if self.is_linear or has_conditions(model) or len(model.indicators.rows):
            return None
        settings = Settings(ranked(Kind.CONTINUOUS)[0].solver)
        loose = elastic(relaxed(model))[0]
        least = self.job.solve(self.job.inner(loose, settings=settings, deadline=self.deadline()))
        if least.stop not in SOLVED or least.duals is None or least.duals.bounds is None:
            return None
        if (least.objective or 0) < _LOCALLY_VIOLATED:
            return None
        multipliers = np.concatenate(
            [least.duals.rows, *(z[: model.num_cols] for z in least.duals.bounds)]
        )
        members = np.intersect1d(
            np.flatnonzero(np.abs(multipliers) > _LOCAL_DUAL), self.candidates()
        )
        self._report(members, Evidence.LOCAL)
        return members

    def is_infeasible(self, members: Array) -> bool:
        if self.is_linear:
            return super().is_infeasible(members)
        model, solver = self.model, self.settings.solver
        is_logical = members >= self._first_logical
        rows, lower, upper = self.masks(members[~is_logical])
        if not (model.is_conditional or model.normal.is_nonlinear[:-1][rows].any()):
            return super().is_infeasible(members)
        # A row that is dropped must not keep its functions, whose domains would still restrict.
        part = without_rows(model, np.flatnonzero(~rows)).changed(
            row_root=np.where(rows, model.row_root, -1),
            col_lower=np.where(lower | self.kept_bounds, model.col_lower, -np.inf),
            col_upper=np.where(upper | self.kept_bounds, model.col_upper, np.inf),
            logical=model.logical[members[is_logical] - self._first_logical],
            logical_names=None,
            complements=Complements(*(p[rows[model.complements.rows]] for p in model.complements)),
        )
        margin = self.job.settings.margin
        if lacking_in(solver, part, margin):
            self.is_certain = False
            return False
        rewritten = rewritten_for(solver, part, margin)
        return self.has_no_point(rewritten.model if rewritten else part)


def _without(model: Model, found: list[Conflict]) -> Model:
    """Conflicts are independent if they share no row. Of crossed bounds, both go."""
    lower, upper = model.col_lower.copy(), model.col_upper.copy()
    for conflict in found:
        model = without_rows(model, conflict.rows)
        if not len(conflict.rows):
            lower[conflict.lower], upper[conflict.upper] = -np.inf, np.inf
    return model.changed(col_lower=lower, col_upper=upper)


def find_conflicts(
    model: Model,
    known: list[Conflict],
    ray: Array | None,
    settings: Settings,
    deadline: float,
    scratch: str,
) -> list[Conflict] | None:
    """One more than those that are known, and any further ones that propagation shows.

    None if there is no more. Each set goes to the parent as it shrinks.
    """
    job = replace(new_job(model, settings, deadline, scratch), quiet=True)
    found, model = list(known), without_objective(model)
    with np.errstate(all="ignore"), in_this_process(model):
        while len(found) < MOST_CONFLICTS and not job.halt():
            if any(len(conflict.logical) for conflict in found):
                break  # the rest would be numbered differently
            finder = _AnyModel(job, _without(model, found), found)
            if len(found) == len(known):
                members = finder.smallest_set(ray, _MOST_FILTERED)
            elif (members := finder.short_chain()) is not None:
                members = finder.irreducible(members, _MOST_FILTERED)
            if members is None:
                break
            evidence = Evidence.IRREDUCIBLE if finder.is_certain else Evidence.INFEASIBLE
            found = [*found, finder.conflict(members, evidence)]
            inside.send("value", found)
    return found if len(found) > len(known) else None
