"""A model in other units, and its outcome back in the user's.

All factors are powers of two, so no digit of a point, a dual or a bound changes on the way.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from coindrv.analysis.sizes import degrees
from coindrv.contract.job import Duals, Job, Outcome, Relay, Units
from coindrv.contract.tolerances import NO_BOUND
from nlio import ops
from nlio.arrays import Array, Sparse, offsets, sums
from nlio.expressions import Expressions
from nlio.model import INFINITE_BOUND, Model
from nlio.normal import NormalForm

_IN_OBJECTIVE_UNITS = ("optca", "cutoff", "cheat")


def _times(matrix: Sparse, rows: Array, columns: Array) -> Sparse:
    return matrix.with_values(matrix.value * columns[matrix.index] / rows[matrix.row])


def _scaled_trees(model: Model, columns: Array, rows: Array) -> tuple[Expressions, Array]:
    """The trees with a factor before each variable and each function, and the new roots."""
    trees, roots = model.expressions, model.roots
    if not len(trees):
        return trees, roots
    factor, variables = np.ones(len(trees)), np.flatnonzero(trees.op == ops.VARIABLE)
    factor[variables] = columns[trees.indices(variables)]
    factor[roots[roots >= 0]] /= rows[roots >= 0]
    changed = np.flatnonzero(factor != 1)
    places, moved = np.repeat(changed, 2), np.arange(len(trees)) + 2 * offsets(factor != 1)[:-1]
    data = np.stack([np.zeros(len(changed)), factor[changed]], axis=1).ravel()
    defined = trees.defined_linear
    scaled = Expressions(
        np.insert(trees.op, places, np.tile([ops.TIMES, ops.NUMBER], len(changed))),
        np.insert(trees.value, places, data),
        moved[trees.defined_root],
        _times(defined, np.ones(defined.height), columns),
        trees.imports,
    )
    return scaled, np.where(roots >= 0, moved[roots], -1)


def _scaled_normal(normal: NormalForm, units: Units) -> NormalForm:
    """Operands get units too, or an engine would meet 1e-20 * (1e10 * x)^2."""
    forms, terms = np.exp2(units.forms), normal.terms
    operand = forms[normal.first_operand[:-1]]
    shift = np.select(
        [normal.op == ops.LOG, normal.op == ops.LOG10], [np.log(operand), np.log10(operand)]
    )
    constant = normal.constant + sums(terms.row, terms.value * shift[terms.index], len(forms))
    return NormalForm(
        normal.outputs,
        constant / forms,
        _times(normal.linear, forms, np.exp2(units.columns)),
        _times(terms, forms, np.exp2(degrees(normal)[0].dot(units.forms))),
        normal.op,
        normal.level,
        normal.library,
    )


def _bounds(bounds: Array, unit: Array) -> Array:
    """What the units make huge would be infinite to the engines anyway."""
    scaled = bounds / unit
    return np.where(np.abs(scaled) >= INFINITE_BOUND, np.copysign(np.inf, scaled), scaled)


class Scaling(Relay):
    """Passes on what the engine reports, in the user's units."""

    def __init__(self, job: Job, units: Units) -> None:
        super().__init__(job.listener)
        self._job, self._units, height = job, units, job.model.num_rows
        self._columns, self._rows = np.exp2(units.columns), np.exp2(units.forms[:height])
        self._objective = float(np.exp2(units.forms[height]))

    def _model(self) -> Model:
        model, columns, rows, unit = self._job.model, self._columns, self._rows, self._objective
        trees, roots = _scaled_trees(model, columns, np.append(rows, unit))
        goal = model.objective._replace(
            coefficients=model.objective.coefficients * columns[model.objective.columns] / unit,
            constant=model.objective.constant / unit,
            root=int(roots[-1]),
        )
        suffixes = {
            key: values * columns / unit if key[1] in ("ipopt_zL_in", "ipopt_zU_in") else values
            for key, values in model.suffixes.items()
        }
        return model.changed(
            col_lower=_bounds(model.col_lower, columns),
            col_upper=_bounds(model.col_upper, columns),
            row_lower=_bounds(model.row_lower, rows),
            row_upper=_bounds(model.row_upper, rows),
            matrix=_times(model.matrix, rows, columns),
            expressions=trees,
            row_root=roots[:-1],
            objectives=(goal,),
            objective_index=0,
            start=None if model.start is None else model.start / columns,
            dual_start=None if model.dual_start is None else model.dual_start * rows / unit,
            suffixes=suffixes,
        ).with_normal(_scaled_normal(model.normal, self._units))

    def job(self) -> Job:
        settings = self._job.settings
        names = (*_IN_OBJECTIVE_UNITS, *settings.solver.options.in_objective_units)
        if self._objective != 1 and not self._job.quiet:
            self._job.log(f"Your objective is {self._objective:.12g} times that of the log below.")
            self._job.listener.logs_in_other_units()
        settings = settings.divided(names, self._objective)
        return replace(self._job, model=self._model(), settings=settings, listener=self, units=None)

    def incumbent(self, x: Array, objective: float) -> None:
        own = x[: len(self._columns)]
        self._job.listener.incumbent(own * self._columns, objective * self._objective)

    def bound(self, value: float) -> None:
        if abs(value) < NO_BOUND:
            self._job.listener.bound(value * self._objective)

    def iterate(self, objective: float, primal: float, dual: float) -> None:
        self._job.listener.iterate(objective * self._objective, primal, dual)

    def offered(self) -> list[Array]:
        columns = self._columns
        return [x[: len(columns)] / columns[: len(x)] for x in super().offered()]

    def restore(self, outcome: Outcome) -> Outcome:
        unit, columns, duals = self._objective, self._columns, outcome.duals
        if duals:
            sides = duals.bounds
            sides = sides and (sides[0] * unit / columns, sides[1] * unit / columns)
            duals = Duals(duals.rows * unit / self._rows, sides, duals.basic)
        return replace(
            outcome,
            x=None if outcome.x is None else outcome.x * columns,
            objective=None if outcome.objective is None else outcome.objective * unit,
            bound=None if outcome.bound is None else outcome.bound * unit,
            duals=duals,
        )
