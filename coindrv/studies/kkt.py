"""The optimality conditions of an NLP at a point, differentiated.

With the active rows J and the Hessian W of the Lagrangian over the variables that no bound holds,

    [ W  -J' ] [ dx ]   [ 0  ]
    [ J   0  ] [ dy ] = [ db ]

gives the change of the point and of the duals for a change db of the rows' bounds: Fiacco,
"Introduction to Sensitivity and Stability Analysis in Nonlinear Programming" (1983). sIPOPT solves
the barrier's form of this system; ours decides first which bounds are active.
"""

from __future__ import annotations

from typing import NamedTuple

import casadi
import numpy as np

from coindrv.derivatives import derivatives_of
from coindrv.verify.duals import linearised
from nlio.arrays import Array, Sparse
from nlio.model import Model

_SHIFT = 1e-11  # on the scaled diagonal, so that a singular system still has factors
_SCALING_PASSES = 8
_FACTORISATIONS = ("mumps", "qr")  # CasADi's; MUMPS may run out of workspace, and does not say so
_PROGRESS = 0.1  # refinement goes on while it leaves no more than this share of the residual
_SOLVED = 1e-7  # the relative residual, beyond which the system counts as singular
_IN_DOUBT = 0.4  # an indicator this near to 1/2 says neither active nor inactive
_ON_BOUND = 1e-12  # relative
_NO_DUAL = 1e-9


class Step(NamedTuple):
    x: Array
    duals: Array
    reduced_costs: Array


def _slacks(model: Model, values: Array, multipliers: Array) -> tuple[Array, Array]:
    """For the columns and then the rows: the signed way from the bound that the dual belongs to,
    which is infinite if there is none, and a mask of those that lie on a bound."""
    lower = np.append(model.col_lower, model.row_lower)
    upper = np.append(model.col_upper, model.row_upper)
    signed = model.sense * multipliers
    slacks = values - np.select([signed > 0, signed < 0], [lower, upper], np.inf)
    room = np.minimum(values - lower, upper - values)
    return slacks, (room <= _ON_BOUND * np.abs(values)) | (lower == upper)


def _equilibration(row: Array, column: Array, value: Array, size: int) -> Array:
    """Ruiz's factors, with which the largest entry of each line of a symmetric matrix is near 1."""
    factors = np.ones(size)
    for _ in range(_SCALING_PASSES):
        largest = np.zeros(size)
        np.maximum.at(largest, row, np.abs(value) * factors[row] * factors[column])
        factors /= np.sqrt(np.where(largest > 0, largest, 1))
    return factors


