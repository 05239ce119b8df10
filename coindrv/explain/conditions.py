"""An irreducible infeasible set of a model with logic, if-then-else or complementarity."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from coindrv.contract.job import Job
from coindrv.engines.fit import lacking_in, rewritten_for
from coindrv.reformulate.variants import without_objective, without_rows
from coindrv.run.child.iis import Finder, InfeasibleSet
from nlio.arrays import Array
from nlio.model import Complements, Model


class Conflict(NamedTuple):
    members: InfeasibleSet
    logical: Array  # the numbers of its logical constraints


class _Finder(Finder):
    """The logical constraints are numbered last. A pair goes with its row, and keeps its bounds."""

    def __init__(self, job: Job, model: Model) -> None:
        super().__init__(job, model)
        self.kept_bounds[model.complements.columns] = True
        self.first_logical = model.num_rows + 2 * model.num_cols

    def candidates(self) -> Array:
        logical = self.first_logical + np.arange(len(self.model.logical))
        return np.union1d(super().candidates(), np.append(self.model.complements.rows, logical))

    def conflict(self, members: Array) -> Conflict:
        is_logical = members >= self.first_logical
        rows, lower, upper = self.masks(members[~is_logical])
        found = InfeasibleSet(rows, lower, upper, self.is_certain)
        return Conflict(found, members[is_logical] - self.first_logical)

    def is_infeasible(self, members: Array) -> bool:
        model, solver = self.model, self.settings.solver
        (rows, lower, upper, _), logical = self.conflict(members)
        part = without_rows(model, np.flatnonzero(~rows)).changed(
            col_lower=np.where(lower | self.kept_bounds, model.col_lower, -np.inf),
            col_upper=np.where(upper | self.kept_bounds, model.col_upper, np.inf),
            logical=model.logical[logical],
            logical_names=None,
            complements=Complements(*(p[rows[model.complements.rows]] for p in model.complements)),
        )
        if lacking_in(solver, part):
            self.is_certain = False
            return False
        rewritten = rewritten_for(solver, part, self.job.settings["margin"])
        return self.has_no_point(rewritten.model if rewritten else part)


def find_conflict(job: Job) -> Conflict | None:
    """None if a second engine does not find the model infeasible."""
    finder = _Finder(job, without_objective(job.model))
    members = finder.candidates()
    return (
        finder.conflict(finder.deletion_filter(members)) if finder.is_infeasible(members) else None
    )
