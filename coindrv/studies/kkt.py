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

_SHIFT = 1e-11  # on the diagonal, so that a singular system still has factors
_FACTORISATIONS = ("mumps", "qr")  # CasADi's; MUMPS may run out of workspace, and does not say so
_PROGRESS = 0.1  # refinement goes on while it leaves no more than this share of the residual
_SOLVED = 1e-7  # the relative residual, beyond which the system counts as singular
_WEAK = 1e-3  # a bound this near, with a price of a like size, may or may not be active
_ALIKE = 100
_UNPRICED = 1e-9


class Step(NamedTuple):
    x: Array
    duals: Array
    reduced_costs: Array


def _active(values: Array, prices: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Masks of the bounds that are active, and of those of which that is in doubt."""
    room = np.minimum(values - lower, upper - values) / np.maximum(np.abs(values), 1)
    less, more = np.minimum(room, np.abs(prices)), np.maximum(room, np.abs(prices))
    is_weak = (more < _WEAK) & (more <= _ALIKE * less + _UNPRICED) & (lower < upper)
    return (lower == upper) | (np.abs(prices) > np.maximum(room, _UNPRICED)), is_weak


class Kkt:
    """`parameters` are columns that a row fixes, so that their bounds do not count."""

    def __init__(self, model: Model, point: Step, parameters: Array) -> None:
        self._model, self.warnings = model, list[str]()
        values, jacobian = linearised(model, point.x)
        self._jacobian, height = jacobian.head(model.num_rows), model.num_rows
        self.is_held, weak = _active(point.x, point.reduced_costs, model.col_lower, model.col_upper)
        self._is_active, weak_rows = _active(
            values[:height], point.duals, model.row_lower, model.row_upper
        )
        self.is_held[parameters] = weak[parameters] = False
        doubtful = [
            *map(model.col_name, np.flatnonzero(weak)[:1]),
            *map(model.row_name, np.flatnonzero(weak_rows)[:1]),
        ]
        if doubtful:
            self.warnings.append(
                f"the point is degenerate: {doubtful[0]} is at a bound that has no price, "
                "so the sensitivity may hold to one side only"
            )
        self._hessian = self._hessian_at(point)
        self.assemble()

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

    def assemble(self) -> None:
        """In symmetric form, for dx and -dy. What is held or inactive has a row of the identity."""
        hessian, jacobian, width = self._hessian, self._jacobian, self._model.num_cols
        self._moves = np.append(~self.is_held, self._is_active)
        row = np.concatenate([hessian.row, width + jacobian.row, jacobian.index])
        column = np.concatenate([hessian.index, jacobian.index, width + jacobian.row])
        value = np.concatenate([hessian.value, jacobian.value, jacobian.value])
        size, kept = len(self._moves), self._moves[row] & self._moves[column]
        self._whole = Sparse.of(row, column, value, size, size)
        places = np.arange(size)
        diagonal = np.where(
            self._moves, np.where(places < width, self._model.sense, -1) * _SHIFT, 1
        )
        parts = np.append(row[kept], places), np.append(column[kept], places)
        shifted = Sparse.of(*parts, np.append(value[kept], diagonal), size, size)
        pattern = casadi.Sparsity(size, size, shifted.start.tolist(), shifted.index.tolist())
        self._matrix = casadi.DM(pattern, shifted.value)

    def _rest(self, rights: Array, found: Array) -> Array:
        return (rights - np.array([self._whole.dot(each) for each in found])) * self._moves

    def solve(self, rights: Array, given: Array | None = None) -> Array:
        """A line for each line of `rights`; CasADi factorises anew at each call.

        `given` has the steps of the columns that are held.
        """
        start = np.zeros(rights.shape)
        start[:, : self._model.num_cols] = 0.0 if given is None else given * self.is_held
        first_rest = self._rest(rights, start)
        size = np.abs(first_rest).max(initial=0)
        for method in _FACTORISATIONS:
            solver = casadi.Linsol("kkt", method, self._matrix.sparsity())
            found, rest, before = start.copy(), first_rest, np.inf
            while _SOLVED * size < (miss := np.abs(rest).max(initial=0)) < _PROGRESS * before:
                found += np.array(solver.solve(self._matrix, casadi.DM(rest.T))).T
                rest, before = self._rest(rights, found), miss
            if miss <= _SOLVED * size:
                return found
        cause = "the point is degenerate: its optimality conditions are singular"
        self.warnings.append(f"{cause}, so the sensitivity is not reliable")
        return found

    def steps(self, changes: Array, given: Array | None = None) -> list[Step]:
        """The change of the point and its prices, for each line of changes to the rows' bounds."""
        width = self._model.num_cols
        return [
            Step(found[:width], -found[width:], self._whole.dot(found)[:width] * self.is_held)
            for found in self.solve(np.pad(changes, ((0, 0), (width, 0))), given)
        ]
