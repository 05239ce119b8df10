"""Splitting nonlinear functions into the smallest convex pieces.

Tangents of single terms combine freely, and so do the work of exponentially many tangents of
their sum. A long or nonlinear operand gets a column of its own, which makes its piece univariate.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from coindrv.analysis.curvature import CONVEX, Curvature
from coindrv.analysis.quadratics import EIGENVALUE_TOLERANCE, blocks, is_positive_semidefinite
from nlio import ops
from nlio.arrays import Array

Line = tuple[Array, Array]  # indices and their weights
Affine = tuple[float, Line]
_DEEPEST = 4
_NO_COMPONENT = 1e-14  # of an eigenvector of length 1: rounding, which would make the piece dense


class Use(NamedTuple):
    function: int
    piece: int
    weight: float


class Splitter:
    """Functions are numbered: the outputs of the normal form, and then the added operands.

    Each ends up as a linear part plus weighted pieces. Operand k is the column width + k.
    """

    def __init__(self, curvature: Curvature) -> None:
        self.curvature, self.normal = curvature, curvature.normal
        self.uses: list[Use] = []
        self.affine_parts: list[tuple[int, Affine]] = []
        self.operand_ranges: list[tuple[float, float]] = []
        self.piece_terms: list[Line] = []  # of the normal form's atoms, followed by the new ones
        self.new_ops: list[int] = []
        self.new_forms: list[Affine] = []
        self.depth = 1  # of operands that are made of pieces of operands
        self._operands: dict[bytes, Line] = {}
        self._pieces: dict[tuple, tuple[int, float]] = {}

    def _new_operand(self, low: float = -math.inf, high: float = math.inf) -> tuple[int, Line]:
        """Its number as a function, and the line that stands for it."""
        k = len(self.operand_ranges)
        self.operand_ranges.append((low, high))
        return self.normal.outputs + k, (np.array([self.normal.linear.width + k]), np.ones(1))

    def _one_column(self, line: Line) -> Line:
        if len(line[0]) <= 1:
            return line
        if (key := line[0].tobytes() + line[1].tobytes()) not in self._operands:
            function, self._operands[key] = self._new_operand()
            self.affine_parts.append((function, (0.0, line)))
        return self._operands[key]

    def _add_piece(
        self, function: int, sign: int, key: tuple, atoms: Array, weights: Array
    ) -> bool:
        """Add sign * a convex piece to a function; a known piece is shared. True if it is new."""
        size, count = float(np.abs(weights).max()), len(self.piece_terms)
        piece, unit = self._pieces.setdefault((*key, (weights / size).tobytes()), (count, size))
        if piece == count:
            self.piece_terms.append((atoms, weights))
        self.uses.append(Use(function, piece, sign * size / unit))
        return piece == count

    def _add_univariate(
        self, function: int, sign: int, weight: float, op: int, *forms: Affine
    ) -> None:
        operands = [(constant, self._one_column(line)) for constant, line in forms]
        key = (
            op,
            *((constant, line[0].tobytes(), line[1].tobytes()) for constant, line in operands),
        )
        atom = np.array([self.normal.num_atoms + len(self.new_ops)])
        if self._add_piece(function, sign, key, atom, np.array([weight])):
            self.new_ops.append(op)
            self.new_forms += operands

    def _affine(self, form: int) -> Affine:
        return float(self.normal.constant[form]), self.normal.linear.line(form)

    def _add_logarithms(self, function: int, sign: int, exponents: dict[int, float]) -> None:
        for form, exponent in exponents.items():
            self._add_univariate(function, sign, -abs(exponent), ops.LOG, self._affine(form))

    def _add_term(self, function: int, sign: int, atom: int, weight: float, depth: int) -> None:
        normal, curvature = self.normal, self.curvature
        op, forms = int(normal.op[atom]), range(*normal.first_operand[atom : atom + 2])
        if (
            not normal.terms.counts[forms].any()
            and np.count_nonzero(normal.linear.counts[forms]) == 1
        ):
            return self._add_univariate(function, sign, weight, op, *map(self._affine, forms))
        inner, wanted = curvature.composition(atom, int(np.sign(weight))) or (0, 0)
        factor, exponents = curvature.monomial(atom) or (0.0, {})
        if wanted and depth < _DEEPEST and normal.terms.counts[inner] > 1:
            operand, line = self._new_operand(curvature.low[inner], curvature.high[inner])
            self.affine_parts.append((operand, self._affine(inner)))
            self.add(operand, wanted, inner, depth + 1)
            operands = ((0.0, line) if form == inner else self._affine(form) for form in forms)
            self._add_univariate(function, sign, weight, op, *operands)
        elif len(exponents) > 2 and max(exponents.values()) < 0 and weight * factor > 0:
            operand, line = self._new_operand()
            self.depth = max(self.depth, depth + 1)
            self._add_logarithms(operand, CONVEX, exponents)
            self._add_univariate(function, sign, weight * factor, ops.EXP, (0.0, line))
        else:
            self._add_piece(function, sign, (atom,), np.array([atom]), np.array([weight]))

    def _add_quadratic(self, function: int, sign: int, atoms: Array, weights: Array) -> None:
        """Diagonalised, so that each square is a piece."""
        constant, linear, left, right, weight = self.curvature.products(atoms, weights)
        found = list(blocks(left, right, weight))
        if not is_positive_semidefinite(left, right, weight) or any(m is None for _, m in found):
            self._add_piece(function, sign, (atoms.tobytes(),), atoms, weights)
            return
        self.affine_parts.append((function, (sign * constant, (linear.index, sign * linear.value))))
        for columns, matrix in found:
            assert matrix is not None
            scale = np.sqrt(np.diag(matrix))
            values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
            for value, vector in zip(values.tolist(), vectors.T, strict=True):
                if value > EIGENVALUE_TOLERANCE * len(columns):
                    used, size = np.abs(vector) > _NO_COMPONENT, np.abs(vector * scale).max()
                    line = columns[used], (vector * scale)[used] / size
                    self._add_univariate(function, sign, value * size**2, ops.SQUARE, (0.0, line))

    def add(self, function: int, sign: int, form: int, depth: int = 1) -> None:
        """Add the terms of a form, of which sign times is convex, or is treated as if it were."""
        curvature, self.depth = self.curvature, max(self.depth, depth)
        atoms, weights = self.normal.terms.line(form)
        weights = sign * weights
        if not curvature.holds(form, sign):
            self._add_piece(function, sign, (atoms.tobytes(),), atoms, weights)
            return
        quadratic = curvature.is_quadratic[atoms]
        if (quadratic & ~curvature.composed(atoms, weights)).any():
            self._add_quadratic(function, sign, atoms[quadratic], weights[quadratic])
            atoms, weights = atoms[~quadratic], weights[~quadratic]
        for atom, weight in zip(atoms.tolist(), weights.tolist(), strict=True):
            self._add_term(function, sign, atom, weight, depth)

    def add_unwrapped(self, row: int, sign: int, bound: float) -> float | None:
        """A lone norm, or geometric mean, against a constant is a sum in disguise.

        Gives the bound that the row then has, or None if the row is nothing of the kind.
        """
        normal, curvature = self.normal, self.curvature
        if normal.linear.counts[row] or normal.terms.counts[row] != 1:
            return None
        (atom,), (weight,) = normal.terms.line(row)
        limit, inner = (bound - normal.constant[row]) / weight, int(normal.first_operand[atom])
        if (
            normal.op[atom] == ops.SQRT
            and sign * weight > 0
            and limit > 0
            and curvature.holds(inner, CONVEX)
        ):
            operand, (column, one) = self._new_operand()
            self.affine_parts += [
                (operand, self._affine(inner)),
                (row, (0.0, (column, sign * one))),
            ]
            self.add(operand, CONVEX, inner, depth=2)
            return sign * limit**2 + normal.constant[row]
        factor, exponents = curvature.monomial(int(atom)) or (0.0, {})
        if (
            len(exponents) > 2
            and min(exponents.values()) > 0
            and sign * weight * factor < 0 < limit / factor
        ):
            self._add_logarithms(row, sign, exponents)
            return -sign * math.log(limit / factor) + normal.constant[row]
        return None