class Kkt:
    """`parameters` are columns that a row fixes, so that their bounds do not count."""

    def __init__(self, model: Model, point: Step, parameters: Array) -> None:
        self._model, self.warnings = model, list[str]()
        values, jacobian = linearised(model, point.x)
        self._jacobian, height = jacobian.head(model.num_rows), model.num_rows
        self._hessian, width = self._hessian_at(point), model.num_cols
        multipliers = np.append(point.reduced_costs, point.duals)
        slacks, is_on_bound = _slacks(model, np.append(point.x, values[:height]), multipliers)
        slacks[parameters], is_on_bound[parameters] = np.inf, False
        is_fixed = np.append(model.col_lower == model.col_upper, model.row_lower == model.row_upper)
        is_fixed[parameters] = False
        has_multiplier = np.isfinite(slacks) & (np.abs(multipliers) > _NO_DUAL)
        is_active = is_fixed | (is_on_bound & has_multiplier)
        closing = self._closing(slacks, multipliers, is_active, np.isfinite(slacks) & ~is_on_bound)
        is_weak = (is_on_bound & ~is_active) | (np.abs(closing - 0.5) < _IN_DOUBT)
        for k in np.flatnonzero(is_weak)[:1].tolist():
            name = model.col_name(k) if k < width else model.row_name(k - width)
            self.warnings.append(
                f"the point is degenerate: {name} is at a bound that has no dual value, "
                "so the sensitivity may hold to one side only"
            )
        self.is_held, self._is_active = np.split(is_active | (closing > 0.5), [width])
        self.assemble()

    def _closing(
        self, slacks: Array, multipliers: Array, is_active: Array, is_open: Array
    ) -> Array:
        """The share of each open slack that Newton's step to the end of the barrier takes away.

        In any units it is near 1 for an active bound, 0 for an inactive one, and 1/2 for one that
        is active without a dual: El-Bakry, Tapia and Zhang, "A study of indicators for identifying
        zero variables in interior-point methods", SIAM Review 36 (1994).
        """
        if not is_open.any():
            return np.zeros(len(slacks))
        width = self._model.num_cols
        slacks, multipliers = np.where(is_open, slacks, 1), np.where(is_open, multipliers, 1)
        is_column = np.arange(len(slacks)) < width
        self.is_held, self._is_active = is_active[:width], (is_active | is_open)[width:]
        self.assemble(np.where(is_column, multipliers / slacks, -slacks / multipliers) * is_open)
        (step,), _ = self._solved(-np.where(is_column, multipliers, slacks)[None] * is_open)
        return -np.append(step[:width], self._jacobian.dot(step[:width])) / slacks * is_open

    def _hessian_at(self, point: Step) -> Sparse:
        width = self._model.num_cols
        if not self._model.normal.num_atoms:
            return Sparse.empty(width, width)
        derivatives = derivatives_of(self._model.normal)
        (i, j), values = (
            derivatives.hessian_pattern,
            derivatives.hessian(point.x, np.append(-point.duals, 1.0)),
        )
        halves = np.tile(np.where(i == j, values / 2, values), 2)
        return Sparse.of(np.append(i, j), np.append(j, i), halves, width, width)

    def assemble(self, barrier: Array | None = None) -> None:
        """In symmetric form, for dx and -dy. What is held or inactive has a row of the identity.

        `barrier` is added to the diagonal.
        """
        hessian, jacobian, width = self._hessian, self._jacobian, self._model.num_cols
        self._moves = np.append(~self.is_held, self._is_active)
        places = np.arange(size := len(self._moves))
        added = np.zeros(size) if barrier is None else barrier
        row = np.concatenate([hessian.row, width + jacobian.row, jacobian.index, places])
        column = np.concatenate([hessian.index, jacobian.index, width + jacobian.row, places])
        value = np.concatenate([hessian.value, jacobian.value, jacobian.value, added])
        kept = self._moves[row] & self._moves[column]
        self._whole = Sparse.of(row, column, value, size, size)
        diagonal = np.where(
            self._moves, np.where(places < width, self._model.sense, -1) * _SHIFT, 1
        )
        row, column, value = row[kept], column[kept], value[kept]
        self._scale = _equilibration(row, column, value, size)
        scaled = np.append(value * self._scale[row] * self._scale[column], diagonal)
        shifted = Sparse.of(np.append(row, places), np.append(column, places), scaled, size, size)
        pattern = casadi.Sparsity(size, size, shifted.start.tolist(), shifted.index.tolist())
        self._matrix = casadi.DM(pattern, shifted.value)

    def _rest(self, rights: Array, found: Array) -> Array:
        rest = rights - np.array([self._whole.dot(each) for each in found])
        return rest * self._moves * self._scale

    def _solved(self, rights: Array, given: Array | None = None) -> tuple[Array, bool]:
        start = np.zeros(rights.shape)
        start[:, : self._model.num_cols] = 0.0 if given is None else given * self.is_held
        first_rest = self._rest(rights, start)
        size = np.abs(first_rest).max(initial=0)
        for method in _FACTORISATIONS:
            solver = casadi.Linsol("kkt", method, self._matrix.sparsity())
            found, rest, before = start.copy(), first_rest, np.inf
            while _SOLVED * size < (miss := np.abs(rest).max(initial=0)) < _PROGRESS * before:
                found += np.array(solver.solve(self._matrix, casadi.DM(rest.T))).T * self._scale
                rest, before = self._rest(rights, found), miss
            if miss <= _SOLVED * size:
                return found, True
        return found, False

    def solve(self, rights: Array, given: Array | None = None) -> Array:
        """A line for each line of `rights`; CasADi factorises anew at each call.

        `given` has the steps of the columns that are held.
        """
        found, is_solved = self._solved(rights, given)
        if not is_solved:
            cause = "the point is degenerate: its optimality conditions are singular"
            self.warnings.append(f"{cause}, so the sensitivity is not reliable")
        return found

    def steps(self, changes: Array, given: Array | None = None) -> list[Step]:
        """The change of the point and its duals, for each line of changes to the rows' bounds."""
        width = self._model.num_cols
        return [
            Step(found[:width], -found[width:], self._whole.dot(found)[:width] * self.is_held)
            for found in self.solve(np.pad(changes, ((0, 0), (width, 0))), given)
        ]
