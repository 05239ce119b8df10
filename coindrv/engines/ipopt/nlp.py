"""Ipopt on our derivatives: the callbacks, and one solve within given bounds."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from coindrv.contract.status import Stop
from coindrv.derivatives import Derivatives
from coindrv.engines.ipopt.interface import Build, Task, Undefined
from nlio.arrays import Array

RETURN_CODES = {
    0: (Stop.OPTIMAL, "Solve_Succeeded"),
    1: (Stop.ACCEPTABLE, "Solved_To_Acceptable_Level"),
    2: (Stop.INFEASIBLE, "Infeasible_Problem_Detected"),
    3: (Stop.TINY_STEP, "Search_Direction_Becomes_Too_Small"),
    4: (Stop.UNBOUNDED, "Diverging_Iterates"),
    5: (Stop.INTERRUPT, "User_Requested_Stop"),
    6: (Stop.SQUARE, "Feasible_Point_Found"),
    -1: (Stop.ITERATIONS, "Maximum_Iterations_Exceeded"),
    -2: (Stop.RESTORATION, "Restoration_Failed"),
    -3: (Stop.STEP_ERROR, "Error_In_Step_Computation"),
    -4: (Stop.TIME, "Maximum_CpuTime_Exceeded"),
    -5: (Stop.TIME, "Maximum_WallTime_Exceeded"),
    -10: (Stop.FREEDOM, "Not_Enough_Degrees_Of_Freedom"),
    -11: (Stop.FAILURE, "Invalid_Problem_Definition"),
    -12: (Stop.FAILURE, "Invalid_Option"),
    -13: (Stop.INVALID_NUMBER, "Invalid_Number_Detected"),
    -100: (Stop.FAILURE, "Unrecoverable_Exception"),
    -101: (Stop.FAILURE, "NonIpopt_Exception_Thrown"),
    -102: (Stop.MEMORY, "Insufficient_Memory"),
    -199: (Stop.INTERNAL, "Internal_Error"),
}
# Ipopt adds to the Hessian until it is convex along the rows. On a flat one, the amount dies away.
_FLAT = 1e-8
_OUR_REASONS = {Stop.TINY_STEP: "No_Progress", Stop.UNBOUNDED: "Diverging_Iterates"}


class Multipliers(NamedTuple):
    """In Ipopt's own signs, for the objective as it is minimised."""

    rows: Array
    lower: Array
    upper: Array


class NlpResult(NamedTuple):
    stop: Stop
    words: str
    x: Array
    objective: float  # as it is minimised
    multipliers: Multipliers
    iterations: int
    curves_down: bool = False  # its last step met negative curvature, as at a saddle


class Nlp:
    """Minimises sense * the last output, subject to the chosen rows among the others."""

    def __init__(
        self,
        build: Build,
        derivatives: Derivatives,
        sense: float,
        halt: Callable[[], Stop | None],
        rows: Array | None = None,
    ) -> None:
        self._derivatives, self._sense, self._halt = derivatives, sense, halt
        self._build = build
        pattern, last = derivatives.pattern, derivatives.height - 1
        self._rows = slice(last) if rows is None else rows
        self._entries = slice(pattern.start[last]) if rows is None else pattern.entries(rows)
        self._goal = slice(pattern.start[last], None)
        self._stop: Stop | None = None
        self.iterations, self._regularisation = 0, 0.0
        self.point: Array | None = None  # where the derivatives were last asked for

    def on_error(self, x: Array, in_derivative: bool) -> None:
        """Hears of each failed evaluation."""

    def on_iteration(self, objective: float, primal: float, dual: float, restoring: bool) -> None:
        """Hears of each iteration."""

    def why_stop(self) -> Stop | None:
        """Asked after each iteration."""
        return self._halt()

    def _checked(self, x: Array, values: Any, columns: Array | None = None) -> Any:
        if np.isfinite(values).all():
            return values
        if columns is not None:  # a fixed variable needs no derivative
            values = np.where(self._fixed[columns], 0.0, values)
            if np.isfinite(values).all():
                return values
        self.on_error(x, columns is not None)
        raise Undefined

    def objective(self, x: Array) -> float:
        return self._checked(x, self._sense * self._derivatives.values(x)[-1])

    def constraints(self, x: Array) -> Array:
        return self._checked(x, self._derivatives.values(x)[self._rows])

    def gradient(self, x: Array) -> Array:
        columns, gradient = self._derivatives.pattern.index[self._goal], np.zeros(len(x))
        gradient[columns] = self._checked(x, self._derivatives.jacobian(x)[self._goal], columns)
        self.point = x
        return gradient if self._sense > 0 else -gradient

    def jacobianstructure(self) -> tuple[Array, Array]:
        pattern = self._derivatives.pattern
        counts = pattern.counts[self._rows]
        return np.repeat(np.arange(len(counts)), counts), pattern.index[self._entries]

    def jacobian(self, x: Array) -> Array:
        return self._checked(x, self._derivatives.jacobian(x)[self._entries], self._columns)

    def hessianstructure(self) -> tuple[Array, Array]:
        return self._derivatives.hessian_pattern if self._exact else (np.zeros(0, int),) * 2

    def hessian(self, x: Array, multipliers: Array, factor: float) -> Array:
        weights = np.zeros(self._derivatives.height)
        weights[self._rows], weights[-1] = multipliers, self._sense * factor
        values = self._derivatives.hessian(x, weights)
        if np.isfinite(values.sum()):
            return values
        if self._derivatives.complaint(2):
            raise Undefined
        # Missing curvature only makes a step worse; convergence is judged without it.
        return np.where(np.isfinite(values), values, 0.0)

    def intermediate(
        self, mode: int, count: int, objective: float, primal: float, dual: float, *more: float
    ) -> bool:
        _barrier, _step, self._regularisation, *_ = more
        self.iterations = count
        self.on_iteration(objective, primal, dual, bool(mode))
        self._stop = self.why_stop()
        return self._stop is None

    def solve(
        self,
        columns: tuple[Array, Array],
        rows: tuple[Array, Array],
        start: Array,
        options: dict[str, Any],
        warm: Multipliers | None = None,
        scaling: tuple[float, Array, Array] | None = None,
    ) -> NlpResult:
        self._fixed = columns[0] == columns[1]
        self._columns = self._derivatives.pattern.index[self._entries]
        self._exact = options.get("hessian_approximation") != "limited-memory"
        if len(rows[0]) and not len(self._columns):  # Ipopt refuses rows without any entry
            self._rows, rows, warm, scaling = slice(0), (rows[0][:0], rows[1][:0]), None, None
        options = {"option_file_name": "", **self._build.defaults, **options}
        task = Task(columns, rows, start, options, warm, scaling)
        code, x, *dual_values = self._build.solve(self, task)
        stop, words = RETURN_CODES.get(code, (Stop.INTERNAL, str(code)))
        stop = (stop is Stop.INTERRUPT and self._stop) or stop
        words = _OUR_REASONS.get(stop, words) if stop is self._stop else words
        multipliers = Multipliers(*dual_values)
        objective = self._sense * float(self._derivatives.values(x)[-1])
        curves_down = self._regularisation > _FLAT
        return NlpResult(stop, words, x, objective, multipliers, self.iterations, curves_down)
