"""A Model loaded into SCIP."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyscipopt

from coindrv.analysis.linear import LinearData
from coindrv.engines.scip.c_calls import Handle, clipped
from nlio.arrays import Array
from nlio.model import Model


class Problem:
    def __init__(self, model: Model, names: bool = False, quiet: bool = False) -> None:
        self.model, self.scip = model, pyscipopt.Model(model.name if names else "model")
        self.scip.hideOutput(quiet)
        self.c = Handle(self.scip)
        self.data = LinearData.of(model)
        plain = model if names else model.changed(col_names=None, row_names=None)
        self.row_names = plain.all_row_names()
        self._add_variables(plain.all_col_names())
        if model.objective.maximize:
            self.scip.setMaximize()
        self.scip.addObjoffset(self.data.offset)
        self.rows = self._add_linear_rows()
        for sos in model.sos:
            add = self.scip.addConsSOS1 if sos.kind == 1 else self.scip.addConsSOS2
            members = [self.variables[j] for j in sos.columns.tolist()]
            add(members, list(range(1, len(members) + 1)))
        for row, column, value in zip(*(part.tolist() for part in model.indicators), strict=True):
            self._add_indicator(row, column, bool(value))
        if model.normal.num_atoms:
            from coindrv.engines.scip.nonlinear import add_nonlinear_parts

            add_nonlinear_parts(model, self.scip, self.pointers, self.row_names)

    def _add_variables(self, names: list[str]) -> None:
        model = self.model
        binary = model.integer & (model.col_lower >= 0) & (model.col_upper <= 1)
        kinds = np.select([binary, model.integer], ["B", "I"], "C")
        columns = (
            kinds,
            clipped(self.scip, model.col_lower),
            clipped(self.scip, model.col_upper),
            self.data.cost,
        )
        self.variables = list(
            map(self.scip.addVar, names, *(column.tolist() for column in columns))
        )
        self.pointers = np.array([variable.ptr() for variable in self.variables], np.uintp)

    def _add_linear_rows(self) -> dict[int, int]:
        """The constraint of each linear row that is not free."""
        data, matrix = self.data, self.data.matrix
        wanted = ~self.model.normal.is_nonlinear[:-1] & (
            np.isfinite(data.row_lower) | np.isfinite(data.row_upper)
        )
        wanted[self.model.indicators.rows] = False
        variables, values = self.pointers[matrix.index], np.ascontiguousarray(matrix.value)
        skip = 8 * matrix.start[:-1]
        columns = [matrix.counts, variables.ctypes.data + skip, values.ctypes.data + skip]
        columns += [clipped(self.scip, data.row_lower), clipped(self.scip, data.row_upper)]
        rows = {}
        chosen = np.flatnonzero(wanted)
        for i, *arguments in zip(
            chosen.tolist(), *(c[chosen].tolist() for c in columns), strict=True
        ):
            rows[i] = self.c.create("ConsBasicLinear", self.row_names[i].encode(), *arguments)
            self.c.call("addCons", rows[i])
        return rows

    def expression(self, columns: Array, weights: Array) -> Any:
        terms = zip(columns.tolist(), weights.tolist(), strict=True)
        return pyscipopt.quicksum(weight * self.variables[j] for j, weight in terms)

    def _add_indicator(self, row: int, column: int, active: bool) -> None:
        columns, weights = self.data.matrix.line(row)
        for sign, bound in ((1, self.data.row_upper[row]), (-1, self.data.row_lower[row])):
            if np.isfinite(bound):
                side = self.expression(columns, sign * weights) <= sign * float(bound)
                self.scip.addConsIndicator(
                    side, self.variables[column], activeone=active, name=f"_if{row}_{sign}"
                )

    def best_point(self) -> Array | None:
        best = self.c.get("getBestSol")
        return self.c.values(best, self.pointers) if best else None

    def lp_point(self) -> Array:
        return self.c.values(None, self.pointers)

    def point_of(self, solution: Any) -> Array:
        return np.array([self.scip.getSolVal(solution, variable) for variable in self.variables])

    def local_bounds(self, columns: Array) -> tuple[Array, Array]:
        """The bounds at the current node. Presolve may have replaced a variable by a sum."""
        lower, upper = self.model.col_lower.copy(), self.model.col_upper.copy()
        for j in columns.tolist():
            variable = self.scip.getTransformedVar(self.variables[j])
            lower[j], upper[j] = (
                max(lower[j], variable.getLbLocal()),
                min(upper[j], variable.getUbLocal()),
            )
        return np.where(lower <= -1e20, -np.inf, lower), np.where(upper >= 1e20, np.inf, upper)

    def solution(self, x: Array, heuristic: Any = None) -> Any:
        """A solution of the original problem; partial if some values are NaN or missing."""
        known = np.flatnonzero(np.isfinite(x))
        if (
            len(known) < self.scip.getNVars(transformed=False)
            and self.scip.getStageName() == "PROBLEM"
        ):
            solution = self.scip.createPartialSol()
        else:
            solution = self.scip.createOrigSol(heuristic)
        for j in known.tolist():
            self.scip.setSolVal(solution, self.variables[j], x[j])
        return solution

    def complete_solution(self, x: Array, heuristic: Any) -> Any:
        """The point, with values for the variables that SCIP has added for itself."""
        solution, own = self.solution(x, heuristic), set(self.pointers.tolist())
        if added := [variable for variable in self.scip.getVars() if variable.ptr() not in own]:
            twin = Problem(self.model.changed(col_lower=x, col_upper=x), quiet=True).scip
            twin.optimize()
            values = {v.name: twin.getVal(v) for v in twin.getVars()} if twin.getNSols() else {}
            for variable in added:
                self.scip.setSolVal(solution, variable, values.get(variable.name, 0.0))
        return solution

    def add_cut(
        self,
        columns: Array,
        weights: Array,
        upper: float,
        local: bool = False,
        force: bool = True,
        now: bool = True,
    ) -> bool:
        """Add a row to the pool of cuts and, `now`, to the LP. True if the node is infeasible."""
        scip = self.scip
        row = scip.createEmptyRowUnspec("cut", None, upper, local=local, removable=True)
        scip.cacheRowExtensions(row)
        for j, weight in zip(columns.tolist(), weights.tolist(), strict=True):
            scip.addVarToRow(row, self.variables[j], weight)
        scip.flushRowExtensions(row)
        infeasible = (now or local) and scip.addCut(row, forcecut=force and now)
        if not local:
            scip.addPoolCut(row)
        scip.releaseRow(row)
        return bool(infeasible)
