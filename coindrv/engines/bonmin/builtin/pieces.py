"""The extended formulation: a linear master, and convex pieces that bound its added columns."""

from __future__ import annotations

import numpy as np

from coindrv.analysis.curvature import CONCAVE, CONVEX
from coindrv.analysis.intervals import Interval, activity, form_ranges
from coindrv.engines.bonmin.builtin.splitting import Line, Splitter
from coindrv.engines.bonmin.builtin.state import State
from coindrv.reformulate.variants import without_rows
from nlio import ops
from nlio.arrays import NO_INDICES, NO_VALUES, Array, Sparse, offsets
from nlio.model import Model, Objective, linear_model
from nlio.normal import Entries, NormalForm


def _matrix(lines: list[Line], width: int) -> Sparse:
    index = np.concatenate([NO_INDICES, *(line[0] for line in lines)])
    value = np.concatenate([NO_VALUES, *(line[1] for line in lines)])
    return Sparse(offsets(np.array([len(line[0]) for line in lines], np.intp)), index, value, width)


class Pieces:
    """The master's columns are the model's, then one per added operand, then one per piece.

    `duals` are those of the root; they choose the side of a row that is not convex.
    """

    def __init__(self, state: State, duals: Array) -> None:
        self._state, convexity = state, state.convexity
        model, splitter = state.model, Splitter(convexity.curvature)
        self._sides = {CONCAVE: convexity.row_lower.copy(), CONVEX: convexity.row_upper.copy()}
        for row, sign in convexity.sides():
            self._split(splitter, row, sign, duals)
        self.count, self.depth = len(splitter.piece_terms), splitter.depth
        self.first_piece = model.num_cols + len(splitter.operand_ranges)
        self.functions = self._functions(splitter)
        constant, linear = self._linear_functions(splitter)
        operands = np.arange(model.num_rows + 1, linear.height)
        self.operands, self.operand_constants = linear.take(operands), constant[operands]
        self.box = self._box(np.array(splitter.operand_ranges).reshape(-1, 2).T)
        self.master = self._with_direct_costs(self._master(constant, linear))

    def _split(self, splitter: Splitter, row: int, sign: int, duals: Array) -> None:
        if row == len(duals):
            return splitter.add(row, sign, row)
        bounds, other = self._sides[sign], self._sides[-sign]
        if np.isinf(bounds[row]) or (np.isfinite(other[row]) and sign * duals[row] < 0):
            return
        other[row] = -sign * np.inf
        if (unwrapped := splitter.add_unwrapped(row, sign, bounds[row])) is None:
            splitter.add(row, sign, row)
        else:
            bounds[row] = unwrapped

    def _functions(self, splitter: Splitter) -> NormalForm:
        """The pieces, as functions of the columns before their own."""
        normal, count, width = splitter.normal, self.count, self.first_piece
        old = np.arange(normal.outputs, len(normal.constant))
        op = np.append(normal.op, splitter.new_ops).astype(np.uint8)
        new_lines = _matrix([line for _, line in splitter.new_forms], width)
        terms = [
            _matrix(splitter.piece_terms, len(op)),
            normal.terms.take(old),
            Sparse.empty(new_lines.height, 0),
        ]
        return NormalForm.build(
            count,
            np.concatenate(
                [np.zeros(count), normal.constant[old], [c for c, _ in splitter.new_forms]]
            ),
            Sparse.stack([Sparse.empty(count, width), normal.linear.take(old), new_lines]),
            Sparse.stack(terms),
            op,
            count + offsets(ops.ARITY[op])[:-1],
            normal.library,
        )

    def _linear_functions(self, splitter: Splitter) -> tuple[Array, Sparse]:
        """The rows, the objective and the operands, in the master's columns."""
        normal = splitter.normal
        constant = np.append(
            normal.constant[: normal.outputs], np.zeros(len(splitter.operand_ranges))
        )
        functions, pieces, weights = np.array(splitter.uses).reshape(-1, 3).T
        parts = [
            Entries.of(normal.linear.head(normal.outputs)),
            Entries(functions, pieces + self.first_piece, weights),
        ]
        for function, (shift, (columns, values)) in splitter.affine_parts:
            constant[function] += shift
            parts.append(Entries(np.full(len(columns), function), columns, values))
        return constant, Sparse.of(
            *Entries.join(parts), len(constant), self.first_piece + self.count
        )

    def _box(self, known: Array) -> Interval:
        """Bounds on all columns before the pieces'. Also finds the lowest value of each piece."""
        reach = np.full((2, self.first_piece + self.count), [[-np.inf], [np.inf]])
        width = self._state.model.num_cols
        reach[:, :width] = self._state.box
        for _ in range(self.depth):
            low, high = activity(self.operands, (reach[0], reach[1]))
            reach[0, width : self.first_piece] = np.maximum(low + self.operand_constants, known[0])
            reach[1, width : self.first_piece] = np.minimum(high + self.operand_constants, known[1])
            low, high = form_ranges(self.functions, (reach[0], reach[1]))[0]
            reach[:, self.first_piece :] = low[: self.count], high[: self.count]
        self._lowest = np.where(reach[0] > -1e9, reach[0], -np.inf)[self.first_piece :]
        return reach[0, : self.first_piece], reach[1, : self.first_piece]

    def _with_direct_costs(self, master: Model) -> Model:
        """A row that only defines the objective becomes it; an LP is slow with such a long row.

        Its column is then without meaning. `State.offer` works the value out again.
        """
        state, goal = self._state, master.objective
        rows, columns, weights, _ = state.convexity.definitions
        costs = master.normal.linear.dense_row(master.num_rows)
        far_end = np.where(costs > 0, master.col_upper, master.col_lower)[columns]
        is_alone = np.bincount(master.matrix.index, minlength=master.num_cols)[columns] == 1
        if (
            state.job.hooks
            or not state.is_convex
            or not (is_alone := is_alone & np.isinf(far_end)).any()
        ):
            return master
        rows, columns, weights = rows[is_alone], columns[is_alone], weights[is_alone]
        factors, lower, upper = costs[columns] / weights, master.row_lower, master.row_upper
        shift = factors @ np.where(np.isfinite(lower[rows]), lower[rows], upper[rows])
        costs = costs - master.matrix.take(rows).dot_transposed(factors)
        costs[columns] = 0
        used = np.flatnonzero(costs)
        goal = goal._replace(columns=used, coefficients=costs[used], constant=goal.constant + shift)
        return without_rows(master, rows).changed(objectives=(goal,))

    def _master(self, constant: Array, linear: Sparse) -> Model:
        model = self._state.model
        height, added, extra = model.num_rows, self.operands.height, linear.width - model.num_cols
        own = Entries(np.arange(added), model.num_cols + np.arange(added), -np.ones(added))
        definitions = Sparse.of(
            *Entries.join([Entries.of(self.operands), own]), added, linear.width
        )
        lower, upper = (
            np.append(self._sides[s] - constant[:height], -self.operand_constants)
            for s in (CONCAVE, CONVEX)
        )
        columns, costs = linear.line(height)
        ranks = {
            key: np.append(values, np.zeros(extra))
            for key, values in model.suffixes.items()
            if key[1] == "priority"
        }
        return linear_model(
            Sparse.stack([linear.head(height), definitions]),
            (lower, upper),
            (
                np.append(self.box[0], self._lowest),
                np.append(self.box[1], np.full(self.count, np.inf)),
            ),
            integer=np.append(model.integer, np.zeros(extra, bool)),
            objectives=(
                Objective(
                    "master", False, columns, model.sense * costs, model.sense * constant[height]
                ),
            ),
            sos=model.sos,
            suffixes=ranks,
        )
