"""From a normal form back to a model, for rewrites that work on whole arrays of atoms."""

from __future__ import annotations

import numpy as np

from nlio import ops
from nlio.arrays import Array, Sparse, offsets
from nlio.expressions import Expressions
from nlio.model import Model
from nlio.normal import Entries, NormalForm

IN_TREES = {ops.FIXED_POWER: ops.POWER, ops.FIXED_BASE: ops.POWER, ops.RECIPROCAL: ops.DIVIDE}


def _trees(normal: NormalForm, model: Model) -> tuple[Expressions, Array]:
    """Each atom is a defined variable. The root of an output holds its atoms, or is -1."""
    outputs, terms, first = normal.outputs, normal.terms, normal.first_operand[:-1]
    linear = normal.linear.where(normal.linear.row >= outputs)
    is_operand = np.arange(terms.height) >= outputs
    counts, is_written = linear.counts + terms.counts, is_operand | (terms.counts > 0)
    # A form is SUM, its constant, and TIMES, a weight and a leaf for each entry. An atom's own
    # nodes stand before its first operand.
    before = np.zeros(terms.height, int)
    before[first] = 1 + (normal.op == ops.RECIPROCAL)
    is_sum = counts > 0
    starts = offsets(before + is_written + is_sum + 3 * counts)
    op, value = np.full(starts[-1], ops.NUMBER, np.uint8), np.ones(starts[-1])
    codes = np.arange(ops.CODES)
    codes[list(IN_TREES)] = list(IN_TREES.values())
    op[starts[first]], value[starts[first]] = codes[normal.op], 0
    heads = starts[:-1] + before
    op[heads[is_sum]], value[heads[is_sum]] = ops.SUM, counts[is_sum] + 1
    value[(heads + is_sum)[is_written]] = np.where(is_operand, normal.constant, 0.0)[is_written]
    for part, leaf, earlier in (
        (linear, ops.VARIABLE, 0 * counts),
        (terms, ops.DEFINED, linear.counts),
    ):
        place = np.arange(len(part.index)) - part.start[part.row] + earlier[part.row]
        at = heads[part.row] + 2 + 3 * place
        op[at], op[at + 2] = ops.TIMES, leaf
        value[at], value[at + 1], value[at + 2] = 0, part.value, part.index
    trees = Expressions(op, value, starts[first], imports=model.expressions.imports)
    return trees, np.where(is_written, heads, -1)[:outputs]


def with_functions(model: Model, normal: NormalForm) -> Model:
    """The model whose rows and objective are these outputs. A row's constant goes to its bounds."""
    height = model.num_rows
    trees, roots = _trees(normal, model)
    columns, costs = normal.linear.line(height)
    goal = model.objective._replace(
        columns=columns,
        coefficients=costs,
        constant=float(normal.constant[height]),
        root=int(roots[height]),
    )
    return model.changed(
        matrix=normal.linear.head(height),
        row_lower=model.row_lower - normal.constant[:height],
        row_upper=model.row_upper - normal.constant[:height],
        expressions=trees,
        row_root=roots[:height],
        objectives=(goal,),
        objective_index=0,
    )


class Forms:
    """Forms as a table to which others can be added, and from which a NormalForm is made."""

    def __init__(self, constant: Array, linear: Sparse, terms: Sparse) -> None:
        self.constant, self.linear, self.terms = constant, linear, terms

    @classmethod
    def affine(cls, constant: Array, linear: Sparse) -> Forms:
        return cls(constant, linear, Sparse.empty(len(constant), 0))

    @classmethod
    def stack(cls, *parts: Forms) -> Forms:
        return cls(
            np.concatenate([part.constant for part in parts]),
            Sparse.stack([part.linear for part in parts]),
            Sparse.stack([part.terms for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.constant)

    def take(self, forms: Array) -> Forms:
        return Forms(self.constant[forms], self.linear.take(forms), self.terms.take(forms))

    def times(self, factors: Array) -> Forms:
        linear, terms = (p.with_values(p.value * factors[p.row]) for p in (self.linear, self.terms))
        return Forms(factors * self.constant, linear, terms)

    def plus(self, other: Forms) -> Forms:
        def added(one: Sparse, two: Sparse) -> Sparse:
            entries = Entries.join([Entries.of(one), Entries.of(two)])
            return Sparse.of(*entries, one.height, max(one.width, two.width))

        linear, terms = added(self.linear, other.linear), added(self.terms, other.terms)
        return Forms(self.constant + other.constant, linear, terms)


def of_columns(columns: Array, width: int) -> Forms:
    """A form for each of these columns."""
    count = len(columns)
    return Forms.affine(
        np.zeros(count), Sparse(np.arange(count + 1), columns, np.ones(count), width)
    )


def rebuilt(
    extended: Model,
    old: NormalForm,
    forms: Forms,
    new_rows: Forms,
    new_atoms: tuple[int, Forms] | None = None,
) -> Model:
    """`extended` has the bounds of all columns and rows, of which the last are `new_rows`.

    `forms` take the place of the old normal form's. `new_atoms` are one operator and its operands;
    they are numbered after the old atoms.
    """
    height, added = old.outputs - 1, len(new_rows)
    parts = [forms.take(np.arange(height)), new_rows, forms.take(np.arange(height, len(forms)))]
    op, first = old.op, old.first_operand[:-1] + added
    if new_atoms:
        code, operands = new_atoms
        starts = len(forms) + added + np.arange(0, len(operands), ops.ARITY[code])
        op, first = np.append(op, np.full(len(starts), code, op.dtype)), np.append(first, starts)
        parts.append(operands)
    whole = Forms.stack(*parts)
    linear, terms = whole.linear.widened(extended.num_cols), whole.terms.widened(len(op))
    outputs = old.outputs + added
    return with_functions(
        extended, NormalForm.build(outputs, whole.constant, linear, terms, op, first, old.library)
    )
