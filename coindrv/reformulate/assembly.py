"""A model that is put together from sums of columns and of nonlinear atoms, one row at a time."""

from __future__ import annotations

import math
from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from coindrv.analysis.intervals import LARGEST_IMPLIED, Interval
from coindrv.contract.tolerances import DATA_ROUNDING
from coindrv.reformulate.assignments import refuse_to_add
from coindrv.reformulate.extend import Extension
from coindrv.reformulate.trees import IN_TREES
from nlio import ops
from nlio.arrays import NO_INDICES, Array, Sparse
from nlio.expressions import Expressions
from nlio.model import Complements, Model
from nlio.normal import NormalForm

_LARGEST_DENOMINATOR = 10**4


class Sum(NamedTuple):
    """A key below zero is ~k, for the k-th atom of the assembly."""

    constant: float
    terms: dict[int, float]

    @classmethod
    def of(cls, key: int) -> Sum:
        return cls(0.0, {key: 1.0})

    def key(self) -> tuple[float, ...]:
        return self.constant, *(number for term in sorted(self.terms.items()) for number in term)


ZERO = Sum(0.0, {})
ONE = Sum(1.0, {})


def total(*parts: tuple[float, Sum]) -> Sum:
    terms: dict[int, float] = defaultdict(float)
    for factor, part in parts:
        for key, weight in part.terms.items():
            terms[key] += factor * weight
    constant = sum(factor * part.constant for factor, part in parts)
    return Sum(float(constant), {key: weight for key, weight in terms.items() if weight})


def minus(left: Sum, right: Sum) -> Sum:
    return total((1, left), (-1, right))


class _Atom(NamedTuple):
    op: int
    operands: list[Sum]
    is_steep: bool


def _common_step(numbers: set[float], unit: float) -> float:
    step = Fraction(0)
    for number in numbers:
        part = Fraction(number / unit).limit_denominator(_LARGEST_DENOMINATOR)
        common = math.lcm(step.denominator, part.denominator)
        if abs(part * unit - number) > DATA_ROUNDING * abs(number) or common > _LARGEST_DENOMINATOR:
            return 0.0
        step = Fraction(math.gcd(int(step * common), int(part * common)), common)
    return float(step * Fraction(unit))


