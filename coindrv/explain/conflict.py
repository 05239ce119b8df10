"""In a child: a set of rows, conditions and bounds that cannot hold together, as it shrinks."""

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

    def size(self) -> int:
        return len(self.rows) + len(self.lower) + len(self.upper) + len(self.logical)


class _AnyModel(Finder):
    """The logical constraints are numbered last. A pair goes with its row, and keeps its bounds."""

    def __init__(self, job: Job, model: Model) -> None:
        super().__init__(job, model)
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
        return Conflict(rows, lower, upper, members[is_logical] - self._first_logical, evidence)

    def on_smaller_set(self, members: Array) -> None:
        super().on_smaller_set(members)
        inside.send("value", self.conflict(members, Evidence.INFEASIBLE))

    def suspects(self) -> Array | None:
        if self.is_linear:
            return super().suspects()
        model = self.model
        if has_conditions(model) or len(model.indicators.rows):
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
        inside.send("value", self.conflict(members, Evidence.LOCAL))
        return members

    def is_infeasible(self, members: Array) -> bool:
        if self.is_linear:
            return super().is_infeasible(members)
        model, solver = self.model, self.settings.solver
        is_logical = members >= self._first_logical
        rows, lower, upper = self.masks(members[~is_logical])
        part = without_rows(model, np.flatnonzero(~rows)).changed(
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


def find_conflict(
    model: Model, settings: Settings, deadline: float, scratch: str
) -> Conflict | None:
    """None unless a second engine finds the model infeasible. Earlier sets go to the parent."""
    job = replace(new_job(model, settings, deadline, scratch), quiet=True)
    with np.errstate(all="ignore"), in_this_process(model):
        finder = _AnyModel(job, without_objective(model))
        if (members := finder.smallest_set()) is None:
            return None
    evidence = Evidence.IRREDUCIBLE if finder.is_certain else Evidence.INFEASIBLE
    return finder.conflict(members, evidence)
