"""The extended formulation: a linear master, and convex pieces that bound its added columns.

Each convex term of a sum gets a column t >= term of its own, since tangents of single terms
combine freely and so do the work of exponentially many tangents of the sum.
"""

from __future__ import annotations

import numpy as np

from coindrv.analysis.curvature import CONCAVE, CONVEX
from coindrv.analysis.intervals import Interval, activity, form_ranges
from coindrv.analysis.quadratics import EIGENVALUE_TOLERANCE, blocks, is_positive_semidefinite
from coindrv.minlp.state import State
from nlio import ops
from nlio.arrays import NO_INDICES, NO_VALUES, Array, Sparse, offsets
from nlio.model import Model, Objective, linear_model
from nlio.normal import Entries, NormalForm

Line = tuple[Array, Array]  # indices and their weights
_ONE = np.ones(1)


def _matrix(lines: list[Line], width: int) -> Sparse:
    index, value = (
        np.concatenate([empty, *(line[k] for line in lines)])
        for k, empty in enumerate((NO_INDICES, NO_VALUES))
    )
    return Sparse(
        offsets(np.array([len(line[0]) for line in lines], np.intp)),
        index.astype(np.intp),
        value,
        width,
    )


class Pieces:
    """The master's columns are the model's, then one per long operand, then one per piece.

    `duals` are those of the root; they choose the side of a row that is not convex.
    """

    def __init__(self, state: State, duals: Array) -> None:
        self._state, self._normal, self._curvature = (
            state,
            state.model.normal,
            state.convexity.curvature,
        )
        self._operands: dict[bytes, int] = {}
        self._operand_lines: list[Line] = []
        self._known: dict[tuple, int] = {}
        self._piece_terms: list[Line] = []
        self._new_ops: list[int] = []
        self._new_forms: list[tuple[float, Line]] = []
        self._units: list[float] = []
        self._uses: list[tuple[int, int, float]] = []  # (row, piece, weight)
        self._linear_parts: list[tuple[int, float, Line]] = []
        self._row_lower, self._row_upper = (
            state.convexity.row_lower.copy(),
            state.convexity.row_upper.copy(),
        )
        for row, sign in state.convexity.sides():
            if row < len(duals) and np.isfinite(self._row_lower[row] + self._row_upper[row]):
                keep = CONCAVE if duals[row] < 0 else CONVEX
                (self._row_lower if keep == CONVEX else self._row_upper)[row] = -keep * np.inf
            if row == len(duals) or np.isfinite(
                (self._row_upper if sign == CONVEX else self._row_lower)[row]
            ):
                self._split(row, sign)
        self.first_piece = state.model.num_cols + len(self._operand_lines)
        self.count = len(self._piece_terms)
        self.operands = _matrix(self._operand_lines, state.model.num_cols)
        self.functions = self._functions()
        self.master = self._master()

    def _column_for(self, line: Line) -> Line:
        """A linear form as one column with a weight, which makes its piece univariate."""
        if len(line[0]) == 1:
            return line
        key = line[0].tobytes() + line[1].tobytes()
        if key not in self._operands:
            self._operands[key] = self._state.model.num_cols + len(self._operand_lines)
            self._operand_lines.append(line)
        return np.array([self._operands[key]]), _ONE

    def _add_piece(self, row: int, sign: int, key: tuple, atoms: Array, weights: Array) -> bool:
        """Add sign * the piece to a row; a known piece is shared. True if it is new."""
        size = float(np.abs(weights).max())
        piece = self._known.setdefault((*key, (weights / size).tobytes()), len(self._piece_terms))
        if is_new := piece == len(self._piece_terms):
            self._piece_terms.append((atoms, weights))
            self._units.append(size)
        self._uses.append((row, piece, sign * size / self._units[piece]))
        return is_new

    def _add_univariate(
        self, row: int, sign: int, weight: float, op: int, forms: list[tuple[float, Line]]
    ) -> None:
        forms = [
            (constant, self._column_for(line) if len(line[0]) else line) for constant, line in forms
        ]
        key = (op, *((constant, line[0].tobytes(), line[1].tobytes()) for constant, line in forms))
        atom = np.array([self._normal.num_atoms + len(self._new_ops)])
        if self._add_piece(row, sign, key, atom, np.array([weight])):
            self._new_ops.append(op)
            self._new_forms += forms

    def _add_term(self, row: int, sign: int, atom: int, weight: float) -> None:
        normal = self._normal
        forms = range(*normal.first_operand[atom : atom + 2])
        if (
            not normal.terms.counts[forms].any()
            and np.count_nonzero(normal.linear.counts[forms]) == 1
        ):
            operands = [(float(normal.constant[form]), normal.linear.line(form)) for form in forms]
            self._add_univariate(row, sign, weight, int(normal.op[atom]), operands)
        else:
            self._add_piece(row, sign, (atom,), np.array([atom]), np.array([weight]))

    def _add_quadratic(self, row: int, sign: int, atoms: Array, weights: Array) -> None:
        """Diagonalised, so that each square is a piece."""
        constant, linear, left, right, weight = self._curvature.products(atoms, weights)
        found = list(blocks(left, right, weight))
        if not is_positive_semidefinite(left, right, weight) or any(
            matrix is None for _, matrix in found
        ):
            self._add_piece(row, sign, (atoms.tobytes(),), atoms, weights)
            return
        self._linear_parts.append((row, sign * constant, (linear.index, sign * linear.value)))
        for columns, matrix in found:
            assert matrix is not None
            scale = np.sqrt(np.diag(matrix))
            values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
            for value, vector in zip(values.tolist(), vectors.T, strict=True):
                if value > EIGENVALUE_TOLERANCE * len(columns):
                    used = np.abs(vector) > 1e-14
                    line, size = (vector * scale)[used], np.abs(vector * scale).max()
                    self._add_univariate(
                        row,
                        sign,
                        value * size**2,
                        ops.SQUARE,
                        [(0.0, (columns[used], line / size))],
                    )

    def _split(self, row: int, sign: int) -> None:
        curvature = self._curvature
        atoms, weights = self._normal.terms.line(row)
        weights = sign * weights
        if not curvature.holds(row, sign):
            self._add_piece(row, sign, (atoms.tobytes(),), atoms, weights)
            return
        quadratic = curvature.is_quadratic[atoms]
        if (quadratic & ~curvature.composed(atoms, weights)).any():
            self._add_quadratic(row, sign, atoms[quadratic], weights[quadratic])
            atoms, weights = atoms[~quadratic], weights[~quadratic]
        for atom, weight in zip(atoms.tolist(), weights.tolist(), strict=True):
            self._add_term(row, sign, atom, weight)

    def _functions(self) -> NormalForm:
        """The pieces, as functions of the columns before their own."""
        normal, count, width = self._normal, self.count, self.first_piece
        old = np.arange(normal.outputs, len(normal.constant))
        op = np.append(normal.op, self._new_ops).astype(np.uint8)
        new_lines = _matrix([line for _, line in self._new_forms], width)
        return NormalForm.build(
            count,
            np.concatenate(
                [np.zeros(count), normal.constant[old], [c for c, _ in self._new_forms]]
            ),
            Sparse.stack([Sparse.empty(count, width), normal.linear.take(old), new_lines]),
            Sparse.stack(
                [
                    _matrix(self._piece_terms, len(op)),
                    normal.terms.take(old),
                    Sparse.empty(new_lines.height, 0),
                ]
            ),
            op,
            count + offsets(ops.ARITY[op])[:-1],
        )

    def _master(self) -> Model:
        model, normal, height = self._state.model, self._normal, self._state.model.num_rows
        added, width = self.operands.height, self.first_piece + self.count
        reach = activity(self.operands, self._state.box)
        self.box: Interval = (
            np.append(self._state.box[0], reach[0]),
            np.append(self._state.box[1], reach[1]),
        )
        lowest = form_ranges(self.functions, self.box)[0][0][: self.count]
        constant = normal.constant[: height + 1].copy()
        rows, pieces, weights = np.array(self._uses).reshape(-1, 3).T
        parts = [
            Entries.of(normal.linear.head(height + 1)),
            Entries(rows, pieces + self.first_piece, weights),
        ]
        for row, shift, (columns, values) in self._linear_parts:
            constant[row] += shift
            parts.append(Entries(np.full(len(columns), row), columns, values))
        functions = Sparse.of(*Entries.join(parts), height + 1, width)
        own = Entries(np.arange(added), model.num_cols + np.arange(added), -np.ones(added))
        definitions = Sparse.of(*Entries.join([Entries.of(self.operands), own]), added, width)
        columns, costs = functions.line(height)
        return linear_model(
            Sparse.stack([functions.head(height), definitions]),
            (
                np.append(self._row_lower - constant[:-1], np.zeros(added)),
                np.append(self._row_upper - constant[:-1], np.zeros(added)),
            ),
            (
                np.append(self.box[0], np.where(lowest > -1e9, lowest, -np.inf)),
                np.append(self.box[1], np.full(self.count, np.inf)),
            ),
            integer=np.append(model.integer, np.zeros(width - model.num_cols, bool)),
            objectives=(
                Objective(
                    "master", False, columns, model.sense * costs, model.sense * constant[-1]
                ),
            ),
            sos=model.sos,
            suffixes={
                key: np.append(values, np.zeros(width - model.num_cols))
                for key, values in model.suffixes.items()
                if key[1] == "priority"
            },
        )