class Assembly:
    """The model's own rows and columns keep their places. `name` is given to what is added."""

    def __init__(self, model: Model, normal: NormalForm, box: Interval) -> None:
        self._box, self._atoms = box, list[_Atom]()
        self._model, self._normal, self.name = model, normal, ""
        self._columns: list[tuple[float, float, bool]] = []
        self._rows: list[tuple[Sum, float, float]] = []
        self._indicators: list[tuple[int, int, int]] = []
        self._col_names, self._row_names = list[str](), list[str]()
        self._nodes, self._defined = list[tuple[int, float]](), list[int]()
        self._integral: set[int] = set()

    def _is_integral(self, key: int) -> bool:
        return key in self._integral or (
            0 <= key < self._model.num_cols and self._model.integer[key]
        )

    def step_of(self, *bodies: Sum, with_constants: bool = False) -> float:
        """What all values of these sums of integers are multiples of; 0 if there is none."""
        numbers = {weight for body in bodies for weight in body.terms.values()}
        numbers |= {body.constant for body in bodies if with_constants}
        is_integral = all(self._is_integral(key) for body in bodies for key in body.terms)
        if not is_integral or not any(numbers) or not all(map(math.isfinite, numbers)):
            return 0.0
        return _common_step(numbers, 1.0) or _common_step(
            numbers, min(abs(n) for n in numbers if n)
        )

    def column(self, lower: float, upper: float, integral: bool, name: str = "") -> Sum:
        refuse_to_add(len(self._columns) + 1)
        key = self._model.num_cols + len(self._columns)
        lower, upper = (
            lower if lower > -LARGEST_IMPLIED else -math.inf,
            upper if upper < LARGEST_IMPLIED else math.inf,
        )
        self._columns.append((lower, upper, integral))
        self._col_names.append(name or f"_added_column{len(self._columns)}")
        self._integral |= {key} if integral else set()
        return Sum.of(key)

    def unbounded_column(self, *bodies: Sum) -> str:
        """What a user has to bound, if a column that stands for these sums has no bound."""
        columns = [k for body in bodies for k in body.terms if 0 <= k < self._model.num_cols]
        loose = [k for k in columns if np.isinf(self._box[1][k] - self._box[0][k])]
        return f"{self._model.col_name(loose[0])} (in an if-then-else)" if loose else ""

    def binary(self) -> Sum:
        return self.column(0, 1, True)

    def row(
        self, body: Sum, lower: float = -math.inf, upper: float = math.inf, when: Sum = ONE
    ) -> None:
        """`when` is 0, 1, a binary, or 1 minus a binary."""
        if when == ZERO:
            return
        if when.terms and self._has_steep(body):
            body = self._on_copies(body, when)
        for column, weight in when.terms.items():
            self._indicators.append(
                (self._model.num_rows + len(self._rows), column, int(weight > 0))
            )
        self._rows.append((body, lower, upper))
        self._row_names.append(f"{self.name}#{len(self._rows)}")

    def _has_steep(self, body: Sum) -> bool:
        return any(key < 0 and self._atoms[~key].is_steep for key in body.terms)

    def _tree(self, body: Sum) -> int:
        root = len(self._nodes)
        if body.terms:
            self._nodes.append((ops.SUM, len(body.terms) + 1))
        self._nodes.append((ops.NUMBER, body.constant))
        for key, weight in body.terms.items():
            leaf = (ops.VARIABLE, key) if key >= 0 else (ops.DEFINED, ~key)
            self._nodes += [(ops.TIMES, 0), (ops.NUMBER, weight), leaf]
        return root

    def _on_copies(self, body: Sum, when: Sum) -> Sum:
        """The atoms on columns that equal the true ones only while the row is in force.

        Otherwise the row's slack would have to take values that engines read as infinite.
        """
        waiting, used, twins = [key for key in body.terms if key < 0], set[int](), dict[int, int]()
        while waiting:
            if (key := waiting.pop()) not in used:
                used.add(key)
                waiting += (
                    [k for part in self._atoms[~key].operands for k in part.terms]
                    if key < 0
                    else []
                )

        def moved(part: Sum) -> Sum:
            return Sum(part.constant, {twins.get(k, k): weight for k, weight in part.terms.items()})

        for key in sorted(used, reverse=True):  # the columns, and then each atom after its own
            if key >= 0:
                twin = self.column(*self._bounds_of(key), False, self._name_of(key))
                self.row(minus(twin, Sum.of(key)), 0, 0, when)
            else:
                op, operands, _ = self._atoms[~key]
                twin = self.atom(op, list(map(moved, operands)), False, False)
            (twins[key],) = twin.terms
        return moved(body)

    def _bounds_of(self, column: int) -> tuple[float, float]:
        if column >= self._model.num_cols:
            return self._columns[column - self._model.num_cols][:2]
        return self._box[0][column], self._box[1][column]

    def _name_of(self, column: int) -> str:
        added = column - self._model.num_cols
        return (
            self._col_names[added]
            if added >= 0
            else f"{self._model.col_name(column)} (in a condition)"
        )

    def atom(self, op: int, operands: list[Sum], integral: bool, is_steep: bool) -> Sum:
        """`is_steep` says that its values may be too large for a big M."""
        key = ~len(self._defined)
        self._atoms.append(_Atom(op, operands, is_steep or any(map(self._has_steep, operands))))
        self._defined.append(len(self._nodes))
        self._nodes.append((IN_TREES.get(op, op), 0))
        for operand in [ONE, *operands] if op == ops.RECIPROCAL else operands:
            self._tree(operand)
        self._integral |= {key} if integral else set()
        return Sum.of(key)

    def _split(
        self, bodies: dict[int, Sum], height: int, width: int
    ) -> tuple[Sparse, Array, Array]:
        """The linear parts, the constants, and the roots of the rest."""
        entries = [
            (i, *term) for i, b in bodies.items() for term in b.terms.items() if term[0] >= 0
        ]
        constants, roots = np.zeros(height), np.full(height, -1)
        for i, body in bodies.items():
            constants[i] = body.constant
            if atoms := {key: weight for key, weight in body.terms.items() if key < 0}:
                roots[i] = self._tree(Sum(0.0, atoms))
        rows, columns, weights = np.array(entries).reshape(-1, 3).T
        return Sparse.of(rows, columns, weights, height, width), constants, roots

    def build(self, nonlinear: dict[int, Sum]) -> Model:
        """`nonlinear` has what takes the place of the atoms in a row, or in the objective."""
        model, normal, height = self._model, self._normal, self._model.num_rows
        extension = Extension(model.changed(matrix=normal.linear.head(height)))
        lower, upper, integral = np.array(self._columns).reshape(-1, 3).T
        extension.columns(len(lower), lower, upper, integral > 0)
        sides = np.array([row[1:] for row in self._rows]).reshape(-1, 2).T
        extension.empty_rows(len(self._rows), *sides)
        last = extension.height
        bodies = {last if i == height else i: body for i, body in nonlinear.items()}
        bodies |= {i: row[0] for i, row in enumerate(self._rows, height)}
        linear, constants, roots = self._split(bodies, last + 1, extension.width)
        constants[:height] += normal.constant[:height]
        part = linear.head(last)
        extension.entries(part.row, part.index, part.value)
        costs = linear.dense_row(last)
        costs[: model.num_cols] += normal.linear.dense_row(height)
        goal = model.objective._replace(
            columns=np.flatnonzero(costs),
            coefficients=costs[costs != 0],
            constant=constants[last] + normal.constant[height],
            root=int(roots[last]),
        )
        op, value = np.array(self._nodes, float).reshape(-1, 2).T
        trees = Expressions(
            op, value, np.array(self._defined, int), imports=model.expressions.imports
        )
        added = np.array(self._indicators, int).reshape(-1, 3).T
        result = extension.build(
            expressions=trees,
            row_root=roots[:last],
            objectives=(goal,),
            objective_index=0,
            indicators=model.indicators.plus(*added),
            col_names=model.all_col_names() + self._col_names,
            row_names=model.all_row_names() + self._row_names,
            logical=NO_INDICES,
            logical_names=None,
            complements=Complements(),
        )
        ends = (end - constants[:last] for end in (result.row_lower, result.row_upper))
        return result.changed(**dict(zip(("row_lower", "row_upper"), ends, strict=True)))
