"""Terms that share a shape, differentiated together.

Models are written with indices, so a million terms usually have a handful of shapes. The chain
rule runs once per shape, on columns that hold one entry per term.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from coindrv.derivatives.rules import RULES, Column, value_of
from nlio import ops
from nlio.arrays import Array, mix, runs
from nlio.normal import NormalForm

FEWEST_TERMS = 400  # a rarer shape costs less in the general sweep
_BLOCK = 12_000  # terms per group, so that its columns stay in the cache
_MOST_LEVELS = 16  # of a term that is grouped by shape; a deeper or larger one takes the sweep
_LARGEST_SHAPE = 150
_LONGEST_SUM = 16


class _Sum(NamedTuple):
    constant: Column
    inputs: list[tuple[int, Column]]
    atoms: list[tuple[int, Column]]


class _Atom(NamedTuple):
    op: int
    operands: list[_Sum]


def _times(a: Column, b: Column) -> Column:
    if isinstance(a, float) and a == 1:
        return b
    return a if isinstance(b, float) and b == 1 else a * b


def _add_to(totals: dict, key: object, value: Column) -> None:
    totals[key] = totals[key] + value if key in totals else value


def _column(values: Array) -> Column:
    """One number if all are the same."""
    return values[0].item() if (values == values[0]).all() else values


class ShapeGroup:
    """weight[k] * atom[k] is a term of the function row[k]; all atoms have one shape."""

    def __init__(self, normal: NormalForm, atoms: Array, weight: Array, row: Array) -> None:
        self._normal, self._size = normal, len(atoms)
        self._inputs: list[Column] = []
        self._program: list[_Atom] = []
        self._known: dict[tuple[bool, bytes], int] = {}
        self._compile(atoms)
        del self._known, self._normal
        self._weight, self._row = _column(weight), _column(row)
        self.value_rows = np.atleast_1d(self._row)
        # A dry run shows which derivatives exist.
        self._evaluate([np.ones(1)] * len(self._inputs))
        self._first = list(self._differentiate())
        self._second = list(self._curvature(np.ones(1)))
        self._doubled = {
            (i, j): _column(1.0 + np.atleast_1d(self._inputs[i] == self._inputs[j]))
            for i, j in self._second
            if i != j
        }
        self._gradient_sums = [self._is_one_place(self._row, self._inputs[i]) for i in self._first]
        self._hessian_sums = [
            self._is_one_place(*(self._inputs[i] for i in p)) for p in self._second
        ]

    @staticmethod
    def _is_one_place(first: Column, second: Column) -> bool:
        return isinstance(first, int) and isinstance(second, int)

    def _compile(self, atoms: Array) -> int:
        normal, key = self._normal, (True, atoms.tobytes())
        if key not in self._known:
            op, first = int(normal.op[atoms[0]]), normal.first_operand[atoms]
            operands = [self._compile_sum(first + k) for k in range(ops.ARITY[op])]
            self._known[key] = len(self._program)
            self._program.append(_Atom(op, operands))
        return self._known[key]

    def _compile_sum(self, forms: Array) -> _Sum:
        linear, terms, inputs, atoms = self._normal.linear, self._normal.terms, [], []
        for k in range(linear.counts[forms[0]]):
            entries = linear.start[forms] + k
            columns = linear.index[entries]
            number = self._known.setdefault((False, columns.tobytes()), len(self._inputs))
            if number == len(self._inputs):
                self._inputs.append(_column(columns))
            inputs.append((number, _column(linear.value[entries])))
        for k in range(terms.counts[forms[0]]):
            entries = terms.start[forms] + k
            atoms.append((self._compile(terms.index[entries]), _column(terms.value[entries])))
        return _Sum(_column(self._normal.constant[forms]), inputs, atoms)

    def _places(self, pairs: list[tuple[Column, Column]]) -> tuple[Array, Array]:
        spread = [np.broadcast_arrays(np.atleast_1d(a), b) for a, b in pairs]
        first, second = ([np.zeros(0, np.intp)] + [pair[k] for pair in spread] for k in (0, 1))
        return np.concatenate(first), np.concatenate(second)

    def gradient_pattern(self) -> tuple[Array, Array]:
        return self._places([(self._row, self._inputs[i]) for i in self._first])

    def hessian_pattern(self) -> tuple[Array, Array]:
        return self._places([(self._inputs[i], self._inputs[j]) for i, j in self._second])

    def _evaluate(self, inputs: list[Column]) -> Column:
        self._states: list[list[Column]] = []  # each atom's value and then its operands
        for op, operands in self._program:
            values = []
            for constant, direct, atoms in operands:
                parts = [_times(weight, inputs[i]) for i, weight in direct]
                parts += [_times(weight, self._states[a][0]) for a, weight in atoms]
                if not parts or not isinstance(constant, float) or constant:
                    parts.append(constant)
                values.append(sum(parts[1:], parts[0]))
            self._states.append([value_of(op)(*values), *values])
        return self._states[-1][0]

    def _differentiate(self) -> dict[int, Column]:
        self._partials: list[dict[int, Column]] = []
        self._slopes: list[list[dict[int, Column]]] = []  # the gradient of each operand
        gradients: list[dict[int, Column]] = []
        for (op, operands), state in zip(self._program, self._states, strict=True):
            slopes = []
            for _, direct, atoms in operands:
                slope = dict(direct)
                for atom, weight in atoms:
                    for i, value in gradients[atom].items():
                        _add_to(slope, i, _times(weight, value))
                slopes.append(slope)
            partials = {k: rule(*state) for k, rule in RULES[op].first.items() if slopes[k]}
            gradient: dict[int, Column] = {}
            for k, partial in partials.items():
                if len(gradients) == len(self._program) - 1:
                    partial = _times(self._weight, partial)
                for i, value in slopes[k].items():
                    _add_to(gradient, i, _times(partial, value))
            self._partials.append(partials)
            self._slopes.append(slopes)
            gradients.append(gradient)
        return gradients[-1]

    def _curvature(self, multiplier: Column) -> dict[tuple[int, int], Column]:
        adjoints = {len(self._program) - 1: _times(multiplier, self._weight)}
        hessian: dict[tuple[int, int], Column] = {}
        for number in reversed(range(len(self._program))):
            if number not in adjoints:
                continue
            (op, operands), adjoint = self._program[number], adjoints[number]
            slopes = self._slopes[number]
            for k, partial in self._partials[number].items():
                if operands[k].atoms:
                    passed = _times(adjoint, partial)
                    for atom, weight in operands[k].atoms:
                        _add_to(adjoints, atom, _times(passed, weight))
            for (k, other), rule in RULES[op].second.items():
                if not slopes[k] or not slopes[other]:
                    continue
                scale = _times(adjoint, rule(*self._states[number]))
                for i, left in slopes[k].items():
                    scaled = _times(scale, left)
                    for j, right in slopes[other].items():
                        if k != other or j <= i:
                            entry = _times(scaled, right)
                            twice = k != other and i == j
                            _add_to(hessian, (max(i, j), min(i, j)), 2 * entry if twice else entry)
        return hessian

    def _store(self, columns: list[Column], added_up: list[bool], out: Array) -> None:
        position = 0
        for column, total in zip(columns, added_up, strict=True):
            if total:
                out[position] = column.sum() if np.ndim(column) else column * self._size
            else:
                out[position : position + self._size] = column
            position += 1 if total else self._size

    def values(self, x: Array, out: Array) -> None:
        value = _times(self._weight, self._evaluate([x[columns] for columns in self._inputs]))
        self._store([value], [isinstance(self._row, int)], out)

    def gradients(self, out: Array) -> None:
        self._store(list(self._differentiate().values()), self._gradient_sums, out)

    def hessian(self, multipliers: Array, out: Array) -> None:
        entries = self._curvature(multipliers[self._row]).items()
        columns = [_times(self._doubled.get(pair, 1.0), value) for pair, value in entries]
        self._store(columns, self._hessian_sums, out)


def _shapes(normal: NormalForm) -> Array:
    """A hash of each atom's shape; 0 for one that is too large, or branches."""
    shape = np.zeros(normal.num_atoms, np.uint64)
    size = np.full(normal.num_atoms, np.inf)
    flat = [op for op, o in ops.OPERATORS.items() if o.continuity == ops.DISCONTINUOUS]
    terms = normal.terms
    for layer in normal.layers[:_MOST_LEVELS]:
        forms = normal.operand_span(layer)
        start = terms.start[forms.start : forms.stop + 1]
        entries, edges = slice(start[0], start[-1]), start - start[0]
        used = terms.index[entries]
        place = np.arange(start[0], start[-1]) - terms.start[terms.row[entries]]
        running = np.zeros(len(used) + 1, np.uint64)
        np.cumsum(mix(shape[used] + place.astype(np.uint64)), out=running[1:])
        width = normal.linear.counts[forms]
        form_size = np.bincount(terms.row[entries] - forms.start, size[used], len(width)) + width
        form_size = np.where(width > _LONGEST_SUM, np.inf, form_size)
        first = normal.first_operand[layer] - forms.start
        op = normal.op[layer]
        position = np.arange(len(width)) - np.repeat(first, ops.ARITY[op])
        form_shape = np.diff(running[edges]) + (width * 4 + position).astype(np.uint64)
        # Integral exponents belong to the shape, since they have a faster formula.
        powers = first[op == ops.FIXED_POWER] + 1
        form_shape[powers] += normal.constant[forms][powers].clip(0, 8).astype(
            np.uint64
        ) * np.uint64(1024)
        shape[layer] = mix(np.add.reduceat(mix(form_shape + np.uint64(1)), first) + op)
        size[layer] = np.where(
            np.isin(op, flat) | (op >= ops.CALL), np.inf, 1 + np.add.reduceat(form_size, first)
        )
    shape[size > _LARGEST_SHAPE] = 0
    return shape


def group_by_shape(normal: NormalForm) -> tuple[list[ShapeGroup], Array]:
    """Groups for the common shapes among the outputs' terms, and a mask of the terms left."""
    terms = normal.terms.head(normal.outputs)
    left = np.ones(len(terms.index), bool)
    groups: list[ShapeGroup] = []
    if len(left) < FEWEST_TERMS:
        return groups, left
    shape = _shapes(normal)[terms.index]
    order = np.argsort(shape, kind="stable")
    for run in runs(shape[order]):
        count = run.stop - run.start
        if count >= FEWEST_TERMS and shape[order[run.start]]:
            left[order[run]] = False
            for block in np.array_split(order[run], -(-count // _BLOCK)):
                groups.append(
                    ShapeGroup(normal, terms.index[block], terms.value[block], terms.row[block])
                )
    return groups, left
